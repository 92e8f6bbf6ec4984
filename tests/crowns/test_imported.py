"""The user's own crowns, against crownlink's, against GDAL's cells and against known cones."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from given_crowns import crowns_of, imported
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from seeds import generator
from sites import CONES, SOUTH, UTM, WEST, cell_centres, cone_heights, extract, write_tif

from crownlink.config.crowns import Crowns
from crownlink.config.likeness import CROWNS_COMPARED, TOPS_COMPARED, on_segmentations
from crownlink.config.scans import Scan
from crownlink.core.errors import InputError
from crownlink.core.outlines import cells_inside, cells_of
from crownlink.crowns.imported.measuring import measure_shapes
from crownlink.crowns.imported.tidying import tidied
from crownlink.io.crown_files import GivenShapes
from crownlink.io.mosaic import Mosaic, read_raster


def at(x, y, radius=3.2):
    return shapely.Point(WEST + x, SOUTH + y).buffer(radius)


DISCS = [at(x, y) for x, y, _ in CONES]


def written(path, shapes, **columns):
    geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=UTM).to_file(path)
    return path


@pytest.fixture(scope="module")
def cones(tmp_path_factory):
    heights = cone_heights(*cell_centres(0.5))
    return write_tif(tmp_path_factory.mktemp("cones") / "a.tif", heights, cell=0.5)


@pytest.fixture(scope="module")
def hills(tmp_path_factory):
    """A closed canopy of 40 m by 40 m, with gaps."""
    rough = ndimage.gaussian_filter(generator(1).normal(size=(40, 40)), 1.3)
    heights = (10 + 6 * rough / rough.std()).clip(0).round(2)
    return write_tif(tmp_path_factory.mktemp("hills") / "a.tif", heights)


@pytest.mark.parametrize("crowns", [{}, {"smoothing": 3}])
def test_our_own_crowns_come_back_as_they_were(tmp_path, hills, crowns, caplog):
    own = extract(tmp_path, chm=hills, crowns=crowns)
    back = imported(tmp_path, own.canopy, own.layers, crowns | {"chunk_size": 25})
    pd.testing.assert_frame_equal(back.trees[own.trees.columns], own.trees)
    assert list(back.trees["given_volume"]) == list(own.trees["volume"])
    assert crowns_of(back).geom_equals(crowns_of(own)).all()
    assert back.footprint.equals(own.footprint) and not caplog.messages


def test_a_box_does_not_take_its_taller_neighbours_flank(tmp_path):
    x, y = cell_centres(0.5)
    tall, small = 30 - 3 * np.hypot(x - 20.25, y - 20.25), 12 - 2 * np.hypot(x - 29.25, y - 20.25)
    canopy = write_tif(tmp_path / "a.tif", np.maximum(tall, small).clip(0), cell=0.5)
    boxes = shapely.envelope([at(20.25, 20.25, 8), at(29.25, 20.25, 5)])
    for shapes in (boxes, boxes[1:]):
        trees = imported(tmp_path, canopy, written(tmp_path / "c.shp", shapes)).trees
        found = trees.sort_values("x").iloc[-1]
        assert (found["x"] - WEST, found["height"]) == pytest.approx((29.25, 12))
        assert found["volume"] < 12 * found["area"]


CIRCLES = st.tuples(st.floats(-3, 43), st.floats(-3, 43), st.floats(0.3, 9), st.booleans())


@settings(max_examples=6)
@given(st.lists(CIRCLES, min_size=1, max_size=25))
def test_any_shapes_share_the_canopy_alike_in_any_chunks(hills, circles):
    shapes = np.array([at(x, y, r).envelope if box else at(x, y, r) for x, y, r, box in circles])
    origins = pd.DataFrame({"file": "a", "id": np.arange(len(shapes)).astype(str)})
    tidy, found = tidied(GivenShapes(origins, pd.DataFrame(), shapes)), []
    for size in (None, 25):
        measured = measure_shapes(tidy, Mosaic.of([hills]), None, Crowns(chunk_size=size))
        parts = [pd.DataFrame({**c.trees, "crown": c.crowns}) for c in measured.chunks]
        found.append(pd.concat(parts).sort_values("id", ignore_index=True))
    pd.testing.assert_frame_equal(*found, check_dtype=False)
    trees, canopy = found[0], read_raster(hills)
    assert list(trees["id"]) == list(np.flatnonzero(measured.shapes["fate"] == "kept"))

    claims = np.zeros(canopy.grid.shape)
    for tree in trees.itertuples():
        cells = cells_inside(shapely.from_wkb(tree.crown), canopy.grid)
        assert not (cells & ~cells_inside(shapes[tree.id].buffer(1e-6), canopy.grid)).any()
        assert tree.volume == pytest.approx(canopy.values[cells].sum(), rel=1e-5)
        assert cells[canopy.grid.cell_of(tree.x, tree.y)]
        claims += cells
    assert claims.max() <= 1
    # Only a box gives up any of the canopy in it.
    boxes = shapes[tidy["is_box"]]
    is_boxed = cells_of(shapely.buffer(boxes, 1e-6), np.ones(len(boxes), int), canopy.grid, 0) > 0
    for polygon in shapes[[row for row in trees["id"] if not circles[row][3]]]:
        inside = cells_inside(polygon.buffer(-1e-6), canopy.grid) & (canopy.values >= 2)
        assert claims[inside & ~is_boxed].all()


def test_every_flawed_shape_is_dealt_with_and_counted(tmp_path, cones, caplog):
    x, y = CONES[1, :2]
    corners = [(x - 3, y - 2), (x + 3, y + 2), (x + 3, y - 2), (x - 3, y + 2)]
    west_half = shapely.box(WEST, SOUTH, WEST + CONES[2, 0], SOUTH + 40)
    rows = [
        ("=a", shapely.MultiPolygon([DISCS[0], DISCS[3]]), "kept"),
        ("tie", shapely.Polygon(np.add(corners, [WEST, SOUTH])), "kept"),
        ("cut", DISCS[2].intersection(west_half), "kept"),
        ("cut", DISCS[2].difference(west_half), "joined to another of its id"),
        ("again", shapely.MultiPolygon([DISCS[0].buffer(0.1), DISCS[3]]), "a duplicate"),
        ("rim", at(CONES[0, 0] + 2, CONES[0, 1], 0.8), "on another's tree"),
        ("bare", at(45, 8), "too low"),
        ("far", at(500, 8), "outside the canopy's data"),
        ("speck", at(5.5, 5.5, 0.1), "smaller than a cell"),
        ("plot", at(30, 20, 40), "too wide for a tree"),
        ("line", DISCS[0].exterior, "no polygon"),
        ("empty", shapely.Polygon(), "no polygon"),
        ("none", None, "no polygon"),
    ]
    ids, shapes, fates = zip(*rows, strict=True)
    found = imported(tmp_path, cones, written(tmp_path / "c.gpkg", shapes, treeID=ids))
    assert list(found.shapes["fate"]) == ["kept", *fates]
    assert list(found.shapes["row"]) == [1, *range(1, len(rows) + 1)]
    trees = found.trees.set_index("id").loc[["=a", "tie", "cut", "=a#2"]]
    np.testing.assert_allclose(trees["height"], CONES[:, 2], rtol=0.05)
    whole = np.pi * 9 * 0.8 * CONES[:, 2]
    np.testing.assert_allclose(trees["volume"].iloc[[0, 2, 3]], whole[[0, 2, 3]], rtol=0.05)
    counts = found.counts
    left_out = sum(count for what, count in counts.items() if "left out" in what)
    assert counts["shapes given"] + 1 - left_out == counts["trees"] == 4
    assert list(found.shapes.loc[found.shapes["repaired"] == 1, "id"]) == ["tie"]
    assert "no polygon (3)" in caplog.text


def test_ids_and_columns_are_kept(tmp_path, cones):
    columns = {"Height": [1, 2, 3, 4], "given_Height": list("abcd"), "tag": ["007", "8", "8", None]}
    path = written(tmp_path / "c.geojson", DISCS, **columns)
    found = imported(tmp_path, cones, path, id="tag")
    for trees in (found.trees, crowns_of(found)):
        trees = trees.sort_values("given_Height")
        assert list(trees["id"]) == ["007", "8", "8#2", "#1"]
        assert list(trees["given_given_Height"]) == [1, 2, 3, 4]
        np.testing.assert_allclose(trees["height"], CONES[:, 2], rtol=0.05)


def test_forest_without_crowns_is_left_out_but_open_ground_is_not(tmp_path, caplog):
    x, y = np.meshgrid(np.arange(0.5, 160), np.arange(39.5, 0, -1))
    forest = 20 - 3 * np.hypot(x % 8 - 4.5, y % 8 - 4.5)
    discs = [at(east, north) for east in np.arange(4.5, 40, 8) for north in np.arange(4.5, 40, 8)]
    path = written(tmp_path / "c.fgb", discs)
    cleared = imported(tmp_path, write_tif(tmp_path / "a.tif", forest * (x < 40)), path)
    assert cleared.footprint.area == 160 * 40 and not caplog.messages
    partly = imported(tmp_path, write_tif(tmp_path / "b.tif", forest), path)
    assert partly.footprint.area == pytest.approx(40 * 40, rel=0.05)
    assert "only part of its canopy" in caplog.text
    caplog.clear()
    plot = imported(tmp_path, partly.canopy, path, domain=(WEST, SOUTH, WEST + 40, SOUTH + 40))
    assert plot.counts[CROWNS_COMPARED] == plot.counts[TOPS_COMPARED] == 25 and not caplog.messages


def test_no_shapes_are_a_clear_cut_only_if_the_canopy_agrees(tmp_path, cones):
    path = written(tmp_path / "c.gpkg", [])
    assert imported(tmp_path, write_tif(tmp_path / "a.tif", np.zeros((40, 60))), path).trees.empty
    with pytest.raises(InputError, match="has trees, but its 'crowns' give none"):
        imported(tmp_path, cones, path)


@pytest.mark.parametrize(("crowns", "is_unlike"), [(95, False), (60, True), (140, True)])
def test_unlike_segmentations_get_a_warning(crowns, is_unlike):
    own, theirs = Scan(name="a", date=2020, chm="a"), Scan(name="b", date=2021, chm="b", crowns="c")
    counts = {(name, TOPS_COMPARED): 100 for name in "ab"}
    counts |= {(name, CROWNS_COMPARED): crowns for name in "ab"}
    both = [theirs.model_copy(update={"name": "a"}), theirs]
    assert not on_segmentations(both, counts)
    of_theirs = {key: count for key, count in counts.items() if key[0] == "b"}
    assert bool(on_segmentations([own, theirs], of_theirs)) == is_unlike
