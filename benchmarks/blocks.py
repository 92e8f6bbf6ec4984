"""Whether blocks give the whole site's links, and follow a shift that varies."""

import logging
import sys

import pandas as pd
from baseline import ROOT

sys.path.append(str(ROOT / "tests"))

from linking import NAMES, accuracy, beside_the_whole, known_forest
from seeds import generator

from crownlink.config.linkage import BLOCK_RECORDS, LinkagePriors, Sampling
from crownlink.linkage.linking import Linking

SIDE = 600


def on_known_stands() -> pd.DataFrame:
    """Each stand has about 43,000 records."""
    logging.disable(logging.WARNING)
    records, domain = known_forest(generator(1), SIDE, SIDE)
    pairs, rows = beside_the_whole(records, domain, 11_000, Sampling(), 1), []
    for name, ours in (("All pairs", pairs), ("Within 5 m of a seam", pairs[pairs["on_seam"]])):
        rows.append({"Case": name, "Pairs": len(ours), "r": ours["whole"].corr(ours["blocks"])})

    records, domain = known_forest(generator(2), SIDE, SIDE, lambda x, y: (2 * x / SIDE, 0))
    for name, most in (("Varying shift", BLOCK_RECORDS), ("The same, as one block", None)):
        posed = Linking.pose(records, NAMES, domain, LinkagePriors(), most)
        linking = posed.sample(1, Sampling(chains=2, iterations=100), 4)
        rows.append({"Case": name, "Blocks": len(posed.blocks), **accuracy(linking, records)})
    return pd.DataFrame(rows)
