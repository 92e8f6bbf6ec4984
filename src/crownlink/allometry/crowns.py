"""A tree's diameter and biomass from its size, which is its height times its crown's diameter."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from crownlink.config.allometry import AllometrySettings
from crownlink.config.section import suggest
from crownlink.core.arrays import Floats
from crownlink.core.errors import ConfigError
from crownlink.covariates.layers import CovariateLayers

log = logging.getLogger(__name__)

CARBON_SHARE, CARBON_SHARE_SD = 0.4713, 0.0206

# Jucker et al. 2017, as the log of a, with its correction for the log scale, and b.
_DIAMETER = np.log(0.557) + 0.056**2 / 2, 0.809
_GYMNOSPERM = np.log(0.109) + 0.204**2 / 2, 1.790
_ANGIOSPERM = np.log(0.016) + 0.204**2 / 2, 2.013
_BIOMASS = {
    "gymnosperm": _GYMNOSPERM,
    "angiosperm": _ANGIOSPERM,
    "mixed": tuple(np.mean([_GYMNOSPERM, _ANGIOSPERM], axis=0)),
}
# The mean height of a crown's cells as a share of its top's, in NEON's and Chablais's canopies.
_FULLNESS = 0.78
_MOST_WITHOUT_HEIGHTS = 0.05


def equations_of(
    settings: AllometrySettings,
    records: pd.DataFrame,
    areas: Floats,
    covariates: CovariateLayers,
) -> pd.DataFrame:
    """Each record's crown `area`, and the `_level` and `_power` of its `biomass` and its `dbh`.

    A quantity is exp(level) × size^power. The stand's total takes `weight` times a tree's biomass.
    """
    groups = pd.Series(_groups(settings, len(records), covariates), records.index)
    columns: dict[str, object] = {"area": areas, "weight": 1.0}
    for part, name in enumerate(("level", "power")):
        columns[f"biomass_{name}"] = groups.map({g: law[part] for g, law in _BIOMASS.items()})
        columns[f"dbh_{name}"] = _DIAMETER[part]
    for quantity, own in (("biomass", settings.biomass), ("dbh", settings.diameter)):
        if own:
            columns |= {f"{quantity}_level": np.log(own[0]), f"{quantity}_power": own[1]}
    return pd.DataFrame(columns, records.index)


def crown_areas(
    records: pd.DataFrame, scans: Sequence[pd.DataFrame], are_boxes: Sequence[bool]
) -> Floats:
    """Each record's. A table's volume is a box of height × area, or else has a crown's shape."""
    scan, height = records["scan"].to_numpy(), records["height"].where(records["height"] > 0)
    areas = (records["volume"] / height).to_numpy() / np.where(are_boxes, 1, _FULLNESS)[scan]
    for number, trees in enumerate(scans):
        if "area" in trees:
            areas[scan == number] = trees["area"].to_numpy()[records["row"][scan == number]]
    return areas


def can_be_weighed(records: pd.DataFrame) -> bool:
    """Whether nearly all have a height, as only those of a tree table may not."""
    return records["height"].isna().mean() <= _MOST_WITHOUT_HEIGHTS


def crown_size(height: Floats, area: Floats) -> Floats:
    """Height times the diameter of a circle of this area, m²."""
    return height * 2 * np.sqrt(area / np.pi)


def predicted(equations: pd.DataFrame, quantity: str, size: Floats) -> Floats:
    """`biomass` in kg or `dbh` in cm. `size` has a row for each of the equations."""
    level, power = (equations[f"{quantity}_{part}"].to_numpy() for part in ("level", "power"))
    return (np.exp(level) * size.T**power).T


def _groups(settings: AllometrySettings, count: int, covariates: CovariateLayers) -> np.ndarray:
    if not (name := settings.covariate):
        return np.full(count, settings.group, object)
    if not (levels := covariates.terms.levels.get(name)):
        raise ConfigError(
            f"allometry.covariate is '{name}', which holds numbers. Give it 'classes: true'."
        )
    for level in set(settings.groups) - set(levels):
        log.warning(
            "allometry.groups lists '%s', which no tree has. %s", level, suggest(level, levels)
        )
    groups = [
        settings.groups.get(level, level.lower() if level.lower() in _BIOMASS else settings.group)
        for level in levels
    ]
    codes = covariates.attributes[name].fillna(-1).to_numpy(int)
    return np.array([*groups, settings.group], object)[codes]
