"""The public sites of weighed and measured trees, against the census's uncalibrated interval."""

import numpy as np
import pandas as pd
from shared_data import DATA
from stands_by_hand import census_from

from crownlink.allometry.crowns import equations_of, predicted
from crownlink.config.allometry import AllometrySettings

# For Chave's equation, g/cm³.
WOOD_DENSITY = {"gymnosperm": 0.4, "angiosperm": 0.55}


def sites_against_equations():
    """Each site's total over the equations', with its trees' groups known and with `mixed`."""
    weighed, measured = (pd.read_csv(DATA / f"allometry/{n}_trees.csv") for n in ("baad", "neon"))
    measured = measured[measured["status"].str.startswith("Live", na=False)]
    stem = measured["group"].map(WOOD_DENSITY) * measured["dbh_cm"] ** 2 * measured["height_m"]
    both = {"BAAD": weighed, "NEON": measured.assign(agb_kg=0.0673 * stem**0.976)}
    trees = pd.concat(both, names=["data"]).reset_index().eval("size = height_m * crown_diameter_m")
    trees = trees.query("size > 0 and agb_kg > 0")
    by_group = {
        group: predicted(
            equations_of(AllometrySettings(group=group), trees, 1, None),
            "biomass",
            trees["size"].to_numpy(),
        )
        for group in ("gymnosperm", "angiosperm", "mixed")
    }
    known = np.where(trees["group"] == "gymnosperm", by_group["gymnosperm"], by_group["angiosperm"])
    sums = trees.assign(known=known, mixed=by_group["mixed"]).groupby(["data", "site"])
    sums = sums[["agb_kg", "known", "mixed"]].sum()
    ratios = sums[["known", "mixed"]].rdiv(sums["agb_kg"], axis=0).rename_axis(columns="groups")
    ratios = ratios.stack().rename("ratio").reset_index()
    limits = pd.DataFrame({"known": _limits("gymnosperm"), "mixed": _limits("mixed")}).T.loc[
        ratios["groups"]
    ]
    return ratios.assign(covered=ratios["ratio"].between(*limits.to_numpy().T))


def _limits(group):
    """Those of the census's interval, over its mean."""
    row = census_from([(20, 20)] * 2000, allometry={"group": group}).rows.loc["all", "a", "biomass"]
    return [row["q05"] / row["mean"], row["q95"] / row["mean"]]
