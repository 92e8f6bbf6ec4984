"""What the census says in words, and that its page holds users' names as text."""

import numpy as np
import pytest
import shapely
from stands_by_hand import census_from

from crownlink.io.tables import write_csv, write_parquet
from crownlink.report.census import pictures, tables, words
from crownlink.report.census.page import render_census
from crownlink.report.census.results import CensusResults

NAMES = ["<b>west</b>", "=east $x_1$", "007"]
ZONES = dict(
    zip(
        NAMES,
        [shapely.box(0, 0, 500, 10), shapely.box(500, 0, 1000, 10), shapely.MultiPolygon()],
        strict=True,
    )
)


def results_of(folder, heights, **keys):
    census = census_from(heights, ~np.isnan(heights), **keys)
    write_csv(folder / "summary.csv", census.tables.summary)
    write_csv(folder / "flights.csv", census.tables.flights)
    write_csv(folder / "doubts.csv", census.tables.doubts)
    write_parquet(folder / "draws.parquet", census.tables.draws)
    return CensusResults.read(census.site, folder)


@pytest.mark.parametrize(
    ("heights", "expected"),
    [
        (
            [(20, 20)] * 66 + [(20, np.nan)] * 34,
            [
                "The canopy lost about a third of its volume: 34% (2",
                "Of the 100 trees seen by a, 34† were lost: 18.8%† a year.",
                "in height by 0.00 m (−0.20 to 0.20)",
                "That cannot be told from no growth.",
            ],
        ),
        (
            [(20, 21)] * 100,
            [
                "changed by 5% (−3 to 14), which cannot be told from none.",
                "none were lost.",
                "gained 0.50 m (0.30 to 0.70) of height",
                "The change in crown volume cannot be told from none.",
            ],
        ),
        (
            [(20, np.nan)] * 100,
            ["The canopy lost 100% of its volume.", "All 100† trees were lost."],
        ),
        ([(np.nan, 6)] * 100, ["There was no canopy at the start.", "100† trees were new"]),
    ],
)
def test_an_interval_in_words(tmp_path, heights, expected):
    text = " ".join(words.on_an_interval(results_of(tmp_path, heights), "a"))
    assert [phrase for phrase in expected if phrase not in text] == []
    assert "nan" not in text and "under" not in text


def test_zones_are_compared_within_each_draw_and_their_names_stay_text(tmp_path):
    census = results_of(tmp_path, [(20, 20)] * 50 + [(20, 20.3)] * 50, zones=ZONES)
    assert census.zones == NAMES
    assert census.figure("height_growth", "a", NAMES[1]).may_be_zero
    (gap,) = census.differences("height_growth", "a", [(NAMES[1], NAMES[0])])
    assert gap.mean == pytest.approx(0.15) and gap.low > 0.08
    assert tables.difference_table(census, "a")["Zones"].tolist() == [f"{NAMES[0]} less {NAMES[1]}"]
    page = render_census(census, None, [], {"census": b"", "zones": b""})
    assert "&lt;b&gt;west" in page and "<b>west" not in page
    whole = {"all": shapely.box(0, 0, 1000, 10), **ZONES}
    (labels, *_) = pictures.zone_map(census, whole).axes
    assert sorted(text.get_text() for text in labels.texts) == [
        f"{NAMES[0]}\n0",
        f"{NAMES[1]}\n150",
    ]
