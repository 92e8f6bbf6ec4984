"""What a crew records in plots of a forest whose canopy trees are known."""

import numpy as np
import pandas as pd
import shapely

from crownlink.core.arrays import Floats

_POSITION_SD, _MOST_SHIFT = 1.2, 5.0
_HEIGHT_SD, _DIAMETER_SD = 0.06, 0.15


def diameter_of(height: Floats) -> Floats:
    """The usual diameter of a tree of this height, cm."""
    return 0.9 * height**1.2


def survey_plots(
    places: Floats,
    height: Floats,
    plots: np.ndarray,
    rng: np.random.Generator,
    position_sd: float = _POSITION_SD,
) -> tuple[pd.DataFrame, np.ndarray]:
    """These trees' stems in the plots, with as many again beneath them; and the plots as mapped.

    Each plot is mapped up to 5 m off, with its stems. `tree` is a stem's place in `places`, or -1.
    """
    tables, mapped, bases = [], [], rng.normal(places, position_sd)
    for number, plot in enumerate(plots):
        tree = np.flatnonzero(shapely.contains_xy(plot, *bases.T))
        beneath = rng.uniform(plot.bounds[:2], plot.bounds[2:], (len(tree), 2))
        heights = np.append(
            height[tree], rng.permutation(height[tree]) * rng.uniform(0.25, 0.75, len(tree))
        )
        angle = rng.uniform(0, 2 * np.pi)
        shift = rng.uniform(0, _MOST_SHIFT) * np.array([np.cos(angle), np.sin(angle)])
        x, y = (np.vstack([bases[tree], beneath]) + shift).T
        columns = {
            "plot": f"P{number + 1}",
            "x": x,
            "y": y,
            "dbh": diameter_of(heights) * rng.lognormal(0, _DIAMETER_SD, len(x)),
            "height": heights * rng.lognormal(0, _HEIGHT_SD, len(x)),
            "tree": np.append(tree, np.full(len(tree), -1)),
        }
        tables.append(pd.DataFrame(columns))
        mapped.append(shapely.affinity.translate(plot, *shift))
    return pd.concat(tables, ignore_index=True), np.array(mapped)
