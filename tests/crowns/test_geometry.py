import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree
from seeds import generator

from crownlink.core.grid import Grid
from crownlink.crowns.delaunay import STRIDE, Triangulation
from crownlink.crowns.ground import Ground
from crownlink.crowns.polygons import crown_polygons
from crownlink.crowns.tops import offsets_within_cell


def triangulate(points, batches=1):
    mesh = Triangulation(*np.array(points, float).T.copy(), np.zeros(len(points)))
    for batch in np.array_split(np.arange(len(points)), batches):
        mesh.insert(batch)
    corners = mesh.triangles.reshape(-1, STRIDE)[:, :3].astype(int) - 1
    return corners[corners.min(axis=1) >= 0]


def as_places(points, corners):
    return {frozenset(map(tuple, np.asarray(points)[triangle].tolist())) for triangle in corners}


@pytest.mark.parametrize("side", [20, 3000])
def test_triangulation_matches_scipy(side):
    points = generator(1).uniform(-side, side, (3000, 2)).round(4)
    expected = as_places(points, Delaunay(points).simplices)
    assert as_places(points, triangulate(points, batches=3)) == expected


@given(
    st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=40),
    st.sampled_from([0.0001, 1, 600]),
    st.randoms(),
)
def test_repeated_collinear_and_cocircular_points_give_one_answer(lattice, scale, random):
    points = np.array(lattice) * scale
    corners = triangulate(points)
    hull = shapely.multipoints(np.array(lattice, float)).convex_hull
    areas = [shapely.Polygon(np.array(lattice)[triangle]).area for triangle in corners]
    assert sum(areas) == hull.area and all(areas)
    shuffled = random.sample(points.tolist(), len(points))
    assert as_places(shuffled, triangulate(shuffled, batches=4)) == as_places(points, corners)


def test_ground_is_linear_inside_the_hull_and_inverse_distance_outside():
    rng = generator(2)
    returns, z = rng.uniform(0, 12, (150, 2)).round(4), rng.normal(100, 0.01, 150)
    wanted = rng.uniform(-8, 20, (3000, 2)).round(4)
    expected = LinearNDInterpolator(returns, z)(wanted)
    outside = np.isnan(expected)
    distance, nearest = KDTree(returns).query(wanted[outside], k=3)
    expected[outside] = (z[nearest] / distance).sum(axis=1) / (1 / distance).sum(axis=1)
    found = Ground(*returns.T.copy(), z).sample(*wanted.T.copy())
    np.testing.assert_allclose(found, expected, atol=1e-9, rtol=0)


def test_a_near_vertical_triangle_is_not_interpolated():
    ground = Ground(np.array([0, 1, 0.5]), np.array([0, 0, 0.01]), np.array([0, 0, 5.0]))
    weights = 1 / np.hypot([0.5, 0.5, 0], [0.002, 0.002, 0.008])
    assert ground.sample(np.array([0.5]), np.array([0.002])) == pytest.approx(
        5 * weights[2] / weights.sum()
    )


@given(arrays(np.int8, (7, 8), elements=st.integers(0, 2), fill=st.nothing()))
def test_polygons_are_valid_and_hold_just_their_cells(kinds):
    ones, count = ndimage.label(kinds > 0)
    labels, grid = (ones - 1).astype(np.int32), Grid(0.5).window(-20, 30, 7, 8)
    polygons = crown_polygons(labels, grid)
    assert len(polygons) == count
    for label, polygon in enumerate(polygons):
        x, y = grid.centre_of(*np.nonzero(labels == label))
        cells = shapely.union_all(shapely.box(x - 0.25, y - 0.25, x + 0.25, y + 0.25))
        assert polygon.is_valid and polygon.equals(cells)


def test_a_top_is_located_within_its_cell():
    row, column = np.indices((5, 5))
    dome = 20 - (row - 2.3) ** 2 - 2 * (column - 1.6) ** 2
    south, east = offsets_within_cell(dome, np.array([2]), np.array([2]))
    assert (south[0], east[0]) == pytest.approx((0.3, -0.4))


def test_a_point_on_a_grid_line_goes_east_or_south():
    grid = Grid(0.1).covering((100, 200, 101, 201))
    row, column = grid.cell_of(np.array([100.0, 100.3]), np.array([201.0, 200.7]))
    assert (grid.shape, row.tolist(), column.tolist()) == ((10, 10), [0, 3], [0, 3])
