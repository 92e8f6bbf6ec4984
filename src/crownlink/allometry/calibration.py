"""Calibrate the crown equations on matched stems, and the stand's total on whole plots."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from crownlink.core.regression import linear_regression

EQUATION = "The crown equation, for this site"
SAMPLE = "The stems as a sample of the trees"
ELSEWHERE = "Forest unlike that of the plots"

FEWEST_MATCHES = 5
# Sds on the log scale: of one tree about its site's equation, and of the power's prior.
_TREE_SD, _POWER_SD = 0.5, 0.3
# That of the factor by which one plot's trees differ from another's, beyond chance.
_PLOT_SD = 0.15
# Matched stems alone are not known to be a fair sample.
_UNFAIRNESS = 0.2
_PRIOR_CELLS = 3
_MOST_TREE_ERROR = 0.95
_FEWEST_PLOTS_TO_LEAVE_OUT = 4


@dataclass(frozen=True)
class Calibration:
    """What turns the trees' biomass into the stand's, and how well that is known."""

    basis: Literal["equation", "matches", "plots"]
    shared: Mapping[str, float]
    """Sds of the logs of the factors that the whole site shares, by their source."""
    tree_error: float = _TREE_SD
    """Each tree's own, as a share of its biomass."""
    factor: float = 1.0
    """What the trees' weights are multiplied by to give the stand's."""
    scan: int | None = None
    """The number of the scan that most of the stems are matched to."""
    facts: Mapping[str, float] = field(default_factory=dict)


def published(site_error: float) -> Calibration:
    """Without stems."""
    return Calibration("equation", {EQUATION: site_error})


class Correction(NamedTuple):
    """What to add to an equation's level and power, and the sd that is left in its mean."""

    level: float
    power: float
    sd: float


def correction_for(matches: pd.DataFrame, quantity: str, site_error: float) -> Correction:
    """From matches with their `size`, `probability`, and the stem's and the `expected_` quantity.

    The power is fitted on the log scale, and the level so that the sums agree.
    """
    if len(matches) < FEWEST_MATCHES:
        return Correction(0, 0, site_error)
    weight, size = matches["probability"].to_numpy(), np.log(matches["size"].to_numpy())
    observed, expected = matches[[quantity, f"expected_{quantity}"]].to_numpy().T
    middle = np.average(size, weights=weight * expected)
    (_, power), _ = linear_regression(
        np.vander(size - middle, 2, increasing=True),
        np.log(observed / expected),
        weight / _TREE_SD**2,
        np.zeros(2),
        np.array([np.inf, _POWER_SD]),
    )
    fitted = weight * expected * np.exp(power * (size - middle))
    sd = _TREE_SD * np.sqrt(fitted**2 @ (1 / weight)) / fitted.sum()
    level, sd = _beside_prior(np.log(weight @ observed / fitted.sum()), sd, site_error)
    return Correction(level - power * middle, power, sd)


def by_matches(correction: Correction) -> Calibration:
    """Without whole plots, which leaves out the trees that no scan shows."""
    return Calibration("matches", {SAMPLE: correction.sd, ELSEWHERE: _UNFAIRNESS})


def by_plots(cells: pd.DataFrame, trees: pd.DataFrame, unmeasured: float) -> Calibration:
    """From the plots' cells, each with its `plot` and `field` kg, and the trees' `cell` and `kg`.

    `unmeasured` is the share of the domain that lies outside the plots.
    """
    seen, squares = (
        (trees["kg"] ** power).groupby(trees["cell"]).sum().reindex(cells.index, fill_value=0)
        for power in (1, 2)
    )
    factor = cells["field"].sum() / seen.sum()
    # A cell's misfit is taken as the sum of its trees' own, each in proportion to its biomass.
    misfit, degrees = ((cells["field"] / factor - seen) ** 2).sum(), len(cells) - 1
    measured = misfit / squares.sum() * len(cells)
    tree_error = np.sqrt((measured + _PRIOR_CELLS * _TREE_SD**2) / (degrees + _PRIOR_CELLS))
    shares = seen.groupby(cells["plot"]).sum() / seen.sum()
    shared = {
        SAMPLE: tree_error * np.sqrt(squares.sum()) / seen.sum(),
        ELSEWHERE: _PLOT_SD * np.sqrt(unmeasured * (shares**2).sum()),
    }
    return Calibration("plots", shared, min(tree_error, _MOST_TREE_ERROR), factor)


def left_out(cells: pd.DataFrame, trees: pd.DataFrame) -> pd.DataFrame:
    """Predict each plot from the others; or if they are few, each half of them from the other.

    The arguments are those of `by_plots`, and the results are in t/ha.
    """
    parts = {str(plot): cells["plot"] == plot for plot in cells["plot"].unique()}
    if len(parts) < _FEWEST_PLOTS_TO_LEAVE_OUT:
        parts = {}
        for axis, (low, high) in {"x": ("west", "east"), "y": ("south", "north")}.items():
            is_low = cells[axis] < cells.groupby("plot")[axis].transform("mean") - 1
            parts |= {f"{low} half": is_low, f"{high} half": ~is_low}
    rows = []
    for name, is_left_out in parts.items():
        out, kept = cells[is_left_out], cells[~is_left_out]
        is_out = trees["cell"].isin(out.index)
        if not len(out) or is_out.all() or not kept["field"].sum():
            continue
        fit, kg = by_plots(kept, trees[~is_out], 1), trees["kg"][is_out]
        total = kg.sum()
        own = fit.tree_error * np.linalg.norm(kg) / total if total else 0
        sd, per_hectare = np.linalg.norm([*fit.shared.values(), own]), 10 / out["area"].sum()
        limits = np.exp(sd * ndtri([0.05, 0.95]) - sd**2 / 2)
        found = fit.factor * total * per_hectare * np.array([1, *limits])
        rows.append((name, out["area"].sum() / 1e4, out["field"].sum() * per_hectare, *found))
    return pd.DataFrame(rows, columns=["left_out", "area", "field", "mean", "q05", "q95"])


def _beside_prior(estimate: float, sd: float, prior_sd: float) -> tuple[float, float]:
    """The posterior's mean and sd, under a prior about 0."""
    weight = prior_sd**2 / (prior_sd**2 + sd**2)
    return weight * estimate, sd * np.sqrt(weight)
