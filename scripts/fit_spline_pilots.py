"""Fit the spline in full to each outcome of the first linkage, or note why there is none to fit."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

# Threads in BLAS would make the rounding depend on their number.
os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")})

from crownlink.config.growth import SPLINE, FitName, Form
from crownlink.core.atomic import staged, write_json
from crownlink.core.job import job
from crownlink.growth.averaging import Averaging
from crownlink.growth.outcomes import NothingToFitError
from crownlink.growth.sample import linked_trees
from crownlink.growth.stand_files import read_baseline_trees, read_stand
from crownlink.growth.storage import write_fits, write_rows, write_setup
from crownlink.linkage.checkpoints import read_draw

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with (
    job(snakemake.log.log, snakemake.output.notes, snakemake.params.aside),
    staged(snakemake.output.folder) as folder,
):
    files, params = snakemake.input, snakemake.params
    name, form, passed_over = FitName(params.method, SPLINE), Form(spatial=params.spatial), {}
    stand = read_stand(files.records, files.domain, files.covariates, files.overlay, **params.stand)
    if name.method == "la":
        trees = linked_trees(stand, read_draw(files.draws, 0))
    else:
        trees = read_baseline_trees(name.method, stand, files.pom, params.overlay_scan)
    folder.mkdir()
    for outcome in params.outcomes:
        averaging = Averaging.seeded(name, stand, params.seed, outcome)
        try:
            full = averaging.pilot(trees, form)
        except NothingToFitError as reason:
            passed_over[outcome] = str(reason)
            continue
        write_setup(Path(folder, f"{outcome}_pilot.json"), full.setup)
        write_rows(Path(folder, f"{outcome}.parquet"), full.sample)
        if name.method != "la":
            write_fits(Path(folder, f"{outcome}.json"), [averaging.as_result(full, trees)])
    write_json(Path(folder, "passed_over.json"), passed_over)
