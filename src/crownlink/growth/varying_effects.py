"""Choose the effects that get their own course by size.

One course for all would bias an effect by a share of itself, which matters only where the effect
is several times its error. Giving each its own would leave the others' intervals too narrow.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from crownlink.growth.sample import GrowthSample
from crownlink.growth.splines.growth import GrowthSpline
from crownlink.growth.widening import linearised
from crownlink.spatial.errors import SpatialErrors

_LEAST_ROWS = 2000
# In standard errors, with what neighbours share.
_CLEAR = 3.0


def with_clear_effects_varying(model: GrowthSpline, sample: GrowthSample) -> GrowthSpline:
    """Judged by the robust regression that the pilot starts from."""
    common = [
        name
        for name, values in sample.covariates.items()
        if min(np.count_nonzero(values), np.count_nonzero(values - 1)) >= _LEAST_ROWS
    ]
    if not common:
        return model
    centre, prior = model.guess(sample).centre, model.shift_precision
    regression, _ = linearised(model, pd.DataFrame(model.parameters(centre[None])), sample)
    covariance = np.linalg.inv(regression.design.T @ regression.design + prior)
    covariance += SpatialErrors.fitted_to(regression).added_covariance(prior)
    in_errors = np.abs(centre[: model.slopes]) / np.sqrt(covariance.diagonal())
    by_name = dict(zip(model.slope_names, in_errors[1:], strict=True))
    return replace(model, varying=tuple(n for n in common if by_name[f"beta[{n}]"] > _CLEAR))
