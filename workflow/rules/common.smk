# The checked config, and what the rules of all stages share. Each stage's own are in inputs/.

import functools
import itertools
import os
import re
import shutil
import sys
from pathlib import Path

from crownlink import CrownlinkError
from crownlink.cli.upgrading import has_old_frame, keeping_old_defaults
from crownlink.config.companions import with_companions
from crownlink.config.files import input_files, locate_files
from crownlink.config.fingerprints import fingerprint
from crownlink.config.sensitivity import Setting, settings_of
from crownlink.config.site import parse_config
from crownlink.config.yaml import check_yaml

DEMO = {
    "scans": ["resources/demo/2015.laz", "resources/demo/2021.laz"],
    "images": ["resources/demo/2015_rgb.tif", "resources/demo/2021_rgb.tif"],
    "wetness": "resources/demo/wetness.tif",
    "snow": "resources/demo/snow.tif",
    "stems": "resources/demo/stems.csv",
    "plots": "resources/demo/plots.gpkg",
}


def refuse(cause):
    """Snakemake would wrap an exception in lines of this file."""
    print(f"\nError: {cause}", file=sys.stderr)
    sys.exit(1)


def checked_config():
    try:
        for path in {*workflow.overwrite_configfiles, *workflow.configfiles}:
            check_yaml(Path(path))
        generated = [
            file
            for files in DEMO.values()
            for file in ([files] if isinstance(files, str) else files)
        ]
        site = locate_files(parse_config(config), generated)
        others = settings_of(site)
    except CrownlinkError as error:
        refuse(error)
    methods = {method.name for method in workflow.deployment_settings.deployment_method}
    for scan in site.scans:
        if scan.pdal_pipeline and "CONDA" not in methods and not shutil.which("pdal"):
            refuse(
                f"Scan '{scan.name}' has a pdal_pipeline, but the pdal program is not on the PATH. "
                "Install it (conda install -c conda-forge pdal), or run with --sdm conda."
            )
    return site, others


# sensitivity.smk loads these rules again for each setting.
SETTING = config["setting"] if isinstance(config.get("setting"), Setting) else None
SITE, SETTINGS = (SETTING.quick_site, []) if SETTING else checked_config()
SCANS = {scan.name: scan for scan in SITE.scans}
CANOPY_SCANS = [scan.name for scan in SITE.scans if not scan.trees]
TABLE_SCANS = [scan.name for scan in SITE.scans if scan.trees]

OUT = SETTING.folder if SETTING else f"results/{SITE.name}"
TREE_TABLES = [f"{OUT}/trees/{name}.parquet" for name in SCANS]
RECORDS = f"{OUT}/{'work' if len(SCANS) == 1 else 'linkage'}/records.parquet"
# The file that sets the site's CRS.
FRAME_FILE = with_companions(filter(None, [SITE.frame_scan.frame_file] if SITE.scans else []))
# Snakemake records no param of this value, so one that was added later reruns no stored result.
UNSET = ...
ENVIRONMENT = "../../envs/crownlink.yaml"
# For envs/crownlink.post-deploy.sh.
os.environ.update(CROWNLINK_CHECKOUT=ROOT)
# Arrow's own allocator keeps what a job has freed.
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


wildcard_constraints:
    share=r"\d+",
    tile=r"\d+",
    chain=r"\d+",
    blocks=r"(\d+of\d+/)?",
    start=r"\d+",
    end=r"\d+",
    stand=r"[^/]+",
    fit=r"(la|ndm|pom)_[a-z_]+",


def settings(section, part=None, also=(), exclude=None):
    """Just the keys that a rule uses, so that other edits do not rerun it."""
    keys = {*part.model_fields, *also} if part else None
    return section.model_dump(mode="json", include=keys, exclude=exclude)


def keeps_results():
    """Whether the user keeps old results. Snakemake tells that only after parsing."""
    return "CODE" not in {trigger.name for trigger in workflow.rerun_triggers}


@functools.cache
def site_in_force():
    """The config, with the defaults of any old results that the user keeps."""
    return keeping_old_defaults(SITE) if keeps_results() else SITE


def frame_fingerprint():
    """Kept results of an earlier version did not record it."""
    return UNSET if keeps_results() and has_old_frame(SITE) else fingerprint(FRAME_FILE)


# Every rule that works in the site's CRS takes these params, and FRAME_FILE as an input.
FRAME = {"frame": SITE.frame_inputs, "frame_contents": lambda wildcards: frame_fingerprint()}


def from_scans(files):
    """A target's files, or a refusal that waits until that target is asked for."""

    cause = "The config has no 'scans'. Add two or more, or run the target 'simulation'."
    return files if SITE.scans else lambda wildcards: refuse(cause)


def from_intervals(files):
    """The same for a target that compares scans."""

    cause = (
        "Links and growth need two or more scans. Add another, or run the target 'stand' for a "
        "census of this one."
    )
    return (lambda wildcards: refuse(cause)) if len(SCANS) == 1 else from_scans(files)


def from_stems(files):
    """The same for one that needs stems."""

    cause = "The config has no 'field'. Name a table of stems as field.stems."
    return from_scans(files) if SITE.field else lambda wildcards: refuse(cause)
