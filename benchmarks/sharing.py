"""Fits that share the pilot's draws, against a chain for each linkage draw of a finished run."""

import os
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import yaml

from crownlink.analysis.fits import planned_fits
from crownlink.config.site import parse_config
from crownlink.fitting.pool import pooled_summary
from crownlink.fitting.short_fit import fit_draw
from crownlink.fitting.storage import read_pilot
from crownlink.history.history import history_of
from crownlink.history.stand import read_stand
from crownlink.linkage.checkpoints import read_draw


def beside_own_chains(config: Path, results: Path) -> pd.DataFrame:
    """Before any widening for spatial errors, which would hide a difference."""
    site, overlay = parse_config(yaml.safe_load(config.read_text())), results / "work/overlay.npz"
    files = SimpleNamespace(
        records=results / "linkage/records.parquet",
        domain=results / "domain.gpkg",
        covariates=results / "covariates",
        overlay=overlay if site.has_canopies else "",
        equations="",
        evidence="",
    )
    layers = site.covariates
    stand = read_stand(files, site.years, layers.interactions, {}, True, layers.competition_radius)
    plans = {
        (model, outcome.name): (
            outcome,
            averaging,
            read_pilot(results / f"work/fits/la_{model}/pilot/{outcome.name}", averaging.family),
        )
        for model, outcomes in {"spline": site.growth.outcomes, "skew_t": ["volume"]}.items()
        for outcome, averaging in planned_fits(
            ["la", model], outcomes, {}, site.has_canopies, {}, site.seed, False
        )
    }
    fits = {(key, shares): [] for key in plans for shares in (True, False)}
    seconds = dict.fromkeys(fits, 0.0)
    for number in range(site.growth.draws):
        history = history_of(stand, read_draw(results / "linkage/draws.npz", number), number)
        for key, (outcome, averaging, setup) in plans.items():
            rng = averaging.stream("growth", number)
            sample = averaging.family.as_fitted(outcome.rows(history).sample, rng)
            for shares, pilot in {
                True: setup.pilot,
                False: replace(setup.pilot, shared=None),
            }.items():
                started = sum(os.times()[:4])
                fits[key, shares].append(fit_draw(sample, pilot, site.growth.samples, rng))
                seconds[key, shares] += sum(os.times()[:4]) - started
    rows = []
    for key, (*_, setup) in plans.items():
        ours, theirs = (pooled_summary(fits[key, shares], setup.pilot) for shares in (True, False))
        gaps = (ours["mean"] - theirs["mean"]) / theirs["sd"]
        rows.append(
            {
                "Model": " ".join(key),
                "Shared": sum(fit.shared for fit in fits[key, True]),
                "Largest gap of means, sd": gaps.abs().max(),
                "Largest gap of sds, %": 100 * (ours["sd"] / theirs["sd"] - 1).abs().max(),
                "Ratio of seconds": seconds[key, True] / seconds[key, False],
            }
        )
    return pd.DataFrame(rows)
