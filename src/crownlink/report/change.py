"""The budget, and what a bias between flights would amount to, as tables in words."""

import numpy as np
import pandas as pd

from crownlink.outcomes.common.flight_bias import HEIGHT_BIAS, VOLUME_BIAS
from crownlink.report.numbers import rounded

_COMPONENTS = {
    "growth": "Survivors' growth",
    "ingrowth": "Ingrowth",
    "breakage": "Breakage",
    "fall": "Fall",
    "rest": "The rest: low plants, and ground outside all footprints",
    "total": "Change in the whole canopy",
}


def budget_in_words(budget: pd.DataFrame) -> pd.DataFrame:
    """A column for each interval, with all its figures to one place so that they add up."""
    columns = {"m³ a hectare and year": list(_COMPONENTS.values())}
    for (earlier, later), rows in budget.groupby(["scan_a", "scan_b"], sort=False):
        means = rows.set_index("component")["mean"][list(_COMPONENTS)]
        decimals = int(means.abs().max() < 100)
        cells = [f"{round(mean, decimals) + 0:+,.{decimals}f}".replace("-", "−") for mean in means]
        columns[f"{earlier} to {later}"] = cells
    return pd.DataFrame(columns)


def bias_in_words(fits: pd.DataFrame) -> dict[str, str]:
    """From the main fit's rows of fits.csv. A figure that the inputs cannot give is left out."""
    names = ["growth_from_volume_bias", "growth_from_height_bias", "height_growth_from_bias"]
    means = fits.reindex(columns=names).mean()
    known = {name: rounded(mean, 2) for name, mean in means.items() if np.isfinite(mean)}
    return {"volume": f"{VOLUME_BIAS:.0%}", "height": f"{HEIGHT_BIAS} m", **known}
