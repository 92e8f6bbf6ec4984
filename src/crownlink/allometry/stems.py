"""A stem's biomass from its diameter, by a published equation."""

import numpy as np
import pandas as pd

from crownlink.config.allometry import Group
from crownlink.config.field import FieldSurvey
from crownlink.core.errors import InputError

SITE_ERROR = 0.25
"""Sd of the log of the factor by which these equations are off for a whole site."""

# Chojnacky et al. 2014, table 5: ln kg = b0 + b1 ln cm. Where it parts a family by the density of
# its wood, a genus has the class of most of its species.
_BY_GENUS = {
    "abies": (-3.1774, 2.6426),
    "thuja": (-1.9615, 2.1063),
    "calocedrus sequoia sequoiadendron cryptomeria": (-2.7765, 2.4195),
    "chamaecyparis cupressus juniperus taxodium": (-2.6327, 2.4757),
    "larix": (-2.3012, 2.3853),
    "picea": (-2.1364, 2.3233),
    "pinus": (-2.6177, 2.4638),
    "pseudotsuga": (-2.4623, 2.4852),
    "tsuga": (-2.9208, 2.5697),
    "acer": (-2.0470, 2.3852),
    "alnus": (-2.5932, 2.5349),
    "betula": (-1.8096, 2.3480),
    "carpinus ostrya": (-2.2652, 2.5349),
    "arbutus cornus nyssa platanus prunus sassafras sorbus ulmus": (-2.2118, 2.4133),
    "carya": (-2.5095, 2.6175),
    "juglans robinia": (-2.5095, 2.5437),
    "castanea fagus quercus": (-2.0705, 2.4410),
    "chrysolepis lithocarpus notholithocarpus": (-2.2198, 2.4410),
    "liquidambar": (-2.6390, 2.5466),
    "aesculus tilia": (-2.4108, 2.4177),
    "liriodendron magnolia": (-2.5497, 2.5011),
    "fraxinus": (-2.0314, 2.3524),
    "populus salix": (-2.4441, 2.4561),
}
_EQUATIONS = {genus: law for genera, law in _BY_GENUS.items() for genus in genera.split()}
# For any other: spruce's, and that of "other hardwoods".
_EQUATIONS |= {"gymnosperm": _EQUATIONS["picea"], "angiosperm": _EQUATIONS["ulmus"]}
_EQUATIONS["mixed"] = tuple(np.mean([_EQUATIONS["picea"], _EQUATIONS["ulmus"]], axis=0))
_FEWEST_HEIGHTS = 10
_MOST_TIMES_OFF = 30
# The equations do not hold for thinner stems, cm.
_LEAST_DIAMETER = 3


def stem_biomass(stems: pd.DataFrame, survey: FieldSurvey, group: Group) -> pd.Series:
    """In kg: the stem's own `biomass`, or else the equation's."""
    by_equation = _by_chojnacky(stems, group)
    ratio = (stems["biomass"] / by_equation).where(stems["dbh"] >= _LEAST_DIAMETER)
    if (is_odd := np.log(ratio).abs() > np.log(_MOST_TIMES_OFF)).any():
        odd, usual = stems[is_odd].iloc[0], by_equation[is_odd].iloc[0]
        raise InputError(
            f"{survey.stems}, {stems.index.name} {odd.name}: {odd['biomass']:g} kg does not suit a "
            f"stem of {odd['dbh']:g} cm, which weighs about {usual:.0f}. Give biomass in kg, and "
            "check the diameter."
        )
    if survey.equation == "chave" and stems["biomass"].isna().any():
        by_equation = _by_chave(stems, survey)
    return stems["biomass"].fillna(by_equation)


def _by_chojnacky(stems: pd.DataFrame, group: Group) -> pd.Series:
    genus = stems["species"].fillna("").str.lower().str.extract("([a-z]*)")[0]
    b0, b1 = np.transpose([_EQUATIONS.get(name, _EQUATIONS[group]) for name in genus])
    return np.exp(b0) * stems["dbh"] ** b1


def _by_chave(stems: pd.DataFrame, survey: FieldSurvey) -> pd.Series:
    """A stem without a height gets one from the others' curve of height on diameter."""
    known = np.log(stems[["dbh", "height"]].dropna())
    if known["dbh"].nunique() < _FEWEST_HEIGHTS:
        raise InputError(
            f"field.equation is chave, which needs the heights of {_FEWEST_HEIGHTS} stems or more, "
            f"and {survey.stems} has {len(known)}. Name field.columns.height, or use chojnacky."
        )
    curve = np.polynomial.Polynomial.fit(known["dbh"], known["height"], 2)
    usual = np.exp(curve(np.log(stems["dbh"]).clip(known["dbh"].min(), known["dbh"].max())))
    return (
        0.0673
        * (
            survey.wood_density
            * stems["dbh"] ** 2
            * stems["height"].where(stems["height"] > 0, usual)
        )
        ** 0.976
    )
