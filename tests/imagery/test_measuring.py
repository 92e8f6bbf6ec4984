import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seeds import generator

from crownlink.core.grid import Grid
from crownlink.imagery.alignment import REACH
from crownlink.imagery.colours import are_autumnal, greenness
from crownlink.imagery.measuring import CELL, measure
from crownlink.simulation import camera
from crownlink.simulation.conifers import Conifers, height_of, plant

SIDE, TREES = 70, 80
GRID = Grid(CELL).covering((0, 0, SIDE, SIDE)).padded(20)
SHADES = st.floats(20, 255)


def rgb(*values):
    return {
        n: np.asarray(v, np.float32) for n, v in zip(("red", "green", "blue"), values, strict=True)
    }


def places(grid):
    return np.column_stack(grid.centre_of(*np.indices(grid.shape).reshape(2, -1)))


def conifers(rng):
    volume = -np.sort(-rng.lognormal(5.4, 0.6, TREES).clip(0, 1000))
    return Conifers(plant(volume, SIDE, 1.1, rng), height_of(volume))


def measured(stand, bands):
    x, y = stand.places.T
    crowns = pd.DataFrame({"x": x, "y": y, "height": stand.height, "radius": stand.radius})
    return measure(bands, stand.surface(places(GRID))[0].reshape(GRID.shape), GRID, crowns)[1]


@given(SHADES, SHADES, SHADES, st.floats(0.1, 200))
def test_exposure_leaves_greenness_alone_and_grey_has_none(red, green, blue, gain):
    exposed = greenness(rgb(gain * red, gain * green, gain * blue))
    assert exposed == pytest.approx(greenness(rgb(red, green, blue)), abs=1e-5)
    assert greenness(rgb(red, red, red)) == 0
    ndvi = greenness({"red": np.array(red), "nir": np.array(green)})
    assert ndvi == pytest.approx((green - red) / (green + red))


def test_yellow_and_orange_are_autumnal_but_olive_and_brown_are_not():
    colours = [(200, 170, 40), (210, 120, 30), (145, 140, 100), (139, 90, 43), (190, 130, 115)]
    assert are_autumnal(rgb(*np.transpose(colours))).tolist() == [True, True, False, False, False]


@pytest.mark.parametrize("offset", [(0, 0), (1.5, -1), (-2.5, 2)])
@pytest.mark.parametrize(("ground", "dead_share"), [(0.15, 0), (0.9, 0), (0.55, 0.5)])
def test_an_offset_is_found_over_any_ground(offset, ground, dead_share):
    """In the last case, live and dead crowns cancel in a plain correlation."""
    rng = generator(1)
    stand, padded = conifers(rng), GRID.padded(REACH)
    ndvi = np.where(rng.random(TREES) < dead_share, 0.35, 0.75)
    tree = stand.surface(places(padded) - offset)[1].reshape(padded.shape)
    image = np.append(ndvi, ground)[tree] + rng.normal(0, 0.02, padded.shape)
    found = measured(stand, {"ndvi": image.astype(np.float32)})
    assert found[["shift_east", "shift_north"]].median().tolist() == pytest.approx(offset, abs=0.51)
    assert np.mean(np.abs(found["greenness"] - ndvi) < 0.04) > 0.9


@pytest.mark.parametrize("rise", [2.0, 1.0])
def test_shadow_and_soil_leave_the_dead_less_green_than_the_live(monkeypatch, rise):
    monkeypatch.setattr(camera, "_SUN_RISE", rise)
    rng = generator(2)
    stand, is_dead = conifers(rng), np.arange(TREES) % 4 == 0
    pixels = camera.photograph(
        stand, camera.Foliage.of(TREES, rng), is_dead, GRID.padded(REACH), 1.5, rng
    )
    found = measured(stand, rgb(*pixels)).query("lit_area >= 1")
    dead, live = (
        found["greenness"][is_dead[found.index] == kind].to_numpy() for kind in (True, False)
    )
    assert len(found) > 0.6 * TREES and np.mean(dead[:, None] < live) > 0.97


def test_a_crown_in_shadow_is_covered_but_has_no_colour_and_one_beyond_the_image_is_left_out():
    stand, padded = conifers(generator(3)), GRID.padded(REACH)
    tree = stand.surface(places(padded))[1]
    pixels = np.where(tree[:, None] < 0, (200, 170, 150), (110, 140, 90)).astype(np.float32)
    shaded = stand.places[:, 0].argmin()
    pixels[tree == shaded] = 45, 48, 60
    pixels[places(padded)[:, 0] > 50] = np.nan
    found = measured(stand, rgb(*pixels.T.reshape(3, *padded.shape)))
    assert found.at[shaded, "lit_area"] == 0 and np.isnan(found.at[shaded, "greenness"])
    is_covered, x = np.isin(np.arange(TREES), found.index), stand.places[:, 0]
    assert is_covered[x < 49].all() and not is_covered[x > 52].any()


@pytest.mark.parametrize("fill", [(254, 254, 254), (128, 128, 128), (215, 218, 228)])
def test_cloud_and_fill_are_no_image_but_bare_soil_is(fill):
    rng = generator(4)
    stand, padded = conifers(rng), GRID.padded(REACH)
    pixels = np.where(
        stand.surface(places(padded))[1][:, None] < 0, (200.0, 170, 150), (110, 140, 90)
    )
    pixels[places(padded)[:, 0] > 40] = fill
    found = measured(stand, rgb(*rng.normal(pixels, 1).T.reshape(3, *padded.shape)))
    is_covered, x = np.isin(np.arange(TREES), found.index), stand.places[:, 0]
    assert is_covered[x < 30].all() and is_covered[x > 41].mean() < 0.1
    assert found["bare"].max() < 0
