"""Remove the result files that a run has left behind, and that would now misdescribe it."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from crownlink.config.growth import OUTCOMES
from crownlink.config.site import Site

_DESCRIBE_THE_WHOLE_RUN = ("warnings.txt", "account.csv", "provenance.json", "report.html")
_ONLY_DEMOGRAPHIC = (
    "linkage/fates.csv",
    "linkage/rates.csv",
    "figures/turnover.png",
    "figures/turnover.pdf",
    "figures/shifts.png",
    "figures/shifts.pdf",
)


def remove_outdated(results: Path, site: Site, note_paths: Sequence[str]) -> list[str]:
    """Remove them, and return the names of those that a whole run would make again."""
    summary = results / "linkage/summary.csv"
    if summary.exists() and "\nn_split," not in summary.read_text(encoding="utf-8"):
        for name in _ONLY_DEMOGRAPHIC:
            (results / name).unlink(missing_ok=True)
    if site.scans:
        _remove_unwanted(results, site)
    notes = [path for path in map(Path, note_paths) if path.exists()]
    last_change = max((path.stat().st_mtime for path in notes), default=0)
    paths = [results / name for name in _DESCRIBE_THE_WHOLE_RUN]
    outdated = [path for path in paths if path.exists() and path.stat().st_mtime < last_change]
    for path in outdated:
        path.unlink()
    return [path.name for path in outdated]


def _remove_unwanted(results: Path, site: Site) -> None:
    """What an earlier config asked for, and this one does not."""
    if not site.has_canopies:
        (results / "growth/budget.csv").unlink(missing_ok=True)
    if all(scan.trees for scan in site.scans):
        (results / "linked_crowns.gpkg").unlink(missing_ok=True)
    for outcome in set(OUTCOMES) - set(site.growth.outcomes):
        if (results / "growth" / outcome).exists():
            shutil.rmtree(results / "growth" / outcome)
    figures = [] if site.growth.outcomes else ["size_curves", "maps"]
    figures += [] if site.growth.outcomes and site.covariates.names else ["effects"]
    figures += [] if site.stand.zones else ["zones"]
    if not site.imaged_scans:
        shutil.rmtree(results / "imagery", ignore_errors=True)
    for picture in (results / "imagery").glob("*.tif"):
        if picture.stem not in (scan.name for scan in site.imaged_scans):
            picture.unlink()
    if not site.field:
        figures.append("field")
        shutil.rmtree(results / "field", ignore_errors=True)
    for name in figures:
        for suffix in ("png", "pdf"):
            (results / f"figures/{name}.{suffix}").unlink(missing_ok=True)
