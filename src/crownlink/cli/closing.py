"""What a run says as it ends."""

from collections.abc import Collection, Sequence
from pathlib import Path

from crownlink.config.site import Site
from crownlink.core.atomic import read_json
from crownlink.core.errors import InputError
from crownlink.crowns.bare import NO_TREES
from crownlink.report.warnings import main_warnings, split_warnings

_PARTS_OF_THE_REPORT = {
    "stand/census.html": "The census is",
    "field/report.html": "The stems are in",
}
# The last file of each stage that has findings.
_LINKS, _CENSUS = "work/chances.npz", "stand/summary.csv"
_FITS, _SIMULATION = "warnings.txt", "simulation/coverage.csv"


def refuse_treeless(results: Path, site: Site, asked: Collection[str]) -> None:
    """The target `trees` has no job that sees all scans, and so could tell that none has a tree."""
    notes = [str(results / f"notes/trees/{scan.name}.json") for scan in site.scans]
    if notes and all(path in asked for path in notes):
        counts = (row for path in notes for row in read_json(path)["counts"])
        if not any(row["count"] for row in counts if row["what"] == "trees"):
            raise InputError(NO_TREES)


def closing_message(
    results: Path, site: Site, asked: Collection[str], outdated: Sequence[str]
) -> str:
    """The main findings, and the warnings, which by now have scrolled away.

    It speaks only of the files that the run's target `asked` for, since just those are current.
    """
    paths = map(Path, asked)
    names = [path.relative_to(results).as_posix() for path in paths if path.is_relative_to(results)]
    lines = _warnings(results, site, names)
    if "report.html" not in names:
        lines += [f"{line} Run without a target to make them again." for line in outdated]
    main, aside = split_warnings(list(dict.fromkeys(lines)))
    paragraphs = ["\n".join(_findings(results, site, names)), *(f"Warning: {w}" for w in main)]
    if aside:
        paragraphs.append(
            "The fits that are made only for comparison have warnings too, in warnings.txt."
        )
    paragraphs.append("\n".join(_places(results.absolute(), names)))
    return "".join(f"\n{paragraph}\n" for paragraph in paragraphs if paragraph)


def _warnings(results: Path, site: Site, names: Sequence[str]) -> list[str]:
    paths = (results / name for name in names if name.startswith("notes/"))
    notes = [read_json(path) for path in paths if path.exists()]
    of_jobs = [line for job in notes if not job["aside"] for line in job["warnings"]]
    if _FITS in names:
        return [*(results / _FITS).read_text(encoding="utf-8").splitlines(), *of_jobs]
    return main_warnings(notes, site) if _CENSUS in names else of_jobs


def _findings(results: Path, site: Site, names: Sequence[str]) -> list[str]:
    if not {_CENSUS, _FITS, _LINKS, _SIMULATION} & set(names):
        return []
    from crownlink.cli import findings  # slow to import

    lines = findings.on_the_census(results, site) if _CENSUS in names else []
    if _FITS in names:
        lines += [*[""] * bool(lines), *findings.on_the_fits(results, site)]
    if _LINKS in names and "linkage/summary.csv" in names and not lines:
        lines = findings.on_linkage(results)
    return lines + (findings.on_simulation(results) if _SIMULATION in names else [])


def _places(results: Path, names: Sequence[str]) -> list[str]:
    """Where to look first."""
    lines = [f"Results are in {results}"]
    if _SIMULATION in names:
        lines.append("Start with figures/coverage_table.csv and figures/precision_recall.png")
    pages = {"report.html": "The report is"} if "report.html" in names else _PARTS_OF_THE_REPORT
    files = {"draws.parquet": "The draws are in", **pages}
    return lines + [f"{words} {results / name}" for name, words in files.items() if name in names]
