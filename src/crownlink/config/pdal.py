"""What the Snakefile has to know about a file and a pipeline before it hands them to PDAL."""

from pathlib import Path

from crownlink.config.scans import Scan

WITHOUT_WAVEFORM = {4: 1, 5: 3, 9: 6, 10: 8}
"""PDAL does not support the point formats that have waveforms."""
_FORMAT_AT, _COMPRESSION_BITS = 104, 0xC0
_MOVES_POINTS = (b"filters.reprojection", b"filters.projpipeline")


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
