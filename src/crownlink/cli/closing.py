"""What a run says as it ends."""

from collections.abc import Collection, Sequence
from pathlib import Path

from crownlink.cli.findings import on_linkage, on_simulation, on_the_census, on_the_fits
from crownlink.config.site import Site
from crownlink.core.atomic import read_json
from crownlink.core.errors import InputError
from crownlink.crowns.bare import NO_TREES
from crownlink.report.warnings import main_warnings, split_warnings

_PAGES = {
    "stand/census.html": "The census is",
    "field/report.html": "The stems are in",
    "draws.parquet": "The draws are in",
}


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

    def is_asked(name: str) -> bool:
        return str(results / name) in asked

    paths = [Path(path) for path in asked if Path(path).is_relative_to(results / "notes")]
    notes = [read_json(path) for path in paths if path.exists()]
    lines = [line for job in notes if not job["aside"] for line in job["warnings"]]
    findings, endings = [], [f"Results are in {results.absolute()}"]
    pages = {name: words for name, words in _PAGES.items() if is_asked(name)}
    if is_asked("warnings.txt"):
        findings = on_the_census(results, site) if is_asked("stand/summary.csv") else []
        findings += [*[""] * bool(findings), *on_the_fits(results, site)]
        lines = [*(results / "warnings.txt").read_text(encoding="utf-8").splitlines(), *lines]
    elif is_asked("stand/summary.csv"):
        findings, lines = on_the_census(results, site), main_warnings(notes, site)
    elif is_asked("linkage/summary.csv") and is_asked("work/chances.npz"):
        findings = on_linkage(results)
    if is_asked("simulation/coverage.csv"):
        findings += on_simulation(results)
        endings.append("Start with figures/coverage_table.csv and figures/precision_recall.png")
    if is_asked("report.html"):
        pages = {name: words for name, words in pages.items() if not name.endswith(".html")}
        pages["report.html"] = "The report is"
    endings += [f"{words} {(results / name).absolute()}" for name, words in pages.items()]
    if not is_asked("report.html"):
        lines += [f"{line} Run without a target to make them again." for line in outdated]
    main, aside = split_warnings(list(dict.fromkeys(lines)))
    paragraphs = ["\n".join(findings)] * bool(findings) + [f"Warning: {line}" for line in main]
    if aside:
        paragraphs.append(
            "The fits that are made only for comparison have warnings too, in warnings.txt."
        )
    return "".join(f"\n{paragraph}\n" for paragraph in [*paragraphs, "\n".join(endings)])
