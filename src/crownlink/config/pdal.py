"""What the Snakefile has to know about a file and a pipeline before it hands them to PDAL."""

import re
from pathlib import Path

from crownlink.config.scans import Scan

WITHOUT_WAVEFORM = {4: 1, 5: 3, 9: 6, 10: 8}
"""PDAL does not support the point formats that have waveforms."""
_FORMAT_AT, _COMPRESSION_BITS = 104, 0xC0
_MOVES_POINTS = (b"filters.reprojection", b"filters.projpipeline")
# By a stage that is made for it, or as in "HeightAboveGround=>Z" and "Z = Z * 0.3048".
_SETS_COORDINATES = re.compile(
    rb"filters\.(reprojection|projpipeline|transformation|georeference|straighten|icp|cpd|python)"
    rb'|=>\s*[XYZ]\b|"\s*[XYZ]\s*=(?!=)',
    re.IGNORECASE,
)
_SETS_HEIGHTS = re.compile(
    rb'filters\.(projpipeline|transformation|python)|"\s*Z\s*=(?!=)', re.IGNORECASE
)


def is_plain_las(path: str) -> bool:
    """Whether PDAL can take it as it is: neither packed, nor text, nor with waveforms."""
    with Path(path).open("rb") as file:
        start = file.read(_FORMAT_AT + 1)
    return start.startswith(b"LASF") and start[-1] & ~_COMPRESSION_BITS not in WITHOUT_WAVEFORM


def originals(scan: Scan) -> list[str]:
    """The files whose CRS and unit still hold for PDAL's output, though it rewrites both."""
    if not scan.pdal_pipeline:
        return []
    pipeline = Path(scan.pdal_pipeline).read_bytes()
    return [] if any(stage in pipeline for stage in _MOVES_POINTS) else list(scan.points or ())


def with_their_heights(scan: Scan) -> list[str]:
    """The files whose unit of height still holds for PDAL's output, unless that states its own.

    A reprojection to a CRS without a vertical part leaves z as it was.
    """
    if not scan.pdal_pipeline or _SETS_HEIGHTS.search(Path(scan.pdal_pipeline).read_bytes()):
        return []
    return list(scan.points or ())


def writer_options(pipeline: str) -> list[str]:
    """The options of `pdal translate` that keep a file's header, and all its points' dimensions.

    Coordinates that the pipeline leaves alone keep their scale and offset, and so their exact
    values. Others are spread over all 32 bits, which suits degrees, feet and metres alike.
    """
    options = ["--writers.las.extra_dims=all"]
    if not _SETS_COORDINATES.search(Path(pipeline).read_bytes()):
        return [*options, "--writers.las.forward=all"]
    return [
        *options,
        "--writers.las.forward=header,vlr",
        *(f"--writers.las.{part}_{axis}=auto" for part in ("scale", "offset") for axis in "xyz"),
        "--nostream",  # in a stream the extent is unknown, and PDAL takes a scale of 1
        "--writers.las.minor_version=4",  # earlier ones have no WKT, and lose a CRS without a code
    ]
