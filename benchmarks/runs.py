"""Whole runs of the workflow: wall time, peak memory, and the jobs' time by stage."""

import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import yaml
from stands import write_site

ROOT = Path(__file__).parent.parent
STAGES = {
    "Trees": "import_trees join_given_tiles find_crowns gather_trees define_domain",
    "Linkage": "prepare_linkage run_chain summarise_linkage count_turnover draw_linkages",
    "Footprints and budget": "overlay_scans draw_up_budget",
    "Covariates": "prepare_covariates",
    "The spline": "fit_spline_pilots fit_spline_draws pool_spline_fits",
    "The paper's curve": "compile_stan fit_pilot fit_draws pool_fits combine_growth",
    "Baselines": "fit_baseline",
}


def timed_run(config: Path) -> dict[str, float]:
    """On two cores. Memory is that of all its processes together."""
    folder = config.parent
    shutil.rmtree(folder / "results", ignore_errors=True)
    command = [sys.executable, "-m", "snakemake", "-s", str(ROOT / "Snakefile")]
    command += ["--configfile", config.name, "--cores", "2"]
    started, peak = time.perf_counter(), 0
    with (folder / "snakemake.log").open("w") as log:
        run = psutil.Popen(command, cwd=folder, stdout=log, stderr=subprocess.STDOUT)
        while run.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in [run, *run.children(True)]))
            time.sleep(0.25)
    if run.returncode:
        sys.exit(f"The workflow failed; see {log.name}")
    figures = {"Wall time, s": time.perf_counter() - started, "Peak memory, MB": peak / 2**20}
    (benchmarks,) = folder.glob("results/*/benchmarks")
    for file in sorted(benchmarks.rglob("*.tsv"), key=lambda file: file.stat().st_mtime):
        rule = file.relative_to(benchmarks).parts[0].removesuffix(".tsv")
        stage = next((name for name, rules in STAGES.items() if rule in rules.split()), "Report")
        seconds = pd.read_csv(file, sep="\t")["s"].item()
        figures[f"{stage}, job s"] = figures.get(f"{stage}, job s", 0) + seconds
    return figures


def _with_convergence(figures: dict[str, float], folder: Path) -> pd.DataFrame:
    (results,) = folder.glob("results/*")
    linkage = pd.read_csv(results / "linkage/summary.csv")
    fits = pd.read_csv(results / "growth/volume/fits.csv")
    papers = pd.read_csv(results / "growth/summary.csv").query("method == 'la'")
    figures |= {
        "Records": len(pd.read_parquet(results / "linkage/records.parquet")),
        "Fitted trees": fits["trees_fitted"].mean(),
        "Linkage's worst R-hat": linkage["r_hat"].max(),
        "Linkage's least ESS": linkage["ess_bulk"].min(),
        "Sound fits": fits["sound"].sum(),
        "Gamma": papers.set_index("parameter").at["gamma", "mean"],
    }
    return pd.DataFrame(figures.items(), columns=["Measure", "Value"])


def papers_site(folder: Path) -> pd.DataFrame:
    return _with_convergence(timed_run(write_site(folder, 280_000)), folder)


def neon_block(folder: Path, data: Path) -> pd.DataFrame:
    config = yaml.safe_load((ROOT / "config/examples/neon-soap.yaml").read_text())
    for scan in config["scans"]:
        scan["chm"] = f"{scan['name']}/**/*_29[67]000_410[23]000_CHM.tif"
    return _with_convergence(timed_run(_written(folder, {**config, "data_dir": str(data)})), folder)


def _written(folder: Path, config: dict[str, object]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.yaml").write_text(yaml.safe_dump(config))
    return folder / "site.yaml"
