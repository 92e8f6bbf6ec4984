"""The tables of docs/effects.md: how often intervals are right, in real and in generated stands.

    .venv/bin/python benchmarks/effects.py [--tiles RESULTS ...] [--only PART ...]

Each of RESULTS is `results/<name>` of a run with 25 draws or more, on two scans of canopies.
"""

import argparse
import logging
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
import pandas as pd
from growing_stands import (
    covers,
    fit,
    patchy_stand,
    summary_of,
    with_random_rasters,
)

from crownlink.config.site import Site
from crownlink.core.atomic import read_json
from crownlink.fitting.scores import mean_curve
from crownlink.history.history import history_of
from crownlink.history.stand import read_stand
from crownlink.linkage.checkpoints import read_draw
from crownlink.outcomes.families.growth import shares_below

SMOOTHINGS = (10, 30, 100)
RASTERS = 100
# Of each smoothing, in one fit.
AT_ONCE = 4
PLANTED = {"volume": 2.0, "height": 0.04, "fall": 0.0}
STANDS = 100


def on_one_tile(folder: Path, outcome: str) -> list[dict[str, object]]:
    """Each fit has its own random rasters, and takes the next linkage draw."""
    years = Site(**read_json(folder / "provenance.json")["config"]).years
    names = "linkage/records.parquet", "domain.gpkg", "covariates", "work/overlay.npz"
    files = SimpleNamespace(
        **{Path(n).stem: str(folder / n) for n in names}, equations="", evidence=""
    )
    stand = read_stand(files, years, [], {}, True, 0)
    rng, rows = np.random.default_rng(list(f"{folder.name}{outcome}".encode())), []
    for number in range(RASTERS // AT_ONCE):
        smoothings = [*SMOOTHINGS * AT_ONCE, SMOOTHINGS[number % 3]]
        history = history_of(stand, read_draw(folder / "linkage/draws.npz", number))
        history = with_random_rasters(history, rng, smoothings, outcome, PLANTED[outcome])
        full, estimate = fit(history, rng, outcome)
        *nulls, planted = (
            row for _, row in estimate.summary.iterrows() if row["parameter"].startswith("beta[")
        )
        row = {"tile": folder.name, "outcome": outcome, "sound": full.fit.sound}
        for place, smoothing in enumerate(SMOOTHINGS):
            ours = pd.DataFrame(nulls[place::3])
            row[f"{smoothing} m"] = (ours["q05"] * ours["q95"] > 0).mean()
            row[f"{smoothing} m, unadjusted"] = (
                ours["mean"].abs() > 1.645 * ours["sd"] / ours["spatial_factor"]
            ).mean()
        if outcome != "fall":
            typical = mean_curve(full.fit.draws[::50], full.rows.sample, full.setup.pilot.model)
            row["planted"] = planted["q05"] < PLANTED[outcome] < planted["q95"]
            row["estimate"] = planted["mean"] / PLANTED[outcome]
            row["sd"] = planted["sd"]
            row["found"] = planted["q05"] > 0
            row["worst fifth"] = np.abs(shares_below(full.rows.sample, typical) - 0.5).max()
        rows.append(row)
    return rows


def on_real_tiles(pool: ProcessPoolExecutor, folders: list[Path]) -> pd.DataFrame:
    jobs = [pool.submit(on_one_tile, folder, outcome) for outcome in PLANTED for folder in folders]
    table = pd.DataFrame(row for job in jobs for row in job.result())
    by_tile = table.set_index(["outcome", "tile"]).astype(float).groupby(["outcome", "tile"]).mean()
    print(by_tile.round(2).to_string())
    return by_tile.groupby("outcome").mean()


def in_a_patchy_stand(shared: float, scans: int, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    (history, truths), found = patchy_stand(rng, shared=shared, scans=scans), {}
    for outcome, truth in truths.items():
        summary = summary_of(history, rng, outcome)
        found |= {f"{outcome}: {name}": is_in for name, is_in in covers(summary, truth).items()}
        found[f"{outcome}: widened by"] = summary.loc[list(truth), "spatial_factor"].mean()
        found[f"{outcome}: any by over 1.2"] = (
            summary.loc[list(truth), "spatial_factor"].max() > 1.2
        )
    return found


def in_patchy_stands(pool: ProcessPoolExecutor) -> pd.DataFrame:
    cells = {"independent": (0, 2), "correlated": (0.3, 2), "correlated, 3 scans": (0.3, 3)}
    return pd.DataFrame(
        {
            name: pd.DataFrame(pool.map(partial(in_a_patchy_stand, *cell), range(STANDS))).mean()
            for name, cell in cells.items()
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiles", type=Path, nargs="+", default=[])
    parts = {
        "tiles": lambda pool: on_real_tiles(pool, options.tiles),
        "patchy": in_patchy_stands,
    }
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with ProcessPoolExecutor() as pool:
        for name in options.only:
            if name != "tiles" or options.tiles:
                print(f"\n{name}\n{parts[name](pool).round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
