"""Fit one model to a batch of linkage draws, with short chains."""

from typing import TYPE_CHECKING

from crownlink.config.growth import FitName
from crownlink.core.job import job
from crownlink.core.progress import with_progress
from crownlink.growth.averaging import Averaging
from crownlink.growth.sample import linked_trees
from crownlink.growth.stand_files import read_stand
from crownlink.growth.storage import read_setup, write_fits
from crownlink.linkage.checkpoints import read_draw

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params, wildcards = snakemake.input, snakemake.params, snakemake.wildcards
    name, setup = FitName(wildcards.method, wildcards.model), read_setup(files.pilot)
    stand = read_stand(files.records, files.domain, files.covariates, files.overlay, **params.stand)
    averaging, fitted = Averaging.seeded(name, stand, params.seed), []
    start, end = int(wildcards.start), int(wildcards.end)
    for number in with_progress(range(start, end), f"Fits {start + 1} to {end} of {name}"):
        trees = linked_trees(stand, read_draw(files.draws, number))
        fitted.append(averaging.fit(trees, number, setup, params.samples))
    write_fits(snakemake.output.fits, fitted)
