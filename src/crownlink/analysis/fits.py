"""Pair each model with its outcomes, and give each pair its random numbers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from crownlink.config.growth import PAPERS_OUTCOME, SPLINE, FitName, Form, Size
from crownlink.core.few import is_handful
from crownlink.core.seeds import random_stream
from crownlink.fitting.averaging import Averaging
from crownlink.history.history import History
from crownlink.outcomes.common.outcome import NothingToFitError, Outcome, outcome_named
from crownlink.outcomes.common.papers_growth import PapersGrowth
from crownlink.paper.model import PaperModel


def outcome_for(
    model: str, name: str, measure: Size, has_canopies: bool, effects_by_interval: bool = False
) -> Outcome:
    """The named outcome, as the spline or one of the paper's models takes it."""
    if model != SPLINE:
        return PapersGrowth(measure, has_canopies)
    return outcome_named(name, measure, has_canopies, effects_by_interval)


def averaging_for(
    name: FitName, outcome: Outcome, form: Form, seed: int, is_bounded: bool = False
) -> Averaging:
    """The averaging of the named model, which is the outcome's spline or one of the paper's."""
    label = str(name) if outcome.name == PAPERS_OUTCOME else f"{name}_{outcome.name}"

    def stream(purpose: str, *item: int) -> np.random.Generator:
        return random_stream(seed, purpose, label, *item)

    family = outcome.family if name.model == SPLINE else PaperModel
    return Averaging(name, outcome, family, form, stream, is_bounded)


def check_overlaid(outcome: Outcome, history: History, later_scan: int) -> None:
    """Raise `NothingToFitError` unless polygon overlap matching can give this outcome."""
    if outcome.needs_links:
        raise NothingToFitError("Polygon overlap matching gives only volumes.")
    records = np.bincount(history.stand.records["scan"], minlength=later_scan + 1)
    if is_handful(*sorted(records[[0, later_scan]])):
        raise NothingToFitError("One of the two scans that it overlays has hardly any trees.")


def planned_fits(
    name: Sequence[str],
    outcomes: Sequence[str],
    measure: Mapping[str, str],
    has_canopies: bool,
    form: Mapping[str, Any],
    seed: int,
    is_bounded: bool,
    effects_by_interval: bool = False,
) -> Iterator[tuple[Outcome, Averaging]]:
    """Each outcome of one model with its averaging, from the config's keys."""
    fit = FitName(*name)
    for each in outcomes:
        outcome = outcome_for(fit.model, each, Size(**measure), has_canopies, effects_by_interval)
        yield outcome, averaging_for(fit, outcome, Form(**form), seed, is_bounded)
