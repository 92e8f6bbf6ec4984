"""Calibration on generated stems and plots, whose true factors are known."""

import numpy as np
import pandas as pd
import pytest
from seeds import generator

from crownlink.allometry.calibration import SAMPLE, by_plots, correction_for, left_out


@pytest.mark.parametrize(("factor", "steeper"), [(1, 0), (1.6, -0.25)])
def test_matches_give_the_sites_own_equation(factor, steeper):
    rng, count = generator(1), 3000
    size = rng.lognormal(np.log(100), 0.6, count)
    expected = 0.1 * size**1.8
    true = factor * expected * (size / 100) ** steeper
    matches = pd.DataFrame({"size": size, "expected_biomass": expected, "probability": 0.9})
    matches["biomass"] = true * rng.lognormal(-0.125, 0.5, count)
    found = correction_for(matches, "biomass", 0.6)
    assert found.power == pytest.approx(steeper, abs=0.07)
    total = (expected * np.exp(found.level) * size**found.power).sum()
    assert np.log(total / true.sum()) == pytest.approx(0, abs=4.5 * found.sd) and found.sd < 0.03
    assert correction_for(matches[:4], "biomass", 0.6) == (0, 0, 0.6)


def generated_plots(rng, plots, error):
    trees = pd.DataFrame({"cell": np.arange(4 * plots).repeat(15)})
    trees["kg"] = rng.lognormal(6, 0.8, len(trees))
    true = 1.3 * trees["kg"] * rng.gamma(error**-2, error**2, len(trees))
    cell = np.arange(4 * plots)
    cells = pd.DataFrame(
        {"plot": cell // 4, "x": 25 * (cell % 2), "y": 25 * (cell // 2 % 2), "area": 625}
    )
    return cells.assign(field=true.groupby(trees["cell"]).sum()), trees


@pytest.mark.parametrize("error", [0.4, 0.8])
def test_the_plots_factor_has_an_honest_error(error):
    rng = generator(2)
    fits = [by_plots(*generated_plots(rng, 8, error), 1) for _ in range(200)]
    z = np.array([np.log(fit.factor / 1.3) / fit.shared[SAMPLE] for fit in fits])
    assert z.mean() == pytest.approx(0, abs=0.4) and z.std() == pytest.approx(1, abs=0.25)


def test_a_part_is_predicted_without_its_own_stems():
    cells, trees = generated_plots(generator(3), 5, 0.3)
    checks = left_out(cells, trees)
    heavier = left_out(
        cells.assign(field=cells["field"] * np.where(cells["plot"] == 0, 3, 1)), trees
    )
    assert heavier["mean"][0] == checks["mean"][0] and heavier["field"][0] > heavier["q95"][0]
    assert list(checks["mean"]) == pytest.approx(list(checks["field"]), rel=0.3)
    halves = left_out(cells[:4], trees[:60])
    assert list(halves["left_out"]) == [
        f"{side} half" for side in ("west", "east", "south", "north")
    ]
