"""The generated figures of docs/field.md for stems and biomass, and the time of matching.

.venv/bin/python benchmarks/field.py

It takes the public data from CROWNLINK_TEST_DATA.
"""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from scipy.spatial import KDTree
from stem_maps import generated_map, scores
from weighed_sites import sites_against_equations

from crownlink.field.matching import match_stems

PLOTS, SIDE = 200, 33


def main() -> None:
    stems, crowns, _ = generated_map(PLOTS, SIDE, np.random.default_rng(1))
    for name, table in {"with heights": stems, "without": stems.assign(height=np.nan)}.items():
        start = time.perf_counter()
        pairs = match_stems(table, crowns, 3.0).pairs
        seconds = time.perf_counter() - start
        precision, recall, bands = scores(stems, pairs)
        print(f"{len(stems):,} stems in {PLOTS} plots, {name}: {seconds:.0f} s on one core")
        print(f"precision {precision:.3f}, recall {recall:.3f}\n{bands.round(2)}")

    distance, crown = KDTree(crowns[["x", "y"]]).query(stems[["x", "y"]])
    near = stems.assign(stem=stems.index, crown=crown, probability=1.0)[distance < 4]
    precision, recall, _ = scores(
        stems, near.sort_values("dbh").drop_duplicates("crown", keep="last")
    )
    print(f"Baseline, the largest stem within 4 m: precision {precision:.3f}, recall {recall:.3f}")
    print(sites_against_equations().groupby(["data", "groups"])["covered"].agg(["sum", "size"]))


if __name__ == "__main__":
    main()
