"""Set aside the results that no longer follow from the config and the inputs.

That happens as a run starts, so that neither a narrow target nor a failure leaves them beside newer
ones. They are moved and not deleted, and each is dropped once it has been made again.
"""

import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from snakemake.io import IOFile

from crownlink.cli.currency import Currency
from crownlink.core.job import SETTINGS_FOLDER

FOLDER = "outdated"
# What no reader takes for a result. Snakemake replaces these when they are next needed.
_OF_CHAINS = ("linkage/chains", "linkage/problem.npz")
_UNREAD = (FOLDER, SETTINGS_FOLDER, "work", "notes", "logs", "benchmarks", *_OF_CHAINS)
_GROUNDWORK = ("canopy", "terrain", "trees", "domain.gpkg", "covariates", "linkage")
_MOST_NAMES = 8


def outdated_results(
    workflow: Any, results: Path, goals: Iterable[str], is_ours: Callable[[str], bool]
) -> list[Path]:
    """Of the results behind the `goals`, and those that the config no longer asks for.

    `is_ours` tells by its name whether a rule serves those goals. A run that needs none of those
    rules outdates nothing.
    """
    asked = (Path(file) for job in workflow.dag.jobs if is_ours(job.name) for file in job.output)
    if not results.exists() or not any(_is_read(file, results) for file in asked):
        return []
    currency = Currency(workflow)
    jobs = currency.jobs_behind(goals)
    outdated = [Path(file) for job in currency.outdated_among(jobs) for file in job.output]
    outdated = [file for file in outdated if _is_read(file, results) and file.exists()]
    wanted = {Path(file) for job in (*jobs, *workflow.dag.jobs) for file in job.output}
    for file in _others(results, results, wanted):
        rule = workflow.persistence.rule(IOFile(str(file), rule=jobs[0].rule))
        # A rule that is gone was an earlier version's, whose results stay whole until an edit.
        if rule and (is_ours(rule) if workflow.is_rule(rule) else outdated):
            outdated.append(file)
    return outdated


def findings_among(files: Iterable[Path], results: Path) -> list[Path]:
    """Without those that chains and fits are made from, which an edit that is undone would cost."""
    return [file for file in files if file.relative_to(results).parts[0] not in _GROUNDWORK]


def set_aside(files: Iterable[Path], results: Path) -> None:
    for file in filter(Path.exists, files):
        place = results / FOLDER / file.relative_to(results)
        _remove(place)
        os.renames(file, place)


def drop_replaced(results: Path, made: Iterable[str]) -> None:
    """Delete what was set aside and has been `made` again."""
    for file in map(Path, made):
        if file.is_relative_to(results) and file.exists():
            _remove(results / FOLDER / file.relative_to(results))
    for folder, *_ in os.walk(results / FOLDER, topdown=False):
        if not any(Path(folder).iterdir()):
            Path(folder).rmdir()


def on_outdated(files: Iterable[Path], results: Path) -> list[str]:
    """The line, if any, that names those of them that are still set aside."""
    inner = [file.relative_to(results) for file in files]
    names = sorted(
        {
            path.parts[0] + "/" * (len(path.parts) > 1)
            for path in inner
            if (results / FOLDER / path).exists()
        },
        key=lambda name: (name != "report.html", not name.endswith("/"), name),
    )
    listed = ", ".join(names[:_MOST_NAMES]) + " and more" * (len(names) > _MOST_NAMES)
    return [
        f"Results that no longer follow from the config and its inputs were moved to "
        f"{results / FOLDER}, from {listed}."
    ] * bool(names)


def _is_read(file: Path, results: Path) -> bool:
    return file.is_relative_to(results) and not any(
        file.is_relative_to(results / n) for n in _UNREAD
    )


def _others(folder: Path, results: Path, wanted: Collection[Path]) -> Iterator[Path]:
    """The files and folders under it that are read as results, and that no job now makes."""
    for path in sorted(folder.iterdir()):
        if path not in wanted and _is_read(path, results):
            yield path
            yield from _others(path, results, wanted) if path.is_dir() else ()


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
