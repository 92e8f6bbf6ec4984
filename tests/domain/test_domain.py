import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from seeds import generator
from sites import SOUTH, UTM, WEST, cell_centres, write_tif

from crownlink.config.site import Mask
from crownlink.core.errors import InputError
from crownlink.core.outlines import interior
from crownlink.crowns.canopy_files import read_canopy_facts
from crownlink.crowns.judging import compare_canopies
from crownlink.domain.settle import settle_domain
from crownlink.domain.shape import common_area, table_footprint
from crownlink.io.crs import make_frame

PLOT = shapely.box(WEST, SOUTH, WEST + 60, SOUTH + 40)
LAKE = shapely.box(WEST + 20, SOUTH + 10, WEST + 30, SOUTH + 20)


@pytest.fixture
def domain_of():
    def run(chosen=None, mask=None, crs=UTM):
        shapes = {"a": PLOT.buffer(5), "b": PLOT}
        return settle_domain(shapes, {}, chosen, mask, make_frame(crs, None, ""))

    return run


def polygon_file(path, shape, crs):
    geopandas.GeoSeries([shape], crs=UTM).to_crs(crs).to_file(path)
    return str(path)


def test_the_domain_never_reaches_past_the_data(domain_of):
    assert domain_of().equals(PLOT)
    assert domain_of((WEST + 50, SOUTH - 500, WEST + 900, SOUTH + 30)).area == 300


def test_a_box_is_in_the_units_of_the_earliest_scan(domain_of):
    in_feet = np.array([WEST, SOUTH, WEST + 10, SOUTH + 10]) / 0.3048
    domain = domain_of(in_feet, crs="+proj=utm +zone=11 +datum=WGS84 +units=ft")
    assert domain.area == pytest.approx(100)


@pytest.mark.parametrize(("name", "crs"), [("a.gpkg", UTM), ("a.geojson", 4326), ("a.shp", 32610)])
def test_polygon_files_keep_their_holes(domain_of, tmp_path, name, crs):
    shore = PLOT.difference(LAKE)
    path = polygon_file(tmp_path / name, shore, crs)
    for domain in (domain_of(chosen=path), domain_of(mask=Mask(path=path))):
        assert domain.symmetric_difference(shore).area < 0.1
    inner = interior(domain, 5)
    assert shapely.contains_xy(inner, WEST + np.array([14, 16]), SOUTH + 15).tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize(("values", "area"), [((), 1900), ((1,), 800), ((1, 2), 1900)])
def test_a_mask_raster_keeps_its_classes(domain_of, tmp_path, values, area):
    x, y = cell_centres()
    cover = np.select(
        [x < 20, x > 50, shapely.contains_xy(LAKE, x + WEST, y + SOUTH)], [1, 255, 0], 2
    )
    path = write_tif(tmp_path / "cover.tif", cover.astype(np.uint8), nodata=255)
    assert domain_of(mask=Mask(path=path, values=values)).area == area
    with pytest.raises(InputError, match="keeps nothing"):
        domain_of(mask=Mask(path=path, values=9))


def test_a_table_covers_its_own_shape_whatever_strays_from_it():
    points = generator(1).uniform(0, 400, (6000, 2))
    points = points[points.min(axis=1) < 200]
    footprint = table_footprint(np.vstack([points, [1e6, 1e6], [-1e6, 0]]))
    assert shapely.intersects_xy(footprint, *points.T).all()
    assert footprint.area == pytest.approx(120_000, rel=0.02)


def test_a_distant_stand_does_not_move_the_edge_of_another():
    stand = generator(1).uniform(0, 110, (900, 2))
    both = table_footprint(np.vstack([stand, stand + 20_000]))
    assert both.area == pytest.approx(2 * table_footprint(stand).area)


def test_a_domain_a_thousand_kilometres_across_is_refused():
    shape = shapely.union(PLOT, shapely.affinity.translate(PLOT, 1e6))
    with pytest.raises(InputError, match="1,000 km across, above the limit"):
        common_area({"a": shape, "b": shape}, {}, None)


def test_scans_that_do_not_overlap_are_listed():
    with pytest.raises(InputError, match=r"swapped[\s\S]*b: \[0, 0, 9, 9\]"):
        common_area({"a": PLOT}, {"b": shapely.box(0, 0, 9, 9)}, None)


def test_a_domain_far_wider_than_a_table_is_reported(caplog):
    assert common_area({}, {"a": LAKE}, PLOT).equals(PLOT)
    assert "cover only 4%" in caplog.text


def test_unlike_scans_are_reported(tmp_path, caplog):
    paths = {}
    for name, cell, density in (("a", 1, 3), ("b", 0.5, 12)):
        paths[name] = write_tif(tmp_path / f"{name}.tif", np.ones((4, 4)), cell=cell)
        with rasterio.open(paths[name], "r+") as file:
            file.update_tags(PULSES_PER_M2=density)
    compare_canopies({name: read_canopy_facts(path) for name, path in paths.items()})
    assert "'a' 1 m, 'b' 0.5 m" in caplog.text and "'a' 3.0, 'b' 12.0" in caplog.text
