"""How many jobs a scan gets. Imported by the Snakefile, before any file is opened."""

import math
from pathlib import Path

from crownlink.config.scans import Scan

# The size of file, for each kind of scan, that keeps a job busy for well over its start-up.
_BYTES_FOR_ONE_JOB = {"points": 30e6, "chm": 10e6}
# On the small side, so that a scan is rather given too much than too little.
_BYTES_IN_A_KM2 = {"points": 30e6, "chm": 2.5e6}


def jobs_for(scan: Scan, chunk_size: float | None) -> dict[str, int]:
    """They grow as the root of the scan's size, so a large survey gets longer jobs too."""
    least = 2 if chunk_size else 1
    jobs = max(least, math.ceil(math.sqrt(_bytes(scan) / _BYTES_FOR_ONE_JOB[scan.source])))
    # Crowns take a third of the time that their canopy does.
    crowns = max(least, math.ceil(jobs / 3)) if scan.points else jobs
    return {"points": jobs, "canopy": jobs, "crowns": crowns}


def square_kilometres(scan: Scan) -> float:
    """A guess from the size of its files."""
    return _bytes(scan) / _BYTES_IN_A_KM2[scan.source]


def _bytes(scan: Scan) -> int:
    files = [Path(path) for path in getattr(scan, scan.source)]
    return sum(file.stat().st_size for file in files if file.exists())
