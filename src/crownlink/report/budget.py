"""The budget, as a table in words."""

import pandas as pd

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
