import base64
import json
import re
import zlib

import numpy as np
import pytest
from scenes import SOUTH, SPACING, WEST, orchard, states_of
from seeds import generator, shifted

from crownlink.core.grid import Grid
from crownlink.report.forest import map_data as packing
from crownlink.report.forest.cells import cell_summaries
from crownlink.report.forest.examples import draw_examples
from crownlink.report.forest.gallery import picture_of
from crownlink.report.forest.states import STATES, States


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return orchard(generator(1), 21, tmp_path_factory.mktemp("orchard"))


def unpacked(text, kind):
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), kind)


@pytest.mark.parametrize("cell", [1.0, 5.0])
def test_canopies_are_aligned_so_that_only_fallen_trees_change(scene, cell):
    grid = Grid(cell).covering(scene.domain.bounds)
    before, after = (scene.heights(scan, grid) for scan in (0, 1))
    fallen = scene.trees.query("fate == 'fallen'")
    assert (before - after).sum() * cell**2 == pytest.approx(320 * len(fallen), rel=0.1)
    if cell == 1:
        assert np.count_nonzero(before - after) == 16 * len(fallen)
        assert not after[grid.cell_of(fallen["x"].to_numpy(), fallen["y"].to_numpy())].any()


def test_examples_are_of_their_kind_and_follow_the_seed(scene):
    kinds = {kind.name: kind for kind in draw_examples(scene, shifted(1))}
    assert list(kinds) == ["sure", "doubtful", "split", "fallen", "broken", "ingrowth"]
    assert [len(kind.examples) for kind in kinds.values()] == [4, 4, 0, 4, 0, 0]
    for name, scans, probability in (("sure", 2, 1), ("doubtful", 2, 0.6), ("fallen", 1, 1)):
        for example in kinds[name].examples:
            assert len(set(scene.tree_of_record[example.records])) == 1
            assert (len(example.records), example.probability) == (scans, probability)

    def drawn(seed):
        return [one.bounds for kind in draw_examples(scene, seed) for one in kind.examples]

    assert drawn(shifted(1)) == drawn(shifted(1)) != drawn(shifted(2))


def test_tree_tables_have_lost_and_new_trees():
    tables = orchard(generator(1), 21)
    kinds = {kind.name: kind for kind in draw_examples(tables, 1)}
    assert list(kinds)[3:] == ["lost", "new"] and not kinds["new"].count
    picture = picture_of(tables, states_of(tables), kinds["lost"].examples[0])
    before, after = picture.panels
    assert picture.probability == 1 and before.canopy is None
    assert (after.caption, after.own, after.in_other_scans) == ("not listed", "", before.own)


def test_a_picture_shows_a_linked_tree_at_one_place_in_both_scans(scene):
    picture = picture_of(scene, states_of(scene), draw_examples(scene, shifted(1))[0].examples[0])
    before, after = picture.panels
    corners = re.findall(r"([\d.]+),([\d.]+)", before.own.split("Z")[0])
    assert {float(value) - picture.side / 2 for pair in corners for value in pair} == {-2, 2}
    growth = scene.trees.at[picture.tree, "annual_growth"]
    assert (before.caption, after.caption) == (
        "350 m³, 20.0 m",
        f"{350 + 4 * growth:.0f} m³, 20.4 m",
    )
    assert (before.own, before.canopy_box) == (after.own, after.canopy_box)


def test_outlines_and_heights_unpack_to_what_was_packed(scene):
    data = packing.map_data(scene, states_of(scene), [], 1)
    records, canopy = data["records"], data["canopies"][0]
    assert (unpacked(records["corners"], "<u4") == 5).all()
    corners = unpacked(records["steps"], "<i2").reshape(-1, 5, 2).cumsum(axis=1)
    assert (np.abs(corners) == 200).all()
    assert (unpacked(records["x"], "<f4") % SPACING == SPACING / 2).all()
    codes = unpacked(canopy["heights"][0], "u1").cumsum(dtype=np.uint8).reshape(canopy["shape"])
    truth = scene.canopies[0].read(Grid(1.0).covering(scene.domain.bounds)).values
    np.testing.assert_allclose((codes - 1) * data["heightStep"], truth, atol=0.01)


def test_cells_summarise_the_trees_in_them():
    large = orchard(generator(1), 60)
    grid, summaries = cell_summaries(large)
    west, south, east, north = grid.window(grid.first_row + 2, grid.first_column + 1, 1, 1).bounds
    trees = large.trees
    trees = trees[
        trees["x"].between(west, east, "left") & trees["y"].between(south, north, "right")
    ]
    assert west > WEST and south > SOUTH and len(trees) >= 40
    assert {name: values[2, 1] for name, values in summaries.items()} == pytest.approx(
        {
            "volume": -5,
            "links": trees["link_probability"].mean(),
            "fate": 100 * trees["annual_growth"].isna().mean(),
        }
    )


def test_a_map_that_would_be_too_heavy_gets_cells_and_close_ups(scene, monkeypatch):
    whole = packing.map_data(scene, states_of(scene), [], 1)
    assert "cells" not in whole and len(whole["canopies"]) == 1
    monkeypatch.setattr(packing, "MOST_BYTES", len(json.dumps(whole)) - 1)
    monkeypatch.setattr(packing, "_RECORDS_IN_A_CLOSE_UP", 30)
    monkeypatch.setattr(packing, "_MOST_CELLS_IN_OVERVIEW", 10_000)
    light = packing.map_data(scene, states_of(scene), [], 1)
    x, y = (unpacked(light["records"][axis], "<f4") for axis in "xy")
    inside = [(w <= x) & (x <= e) & (s <= y) & (y <= n) for w, s, e, n in light["closeUps"]]
    assert np.any(inside, axis=0).all() and 0 < len(x) < len(scene.records) / 2
    assert light["canopies"][0]["shape"][0] < 80 and len(light["canopies"]) == 7
    assert light["hasAllTrees"] and len(unpacked(light["trees"]["x"], "<f4")) == len(scene.trees)

    monkeypatch.setattr(packing, "MOST_BYTES", len(json.dumps(light)) - 1)
    lightest = packing.map_data(scene, states_of(scene), [], 1)
    numbers = unpacked(lightest["trees"]["numberSteps"], "<u4").cumsum()
    owners = scene.trees.loc[numbers[unpacked(lightest["records"]["tree"], "<u4")]]
    assert not lightest["hasAllTrees"] and list(owners["x"] - WEST) == list(x)


def test_states_are_read_by_tree_and_scan(tmp_path):
    rows = ["standing,1,9,50,,x", ",,,,,x", "absent,0.8,,,,x", "standing,1,3,4,0.25,x"]
    (tmp_path / "t.csv").write_text(
        "\n".join(["state,state_probability,height,volume,dead,id", *rows])
    )
    states = States.read(tmp_path / "t.csv", 2)
    assert np.take(STATES, states.state).tolist() == [
        ["standing", "not listed"],
        ["absent", "standing"],
    ]
    assert (states.probability[1, 0], states.volume[0, 0], states.dead[1, 1]) == (0.8, 50, 0.25)
