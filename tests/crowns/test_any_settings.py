"""Crowns are sound under any settings, on canopies with pits, holes and cells below the ground."""

import numpy as np
import pandas as pd
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from seeds import generator

from crownlink.config.crowns import Delineation, Window
from crownlink.core.grid import Grid, Raster
from crownlink.crowns.delineate import delineate

KEYS = {
    "smoothing": st.sampled_from([1, 3, 3, 5, 7, 15]),
    "window": st.builds(Window, intercept=st.floats(0.1, 30) | st.just(1), slope=st.floats(0, 1)),
    "min_height": st.floats(0.01, 12),
    "seed_fraction": st.floats(0, 1),
    "mean_fraction": st.floats(0, 1),
    "reach": st.floats(0.1, 50),
}


def crowns_of(heights, keys, cell=1.0):
    grid = Grid(cell, rows=len(heights), columns=len(heights.T))
    chunk = delineate(Raster(heights.astype(np.float32), grid), grid, keys)
    return pd.DataFrame(chunk.trees), shapely.from_wkb(chunk.crowns)


def rough_canopy(rng, pits, is_rounded, shape=(36, 44)):
    hills = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(0.5, 3))
    heights = (6 + 8 * hills / hills.std()).clip(0)
    heights = np.where(rng.random(shape) < pits, rng.choice([0, -0.3, -4], shape), heights)
    heights[rng.random(shape) < rng.choice([0, 0.002, 0.03])] = np.nan
    return heights.round() if is_rounded else heights


def test_every_key_is_tried():
    assert set(KEYS) == set(Delineation.model_fields)


@settings(max_examples=120)
@given(
    st.builds(Delineation, **KEYS),
    st.integers(0, 999),
    st.sampled_from([0, 0.1, 0.4]),
    st.booleans(),
    st.sampled_from([0.1, 0.5, 1.0, 5.0]),
)
def test_every_crown_is_sound(keys, seed, pits, is_rounded, cell):
    heights = rough_canopy(generator(seed), pits, is_rounded)
    trees, crowns = crowns_of(heights, keys, cell)
    sizes = trees[["volume", "area", "height"]].to_numpy()
    assert np.isfinite(sizes).all() and (sizes > 0).all()
    assert trees["id"].is_unique and len(crowns) == len(trees)
    assert (trees["height"] >= keys.min_height - 1e-9).all()
    assert shapely.is_valid(crowns).all()
    assert shapely.intersects_xy(crowns, trees["x"], trees["y"]).all()
    np.testing.assert_allclose(shapely.area(crowns), trees["area"], rtol=1e-6)
    np.testing.assert_allclose(shapely.union_all(crowns).area, trees["area"].sum(), rtol=1e-6)
    assert trees["volume"].sum() <= (np.nansum(heights.clip(0)) + 1) * cell**2


def test_a_gap_that_smoothing_raises_is_no_tree():
    heights = np.zeros((11, 11))
    heights[4:7:2, 4:7:2] = 5
    assert crowns_of(heights, Delineation(smoothing=3))[0].empty


def test_a_pit_under_a_smoothed_top_costs_neither_the_tree_nor_its_other_cells():
    heights = np.zeros((11, 11))
    heights[4:7, 4:7], heights[5, 5] = 10, -4
    trees, _ = crowns_of(heights, Delineation(smoothing=3, seed_fraction=0.3, mean_fraction=0))
    assert trees[["height", "volume"]].to_numpy().tolist() == [[10, 80]]
