"""Run a rule's script in this process, without Snakemake."""

import runpy
from contextlib import nullcontext
from types import SimpleNamespace
from unittest import mock

from shared_data import ROOT

from crownlink.core.job import Notes


def run_script(rule, **directives):
    """Returns what it counted. Its errors and warnings are left for the test to catch."""
    directives = {"params": {}, "wildcards": {}, **directives, "log": {"log": None}}
    directives["output"] = {"notes": None, **directives["output"]}
    snakemake = SimpleNamespace(**{k: SimpleNamespace(**v) for k, v in directives.items()})
    notes = Notes(quiet=True)
    with mock.patch("crownlink.core.job.job", lambda *_: nullcontext(notes)):
        runpy.run_path(f"{ROOT}/scripts/{rule}.py", {"snakemake": snakemake})
    return {row["what"]: row["count"] for row in notes.counts}
