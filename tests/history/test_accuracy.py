"""With default settings: no change where there is none, and all of it where there is some."""

import numpy as np
import pandas as pd
import pytest
import shapely
from changing import dealt, known_change, measure_change, neon_scans, no_change, overlay_of
from seeds import generator
from shared_data import shared

from crownlink.history.budget import budget_table
from crownlink.history.history import histories_of
from crownlink.history.stand import Stand
from crownlink.io.mosaic import read_raster
from crownlink.linkage.nearest import match_nearest
from crownlink.linkage.records import gather_records

pytestmark = pytest.mark.slow

NEON_YEARS = 1.984
TILES = ["296000_4102000", "296000_4103000", "297000_4102000", "297000_4103000", "298000_4100000"]


@pytest.mark.parametrize("edge", [0, 15])
def test_two_passes_of_one_survey_show_little_change(tmp_path, edge):
    found = no_change(tmp_path, [shared(f"lidar/chablais_pass_{p}.laz") for p in "ab"], edge)
    assert abs(found["volume"]) <= 0.06 and found["sd of log ratio"] <= 0.10
    assert max(found["fall"], found["ingrowth"]) <= 0.01


def test_a_quarter_of_the_pulses_and_the_rest_show_no_change(tmp_path):
    """The heights of one deal are uncertain by 0.08 m, so several are averaged."""
    names, rng = ["chablais_pass_a", "chablais_pass_b", "MixedConifer"] * 5, generator(1)
    found = pd.DataFrame(
        no_change(tmp_path, dealt(tmp_path, shared(f"lidar/{name}.laz"), rng), 0) for name in names
    )
    assert found["volume"].abs().max() <= 0.025 and abs(found["height"].mean()) <= 0.1


@pytest.mark.parametrize(
    ("side", "apart", "slopes"),
    [(240, None, (0.93, 1.07)), (220, 4.4, (0.93, 1.15))],
    ids=["open", "closed"],
)
def test_known_growth_and_fall_are_found(tmp_path, side, apart, slopes):
    """A closed stand's slope is 1.04 ± 0.025 over seeds, as docs/validation.md explains."""
    for found in known_change(tmp_path, generator(2), side, apart):
        assert found["mean"] == pytest.approx(1, abs=0.05)
        assert slopes[0] <= found["slope"] <= slopes[1]
        assert min(found["precision"], found["recall"]) >= 0.95


def test_a_neon_tile_forwards_and_backwards(tmp_path):
    scans = neon_scans(tmp_path, shared("neon-soap"), "297000_4103000")
    ahead, back = (measure_change(tmp_path, order, edge=15) for order in (scans, scans[::-1]))
    growth, undone = (
        found.trees.query("status == 'fitted'")["annual_growth"] for found in (ahead, back)
    )
    assert growth.std() / NEON_YEARS < 30
    assert ahead.fates.query("height > 10")["ingrowth"].mean() / NEON_YEARS < 0.002
    assert -undone.mean() == pytest.approx(growth.mean(), rel=0.03)
    for one, other in (("fallen", "ingrowth"), ("ingrowth", "fallen")):
        assert back.fates[one].sum() == pytest.approx(ahead.fates[other].sum(), rel=0.03)


@pytest.mark.parametrize("tile", TILES)
def test_the_budget_adds_up_to_the_rasters_own_change(tmp_path, tile):
    scans = neon_scans(tmp_path, shared("neon-soap"), tile)
    domain = shapely.intersection(*(scan.footprint for scan in scans))
    records = gather_records([scan.trees for scan in scans], domain)
    overlay = overlay_of(tmp_path, scans, records, domain)
    draw = match_nearest(records[["x", "y"]].to_numpy(), records["scan"].to_numpy())
    stand = Stand(records, [0, 2], overlay=overlay)
    budget = budget_table(histories_of(stand, (draw.tree, np.arange(len(records)))), 100, "ab")
    before, after = (read_raster(scan.canopy).values.astype(float) for scan in scans)
    expected = np.nansum(after - before) / 100 / 2
    assert budget["mean"][:-1].sum() == pytest.approx(expected)
    assert budget["mean"].iloc[-1] == pytest.approx(expected)
