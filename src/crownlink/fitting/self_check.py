"""The check that each run makes on its own intervals, with random rasters."""

import logging
import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from crownlink.fitting.sample import Sample
from crownlink.spatial.errors import SpatialErrors
from crownlink.spatial.lattices import Lattices
from crownlink.spatial.random_rasters import Pattern, count_false_effects, most_by_chance

log = logging.getLogger(__name__)

CHECK_COLUMNS = ["covariate", "looks", "random_rasters", "with_effect"]
"""Of growth/checks.csv, in which `looks` are a covariate's effective degrees of freedom."""
FEW_DEGREES = 10
_RASTERS = 200
_TOO_MANY = 0.2


def try_random_rasters(
    errors: SpatialErrors,
    sample: Sample,
    columns: Mapping[str, str],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Count how often random rasters that vary as each covariate does get an effect.

    `columns` names each one's column of the sample. With none, rasters vary alike at all scales.
    """
    lattices = Lattices.over(errors.regression.positions)
    by_subject = sample.covariates[sample.intervals.turn == 0]
    patterns = {
        name: Pattern.of(by_subject[column].to_numpy(), lattices)
        for name, column in columns.items()
        if by_subject[column].nunique() > 1
    } or {"": Pattern.even(lattices)}
    each = math.ceil(_RASTERS / len(patterns))
    rows = [
        (
            name,
            pattern.degrees_of_freedom,
            each,
            count_false_effects(errors, lattices, pattern.variances, each, rng),
        )
        for name, pattern in patterns.items()
    ]
    return pd.DataFrame(rows, columns=CHECK_COLUMNS)


def warn_of_checks(checks: pd.DataFrame, what: str, is_spatial: bool) -> None:
    """Warn if too many got one, or a covariate varies slowly. `what` is the response in words."""
    tried, found = checks[["random_rasters", "with_effect"]].sum()
    if found > max(_TOO_MANY, most_by_chance(checks["looks"].to_numpy()).mean()) * tried:
        log.warning(
            "%d of %d random rasters get an effect on %s, where a tenth should. Its intervals are "
            "too narrow, and an effect that they show may be chance. %s",
            found,
            tried,
            what,
            "Trust only effects that lie far from 0, or use a larger site."
            if is_spatial
            else "Remove 'spatial: false' from 'growth'.",
        )
    if slow := [name for name in checks["covariate"][checks["looks"] < FEW_DEGREES] if name]:
        log.warning(
            "The site holds fewer than %d independent looks at %s, which %s so slowly over it. "
            "Anything else that differs between those few parts of the site could give the same "
            "effect, and its interval is only rough.",
            FEW_DEGREES,
            " and at ".join(f"'{name}'" for name in slow),
            "varies" if len(slow) == 1 else "vary",
        )
