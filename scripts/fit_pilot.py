"""Fit one model in full to the first linkage draw, which tunes all the other fits."""

import os
from typing import TYPE_CHECKING

# The cores are for Stan's chains. Threads in BLAS would make the rounding depend on their number.
os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")})

from crownlink.config.growth import FitName, Form
from crownlink.core.job import job
from crownlink.growth.averaging import Averaging
from crownlink.growth.sample import linked_trees
from crownlink.growth.stand_files import read_stand
from crownlink.growth.storage import write_rows, write_setup
from crownlink.linkage.checkpoints import read_draw

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes, snakemake.params.aside):
    files, params = snakemake.input, snakemake.params
    name = FitName(snakemake.wildcards.method, snakemake.wildcards.model)
    stand = read_stand(files.records, files.domain, files.covariates, files.overlay, **params.stand)
    trees, form = linked_trees(stand, read_draw(files.draws, 0)), Form(**params.form)
    averaging = Averaging.seeded(name, stand, params.seed, is_bounded=params.is_bounded)
    full = averaging.pilot(trees, form, snakemake.threads)
    write_setup(snakemake.output.pilot, full.setup)
    write_rows(snakemake.output.sample, full.sample)
