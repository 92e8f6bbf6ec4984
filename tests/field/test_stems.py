"""Stem tables as crews keep them."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from sites import SOUTH, UTM, WEST

from crownlink import CrownlinkError
from crownlink.allometry.stems import stem_biomass
from crownlink.config.field import FieldSurvey
from crownlink.field.plot_cells import cells_of
from crownlink.field.plots import read_plots, with_plots
from crownlink.field.stems import read_stems
from crownlink.field.units import check_units
from crownlink.field.visits import by_scan
from crownlink.io.site_frame import site_frame

FRAME = site_frame(UTM, "trees", "scan 'a'")
DOMAIN = shapely.box(WEST, SOUTH, WEST + 400, SOUTH + 100)
CROWNS = pd.DataFrame({"x": WEST + 10 * np.arange(9), "y": SOUTH + 10, "height": 25.0})
DATES = {"a": "2015-07-01", "b": "2021-07-01"}
STEMS = pd.DataFrame(
    {
        "id": [f"0{n}" for n in range(12)],
        "x": WEST + 10.5 + np.arange(12),
        "y": SOUTH + 20.25,
        "dbh": 10.5 + 4 * np.arange(12),
        "species": "Épicéa",
    }
)


def read(folder, table=STEMS, save=None, **keys):
    path = folder / keys.pop("name", "stems.csv")
    save(path) if save else table.to_csv(path, index=False)
    survey = FieldSurvey(stems=str(path), **{"date": 2015, **keys})
    stems = read_stems(survey, FRAME, DOMAIN)
    check_units(stems, CROWNS)
    rows = with_plots(stems, read_plots(survey, FRAME))
    return rows.assign(biomass=stem_biomass(rows, survey, "mixed"))


def changed(row, **cells):
    table = STEMS.astype(object)
    for name, value in cells.items():
        table.loc[row, name] = value
    return table


def with_titles(path):
    text = STEMS.rename(columns=str.upper).to_csv(index=False, sep=";", decimal=",")
    path.write_bytes(("Plot 7, 2015\n\n" + text.replace("\n05", "\n;;;;\n05")).encode("cp1252"))


def in_degrees():
    x, y = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(STEMS.x, STEMS.y)
    return STEMS.assign(x=x, y=y)


def as_points(path):
    points = geopandas.points_from_xy(STEMS.x, STEMS.y, crs=UTM)
    geopandas.GeoDataFrame(STEMS.drop(columns=["x", "y"]), geometry=points).to_crs(3310).to_file(
        path
    )


@pytest.mark.parametrize(
    "given",
    [
        {"save": with_titles},
        {"save": lambda path: STEMS.to_csv(path, sep="\t", index=False, encoding="utf-16")},
        {"save": STEMS.to_parquet, "name": "stems.parquet"},
        {"save": as_points, "name": "stems.gpkg"},
        {"table": in_degrees(), "crs": 4326},
        {"table": STEMS.eval("dbh = dbh * 10"), "dbh_unit": "mm"},
        {
            "table": STEMS.rename(columns={"id": "Tag", "dbh": "D"}),
            "columns": {"id": "tag", "dbh": "D"},
        },
    ],
)
def test_the_same_stems_however_they_are_saved(tmp_path, given):
    expected, found = read(tmp_path), read(tmp_path, **given)
    assert list(found["stem"]) == list(STEMS["id"]) and set(found["species"]) == {"Épicéa"}
    numbers = ["x", "y", "dbh", "biomass"]
    np.testing.assert_allclose(found[numbers], expected[numbers], rtol=0, atol=0.01)


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        (STEMS.eval("dbh = dbh * 10"), {}, "line 13: .* in mm: set field.dbh_unit"),
        (STEMS.eval("dbh = dbh / 100"), {}, "line 13: .* in m: set field.dbh_unit"),
        (changed(3, dbh=225), {}, "line 5: a diameter of 225 cm .* may be in mm"),
        (changed(3, height=80), {}, "line 5: a height of 80 m"),
        (STEMS.assign(biomass=0.5), {}, "line 2: 0.5 kg .* in kg"),
        (changed(3, biomass=143_000), {}, "line 5: 143000 kg .* in kg"),
        (changed(3, status="Tag missing"), {}, "line 5: the status 'Tag missing'"),
        (changed(3, dbh="12?"), {}, "line 5: '12\\?' in column 'dbh' is not a number"),
        (changed(3, status="X"), {}, "line 5: the status 'X' .* field.statuses"),
        (changed(3, date="01/02/2015"), {}, "line 5: the date '01/02/2015' is not clear"),
        (changed(3, id=None), {}, "line 5: the stem has no id"),
        (changed(3, id="00", x=WEST + 90), {}, "line 5: the id '00' is also that of a stem 80 m"),
        (in_degrees(), {}, "line 2.* set field.crs to EPSG:4326"),
        (STEMS.rename(columns={"x": "y", "y": "x"}), {}, "line 2.* seem to be swapped"),
        (STEMS.drop(columns="dbh"), {}, "no column 'dbh'.* field.columns.dbh"),
        (STEMS, {"plots": [WEST + 200, SOUTH, WEST + 250, SOUTH + 50]}, "No stem .* field.plots"),
        (STEMS, {"equation": "chave"}, "needs the heights of 10 stems"),
    ],
)
def test_faults_name_the_row_and_the_cause(tmp_path, table, keys, words):
    with pytest.raises(CrownlinkError, match=words):
        read(tmp_path, table, **keys)


@pytest.mark.parametrize(
    ("table", "words", "left"),
    [
        (changed(3, x=SOUTH + 20, y=WEST + 13), "line 5. It is at .* swapped", 11),
        (changed(3, x=WEST + 1500), "line 5. It is at .* 1,100 m away", 11),
        (changed(3, x=WEST + 300).assign(plot="A"), "far from their plots; .* line 5", 12),
        (changed(3, y=None), "no position.* line 5", 11),
        (changed(3, dbh=-9999), "no diameter above 0.* line 5", 11),
        (pd.concat([STEMS, STEMS[:1]]), "an earlier row's values.* line 14", 12),
    ],
)
def test_a_stem_that_cannot_be_used_is_named(tmp_path, caplog, table, words, left):
    assert len(read(tmp_path, table)) == left
    assert pd.Series(caplog.messages).str.contains(words).any()


def test_statuses_in_words_and_in_codes(tmp_path):
    meanings = {
        "live": ["tag lost, alive", "A", "", "1"],
        "dead": ["Standing dead, top missing", "Dead, broken bole", "snag, bark gone", "3"],
        "gone": ["Downed", "dead and down", "No longer qualifies", "Lost, burned"],
    }
    table = STEMS.assign(status=np.concatenate(list(meanings.values())))
    found = read(tmp_path, table, statuses={"live": 1, "dead": [3]})["status"]
    assert list(found) == list(np.repeat(list(meanings), 4))


def test_tags_may_start_again_in_each_plot_and_rows_are_numbered_without_any(tmp_path):
    other = STEMS[:2].eval("x = x + 200").assign(plot="B")
    stems = read(tmp_path, pd.concat([STEMS.assign(plot="A"), other]))["stem"]
    assert list(stems.iloc[[0, 2, -1]]) == ["A/00", "02", "B/01"]
    assert list(read(tmp_path, changed(0, y=None).drop(columns="id"))["stem"][:2]) == ["1", "2"]


def test_a_plot_is_one_however_it_is_typed(tmp_path):
    assert set(read(tmp_path, STEMS.assign(plot=["North", "north", "NORTH."] * 4))["plot"]) == {
        "North"
    }


def test_visits_go_to_the_nearest_scan_and_boles_to_one_stem(tmp_path):
    later = pd.DataFrame(
        {
            "id": ["00", "00", "01", "01", "02"],
            "dbh": [12, 13, 20, 15, None],
            "status": ["live", "live", "live", "dead", "down"],
            "date": ["13/05/2019", "02/06/2021", *["02/06/2021"] * 3],
        }
    )
    rows = read(tmp_path, pd.concat([STEMS[:3], later]), columns={"date": "date"})
    stems = by_scan(rows, DATES).set_index(["scan", "stem"]).sort_index()
    assert list(stems["dbh"]) == [10.5, 14.5, 18.5, 13, 20, 18.5]
    assert list(stems.loc["b", "status"]) == ["live", "live", "gone"]
    basal = np.pi / 4e4 * np.array([13**2, 20**2 + 15**2, 0])
    assert list(stems.loc["b", "basal_area"]) == pytest.approx(basal)
    assert list(stems.loc["b", "x"]) == list(STEMS["x"][:3])
    with pytest.raises(CrownlinkError, match=r"field\.date is missing"):
        by_scan(read(tmp_path, date=None), DATES)


@pytest.mark.parametrize("has_ids", [True, False])
def test_a_scan_gets_one_whole_census_of_a_plot(tmp_path, has_ids):
    visits = [
        STEMS.assign(date="2009-07-01"),
        STEMS[2:6].assign(date="2014-09-01"),
        STEMS[6:10].assign(date="2015-05-01"),
        STEMS[4:].assign(date="2016-06-01"),
    ]
    table = pd.concat(visits).drop(columns=[] if has_ids else "id")
    stems = by_scan(read(tmp_path, table), {"a": DATES["a"]})
    assert list(stems["dbh"]) == list(STEMS["dbh"][2:10])


@pytest.mark.parametrize(("west", "expected"), [(10, 6), (6, 6)], ids=["mapped", "true"])
def test_a_plot_is_laid_where_the_scan_shows_its_stems(tmp_path, west, expected):
    box = [WEST + west, SOUTH + 10, WEST + west + 12, SOUTH + 30]
    stems = by_scan(read(tmp_path, plots=box), DATES)
    shifts = pd.DataFrame({"plot": ["1"], "scan": "a", "shift_east": -4.0, "shift_north": 0.0})
    cells = cells_of({"1": shapely.box(*box)}, stems, shifts, DOMAIN)
    assert cells.shapes[0].bounds[0] == WEST + expected
    assert cells.table["field"].sum() == pytest.approx(stems["biomass"].sum())
