"""Biomass and carbon by zone, under the errors that the whole site shares."""

import numpy as np
import pandas as pd

from crownlink.allometry.calibration import Calibration
from crownlink.allometry.crowns import CARBON_SHARE, CARBON_SHARE_SD
from crownlink.census.deaths import DeadSums, where_told
from crownlink.census.flights import Offsets, evenly_spread
from crownlink.census.quantities import Quantity, relative_change, share_of
from crownlink.census.tally import Sums
from crownlink.core.arrays import Floats

DOUBT_COLUMNS = ["source", "stock_sd", "change_sd"]
# Sites run further above the published equations than below. This lean of the draws puts the
# interval there, and leaves their mean at the equation's value.
_LEAN = 1 / 6


def biomass_quantities(
    sums: Sums,
    dead: DeadSums | None,
    hectares: Floats,
    years: Floats,
    calibration: Calibration,
    rng: np.random.Generator,
) -> dict[str, Quantity]:
    """The stocks, and the change with its parts: growth + ingrowth − loss; and live and dead."""
    z, of_carbon = evenly_spread(rng.standard_normal((len(sums.kg), 2))).T[..., None, None]
    sd = np.linalg.norm(list(calibration.shared.values()))
    factor = np.exp(sd * (z + _LEAN * z**2 * (calibration.basis == "equation")))
    scale = share_of(calibration.factor * factor / factor.mean() / 1000, hectares[:, None])
    stock, carbon = scale * sums.kg, CARBON_SHARE + CARBON_SHARE_SD * of_carbon
    change, grown, ingrown = (
        scale * kg / years for kg in (np.diff(sums.kg), sums.kg_grown, sums.kg_ingrown)
    )
    found = {
        "biomass": Quantity("t/ha", stock),
        "carbon": Quantity("t/ha", carbon * stock),
        "biomass_change": Quantity("t/ha a year", change),
        "biomass_growth": Quantity("t/ha a year", grown),
        "biomass_ingrowth": Quantity("t/ha a year", ingrown),
        "biomass_loss": Quantity("t/ha a year", scale * sums.kg_lost / years),
        "carbon_change": Quantity("t/ha a year", carbon * change),
        "biomass_relative_change": Quantity("share", relative_change(sums.kg)),
    }
    if dead is None:
        return found
    at_scans, between = where_told(dead, sums.trees)
    in_snags = at_scans * scale * dead.kg_dead
    return found | {
        "biomass_live": Quantity("t/ha", stock - in_snags),
        "biomass_dead": Quantity("t/ha", in_snags),
        "carbon_live": Quantity("t/ha", carbon * (stock - in_snags)),
        "carbon_dead": Quantity("t/ha", carbon * in_snags),
        "biomass_live_change": Quantity("t/ha a year", np.diff(stock - in_snags) / years),
        "biomass_died": Quantity("t/ha a year", between * scale * dead.kg_died / years),
    }


def doubt_table(sums: Sums, offsets: Offsets, calibration: Calibration) -> pd.DataFrame:
    """What each source adds to the doubt about the whole domain's biomass, as sds of logs.

    They are for the first stock, and for the last over the first.
    """
    rows: list[tuple[object, ...]] = [
        (source, sd, 0.0) for source, sd in calibration.shared.items() if sd
    ]
    whole = sums.kg[:, 0]
    if (whole > 0).all():
        logs = np.column_stack([np.log(whole[:, 0]), np.log(whole[:, -1] / whole[:, 0])])
        flights = np.column_stack([np.ones(len(whole)), offsets.height, offsets.volume])
        explained = flights @ np.linalg.lstsq(flights, logs)[0]
        rows.append(("The flights", *explained.std(axis=0)))
        rows.append(("Links, fates and each tree's own error", *(logs - explained).std(axis=0)))
    rows.append(("The share of carbon, for carbon alone", CARBON_SHARE_SD / CARBON_SHARE, 0.0))
    return pd.DataFrame(rows, columns=DOUBT_COLUMNS)
