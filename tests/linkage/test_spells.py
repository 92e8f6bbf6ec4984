"""Linking across scans that have no trees, or a handful."""

import numpy as np
import pandas as pd
import pytest
import shapely
from seeds import generator, shifted

from crownlink.config.linkage import LinkagePriors, Sampling
from crownlink.linkage.linking import Linking
from crownlink.linkage.nearest import match_nearest
from crownlink.linkage.records import gather_records

TREES, DOMAIN = 144, shapely.box(-5, -5, 75, 75)
either_model = pytest.mark.parametrize("model", ["demographic", "paper"])


def linked(counts, model, east=None):
    """Each scan shows so many of the same trees, which stand 6 m apart, and lies so far `east`."""
    rng, names = generator(1), list("abcd"[: len(counts)])
    places = 6.0 * np.indices((12, 12)).reshape(2, -1).T + rng.uniform(-1.5, 1.5, (TREES, 2))
    trees = pd.DataFrame(rng.permutation(places), columns=["x", "y"]).assign(id=range(TREES))
    trees["volume"] = rng.lognormal(4, 0.5, TREES)
    scans = []
    for count, shift in zip(counts, east or [0] * len(counts), strict=True):
        scan = trees[:count].copy()
        scan[["x", "y"]] += rng.normal((shift, 0), 0.15, (count, 2))
        scan["volume"] *= rng.lognormal(0, 0.05, count)
        scans.append(scan.assign(height=3 * np.cbrt(scan["volume"])))
    records = gather_records(scans, DOMAIN)
    linking = Linking.pose(records, names, DOMAIN, LinkagePriors(model=model), 5000)
    linking = linking.sample(shifted(1), Sampling(chains=2, warmup=100, iterations=200), 10)
    tables = linking.tables(records, names)
    return linking, records, tables.links, tables.summary.set_index("parameter")["mean"]


@either_model
@pytest.mark.parametrize("counts", [(TREES, 0), (0, TREES), (TREES, 0, TREES)])
def test_with_nothing_to_link_each_record_is_a_tree(counts, model, caplog):
    linking, records, links, means = linked(counts, model)
    assert links.empty and means["n_trees"] == sum(counts) and not caplog.messages
    assert np.isnan(means["sigma"]) and means["tx[b]"] == 0
    (draw,) = linking.draws(1, shifted(1))
    np.testing.assert_allclose(draw.positions[draw.tree], records[["x", "y"]], atol=0.1)
    fates = linking.fates(records, list("abc"[: len(counts)]))
    assert (fates["persisted"] == 0).all()


@either_model
def test_no_link_crosses_a_bare_scan(model):
    _, _, links, means = linked((TREES, 0, TREES, TREES), model, east=(0, 0, 0, 2))
    across = links.query("scan_a != scan_b")
    assert set(across["scan_a"]) == {"c"}
    assert across.query("id_a == id_b")["probability"].sum() == pytest.approx(TREES, rel=0.05)
    assert means["n_trees"] == pytest.approx(2 * TREES, rel=0.05)
    assert means["tx[c]"] == 0 and means["tx[d]"] == pytest.approx(2, abs=0.1)


@either_model
@pytest.mark.parametrize("first", [0, 3])
def test_scans_of_planted_land_are_lined_up_with_each_other(first, model):
    *_, means = linked((first, TREES, TREES), model, east=(0, 0, 4))
    assert means["tx[b]"] == 0 and means["tx[c]"] == pytest.approx(4, abs=0.1)


@either_model
def test_a_handful_of_survivors_does_not_merge_the_felled(model, caplog):
    *_, means = linked((TREES, 4), model)
    assert means["n_trees"] == pytest.approx(TREES, abs=5)
    assert "σ" not in caplog.text and "doubtful" not in caplog.text


def test_nearest_distance_starts_afresh_after_a_bare_scan():
    points = np.array([(0, 0), (9, 0), (0, 1), (9, 1), (8, 1)], float)
    draw = match_nearest(points, np.array([0, 0, 2, 2, 3]))
    assert draw.tree.tolist() == [0, 1, 2, 3, 3]
    np.testing.assert_array_equal(draw.positions, points[:4])
