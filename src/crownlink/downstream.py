"""Fit a model of your own to each linkage draw, and pool the fits. See docs/downstream.md."""

import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crownlink.core.errors import InputError
from crownlink.core.posterior import convergence, describe
from crownlink.core.seeds import random_stream
from crownlink.growth.sampler.toolchain import load_program
from crownlink.io.tables import read_parquet_parts

__all__ = ["fit_stan", "pool", "read_draws"]


def read_draws(results: str | os.PathLike[str]) -> Iterator[pd.DataFrame]:
    """A table of all trees for each linkage draw, from the folder `results/<name>`."""
    path = Path(results) / "draws.parquet"
    if not path.exists():
        raise InputError(f"{path} does not exist. Run the workflow with the target 'draws'.")
    return read_parquet_parts(path)


def fit_stan(
    program: str | os.PathLike[str], data: Mapping[str, Any], *, seed: int, **options: Any
) -> pd.DataFrame:
    """Posterior draws from a Stan file, which is compiled once. Warns if the fit is poor.

    Give each linkage draw its own `seed`. `options` go to cmdstanpy's `sample`.
    """
    defaults = {"chains": 2, "iter_warmup": 500, "iter_sampling": 500, "show_progress": False}
    with tempfile.TemporaryDirectory() as folder:
        fit: Any = load_program(Path(program)).sample(
            data,
            seed=int(random_stream(seed, "downstream").integers(2**31)),
            **{**defaults, "output_dir": folder, **options},
        )
        draws = fit.draws_pd()
    draws = draws.loc[:, ~draws.columns.str.endswith("__")]
    by_chain = (draws[name].to_numpy().reshape(fit.chains, -1) for name in draws)
    r_hat = pd.Series([convergence(values)["r_hat"] for values in by_chain]).max()
    if r_hat > 1.05 or np.any(fit.divergences):
        warnings.warn(
            f"The fit with seed {seed} has R-hat {r_hat:.2f} and {np.sum(fit.divergences)} "
            "divergences. Raise iter_warmup or adapt_delta.",
            stacklevel=2,
        )
    return draws


def pool(fits: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Summarise posterior draws, one table with a column for each parameter from each fit."""
    tables = list(fits)
    if len(tables) < 2 or len({(len(table), frozenset(table)) for table in tables}) > 1:
        raise InputError(
            "Pooling takes two or more fits with the same parameters and equally many draws, so "
            "that each linkage draw weighs the same."
        )
    return pd.DataFrame(
        {"parameter": name, **describe(np.array([table[name] for table in tables]))}
        for name in tables[0]
    )
