"""What a stored canopy says about the scan that it came from."""

from collections.abc import Mapping

from crownlink.io.rasters import read_raster_header

DENSITY_TAG = "PULSES_PER_M2"


def cells_and_density(canopies: Mapping[str, str]) -> tuple[dict[str, float], dict[str, float]]:
    """By scan: the canopy's cell size, and pulses per m² where it was built from points."""
    headers = {name: read_raster_header(path) for name, path in canopies.items()}
    return (
        {name: header.transform.a for name, header in headers.items()},
        {n: float(h.tags[DENSITY_TAG]) for n, h in headers.items() if DENSITY_TAG in h.tags},
    )
