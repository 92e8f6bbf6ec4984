"""The figures on the target `sensitivity`, in docs/census.md and docs/guide.md.

    .venv/bin/python benchmarks/settings.py FOLDER [--side METRES] [--only PART ...]

It takes the public data from CROWNLINK_TEST_DATA, and uses one core.
"""

import argparse
import os
import shutil
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import geopandas
import pandas as pd
import shapely
from runs import run
from shared_data import DATA

WINDOWS = {
    "narrow": {"intercept": 2, "slope": 0.0467},
    "wide": {"intercept": 4.5, "slope": 0.105},
    "wider": {"intercept": 6, "slope": 0.14},
}
SEEDS = 2, 3


def fresh(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def neon(side: int) -> dict:
    scans = [
        {"name": date[:4], "date": date, "chm": f"{date[:4]}/*_297000_4103000_CHM.tif"}
        for date in ("2021-07-12", "2023-07-06")
    ]
    west, south = 297500 - side // 2, 4103500 - side // 2
    domain = [west, south, west + side, south + side]
    return {"name": "soap", "data_dir": str(DATA / "neon-soap"), "scans": scans, "domain": domain}


def times(folder: Path, side: int) -> pd.DataFrame:
    """The five usual settings beside `stand`, each from the rasters. Compile the code first."""
    rows = []
    for target in ("stand", "sensitivity"):
        started, used = time.perf_counter(), sum(os.times()[2:4])
        run(fresh(folder / target), neon(side), target, cores=1)
        rows.append((target, time.perf_counter() - started, sum(os.times()[2:4]) - used))
    table = pd.DataFrame(rows, columns=["Target", "Wall, s", "Processor, s"]).set_index("Target")
    return pd.concat([table, (table.iloc[1] / table.iloc[0]).to_frame("Ratio").T])


def short_chains(folder: Path, side: int) -> pd.DataFrame:
    """Settings that change only the seed, beside the base with its converged chains.

    A figure's error is the larger of theirs, as a share of the half width of the base's interval.
    """
    folder = folder / "sensitivity"  # where `times` leaves the base
    folder.mkdir(parents=True, exist_ok=True)
    seeds = {f"seed{seed}": {"seed": seed} for seed in SEEDS}
    run(folder, {**neon(side), "sensitivity": seeds}, "sensitivity", cores=1)
    table = pd.read_csv(folder / "results/soap/sensitivity/summary.csv")
    table["half"] = (table["q95"] - table["q05"]) / 2
    table = table.set_index(["setting", "quantity", "scan_a"]).sort_index()
    base = table.loc["base"]
    errors = [(table.loc[name, "mean"] - base["mean"]).abs() for name in seeds]
    error = pd.concat(errors, axis=1).max(axis=1)
    widths = sum(table.loc[name, "half"] for name in seeds) / len(seeds) / base["half"]
    figures = {"mean": base["mean"], "error": error, "of half width": error / base["half"]}
    return pd.DataFrame({**figures, "width over base's": widths})[base["half"] > 0]


def stem_maps(folder: Path, _: int) -> pd.DataFrame:
    """Four windows against the stems of Traunstein and of Chablais."""
    maps, scores = DATA / "stem-maps", {}
    sites = {
        "Traunstein": ("traunstein/cloud.laz", "traunstein/stems.csv", {}, None),
        "Chablais": ("chablais.laz", "chablais_stems.csv", {"height": "height_m"}, "EPSG:2154"),
    }
    for name, (cloud, stems, columns, crs) in sites.items():
        work = fresh(folder / name)
        places = shapely.multipoints(pd.read_csv(maps / stems)[["x", "y"]].to_numpy())
        plot = shapely.minimum_rotated_rectangle(places)
        geopandas.GeoSeries([plot], crs=crs).to_file(work / "plot.gpkg")
        config = {
            "name": name,
            "scans": [{"name": "a", "date": 2010, "points": str(maps / cloud)}],
            "field": {
                "stems": str(maps / stems),
                "plots": "plot.gpkg",
                "columns": {"id": "stem", "dbh": "dbh_cm", **columns},
            },
            "sensitivity": {key: {"crowns": {"window": size}} for key, size in WINDOWS.items()},
        }
        run(work, config, "sensitivity", cores=1)
        scores[name] = pd.read_csv(work / f"results/{name}/sensitivity/stems.csv", index_col=0)
    return pd.concat(scores)


def main() -> None:
    parts = {"times": times, "chains": short_chains, "stems": stem_maps}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the runs' files")
    parser.add_argument("--side", type=int, default=300, help="of the NEON square, up to 1000")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    for name in options.only:
        table = parts[name](options.folder.absolute(), options.side)
        print(f"\n{name}\n{table.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
