"""What a run says as it ends."""

from collections.abc import Sequence
from pathlib import Path

from crownlink.cli.findings import on_linkage, on_simulation, on_the_census, on_the_fits
from crownlink.config.site import Site
from crownlink.core.atomic import read_json
from crownlink.report.warnings import main_warnings, split_warnings

_SIMULATION_NOTES = ("score_simulation.json", "prepare_reference/own.json")
_PAGES = {"stand/census.html": "The census is", "field/report.html": "The stems are in"}


def closing_message(
    results: Path,
    site: Site,
    census_notes: Sequence[str],
    note_paths: Sequence[str],
    started: float,
    removed: Sequence[str],
) -> str:
    """The main findings, and the warnings, which by now have scrolled away."""

    def is_fresh(path: Path) -> bool:
        return path.exists() and path.stat().st_mtime >= started

    def warnings_in(paths: Sequence[Path]) -> list[str]:
        fresh = (read_json(path) for path in paths if is_fresh(path))
        return list(dict.fromkeys(line for notes in fresh for line in notes["warnings"]))

    ending = f"Results are in {results.absolute()}"
    has_simulated = is_fresh(results / "simulation/coverage.csv")
    if (results / "warnings.txt").exists() and (
        is_fresh(results / "warnings.txt") or not has_simulated
    ):
        findings = [*on_the_census(results, site), "", *on_the_fits(results, site)]
        lines = (results / "warnings.txt").read_text(encoding="utf-8").splitlines()
    elif pages := [page for page in _PAGES if is_fresh(results / page)]:
        findings = on_the_census(results, site)
        lines = main_warnings(
            [read_json(path) for path in census_notes if Path(path).exists()], site
        )
        ending += "".join(f"\n{_PAGES[page]} {(results / page).absolute()}" for page in pages)
    else:
        findings = on_linkage(results) if is_fresh(results / "linkage/summary.csv") else []
        lines = warnings_in(list(map(Path, note_paths)))
    if has_simulated:
        findings += on_simulation(results)
        lines += warnings_in([results / "notes" / name for name in _SIMULATION_NOTES])
        ending += "\nStart with figures/coverage_table.csv and figures/precision_recall.png"
    if is_fresh(results / "draws.parquet"):
        ending += f"\nThe draws are in {(results / 'draws.parquet').absolute()}"
    if removed:
        lines.append(
            f"This run has outdated {', '.join(removed)}, now removed. Results beyond its target "
            "are still the old ones: run without a target before you use them."
        )
    main, aside = split_warnings(lines)
    paragraphs = ["\n".join(findings)] * bool(findings) + [f"Warning: {line}" for line in main]
    if aside:
        paragraphs.append(
            "The fits that are made only for comparison have warnings too, in warnings.txt."
        )
    paragraphs.append(ending)
    if (results / "report.html").exists():
        paragraphs[-1] += f"\nThe report is {(results / 'report.html').absolute()}"
    return "".join(f"\n{paragraph}\n" for paragraph in paragraphs)
