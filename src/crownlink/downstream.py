"""Fit a model of your own to each linkage draw, and pool the fits. See docs/downstream.md."""

import os
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from crownlink.core.errors import InputError
from crownlink.core.posterior import convergence, describe
from crownlink.core.seeds import random_stream
from crownlink.fitting.toolchain import load_program
from crownlink.io.tables import read_parquet_parts
from crownlink.spatial.errors import Regression, SpatialErrors, random_shifts

__all__ = ["fit_stan", "pool", "read_draws", "widen"]


def read_draws(results: str | os.PathLike[str]) -> Iterator[pd.DataFrame]:
    """Read the linkage draws that the target `draws` wrote.

    Args:
        results: The folder `results/<name>`.

    Returns:
        A table of all trees for each draw, one at a time.

    Examples:
        >>> from crownlink.downstream import read_draws
        >>> trees = next(read_draws("results/demo")).query("status == 'fitted'")
        >>> print(trees["annual_growth"].mean() > 0)
        True
    """
    path = Path(results) / "draws.parquet"
    if not path.exists():
        raise InputError(f"{path} does not exist. Run the workflow with the target 'draws'.")
    return read_parquet_parts(path)


def fit_stan(
    program: str | os.PathLike[str], data: Mapping[str, Any], *, seed: int, **options: Any
) -> pd.DataFrame:
    """Fit a Stan file, which is compiled once. Warns if the fit is poor.

    Args:
        program: The file.
        data: Its data, by name.
        seed: Give each linkage draw its own.
        **options: For cmdstanpy's `sample`.

    Returns:
        A row for each posterior draw, and a column for each parameter.

    Examples:
        With `relative.stan` from docs/downstream.md:

        >>> from crownlink.downstream import fit_stan
        >>> relative = trees["annual_growth"] / trees["first_volume"]
        >>> data = {"n": len(trees), "relative": relative, "z": trees["z_wetness"]}
        >>> list(fit_stan("relative.stan", data, seed=1))
        ['intercept', 'wetness', 'sigma']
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


def widen(
    draws: pd.DataFrame,
    *,
    positions: ArrayLike,
    design: Mapping[str, ArrayLike] | pd.DataFrame,
    residuals: ArrayLike,
    weights: ArrayLike = 1.0,
    seed: int,
) -> pd.DataFrame:
    """Widen one fit's draws, which took trees as independent, for what neighbours share.

    Args:
        draws: A column for each parameter.
        positions: Each row's x and y, in metres.
        design: For each of the draws' columns that is a coefficient, what it multiplies: 1 for an
            intercept or a mean.
        residuals: Each row's; for a generalised model, the working ones.
        weights: Each row's, for a weighted or generalised model.
        seed: Give each linkage draw its own.

    Returns:
        The draws, with the same means and the coefficients' spread no narrower.

    Examples:
        Growth follows the demo's wet and dry patches, so its mean is less sure than it seems:

        >>> import numpy as np, pandas as pd
        >>> from crownlink.downstream import widen
        >>> gain = trees["annual_growth"]
        >>> normal = np.random.default_rng(1).normal(gain.mean(), gain.sem(), 1000)
        >>> wide = widen(
        ...     pd.DataFrame({"mean": normal}),
        ...     positions=trees[["x", "y"]],
        ...     design={"mean": 1},
        ...     residuals=gain - gain.mean(),
        ...     seed=1,
        ... )
        >>> print(wide["mean"].std() >= normal.std())
        True
    """
    if not set() < set(design) <= set(draws):
        raise InputError(
            f"`design` has {list(design)}. It needs some of the draws' columns: {list(draws)}."
        )
    regression = _regression(positions, [design[name] for name in design], residuals, weights)
    covariance = SpatialErrors.fitted_to(regression).added_covariance()
    wide = draws.copy()
    wide[list(design)] += random_shifts(covariance, len(draws), random_stream(seed, "widen"))
    return wide


def _regression(
    positions: ArrayLike, columns: list[ArrayLike], residuals: ArrayLike, weights: ArrayLike
) -> Regression:
    try:
        places = np.asarray(positions, float)
        _, _ = places.T
        values = [
            np.broadcast_to(np.asarray(v, float), len(places))
            for v in (residuals, weights, *columns)
        ]
    except ValueError as error:
        raise InputError(
            "`positions` needs an x and a y for each row, and `residuals`, `weights` and each "
            f"entry of `design` a number for each row, or one for all ({error})."
        ) from error
    if not (np.isfinite(places).all() and np.isfinite(values).all() and (values[1] > 0).all()):
        raise InputError("Some rows have a missing value or no positive weight. Leave them out.")
    if np.ptp(places, axis=0).max() < 2 and np.abs(places).max() <= 360:
        raise InputError("`positions` look like longitude and latitude. Give them in metres.")
    regression = Regression(places, np.transpose(values[2:]), values[0], values[1])
    if np.linalg.matrix_rank(regression.design) < len(columns):
        raise InputError("One entry of `design` follows from the others. Remove it.")
    # The weights need only be relative.
    scatter = np.mean(regression.scaled_residuals**2) or 1
    return replace(regression, weights=regression.weights / scatter)


def pool(fits: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Summarise the fits to all linkage draws together.

    Args:
        fits: Each one's posterior draws, equally many, with a column for each parameter.

    Returns:
        `parameter, mean, sd, q05, q50, q95`.

    Examples:
        >>> import pandas as pd
        >>> from crownlink.downstream import pool
        >>> fits = [pd.DataFrame({"slope": [1, 2]}), pd.DataFrame({"slope": [3, 4]})]
        >>> pool(fits)["mean"].item()
        2.5
    """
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
