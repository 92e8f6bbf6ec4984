"""Gather the warnings that jobs leave. It needs no numerical library."""

from collections.abc import Mapping, Sequence
from typing import Any

from crownlink import __version__
from crownlink.config.likeness import on_segmentations
from crownlink.config.site import Site

KEPT_RULES = "work/kept_rules.json"
"""Written as each run starts, under the results' folder, for `on_kept_results`."""


def on_kept_results(rules: Sequence[str]) -> list[str]:
    """The warning, if any, about rules whose results were kept though their code has changed."""
    if not rules:
        return []
    return [
        f"The code of these steps has changed since they made their results: {', '.join(rules)}. "
        "They were kept, so this run mixes versions. Leave out --rerun-triggers to remake them."
    ]


def main_warnings(notes: Sequence[Mapping[str, Any]], site: Site) -> list[str]:
    """The warnings about the inputs, the linkage and the main fit."""
    counts = {(c["subject"], c["what"]): c["count"] for job in notes for c in job["counts"]}
    warnings = [
        *(line for job in notes if not job["aside"] for line in job["warnings"]),
        *(line for line in site.remarks if line not in site.remarks_on_baselines),
        *on_segmentations(site.scans, counts),
    ]
    if others := sorted({job["version"] for job in notes} - {__version__}):
        warnings.append(
            f"Some of these results were made by crownlink {', '.join(others)}, and this is "
            f"{__version__}. Run with --forceall to make them all again."
        )
    return list(dict.fromkeys(warnings))


def side_warnings(notes: Sequence[Mapping[str, Any]], main: Sequence[str], site: Site) -> list[str]:
    """The warnings about the other fits, each under the first fit that it concerns."""
    found = {line: f"[pom] {line}" for line in site.remarks_on_baselines}
    for job in notes:
        for line in job["warnings"]:
            if line not in main:
                found.setdefault(line, f"[{job['aside']}] {line}")
    return list(found.values())


def split_warnings(lines: Sequence[str]) -> tuple[list[str], list[str]]:
    """Part the main warnings from those on other fits, which start with a name in brackets."""
    aside = [line for line in lines if line.startswith("[")]
    return [line for line in lines if line not in aside], aside
