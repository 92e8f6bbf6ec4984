import numpy as np
import pytest
import shapely
from stands_by_hand import census_from, evidence_from

from crownlink.census.cautions import PARTLY_IMAGED, WITH_SNAGS

# Each row of 100 trees: their heights, and whether they look dead, in the two scans.
_KINDS = {
    "live": (60, (20, 21), (0, 0)),
    "dies": (10, (20, 19.5), (0, 1)),
    "falls": (5, (20, 0), (0, 0)),
    "snag": (10, (20, 19.5), (1, 1)),
    "snag falls": (15, (20, 0), (1, 1)),
}
_COUNTS, _HEIGHTS, _DEAD = zip(*_KINDS.values(), strict=True)
HEIGHTS, IS_DEAD = (np.tile(np.repeat(v, _COUNTS, axis=0), (2, 1)) for v in (_HEIGHTS, _DEAD))
ROWS = {"south": shapely.box(0, 0, 1000, 10), "north": shapely.box(0, 10, 1000, 20)}


def census(scans, is_imaged=None):
    evidence = evidence_from((60 * IS_DEAD - 30)[:, scans], scans, is_imaged)
    return census_from(HEIGHTS, HEIGHTS > 0, zones=ROWS, evidence=evidence)


def test_the_dead_are_counted_and_weighed_and_growth_is_of_the_living():
    found = census([0, 1])
    means, first = found.rows["mean"]["all"], found.draws["all", "a"]
    counts = means["a"][["dead", "died", "fallen_dead", "fallen_live", "giving_growth"]]
    assert counts.tolist() == [50, 30, 30, 10, 120] and means["b", "dead"] == 40
    rates = means["a"][["mortality_rate", "fall_rate_dead", "fall_rate_live"]]
    assert rates.tolist() == pytest.approx(1 - np.sqrt([60 / 75, 10 / 25, 70 / 75]))
    assert means["a", "height_growth"] == pytest.approx(0.5, abs=0.01)
    assert means["a", "biomass_dead"] == pytest.approx(means["a", "biomass"] / 4, rel=0.01)
    assert means["a", "biomass_died"] == pytest.approx(means["a", "biomass"] * 0.15 / 2, rel=0.01)
    np.testing.assert_allclose(first["biomass_live"] + first["biomass_dead"], first["biomass"])
    parts = first.eval("biomass_growth + biomass_ingrowth - biomass_loss")
    np.testing.assert_allclose(parts, first["biomass_change"])


@pytest.mark.parametrize(
    ("scans", "told", "growth"),
    [
        ([0], {("a", "dead"), ("a", "fallen_dead")}, 27.5 / 70),
        ([1], {("b", "dead")}, 0.5),
        ([], set(), 25 / 80),
    ],
)
def test_what_a_scan_without_imagery_cannot_tell_is_empty(scans, told, growth):
    rows = census(scans).rows.loc["all"].fillna({"caution": ""})
    means = rows["mean"]
    assert (WITH_SNAGS in rows.at[("a", "height_growth"), "caution"]) == (1 not in scans)
    asked = [
        ("b", "dead"),
        *(
            ("a", name)
            for name in ("dead", "fallen_dead", "died", "mortality_rate", "biomass_died")
        ),
    ]
    assert set(means[asked].dropna().index) == told
    assert means["a", "height_growth"] == pytest.approx(growth, abs=0.01)


def test_part_of_a_site_gives_its_rates_but_no_counts():
    rows = census([0, 1], np.indices(HEIGHTS.shape)[0] < 100).rows.xs("a", level=1)
    means = rows["mean"].unstack(0)
    assert means.loc["died"].dropna().to_dict() == {"south": 15}
    assert means.loc["dead_share"].dropna().to_dict() == {"all": 0.25, "south": 0.25}
    assert means.loc["mortality_rate"].dropna().tolist() == pytest.approx([1 - np.sqrt(0.8)] * 2)
    is_marked = rows["caution"].fillna("").str.contains(PARTLY_IMAGED).unstack(0)
    assert is_marked.loc["mortality_rate"].to_dict() == {
        "all": True,
        "north": False,
        "south": False,
    }
    has_snags = rows.xs("height_growth", level=1)["caution"].fillna("").str.contains(WITH_SNAGS)
    assert has_snags.to_dict() == {"all": True, "north": True, "south": False}


def test_a_site_without_imagery_has_no_such_rows():
    assert "dead" not in census_from(HEIGHTS, HEIGHTS > 0).tables.summary["quantity"].tolist()
