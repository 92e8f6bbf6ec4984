"""The sampler against the posterior that the paper's authors' own code gives."""

import numpy as np
import pandas as pd
import pytest
import shapely
from linking import link_probabilities, pose, run_chains
from shared_data import shared

from crownlink.linkage.results import traces


@pytest.mark.slow
@pytest.mark.parametrize("stand", ["sparse", "medium", "dense"])
def test_matches_the_authors_sampler(stand):
    folder = shared(f"linkage-reference/{stand}")
    scans = [pd.read_csv(folder / f"s{number}.csv")[["x", "y"]] for number in (1, 2)]
    problem, records, names = pose(scans, shapely.box(0, 0, 100, 100), translation_sd=0.0001)
    chains = run_chains(problem, chains=4, warmup=200, iterations=1000)

    theirs = pd.read_csv(folder / "links.csv", dtype={"id_a": str, "id_b": str})
    pair = ["scan_a", "id_a", "scan_b", "id_b"]
    both = link_probabilities(chains, records, names).merge(theirs, "outer", on=pair).fillna(0)
    assert np.corrcoef(both["probability_x"], both["probability_y"])[0, 1] >= 0.997
    ours = traces(chains, names)
    for row in pd.read_csv(folder / "summary.csv").itertuples():
        assert abs(ours[row.parameter].mean() - row.mean) < 0.25 * row.sd
