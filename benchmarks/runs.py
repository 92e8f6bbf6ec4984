"""Whole runs of the workflow, beside the last release's."""

import functools
import os
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from baseline import COMMIT, ROOT, checked_out
from sharing import beside_own_chains
from stands import write_site
from timing import Run

from crownlink.cli.stages import STAGE_OF_RULE
from crownlink.core.grid import Raster
from crownlink.io.geotiff import write_raster
from crownlink.io.mosaic import Mosaic
from crownlink.io.raster_headers import read_raster_header

TILES = ("296000_4102000", "296000_4103000", "297000_4102000", "297000_4103000", "298000_4100000")
BLOCK = "29[67]000_410[23]000"
SURVEY_SIDE = 5000
# The baseline's rules that are gone.
_GONE = (
    "fit_baseline",
    "combine_growth",
    "fit_spline_pilots",
    "fit_spline_draws",
    "pool_spline_fits",
)
_STAGES = STAGE_OF_RULE | dict.fromkeys(_GONE, "Growth")
_STAGES["draw_up_budget"] = _STAGES["count_turnover"]
_AS_INIT_WRITES = "all", "--config", "growth={models: []}"
_CHAINS = ("run_chain", "finish_chains")
# Each version has its own.
_DEMO, _STUDY = Path("config/config.yaml"), Path("config/examples/paper-simulation.yaml")


@functools.cache
def _compiled(code: Path, folder: Path) -> Path:
    """After a small run, so that nothing is compiled on the clock."""
    short = [
        "linkage={chains: 1, iterations: 20}",
        "growth={draws: 1, methods: la}",
        "simulation={densities: 0.04, noise: 0.25, datasets: 1, draws: 2}",
    ]
    Run(code, _DEMO, folder / "small").timed("all", "simulation", "--config", *short)
    return code


def _both(folder: Path, config: Path, *arguments: str) -> dict[str, Run]:
    """The baseline's run and today's, under `folder`."""
    codes = {COMMIT: checked_out(folder.parent / COMMIT), "today": ROOT}
    return {
        name: Run(_compiled(code, folder.parent), config, folder / name).timed(*arguments)
        for name, code in codes.items()
    }


def _with_ratios(figures: dict[str, dict[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame(figures)
    ratios = table.drop(columns=COMMIT).div(table[COMMIT], axis=0).add_suffix(", ratio")
    return table.join(ratios).reset_index(names="Measure")


def _linkage(run: Run) -> dict[str, float]:
    summary = pd.read_csv(run.results / "linkage/summary.csv")
    return {
        "Records": len(pd.read_parquet(run.results / "linkage/records.parquet")),
        "Worst R-hat": summary["r_hat"].max(),
        "Least ESS": summary["ess_bulk"].min(),
    }


def _figures(run: Run) -> dict[str, float]:
    jobs = run.jobs()
    stages = jobs.groupby(jobs["rule"].map(_STAGES), sort=False)["s"].sum()
    return {
        "Wall time, s": run.wall_seconds,
        "Processor time, s": run.processor_seconds,
        "Peak memory, MB": run.peak_mb,
        "report.html, MB": (run.results / "report.html").stat().st_size / 1e6,
        **_linkage(run),
        **stages.add_suffix(", job s"),
        "All jobs, s": jobs["s"].sum(),
    }


def _side_by_side(config: Path) -> pd.DataFrame:
    runs = _both(config.parent, config)
    runs["init"] = Run(ROOT, config, config.parent / "init").timed(*_AS_INIT_WRITES)
    return _with_ratios({name: _figures(run) for name, run in runs.items()})


def papers_site(folder: Path) -> pd.DataFrame:
    return _side_by_side(write_site(folder / "site", 280_000))


def neon_block(folder: Path, data: Path) -> pd.DataFrame:
    return _side_by_side(_neon_config(folder / "neon", data, BLOCK))


def demo(folder: Path) -> pd.DataFrame:
    runs = _both(folder / "demo", _DEMO)
    return _with_ratios({name: _figures(run) for name, run in runs.items()})


def papers_study(folder: Path) -> pd.DataFrame:
    """Two of each cell's 100 data sets."""
    runs = _both(folder / "study", _STUDY, "simulation", "--config", "simulation={datasets: 2}")
    return _with_ratios(
        {
            name: {
                "Wall time, s": run.wall_seconds,
                "Trials, job s": run.jobs().query("rule == 'run_trials'")["s"].sum(),
            }
            for name, run in runs.items()
        }
    )


def neon_sharing(folder: Path, data: Path) -> pd.DataFrame:
    """On the run that `neon_block` leaves."""
    run = Run(ROOT, _neon_config(folder / "neon", data, BLOCK), folder / "neon/today")
    if not run.folder.exists():
        run.timed()
    return beside_own_chains(run.config, run.results)


def neon_census(folder: Path, data: Path) -> pd.DataFrame:
    """The target `stand` beside `linkage`, each from the rasters."""
    config, code, rows = _neon_config(folder / "census", data, BLOCK), _compiled(ROOT, folder), []
    for target in ("linkage", "stand"):
        run = Run(code, config, config.parent / target).timed(target)
        rows.append((target, run.wall_seconds, run.jobs()["max_rss"].max()))
    table = pd.DataFrame(rows, columns=["Target", "Wall time, s", "Largest job, MB"])
    return table.assign(Ratio=table["Wall time, s"] / table["Wall time, s"][0])


def neon_tiles(folder: Path, data: Path) -> pd.DataFrame:
    """To their links, beside the baseline. Seconds count whole jobs."""
    rows = []
    for tile in TILES:
        config = _neon_config(folder / tile, data, tile)
        for name, run in _both(folder / tile, config, "linkage").items():
            found, jobs = _linkage(run), run.jobs()
            seconds = jobs.loc[jobs["rule"].isin(_CHAINS), "s"].sum()
            trees = pd.read_parquet(run.results / "linkage/traces.parquet")["n_trees"]
            found |= {"Sweeps": len(trees), "Trees": trees.mean(), "sd": trees.std()}
            rows.append(
                {"Tile": tile, "Code": name, **found, "ESS/s": found["Least ESS"] / seconds}
            )
    return pd.DataFrame(rows)


def mirrored_survey(folder: Path, data: Path) -> pd.DataFrame:
    """25 km², by rule, with the whole run's figures printed first.

    It goes through Slurm if SLURM_OPTIONS is set, to nothing or to further options for Snakemake.
    """
    folder, code = folder / "survey", _compiled(ROOT, folder)
    for year in ("2021", "2023"):
        _write_mirrored(sorted(data.glob(f"{year}/**/*_{BLOCK}_CHM.tif")), folder / "data" / year)
    options = []
    if (further := os.environ.get("SLURM_OPTIONS")) is not None:
        options = ["--profile", str(ROOT / "workflow/profiles/slurm"), *shlex.split(further)]
    run = Run(code, _neon_config(folder, folder / "data", "*"), folder / "today").timed(*options)
    blocks = pd.read_csv(run.results / "linkage/blocks.csv")["sweeps"]
    figures = {**_figures(run), "Longest chain of jobs, s": run.longest_chain()}
    figures |= {"Blocks": len(blocks), "Fewest sweeps": blocks.min(), "Most": blocks.max()}
    print(pd.Series(figures).to_string(float_format="{:,.3f}".format))
    by_rule = run.jobs().groupby("rule", sort=False)
    return by_rule.agg(
        Jobs=("s", "size"), All=("s", "sum"), Longest=("s", "max"), MB=("max_rss", "max")
    ).reset_index()


def _write_mirrored(tiles: list[Path], folder: Path) -> None:
    """In tiles of a square kilometre, as NEON gives them."""
    mosaic, crs = Mosaic.of(list(map(str, tiles))), read_raster_header(str(tiles[0])).crs
    block = mosaic.read(mosaic.grid)
    heights = np.pad(block.values, (0, SURVEY_SIDE - block.grid.rows), mode="symmetric")
    whole = block.grid.window(block.grid.first_row, block.grid.first_column, *heights.shape)
    for number, grid in enumerate(whole.blocks(1000)):
        tile = Raster(heights[whole.slices_of(grid)], grid)
        write_raster(folder / f"mirrored_{number}_CHM.tif", grid, [tile], crs)


def _neon_config(folder: Path, data: Path, tiles: str) -> Path:
    config = yaml.safe_load((ROOT / "config/examples/neon-soap.yaml").read_text())
    for scan in config["scans"]:
        scan["chm"] = f"{scan['name']}/**/*_{tiles}_CHM.tif"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.yaml").write_text(yaml.safe_dump({**config, "data_dir": str(data)}))
    return folder / "site.yaml"
