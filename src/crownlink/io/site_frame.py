"""The site's frame, as each job works it out."""

from crownlink.config.formats import VECTORS
from crownlink.io.crs import Frame, make_frame


def site_frame(crs: str | None, source: str, path: str, layer: str | None = None) -> Frame:
    """The frame, from the config's `crs`, and the kind and first file of the earliest scan."""
    declared, place = None, None
    # Importing only the reader that is needed shortens the start of every job.
    if source == "points":
        from crownlink.io.points import first_place, read_point_headers

        header = read_point_headers([path])[0]
        declared, place = header.crs, first_place(header)
    elif source == "chm":
        from crownlink.io.raster_headers import read_raster_header

        raster = read_raster_header(path)
        west, south, east, north = raster.bounds
        declared, place = raster.crs, ((west + east) / 2, (south + north) / 2)
    elif path.lower().endswith(VECTORS):
        from crownlink.io.features import locate_features

        declared, (x, y) = locate_features(path, layer)
        place = (x, y) if declared else None
    return make_frame(crs, declared, path, place)
