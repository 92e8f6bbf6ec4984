# The checked config, paths, and input functions.

import functools
import itertools
import os
import re
import shutil
import sys
from pathlib import Path

from crownlink import CrownlinkError
from crownlink.cli.upgrading import has_old_canopy, keeping_old_defaults
from crownlink.config.companions import with_companions
from crownlink.config.crowns import Canopy, Delineation
from crownlink.config.files import input_files, locate_files, reference_files
from crownlink.config.fingerprints import fingerprint
from crownlink.config.growth import FitName, Form, Selection
from crownlink.config.jobs import fits_in_batch, jobs_for, shares_of_blocks
from crownlink.config.linkage import LinkagePriors
from crownlink.config.pdal import has_waveforms, originals
from crownlink.config.site import parse_config
from crownlink.config.study import study_of
from crownlink.config.yaml import check_yaml
from crownlink.linkage.schedule import (
    MOST_SWEEPS,
    first_sweeps,
    plan_segments,
    share_names,
    sweeps_kept_per_chain,
)

DEMO = {
    "scans": ["resources/demo/2015.laz", "resources/demo/2021.laz"],
    "wetness": "resources/demo/wetness.tif",
    "snow": "resources/demo/snow.tif",
}


def refuse(cause):
    """Snakemake would wrap an exception in lines of this file."""
    print(f"\nError: {cause}", file=sys.stderr)
    sys.exit(1)


def checked_config():
    try:
        for path in {*workflow.overwrite_configfiles, *workflow.configfiles}:
            check_yaml(Path(path))
        site = locate_files(parse_config(config), [*DEMO["scans"], DEMO["wetness"], DEMO["snow"]])
    except CrownlinkError as error:
        refuse(error)
    methods = {method.name for method in workflow.deployment_settings.deployment_method}
    for scan in site.scans:
        if scan.pdal_pipeline and "CONDA" not in methods and not shutil.which("pdal"):
            refuse(
                f"Scan '{scan.name}' has a pdal_pipeline, but the pdal program is not on the PATH. "
                "Install it (conda install -c conda-forge pdal), or run with --sdm conda."
            )
    return site


SITE = checked_config()
SCANS = {scan.name: scan for scan in SITE.scans}
CANOPY_SCANS = [scan.name for scan in SITE.scans if not scan.trees]
TABLE_SCANS = [scan.name for scan in SITE.scans if scan.trees]
SHARES = {name: jobs_for(SCANS[name], SITE.crowns.chunk_size) for name in CANOPY_SCANS}

OUT = f"results/{SITE.name}"
TREE_TABLES = [f"{OUT}/trees/{name}.parquet" for name in SCANS]
# The earliest scan's first file sets the site's CRS.
FRAME_FILE = with_companions(filter(None, [scan.frame_file for scan in SITE.scans[:1]]))
ENVIRONMENT = "../../envs/crownlink.yaml"
# For envs/crownlink.post-deploy.sh.
os.environ.update(CROWNLINK_CHECKOUT=ROOT)


wildcard_constraints:
    share=r"\d+",
    tile=r"\d+",
    chain=r"\d+",
    blocks=r"(\d+of\d+/)?",
    start=r"\d+",
    end=r"\d+",
    stand=r"[^/]+",
    method="la|ndm|pom",
    model=r"[a-z_]+",


def scans_of(*sources):
    """A wildcard constraint for the scans of these kinds."""
    names = [re.escape(scan.name) for scan in SITE.scans if scan.source in sources]
    return "|".join(names) or "(?!)"


def settings(section, part=None, also=(), exclude=None):
    """Just the keys that a rule uses, so that other edits do not rerun it."""
    keys = {*part.model_fields, *also} if part else None
    return section.model_dump(mode="json", include=keys, exclude=exclude)


def scan_settings(wildcards):
    return SCANS[wildcards.scan].tree_settings


def terrain_files(wildcards):
    return with_companions(SCANS[wildcards.scan].terrain or [])


def scan_files(wildcards):
    scan = SCANS[wildcards.scan]
    return getattr(scan, scan.source)


def tile_file(wildcards):
    return SCANS[wildcards.scan].points[int(wildcards.tile)]


def tile_for_pdal(wildcards):
    plain = f"{OUT}/work/{wildcards.scan}/plain/{wildcards.tile}.laz"
    return plain if has_waveforms(tile_file(wildcards)) else tile_file(wildcards)


def point_files(wildcards):
    scan = SCANS[wildcards.scan]
    if not scan.pdal_pipeline:
        return scan.points
    return [f"{OUT}/work/{scan.name}/pdal/{tile}.laz" for tile in range(len(scan.points))]


def all_shares(folder):
    return lambda wildcards: [
        f"{OUT}/work/{wildcards.scan}/{folder}/{share}"
        for share in range(SHARES[wildcards.scan][folder])
    ]


POINT_SCANS = [scan.name for scan in SITE.scans if scan.points]


def keeps_results():
    """It is for input functions and params, since Snakemake gives its triggers only after parsing."""
    return "CODE" not in {trigger.name for trigger in workflow.rerun_triggers}


@functools.cache
def site_in_force():
    """The config, with the defaults of any old results that the user keeps."""
    return keeping_old_defaults(SITE) if keeps_results() else SITE


def scan_in_window(wildcards):
    """Any new param would rerun its rule, so the window goes with the scan's keys, if there is one."""
    keys, window = scan_settings(wildcards), SITE.window(SCANS[wildcards.scan])
    if not window or (keeps_results() and has_old_canopy(SITE, wildcards.scan)):
        return keys
    files = [SITE.domain] if isinstance(SITE.domain, str) else []
    return {**keys, "window": {**window, "contents": fingerprint(files)}}


def pulse_counts(wildcards):
    is_matched = site_in_force().crowns.match_density and len(POINT_SCANS) > 1
    return [f"{OUT}/work/{name}/pulses.npz" for name in POINT_SCANS if is_matched]


def canopy_settings(wildcards):
    """`fill_pits` is left out when it is off, so that those params are what version 0.1 stored."""
    crowns = site_in_force().crowns
    unused = None if crowns.fill_pits else {"fill_pits"}
    return settings(crowns, Canopy, also=["max_height", "chunk_size"], exclude=unused)


def elevation_files():
    if not SITE.covariates.terrain:
        return []
    return SITE.covariates.elevation or [f"{OUT}/terrain/{SITE.ground_scan.name}.tif"]


KEEP = sweeps_kept_per_chain(SITE.growth.draws, SITE.linkage.chains)


def segment_files(blocks, chain, sweeps):
    """Those that take a chain of a share of the blocks to so many sweeps."""
    folder = Path(f"{OUT}/linkage/chains/{blocks}{chain}")
    finished = [tuple(map(int, file.stem.split("-"))) for file in folder.glob("*-*.npz")]
    plan = plan_segments(sweeps, SITE.linkage.checkpoint_every, finished)
    return [f"{folder}/{start}-{end}.npz" for start, end in plan]


def previous_segment(wildcards):
    return segment_files(wildcards.blocks, wildcards.chain, int(wildcards.start))[-1:]


def begun_chains(blocks):
    sweeps = first_sweeps(site_in_force().linkage.iterations, KEEP)
    chains = range(1, SITE.linkage.chains + 1)
    return [file for chain in chains for file in segment_files(blocks, chain, sweeps)]


def all_segments(wildcards):
    site = site_in_force()
    shares = share_names(shares_of_blocks(site))
    further = [] if site.linkage.iterations else shares
    return [
        *itertools.chain(*map(begun_chains, shares)),
        *(f"{OUT}/linkage/chains/{blocks}further.npz" for blocks in further),
    ]


STAND_FILES = {
    "records": f"{OUT}/linkage/records.parquet",
    "domain": f"{OUT}/domain.gpkg",
    "covariates": f"{OUT}/covariates",
}


def each_fit(pattern):
    return [f"{OUT}/{pattern.format(fit)}" for fit in SITE.fits]


def aside(fit):
    """The fit's name, unless it is the one that gives the report's answer."""
    name = FitName(fit.method, fit.model)
    return "" if name == SITE.answer else str(name)


OVERLAY = f"{OUT}/work/overlay.npz" if SITE.has_canopies else []
BUDGET = f"{OUT}/growth/budget.csv" if SITE.has_canopies else []


def fitted_overlay(wildcards):
    return OVERLAY if SITE.fits_footprints and wildcards.method != "pom" else []


OVERLAY_SCAN = SITE.overlay_scan and SITE.scans.index(SITE.overlay_scan)
OUTCOME_FOLDERS = [f"{OUT}/growth/{outcome}" for outcome in SITE.growth.outcomes]


def pom_files(fit):
    if fit.method != "pom" or not SITE.scans:
        return []
    first = SITE.scans[0]
    if first.trees:
        return [f"{OUT}/trees/{first.name}.parquet"]
    canopies = [f"{OUT}/canopy/{scan.name}.tif" for scan in (first, SITE.overlay_scan)]
    return [f"{OUT}/trees/{first.name}.gpkg", *canopies]


TURNOVER_FILES = {"rates": f"{OUT}/linkage/rates.csv", "fates": f"{OUT}/work/fates.parquet"}
if SITE.linkage.model == "paper":
    TURNOVER_FILES = dict.fromkeys(TURNOVER_FILES, [])
FINDINGS_FILES = {
    **TURNOVER_FILES,
    **STAND_FILES,
    "traces": f"{OUT}/linkage/traces.parquet",
    "blocks": f"{OUT}/linkage/blocks.csv",
    "tables": each_fit("work/fits/{}.json"),
    "samples": each_fit("work/fits/{}.parquet"),
    "pilots": each_fit("growth/{}_pilot.json"),
    "posteriors": each_fit("growth/{}.nc"),
    "outcomes": OUTCOME_FOLDERS,
    "spline_pilots": f"{OUT}/work/splines/pilots" if OUTCOME_FOLDERS else [],
    "checks": f"{OUT}/growth/checks.csv",
}
FIGURES = ["site", "growth_curve", "intervals", "replicated_growth", "tree_count"]
FIGURES += ["covariate_curves"] if SITE.covariates.names else []
FIGURES += ["size_curves", "maps"] if OUTCOME_FOLDERS else []
FIGURES += ["effects"] if OUTCOME_FOLDERS and SITE.covariates.names else []
FIGURES += ["turnover", "shifts"] if TURNOVER_FILES["rates"] else []
SCALING_FIGURES = ["sweep_times", "margin_correlations"]
TABLES = ["scan_table", "covariate_table", "scrps_table"]


def in_figures(names, suffix):
    return [f"{OUT}/figures/{name}.{suffix}" for name in names]


def captioned(names, suffix, category):
    """Named outputs that `snakemake --report` shows."""
    return {
        name: report(path, caption=f"../captions/{name}.rst", category=category)
        for name, path in zip(names, in_figures(names, suffix))
    }


def stand_settings():
    return {
        "years": SITE.years,
        "interactions": [list(pair) for pair in SITE.covariates.interactions],
        "selection": settings(SITE.growth, Selection),
        "measure": settings(SITE.size),
    }


# For the jobs that get the overlay even where growth is measured on crowns.
WHOLE_STAND = {**stand_settings(), "fits_footprints": SITE.fits_footprints}


def batches():
    size, draws = fits_in_batch(site_in_force()), SITE.growth.draws
    return [f"{start}-{min(start + size, draws)}" for start in range(0, draws, size)]


def fit_batches(wildcards):
    name = FitName(wildcards.method, wildcards.model)
    return [f"{OUT}/work/fits/{name}/{span}.json" for span in batches()]


def spline_batches(wildcards):
    return [f"{OUT}/work/splines/{span}" for span in batches() if SITE.spline.method == "la"]


STUDY = study_of(SITE)
TRIALS = "run_trials/{stand}/{noise}/{alpha}/{start}-{end}"
MIDDLE_STAND = SITE.simulation.stands[len(SITE.simulation.stands) // 2]


def reference_stand(stand):
    return f"{OUT}/simulation/reference/{'own' if SITE.simulation.reference else stand}.npz"


def trial_batches(table):
    plan = SITE.simulation
    cells = itertools.product(plan.alphas, plan.stands, plan.noise)
    return [
        f"{OUT}/work/run_trials/{stand}/{noise}/{alpha}/"
        f"{start}-{min(start + plan.batch_size, plan.datasets)}_{table}.parquet"
        for alpha, stand, noise in cells
        for start in range(0, plan.datasets, plan.batch_size)
    ]


def from_scans(files):
    """A target's files, or a refusal that waits until that target is asked for."""

    cause = "The config has no 'scans'. Add two or more, or run the target 'simulation'."
    return files if SITE.scans else lambda wildcards: refuse(cause)


def all_notes():
    names = []
    for scan in SITE.scans:
        if scan.points:
            steps = ("bin_points", "build_canopy")
            shares = range(SHARES[scan.name]["points"])
            names += [f"{step}/{scan.name}/{share}" for step in steps for share in shares]
        if not scan.trees:
            names.append(f"canopy/{scan.name}")
        names.append(f"trees/{scan.name}")
    names += ["define_domain", "prepare_linkage", "summarise_linkage", "prepare_covariates"]
    names += ["fit_spline_pilots", "pool_spline_fits"] * bool(OUTCOME_FOLDERS)
    for fit in SITE.fits:
        names += [f"fit_pilot/{fit}"] * (fit.method == "la") + [f"growth/{fit}"]
    return [f"{OUT}/notes/{name}.json" for name in names]
