"""How many jobs the work is cut into. Imported by the Snakefile, before any file is opened."""

import math
from pathlib import Path

from crownlink.config.scans import Scan
from crownlink.config.site import Site

# The size of file, for each kind of scan, that keeps a job busy for well over its start-up.
_BYTES_FOR_ONE_JOB = {"points": 30e6, "chm": 10e6}
# On the small side, so that a scan is rather given too much than too little.
_BYTES_IN_A_KM2 = {"points": 30e6, "chm": 2.5e6}
_RECORDS_IN_A_KM2, _BYTES_IN_A_ROW = 20_000, 80
_MOST_FITS_IN_BATCH, _RECORDS_IN_BATCH = 50, 7_000_000


def jobs_for(scan: Scan, chunk_size: float | None) -> dict[str, int]:
    """They grow as the root of the scan's size, so a large survey gets longer jobs too."""
    least = 2 if chunk_size else 1
    jobs = max(least, math.ceil(math.sqrt(_bytes(scan) / _BYTES_FOR_ONE_JOB[scan.source])))
    # Crowns take a third of the time that their canopy does.
    crowns = max(least, math.ceil(jobs / 3)) if scan.points else jobs
    return {"points": jobs, "canopy": jobs, "crowns": crowns}


def shares_of_blocks(site: Site) -> int:
    """Among how many jobs each chain's blocks are dealt. They too grow as a root."""
    most = site.linkage.block_records
    if not most or site.linkage.model == "paper":
        return 1
    return math.ceil(math.sqrt(_records(site) / most))


def fits_in_batch(site: Site) -> int:
    usual = min(math.ceil(_RECORDS_IN_BATCH / _records(site)), _MOST_FITS_IN_BATCH)
    return site.growth.batch_size or usual


def _records(site: Site) -> float:
    """A guess from the size of the files, and never 0."""
    return 1 + sum(
        _bytes(s) / _BYTES_IN_A_ROW if s.trees else square_kilometres(s) * _RECORDS_IN_A_KM2
        for s in site.scans
    )


def square_kilometres(scan: Scan) -> float:
    """A guess from the size of its files."""
    return _bytes(scan) / _BYTES_IN_A_KM2[scan.source]


def _bytes(scan: Scan) -> int:
    files = [Path(path) for path in getattr(scan, scan.source)]
    return sum(file.stat().st_size for file in files if file.exists())
