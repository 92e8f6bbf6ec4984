"""Generated forests and real plots, from the images' files to the census."""

import datetime
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from censuses import summary_of
from dying import FRAME, DyingForest, effect_on_mortality, measured, photographed, with_imagery
from scipy.spatial import KDTree
from seeds import generator, shifted
from shared_data import shared
from sites import SOUTH, UTM, WEST, extract, write_tif

from crownlink.analysis.judged import judge_imagery
from crownlink.config.imagery import Imagery
from crownlink.config.site import parse_config
from crownlink.io.raster_headers import read_raster_header
from crownlink.linkage.records import gather_records

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    rng = generator(1)
    forest = DyingForest.grown(150, 0, 0, 0, rng)
    return forest, photographed(tmp_path_factory.mktemp("healthy"), forest, rng)


def test_no_tree_dies_in_a_healthy_forest(healthy):
    means = summary_of(healthy[1]).loc["all"]["mean"].unstack()
    assert means["mortality_rate"].max() < 0.005 and means["dead_share"].max() < 0.02


def test_mortality_and_its_cause_are_found(tmp_path):
    rng = generator(2)
    forest = DyingForest.grown(220, 0.1, 0.04, 0.5, rng)
    linked = photographed(tmp_path, forest, rng)
    rows = summary_of(linked).loc["all"].join(forest.truth(), how="inner")
    assert rows["mean"].tolist() == pytest.approx(rows["truth"].tolist(), rel=0.2)
    effect, sd = effect_on_mortality(linked)
    assert effect == pytest.approx(0.5, abs=3.5 * sd) and effect > 2 * sd


def out_of_leaf(folder, healthy, share, colour=None, day=None, later=False, **keys):
    """The healthy forest's first image, with a share of its trees bare, or of another colour."""
    (forest, linked), rng = healthy, generator(3)
    is_changed = rng.random(forest.is_dead.shape) < share
    foliage = (
        forest.foliage
        if colour is None
        else replace(forest.foliage, dead=np.tile(colour, (is_changed.shape[1], 1)))
    )
    pixels = replace(forest, is_dead=is_changed, foliage=foliage).pixels(0, rng)
    images = {0: Imagery(path=forest.write(folder / "a.tif", pixels), **keys)}
    if later:
        images[1] = linked.site.scans[1].imagery
    scans = [scan.model_copy(update={"date": day or scan.date}) for scan in linked.site.scans]
    site = linked.site.model_copy(update={"scans": scans})
    return with_imagery(folder, SimpleNamespace(**{**vars(linked), "site": site}), images).judged


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        ({"share": 1}, "leaf-off"),
        ({"share": 0.4, "day": datetime.date(2010, 3, 15)}, "leaf-off or turning ones in March"),
        ({"share": 0.4, "later": True}, "are green in 'b'"),
        ({"share": 0.4, "colour": (190.0, 150, 40)}, "as in autumn"),
    ],
)
def test_leaf_off_and_autumn_are_unfit(tmp_path, healthy, caplog, image, cause):
    judged = out_of_leaf(tmp_path, healthy, **image)
    assert cause in judged.summary.at[0, "unfit"] and "in_leaf: true" in caplog.text
    assert 0 not in judged.evidence.scans
    assert judged.crowns.query("scan == 'a'")["dead"].isna().all()


@pytest.mark.parametrize(
    "image",
    [
        {"share": 0.4, "day": datetime.date(2010, 7, 15)},
        {"share": 0.4, "day": datetime.date(2010, 3, 15), "in_leaf": True},
        {"share": 0.02, "day": datetime.date(2010, 3, 15)},
    ],
    ids=["summer", "vouched for", "evergreen"],
)
def test_other_imagery_is_used(tmp_path, healthy, image):
    judged = out_of_leaf(tmp_path, healthy, **image)
    assert judged.evidence.scans.tolist() == [0]
    assert judged.summary.at[0, "look_dead"] == pytest.approx(image["share"], abs=0.12)


@pytest.mark.parametrize(
    ("cell", "value", "cause"), [(10, 0.8, "wider than the usual crown"), (1, -9999, "no data")]
)
def test_imagery_that_shows_no_crown_leaves_the_dead_untold(tmp_path, healthy, cell, value, cause):
    ndvi = np.full((150 // cell,) * 2, value, np.float32)
    path = write_tif(tmp_path / "a.tif", ndvi, WEST, SOUTH + 150, cell)
    linked = with_imagery(tmp_path, healthy[1], {0: Imagery(path=path)})
    assert cause in linked.judged.summary.at[0, "unfit"]
    assert summary_of(linked).xs("dead", level=2)["mean"].isna().all()


# Model-labelled: the middles of plainly dead and plainly live crowns, in pixels across and down.
TEAK = {
    "050": {
        "dead": [(93, 42), (228, 272), (205, 325)],
        "live": [(195, 110), (115, 190), (285, 285), (120, 325), (350, 200), (290, 110)],
    },
    "062": {
        "dead": [(105, 227), (153, 283), (215, 292), (90, 350), (128, 340)],
        "live": [(185, 195), (240, 175), (228, 340)],
    },
}


@pytest.mark.parametrize("plot", TEAK)
def test_grey_and_red_crowns_on_pink_soil_at_teakettle(tmp_path, plot):
    points, image = (str(shared(f"neon-teak-rgb/TEAK_{plot}.{kind}")) for kind in ("laz", "tif"))
    scan = extract(tmp_path, crs=UTM, points=points)
    keys = {"name": "a", "date": "2018-06-15", "points": points, "imagery": image}
    site = parse_config({"name": "a", "seed": shifted(1), "scans": [keys]})
    records = gather_records([scan.trees], scan.footprint)
    colours = measured(tmp_path, [scan], records, 0, site.scans[0].imagery)
    crowns = judge_imagery(site, records, {0: colours}, FRAME).crowns
    tops, place = KDTree(crowns[["x", "y"]]), read_raster_header(image).transform
    dead, live = (
        pd.Series(crowns["dead"].to_numpy()[tops.query([place @ pixel for pixel in pixels])[1]])
        for pixels in TEAK[plot].values()
    )
    assert dead.min() > 0.5 > live.max() and live.mean() < 0.2


def test_labels_give_the_accuracy_and_wrong_ones_a_warning(tmp_path, healthy, caplog):
    (forest, linked), rng = healthy, generator(5)
    is_dead = np.tile(rng.random(forest.is_dead.shape[1]) < 0.25, (3, 1))
    path = forest.write(tmp_path / "a.tif", replace(forest, is_dead=is_dead).pixels(0, rng))
    x, y = (forest.trees.scans[0].places + np.array([WEST, SOUTH])).T
    for words, is_right in ((("dead", "live"), True), (("live", "dead"), False)):
        labels = pd.DataFrame({"x": x, "y": y, "status": np.where(is_dead[0], *words)})
        labels[:150].to_csv(tmp_path / "labels.csv", index=False)
        imagery = Imagery(path=path, labels=tmp_path / "labels.csv")
        row = with_imagery(tmp_path, linked, {0: imagery}).judged.summary.iloc[0]
        assert row["labelled_live"] + row["labelled_dead"] > 120
        assert (row["right_dead"] > 0.8 * row["labelled_dead"]) == is_right
        assert ("that are labelled" in caplog.text) != is_right
