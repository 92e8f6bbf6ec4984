"""Fit one growth model by one method, and write what comes of it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from crownlink._progress import with_progress
from crownlink._seeds import random_stream
from crownlink.config._growth import Form
from crownlink.growth._checks import warn_of_misfit, warn_of_selection
from crownlink.growth._coordinates import PILOT_CHAINS
from crownlink.growth._fit import fit_draw
from crownlink.growth._pilot import full_fit
from crownlink.growth._pool import (
    fit_diagnostics,
    pooled_summary,
    single_summary,
    warn_of_estimates,
    warn_of_fits,
    warn_of_full_fit,
)
from crownlink.growth._sample import (
    GrowthSample,
    Stand,
    Trees,
    growth_sample,
    linked_trees,
    sample_facts,
)
from crownlink.growth._scores import mean_curve, score_fit
from crownlink.growth._types import Fit, Pilot
from crownlink.io._atomic import read_json, write_json
from crownlink.io._checkpoints import read_draw
from crownlink.io._posteriors import read_fits, write_fits, write_posterior
from crownlink.io._tables import write_parquet
from crownlink.linkage._types import LinkageDraw

Paths = Any
"""A rule's named outputs."""
Facts = Mapping[str, float]


def checked_full_fit(
    name: str, sample: GrowthSample, form: Form, seed: int, cores: int
) -> tuple[Pilot, Fit]:
    """`name` is `<method>_<model>`."""
    rng = random_stream(seed, "pilot", name)
    pilot, fit = full_fit(sample, name.split("_", 1)[1], form, rng, cores)
    warn_of_full_fit(fit)
    warn_of_misfit(sample, mean_curve(fit.draws[::20], sample, pilot.shared))
    return pilot, fit


def fit_in_full(
    name: str, stand: Stand, trees: Trees, form: Form, seed: int, cores: int, out: Paths
) -> tuple[GrowthSample, Pilot, Fit]:
    sample = growth_sample(stand, trees)
    pilot, fit = checked_full_fit(name, sample, form, seed, cores)
    write_json(out.pilot, vars(pilot))
    columns = {"volume": sample.volume, "growth": sample.growth, "years": sample.intervals.years}
    write_parquet(out.sample, sample.covariates.add_prefix("z_").assign(**columns))
    return sample, pilot, fit


def fit_baseline(name: str, stand: Stand, trees: Trees, form: Form, seed: int, out: Paths) -> Facts:
    """A baseline has one linkage, so its full fit is its result. Returns the trees' fates."""
    sample, pilot, fit = fit_in_full(name, stand, trees, form, seed, 1, out)
    length = len(fit.draws) // PILOT_CHAINS
    chains = [fit.draws[start : start + length] for start in range(0, len(fit.draws), length)]
    write_posterior(out.posterior, chains, "The chains of one fit.")
    score = score_fit(fit.draws[::10], sample, pilot.shared, random_stream(seed, "score", name))
    facts = [{**sample_facts(stand, trees), **score}]
    _write_tables(name, _checked(single_summary(fit), facts, pilot), [fit], facts, out.tables)
    return mean_fates(facts)


def fit_linkage_draw(
    name: str, stand: Stand, draw: LinkageDraw, number: int, pilot: Pilot, samples: int, seed: int
) -> tuple[Fit, Facts]:
    trees = linked_trees(stand, draw)
    sample, rng = growth_sample(stand, trees), random_stream(seed, "growth", name, number)
    fit = fit_draw(sample, pilot, samples, rng)
    score = score_fit(fit.draws, sample, pilot.shared, rng, turn=number)
    return fit, {**sample_facts(stand, trees), **score}


def fit_draws(
    name: str,
    stand: Stand,
    numbers: range,
    draws: str,
    pilot_path: str,
    samples: int,
    seed: int,
    path: str,
) -> None:
    pilot = Pilot(**read_json(pilot_path))
    progress = with_progress(numbers, f"Fits {numbers[0] + 1} to {numbers[-1] + 1} of {name}")
    fits = [
        fit_linkage_draw(name, stand, read_draw(draws, number), number, pilot, samples, seed)
        for number in progress
    ]
    write_fits(path, fits)


def pool_fits(name: str, batches: Sequence[str], pilot_path: str, out: Paths) -> Facts:
    """Returns the trees' fates, averaged over the draws."""
    fits, facts = zip(*(pair for batch in batches for pair in read_fits(batch)), strict=True)
    summary = checked_pool(fits, facts, Pilot(**read_json(pilot_path)))
    description = "Each chain is the fit to one linkage draw, so chains differ by design."
    write_posterior(out.posterior, [fit.draws for fit in fits], description)
    _write_tables(name, summary, fits, facts, out.tables)
    return mean_fates(facts)


def checked_pool(fits: Sequence[Fit], facts: Sequence[Facts], pilot: Pilot) -> pd.DataFrame:
    warn_of_fits(fits)
    return _checked(pooled_summary(fits, pilot), facts, pilot)


def mean_fates(facts: Sequence[Facts]) -> Facts:
    return pd.DataFrame(facts).filter(like="trees ").mean().to_dict()


def _checked(summary: pd.DataFrame, facts: Sequence[Facts], pilot: Pilot) -> pd.DataFrame:
    table = pd.DataFrame(facts)
    warn_of_selection(table.mean())
    warn_of_estimates(summary, pilot.shared, table)
    return summary


def _write_tables(
    name: str, summary: pd.DataFrame, fits: Sequence[Fit], facts: Sequence[Facts], path: str
) -> None:
    table = pd.DataFrame(facts)
    by_draw = pd.DataFrame(map(fit_diagnostics, fits)).join(table).reset_index(names="draw")
    score = {
        "scrps": table["scrps"].mean(),
        # The fits share their trees, so averaging them does not shrink the error.
        "se": np.sqrt((table["scrps_se"] ** 2).mean()),
        "trees": table["trees fitted"].mean(),
    }
    labels = dict(zip(("method", "model"), name.split("_", 1), strict=True))
    tables = {
        "summary": summary.to_dict("records"),
        "fits": by_draw.rename(columns=lambda column: column.replace(" ", "_")).to_dict("records"),
        "scores": [score],
    }
    write_json(path, {key: [{**labels, **row} for row in rows] for key, rows in tables.items()})
