"""Choose the effects that get their own course by size.

One course for all would bias an effect by a share of itself, which matters only where the effect
is several times its error. Giving each its own would widen them all for little gain.
"""

import numpy as np
import pandas as pd

from crownlink.fitting.sample import Sample
from crownlink.fitting.widening import linearised
from crownlink.outcomes.families.base import SplineModel, slope_of
from crownlink.spatial.errors import SpatialErrors

_LEAST_ROWS = 2000
# In standard errors, with what neighbours share.
_CLEAR = 3.0


def clear_effects(model: SplineModel, sample: Sample) -> tuple[str, ...]:
    """The covariates with a clear effect in the robust regression that the pilot starts from."""
    rows = len(sample.response)  # those of a class count as far as it varies
    common = [n for n, x in sample.covariates.items() if rows * min(2 * x.var(), 1) >= _LEAST_ROWS]
    if not common or sample.positions is None:
        return ()
    centre, prior = model.guess(sample).centre, model.shift_precision
    regression, _ = linearised(model, pd.DataFrame(model.parameters(centre[None])), sample)
    covariance = np.linalg.inv(regression.design.T @ regression.design + prior)
    covariance += SpatialErrors.fitted_to(regression).added_covariance(prior)
    in_errors = np.abs(centre[: model.slopes]) / np.sqrt(covariance.diagonal())
    by_name = dict(zip(model.slope_names, in_errors[1:], strict=True))
    return tuple(name for name in common if by_name[slope_of(name)] > _CLEAR)
