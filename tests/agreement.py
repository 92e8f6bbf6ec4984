"""Whether all of a run's files, and its report, tell one story of its trees."""

import base64
import json
import re
import zlib
from itertools import pairwise

import geopandas
import numpy as np
import pandas as pd
import pytest

import crownlink

EVENTS = {"fall": "falls", "ingrowth": "grew_in", "breakage": "breaks"}


def assert_all_agree(folder):
    """For a whole run on canopies."""
    results = crownlink.open_results(folder)
    history, trees = results.table("tree_scans"), results.table("trees").set_index("tree")
    members = pd.read_csv(folder / "linked_records.csv", dtype={"scan": str})
    members["fate"] = trees["fate"].to_numpy()[members["tree"]]
    _assert_the_history_gives_each_fate(history, trees)
    _assert_the_layers_match(folder, history, members)
    _assert_the_records_chances_match(history, results.table("fates"))
    _assert_the_counts_match(results, history)
    _assert_the_census_matches(results, history)
    _assert_the_page_matches((folder / "report.html").read_text(), results, members)


def _assert_the_history_gives_each_fate(history, trees):
    has = history.groupby("tree")[list(EVENTS.values())].sum() > 0
    named = np.select(
        [has["falls"], has["breaks"], has["grew_in"]], ["fallen", "broken", "ingrowth"], ""
    )
    is_event = trees["fate"].isin(["fallen", "broken", "ingrowth"])
    assert list(named) == list(trees["fate"].where(is_event, ""))
    following = history.groupby("tree")["state"].shift(-1)
    assert (
        (history["falls"] == 1) == ((history["state"] == "standing") & (following == "fallen"))
    ).all()
    chances = history[["p_absent", "p_standing", "p_fallen"]]
    np.testing.assert_allclose(chances.sum(axis=1), 1, atol=2e-4)
    unseen = history["seen"] == 0
    assert (history["state_probability"] >= chances.max(axis=1) - 2e-4)[unseen].mean() > 0.99


def _assert_the_layers_match(folder, history, members):
    layer = geopandas.read_file(folder / "tree_scans.gpkg")
    assert list(layer["state"]) == list(history["state"]) and layer.crs
    assert list(layer["date"].dt.strftime("%Y-%m-%d")) == list(history["date"])
    for scan, ours in members.groupby("scan"):
        crowns = geopandas.read_file(folder / "linked_crowns.gpkg", layer=f"crowns_{scan}")
        assert len(crowns.merge(ours, on=["id", "tree", "fate"])) == len(crowns) == len(ours)


def _assert_the_records_chances_match(history, fates):
    """A tree that one record shows has just that record's chances."""
    alone = history[history.groupby("tree")["seen"].transform("sum") == 1]
    by_tree = alone.groupby("tree").agg(
        p_fallen=("p_fallen", "last"), p_absent=("p_absent", "first")
    )
    both = (
        alone.merge(fates, on=["scan", "id"])
        .set_index("tree")[["fallen", "ingrowth"]]
        .join(by_tree)
    )
    assert len(both) > 50
    np.testing.assert_allclose(both["p_fallen"], both["fallen"].fillna(0), atol=1e-4)
    np.testing.assert_allclose(both["p_absent"], both["ingrowth"].fillna(0), atol=1e-4)


def _assert_the_counts_match(results, history):
    rates = results.table("rates").query("size_class == 'all' and rate in @EVENTS")
    counts = history.groupby("scan")[list(EVENTS.values())].sum()
    for row in rates.itertuples():
        labelled = counts.at[row.scan_b if row.rate == "ingrowth" else row.scan_a, EVENTS[row.rate]]
        assert labelled == pytest.approx(row.events, abs=4 * row.events_sd + 1)
    if (fits := results.folder / "growth/fall/fits.csv").exists():
        inside = history.query("near_edge == 0")["falls"].sum()
        spread = rates.query("rate == 'fall'")["events_sd"].sum()
        assert pd.read_csv(fits)["trees_that_fell"].mean() == pytest.approx(
            inside, abs=4 * spread + 2
        )


def _assert_the_census_matches(results, history):
    draws = results.table("stand_draws").query("zone == 'all'")
    draws = draws.pivot(index="draw", columns=["scan_a", "quantity"], values="value")
    counted = history.pivot(index="tree", columns="scan", values="counted") == 1
    falls = history.pivot(index="tree", columns="scan", values="falls") == 1
    budget = results.table("budget").query("component == 'total'").set_index("scan_a")["mean"]
    for start, end in pairwise(counted):
        before, leaves = draws[start], counted[start] & ~counted[end]
        assert (draws[end, "trees"] == before.eval("trees - fallen + ingrown")).all()
        assert leaves[counted[start] & falls[start]].all()
        fallen = before["fallen"]
        assert leaves.sum() == pytest.approx(fallen.mean(), abs=4 * fallen.std() + 1)
        slack = 0.002 * before["canopy_volume"].mean()
        assert before["canopy_volume_change"].mean() == pytest.approx(budget[start], abs=slack)


def _assert_the_page_matches(page, results, members):
    def unpacked(text):
        return zlib.decompress(base64.b64decode(text))

    drawn = json.loads(re.search(r'id="map-data"[^>]*>(.*?)</script>', page, re.DOTALL)[1])
    records, trees, fates = drawn["records"], drawn["trees"], results.table("trees")["fate"]
    scans = np.array(drawn["scans"])[np.frombuffer(unpacked(records["scan"]), "u1")]
    on_map = pd.DataFrame({"scan": scans, "id": json.loads(unpacked(records["ids"]))})
    owners = np.frombuffer(unpacked(records["tree"]), "<u4")
    assert list(owners) == list(on_map.merge(members, "left")["tree"])
    assert list(np.take(trees["fateNames"], list(unpacked(trees["fate"])))) == list(fates)
    history = results.table("tree_scans")
    assert list(np.take(drawn["states"], list(unpacked(trees["state"])))) == list(history["state"])
    volumes = np.frombuffer(unpacked(trees["volume"]), "<f4")
    np.testing.assert_allclose(volumes, history["volume"], 1e-6)
    for fate in ("fallen", "broken", "ingrowth"):
        gallery = page.partition(f'id="gallery-{fate}"')[2].partition('id="gallery-')[0]
        shown = re.findall(r'href="#tree-(\d+)"', gallery.partition("</section>")[0])
        assert all(fates[int(tree)] == fate for tree in shown)
        count = (fates == fate).sum()
        heading = re.search(rf'id="gallery-{fate}">\s*<h3>(.*?)</h3>', page)[1]
        assert heading.endswith(f" of {count:,}" if count else "none")
    table = page.partition('id="events-table"')[2].partition("</table>")[0]
    for events in results.table("rates").query("size_class == 'all'")["events"]:
        assert f"<td>{events:,.0f} ± " in table
