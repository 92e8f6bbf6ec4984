"""The kinds of model that can be fitted."""

from crownlink.config.growth import SPLINE, Form
from crownlink.growth.model import Model
from crownlink.growth.sample import GrowthSample
from crownlink.growth.splines.growth import GrowthSpline
from crownlink.growth.splines.hazard import HazardSpline

AnyModel = Model | GrowthSpline | HazardSpline


def model_for(sample: GrowthSample, name: str, outcome: str, form: Form) -> AnyModel:
    if name != SPLINE:
        return Model.for_sample(sample, name, form)
    return (HazardSpline if outcome == "fall" else GrowthSpline).for_sample(sample)
