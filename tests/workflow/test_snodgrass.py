"""The paper's config, on generated files with the names and layout of its published ones."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from runs import run, summary
from scipy.ndimage import gaussian_filter
from seeds import generator
from shared_data import ROOT
from sites import write_tif

pytestmark = pytest.mark.slow

WEST, SOUTH, SIDE = 326096, 4309939, 240


def write_files(folder, rng):
    def field(cell):
        values = gaussian_filter(rng.normal(size=(SIDE // cell,) * 2), 12 / cell)
        return (values - values.mean()) / values.std()

    def raster(name, values, cell):
        write_tif(folder / f"Snodgrass_{name}.tif", values, WEST, SOUTH + SIDE, cell, "EPSG:32613")

    southness = field(1)
    raster("aspect_southness_1m", southness, 1)
    raster("wetness_index_1m", 5 + field(1), 1)
    for name, mean in (("Snowpack_Persistence_DOY", 140), ("Degree_Days", 1500)):
        unused = np.zeros((SIDE // 30,) * 2)
        usual = mean + 10 * field(30)
        raster(f"{name}_2013_2019", [unused, *(usual + year for year in range(5)), unused], 30)

    x, y = rng.uniform(0, SIDE, (2, 1000))
    volume = rng.lognormal(5.7, 0.6, 1000)
    asymptote = 20 + 2 * southness[(SIDE - y).astype(int), x.astype(int)]
    change = 4 * (asymptote * volume / (300 + volume) + rng.standard_t(6, 1000))
    cover = rng.choice([1, 2], 1000, p=[0.8, 0.2])
    for year, size in ((2015, volume), (2019, volume + change)):
        table = {
            "XTOP": WEST + rng.normal(x, 0.2),
            "YTOP": SOUTH + rng.normal(y, 0.2),
            f"CANVOL{year}": size,
            "LCmajority": cover,
        }
        if year == 2015:
            table |= {"deltaCANVOL": change / 4, "propCANVOL": change / volume}
        pd.DataFrame(table).to_csv(folder / f"crown_attributes_{year}.csv", index=False)
    return np.count_nonzero(cover == 2)


@pytest.mark.thorough
def test_the_papers_analysis(tmp_path):
    broadleaves = write_files(tmp_path, generator(1))
    config = yaml.safe_load((ROOT / "config/examples/snodgrass.yaml").read_text())
    config |= {"data_dir": ".", "domain": [WEST, SOUTH, WEST + SIDE, SOUTH + SIDE]}
    config["linkage"] |= {"chains": 2, "iterations": 500}
    config["growth"]["draws"] = 4
    run(tmp_path, config)

    results = tmp_path / "results/snodgrass"
    growth = pd.read_csv(results / "growth/summary.csv").query("model == 'skew_t'")
    for _, row in growth.query("parameter == 'beta[southness]'").iterrows():
        assert row["mean"] == pytest.approx(2, abs=0.5)
    assert growth["method"].nunique() == 3
    assert len(summary(results, "growth").filter(like="beta[", axis=0)) == 9
    assert len(pd.read_csv(results / "growth/scores.csv").dropna()) == 12
    priors = json.loads((results / "growth/la_skew_t_pilot.json").read_text())["shared"]
    assert (priors["gamma_bounds"][0], priors["tau_max"], priors["beta0_positive"]) == (200, 100, 1)
    assert f"2015,rows left out by 'where',{broadleaves}" in (results / "account.csv").read_text()
    scaling = pd.read_csv(results / "covariates/scaling.csv").set_index("covariate")
    assert scaling.loc["snow", "mean"] == pytest.approx(142, abs=0.01)
