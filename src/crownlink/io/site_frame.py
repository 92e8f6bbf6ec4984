"""The site's frame, as each job works it out."""

from crownlink.config.formats import VECTORS
from crownlink.io.crs import Frame, make_frame, make_frame_for_degrees


def site_frame(crs: str | None, source: str, path: str, layer: str | None = None) -> Frame:
    """The frame, from the config's `crs`, and the kind and first file of the earliest scan."""
    declared = None
    # Importing only the reader that is needed shortens the start of every job.
    if source == "points":
        from crownlink.io.points import read_point_header

        declared = read_point_header(path).crs
    elif source == "chm":
        from crownlink.io.raster_headers import read_raster_header

        declared = read_raster_header(path).crs
    elif path.lower().endswith(VECTORS):
        from crownlink.io.features import locate_features

        declared, place = locate_features(path, layer)
        if declared and declared.is_geographic:
            return make_frame_for_degrees(crs, declared, place, path)
    return make_frame(crs, declared, path)
