"""The textbook sampler's second opinion, on a stand too large to enumerate."""

import numpy as np
import pandas as pd
import pytest
import shapely
from linking import pose, run_chains, two_scans
from seeds import generator

from crownlink.linkage.pairs import PairCounter
from crownlink.linkage.paper.textbook import TextbookChain
from crownlink.linkage.results import pair_probabilities, traces


@pytest.mark.slow
@pytest.mark.parametrize("margin", [3, np.inf])
def test_both_samplers_give_one_posterior(margin):
    rng = generator(1)
    scans = two_scans(rng, 90, 40, 0.35, shift=(0.3, -0.2), angle=0.01)
    scans.append(scans[0][::2] + rng.normal(0.1, 0.5, scans[0][::2].shape))
    holed = shapely.box(0, 0, 40, 40).difference(shapely.Point(20, 20).buffer(7))
    problem, records, names = pose(scans, holed, rotation=True, q=1.6)
    chains = run_chains(problem, chains=2, iterations=4000)

    textbook, pairs, rows = TextbookChain(problem, margin, rng), PairCounter(len(records)), []
    for sweep in range(-200, 8000):
        textbook.sweep()
        if sweep >= 0:
            pairs.add(textbook.labels)
            rows.append(
                [textbook.sigma, len(set(textbook.labels)), *textbook.alignment[1:].ravel()]
            )
    for ours, theirs in zip(traces(chains, names).values(), np.transpose(rows), strict=True):
        assert abs(ours.mean() - theirs.mean()) < 0.2 * ours.std()
        assert theirs.std() == pytest.approx(ours.std(), rel=0.12)
    counted = pd.DataFrame(pairs.counts(), columns=["b", "a", "sweeps"])
    both = pair_probabilities(chains).merge(counted, "left").fillna(0)
    assert both["probability"].corr(both["sweeps"]) > 0.99
