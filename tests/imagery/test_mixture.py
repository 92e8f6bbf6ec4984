import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from labelled_boxes import judged, palette_from, read_boxes
from seeds import generator
from shared_data import shared

from crownlink.imagery.judging import Judged
from crownlink.imagery.mixture import PALETTES, Crowns, Mixture, _mixture_at


def judge(rng, kinds, bare, palette="rgb", labelled=0, sd=0.02):
    """`kinds` are counts by greenness, of which the first is the dead's."""
    green = np.repeat(list(kinds), list(kinds.values()))
    is_dead, count = green == next(iter(kinds)), len(green)
    crowns = pd.DataFrame(
        {
            "greenness": rng.normal(green, sd),
            "surround": rng.normal((green.mean() + bare) / 2, 0.02, count),
            "lit_area": rng.uniform(2, 12, count),
            "bare": bare,
            "label": np.where(rng.random(count) < labelled, is_dead, np.nan),
        }
    )
    return Judged.of(crowns, np.ones(count, bool), PALETTES[palette], rng).crowns["dead"], is_dead


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(0.5, 20), st.sampled_from(list(PALETTES)))
def test_each_kinds_density_adds_up_to_one(seed, lit_area, palette):
    points = generator(seed).standard_normal((3, len(Mixture._fields))).clip(-2, 2)
    green = np.linspace(-15, 15, 60_001, dtype=np.float32)
    crowns = Crowns(green, np.full_like(green, 0.3), np.full_like(green, lit_area))
    for density in _mixture_at(points, PALETTES[palette], 0.1, 5, 0.2).densities(crowns):
        assert np.trapezoid(density, green) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(
    ("kinds", "bare", "palette"),
    [
        ({0.0: 0, 0.15: 300}, -0.05, "rgb"),
        ({0.0: 0, 0.2: 100, 0.4: 100, 0.65: 100}, -0.05, "rgb"),
        ({0.0: 0, 0.3: 100, 0.55: 200}, 0.25, "rgb"),
        ({-0.15: 0, 0.0: 300}, -0.2, "rgb"),
        ({0.3: 0, 0.7: 100, 0.88: 200}, 0.6, "ndvi"),
        ({0.0: 0, 0.3: 300}, -0.05, "infrared"),
    ],
    ids=["plain", "three species", "closed canopy", "magenta cast", "ndvi", "uncalibrated"],
)
def test_a_healthy_forest_has_no_dead_trees(kinds, bare, palette):
    assert judge(generator(1), kinds, bare, palette)[0].mean() < 0.01


@pytest.mark.parametrize(
    ("kinds", "bare", "palette"),
    [
        ({0.0: 10, 0.18: 290}, -0.05, "rgb"),
        ({0.0: 210, 0.18: 90}, -0.05, "rgb"),
        ({0.12: 60, 0.6: 240}, 0.07, "rgb"),
        ({-0.15: 60, 0.03: 240}, -0.2, "rgb"),
        ({0.35: 150, 0.78: 150}, 0.2, "ndvi"),
    ],
    ids=["few", "most", "green cast", "magenta cast", "ndvi"],
)
def test_dead_trees_are_found_whatever_their_share_and_the_cast(kinds, bare, palette):
    dead, is_dead = judge(generator(2), kinds, bare, palette)
    assert dead[is_dead].mean() > 0.9 and dead[~is_dead].mean() < 0.02


def test_labels_tell_dead_crowns_that_would_pass_for_a_pale_species():
    kinds = {0.3: 100, 0.55: 200}
    dead, is_dead = judge(generator(3), kinds, 0.25, labelled=0.1)
    assert dead[is_dead].mean() > 0.9 and dead[~is_dead].mean() < 0.02


@pytest.mark.slow
def test_weecologys_boxes_of_sites_that_were_left_out():
    boxes = read_boxes(shared("neon-teak-rgb/alive_dead_colours.csv"))
    assert palette_from(boxes)[1:4] == pytest.approx(PALETTES["rgb"][1:4], abs=0.001)
    found = judged(boxes, generator(4))
    is_right = (found["dead"] > found["usual"]) == found["is_dead"]
    assert (is_right.groupby(found["is_dead"]).mean() >= 0.85).all()
    assert found["dead"].sum() == pytest.approx(found["is_dead"].sum(), rel=0.3)
