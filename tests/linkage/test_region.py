import numpy as np
import pytest
import shapely
from scipy import stats
from seeds import generator

from crownlink.linkage.region import draw_inside, mass_inside, near_border, region_of

RING = shapely.Point(0, 0).buffer(20).difference(shapely.Point(3, 0).buffer(6))
ISLANDS = RING.union(shapely.box(30, -5, 40, 40))


def test_a_rectangle_is_one_exact_strip():
    region = region_of(shapely.box(-3.3, 0.1, 7, 52.7))
    assert len(region.west) == 1
    assert region.area == pytest.approx(10.3 * 52.6)


@pytest.mark.parametrize("place", [(9.2, 0.5), (-14, 14), (30, 39.5), (0, -12), (3, 0)])
def test_area_and_mass_follow_holes_and_islands(place):
    region = region_of(ISLANDS)
    points = generator(1).normal(place, 1.5, (100_000, 2))
    assert region.area == pytest.approx(ISLANDS.area, rel=0.002)
    expected = shapely.contains_xy(ISLANDS, *points.T).mean()
    assert mass_inside(region, *map(float, place), 1.5) == pytest.approx(expected, abs=0.01)


def test_every_point_near_the_border_is_marked():
    points = generator(2).uniform(-25, 45, (3000, 2))
    marked = near_border(region_of(ISLANDS), points, 3.0)
    assert marked[~shapely.contains_xy(ISLANDS.buffer(-2.7), *points.T)].all()
    assert not marked[shapely.contains_xy(ISLANDS.buffer(-4.6), *points.T)].any()


@pytest.mark.parametrize("x", [0.3, -1.0, -2.0])
def test_draws_follow_the_truncated_normal(x):
    region, rng = region_of(shapely.box(0, 0, 10, 10)), generator(3)
    east, north = np.transpose([draw_inside(region, x, 9.8, 0.5, rng) for _ in range(4000)])
    for values, mean in ((east, x), (north, 9.8)):
        exact = stats.truncnorm(-mean / 0.5, (10 - mean) / 0.5, mean, 0.5)
        assert stats.kstest(values, exact.cdf).pvalue > 1e-6
