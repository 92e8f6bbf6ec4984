"""Generated stem maps, and how well they are matched."""

import numpy as np
import pandas as pd
import shapely

from crownlink.simulation.conifers import height_of, plant
from crownlink.simulation.stem_maps import survey_plots

APART = 70


def generated_map(plots, side, rng, density=0.025):
    """Stems, crowns and plots, each in its own patch of forest. A twentieth of tops are false."""
    corners = APART * np.column_stack(np.divmod(np.arange(plots), 15))
    count = round(density * APART**2)
    volume = -np.sort(-rng.lognormal(5.2, 0.8, (plots, count)).clip(20, 1200))
    places = np.vstack(
        [plant(v, APART, 0.6, rng) + c for v, c in zip(volume, corners, strict=True)]
    )
    height = height_of(volume.ravel())
    crowns = pd.DataFrame(places, columns=["x", "y"]).assign(
        id=np.arange(len(places)).astype(str),
        height=height * rng.lognormal(0, 0.03, len(height)),
        volume=volume.ravel(),
    )
    real = np.flatnonzero(rng.random(len(height)) > 0.05)
    boxes = shapely.box(*(corners + (APART - side) / 2).T, *(corners + (APART + side) / 2).T)
    stems, mapped = survey_plots(places[real], height[real], boxes, rng)
    stems["tree"] = np.append(real, -1)[stems["tree"]]
    return stems.assign(status="live"), crowns, mapped


def scores(stems, pairs):
    is_true = stems["tree"].to_numpy()[pairs["stem"]] == pairs["crown"]
    said = pairs["probability"] > 0.5
    bands = pairs.assign(right=is_true).groupby(
        pd.cut(pairs["probability"], [0, 0.2, 0.5, 0.8, 0.95, 1.01])
    )
    calibration = bands.agg(
        pairs=("right", "size"), stated=("probability", "mean"), right=("right", "mean")
    )
    return is_true[said].mean(), is_true[said].sum() / (stems["tree"] >= 0).sum(), calibration
