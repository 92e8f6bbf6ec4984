"""Run the workflow as a user does."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml
from seeds import shifted
from shared_data import ROOT

DEMO_CONFIG = yaml.safe_load((ROOT / "config/config.yaml").read_text())


def command(folder, config, *arguments, cores=2, root=ROOT):
    words = [sys.executable, "-m", "snakemake", *arguments]
    words += ["-s", root / "Snakefile", "--directory", folder, "--cores", str(cores)]
    if config:
        seeded = {"seed": shifted(1), **config}
        Path(folder, "site.yaml").write_text(yaml.safe_dump(seeded, sort_keys=False))
        words += ["--configfile", Path(folder, "site.yaml")]
    else:
        words += ["--config", f"seed={shifted(1)}"]
    return words


def run(folder, config, *arguments, cores=2, fails=False, root=ROOT, **environment):
    """Returns what was printed."""
    done = subprocess.run(
        command(folder, config, *arguments, cores=cores, root=root),
        cwd=folder,
        env={**os.environ, **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert bool(done.returncode) == fails, done.stdout[-5000:]
    return done.stdout


def planned_rules(folder, config, *arguments, **options):
    lines = run(folder, config, "--dry-run", *arguments, **options).splitlines()
    return {
        line.split()[1].rstrip(":") for line in lines if line.startswith(("rule ", "localrule "))
    }


def summary(results, stage):
    table = pd.read_csv(results / stage / "summary.csv").set_index("parameter")
    return table.query("method == 'la' and model == 'skew_t'") if stage == "growth" else table
