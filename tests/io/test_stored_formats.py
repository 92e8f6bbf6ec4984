"""Files as format 1 wrote them, of generated stands. They are never regenerated."""

from pathlib import Path

import numpy as np
import pytest

from crownlink.io.posteriors import read_posterior
from crownlink.linkage.chain import run_segment
from crownlink.linkage.checkpoints import read_draw, read_problem, read_samples

STORED = Path(__file__).parent / "format-1"


@pytest.mark.slow
@pytest.mark.parametrize("model", ["paper", "demographic"])
def test_a_stored_chain_carries_on_where_it_was(model):
    problem = read_problem(STORED / model / "problem.npz")
    ((stored,),) = read_samples([STORED / model / "segment.npz"]).chains(0)
    assert (problem.demography is None) == (model == "paper")
    assert len(np.unique(stored.end.labels)) == stored.n_trees[-1]
    further = run_segment(problem, 1, stored.end, stored.end.sweeps + 20, 0)
    assert further.n_trees.mean() == pytest.approx(stored.n_trees.mean(), rel=0.02)
    assert further.sigma.mean() == pytest.approx(stored.sigma.mean(), rel=0.1)


def test_stored_draws_and_posteriors_open():
    problem = read_problem(STORED / "demographic/problem.npz")
    draw = read_draw(STORED / "demographic/draws.npz", 1)
    assert np.abs(draw.positions[draw.tree] - problem.centre - problem.points).mean() < 0.3
    posterior = read_posterior(STORED / "posterior.nc")
    assert posterior.to_dict("list") == {"alpha": [1, 2, 1, 2], "beta[wet]": [3, 4, 3, 4]}
