"""Growth fits to 50,000 trees, against the plain Stan program with its default warm-up."""

import os
import sys
from dataclasses import replace
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import numpy as np
import pandas as pd
from growing import PLAIN_PROGRAM, plain_data

from crownlink.config.growth import Form, Growth
from crownlink.core.posterior import convergence_table
from crownlink.fitting.pilot import full_fit
from crownlink.fitting.sample import Intervals, Sample
from crownlink.fitting.short_fit import fit_draw
from crownlink.fitting.toolchain import load_program
from crownlink.paper.model import PaperModel

TREES = 50_000
SHORT_FITS = 20
BASELINE_DRAWS = 500


def _sample(rng: np.random.Generator) -> Sample:
    volume, x = rng.lognormal(5, 0.8, TREES), rng.normal(size=(TREES, 9))
    noise = 2 * (volume / 150) ** 0.7 * rng.standard_t(4, TREES)
    growth = (10 + x @ np.linspace(-1, 1, 9)) / (1 + (120 / volume) ** 1.5) + noise
    intervals = Intervals(np.arange(TREES), np.ones(TREES))
    return Sample(volume, growth, pd.DataFrame(x).add_prefix("x"), intervals)


def _processor_seconds() -> float:
    return sum(os.times()[:4])


def beside_plain_stan() -> pd.DataFrame:
    """For one of k = 100 fits. Ours bears a hundredth of the pilot."""
    rng, defaults = np.random.default_rng(1), Growth()
    sample, plain = _sample(rng), load_program(PLAIN_PROGRAM)
    load_program(PaperModel.program)
    stamps = [_processor_seconds()]
    pilot, _ = full_fit(sample, PaperModel.for_sample(sample, "skew_t", Form()), rng)
    pilot = replace(pilot, shared=None)  # these fits have the pilot's own rows
    stamps.append(_processor_seconds())
    fits = [fit_draw(sample, pilot, defaults.samples, rng) for _ in range(SHORT_FITS)]
    stamps.append(_processor_seconds())
    options = {"chains": 1, "iter_sampling": BASELINE_DRAWS, "save_warmup": True, "seed": 1}
    run = plain.sample(plain_data(sample, pilot.model), show_progress=False, **options)
    for_pilot, for_fits, for_baseline = np.diff([*stamps, _processor_seconds()])

    columns = [name.replace("[", ".").rstrip("]") for name in run.column_names]
    table = run.draws()[:, 0]
    draws = np.column_stack([*pilot.model.reported(sample, columns, table, table).values()])
    steps = run.draws(inc_warmup=True)[:, 0, columns.index("n_leapfrog__")]
    theirs = convergence_table(draws[None])["ess_bulk"]
    ours = np.mean([fit.convergence["ess_bulk"].clip(upper=defaults.samples) for fit in fits], 0)
    # The baseline pays for its warm-up, and for just enough draws to match our least ESS.
    needed = (
        steps[:-BASELINE_DRAWS].sum() + steps[-BASELINE_DRAWS:].sum() * ours.min() / theirs.min()
    )
    baseline = for_baseline * needed / steps.sum()
    seconds = for_pilot / defaults.draws + for_fits / SHORT_FITS

    pooled, levels = pd.concat(fit.draws for fit in fits), np.array([[0.05], [0.5], [0.95]])
    below = (draws < pooled.quantile(levels.ravel()).to_numpy()[:, None]).mean(axis=1)
    indicators = [(draws < np.quantile(draws, level, axis=0))[None] for level in levels.ravel()]
    worth = np.array([convergence_table(values * 1.0)["ess_bulk"] for values in indicators])
    errors = np.sqrt(levels * (1 - levels) * (1 / worth + 1 / (SHORT_FITS * ours)))
    figures = {
        "Pilot, s": for_pilot,
        "Our fit, s": seconds,
        "Its least ESS": ours.min(),
        "Leapfrog steps a draw": np.mean([fit.leapfrog_steps for fit in fits]),
        "Baseline fit for that ESS, s": baseline,
        "Baseline's leapfrog steps a draw": steps[-BASELINE_DRAWS:].mean(),
        "Ratio": baseline / seconds,
        "Quantiles' gaps in Monte Carlo errors, rms": np.sqrt(
            np.mean(((below - levels) / errors) ** 2)
        ),
        "The largest of them": np.abs((below - levels) / errors).max(),
    }
    return pd.Series(figures, name="Value").reset_index().rename(columns={"index": "Measure"})
