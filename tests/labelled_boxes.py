"""Weecology's labelled boxes, judged with a line that was learnt from other sites."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from crownlink.core.regression import logistic_regression
from crownlink.imagery.colours import greenness
from crownlink.imagery.mixture import PALETTES, Crowns, fit_mixture

_BANDS, _FLIGHT = ("red", "green", "blue"), ["site", "year"]


def read_boxes(path):
    """As if measured: a box's middle half is the core, and the rest its surround."""
    boxes = pd.read_csv(path)
    core = {band: boxes[f"centre_{band}"].to_numpy() for band in _BANDS}
    rest = {band: (4 * boxes[band].to_numpy() - core[band]) / 3 for band in _BANDS}
    boxes = boxes.assign(
        greenness=greenness(core),
        surround=greenness(rest),
        lit_area=boxes["width_px"] * boxes["height_px"] / 400,
        is_dead=boxes["label"] == "dead",
        label=np.nan,
    )
    return boxes.assign(bare=boxes.groupby(_FLIGHT)["surround"].transform("quantile", 0.05))


def palette_from(boxes):
    """With the line on which live and dead boxes are as likely."""
    terms = np.column_stack([np.ones(len(boxes)), boxes[["greenness", "surround", "bare"]]])
    level, green, surround, bare = logistic_regression(terms, boxes["is_dead"].to_numpy(), 1e-6)
    level -= logit(boxes["is_dead"].mean())
    return PALETTES["rgb"]._replace(
        level=-level / green, slope=-surround / green, slope_of_bare=-bare / green
    )


def judged(boxes, rng, keep=lambda flight: flight):
    """Each box's `dead`, and the `low` and `high` of its flight's count. No label is seen."""
    flights = []
    for (site, _), flight in boxes.groupby(_FLIGHT):
        others, flight = boxes[boxes["site"] != site], keep(flight)
        if flight.empty:
            continue
        mixture = fit_mixture(flight, np.ones(len(flight), bool), palette_from(others), rng)
        dead = expit(mixture.log_ratios(Crowns.of(flight)) + logit(mixture.dead_share))
        low, high = np.quantile((rng.random(dead.shape) < dead).sum(axis=1), [0.05, 0.95])
        usual = others["is_dead"].mean()
        flights.append(flight.assign(dead=dead.mean(axis=0), low=low, high=high, usual=usual))
    return pd.concat(flights)
