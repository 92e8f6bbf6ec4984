"""Fit one model to the single linkage that NDM or POM gives."""

from typing import TYPE_CHECKING

from crownlink.config.growth import FitName, Form
from crownlink.core.job import job
from crownlink.growth.averaging import Averaging
from crownlink.growth.stand_files import read_baseline_trees, read_stand
from crownlink.growth.storage import write_rows, write_setup, write_tables
from crownlink.io.posteriors import write_posterior

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


with job(snakemake.log.log, snakemake.output.notes, snakemake.params.aside) as notes:
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    name = FitName(snakemake.wildcards.method, snakemake.wildcards.model)
    stand = read_stand(files.records, files.domain, files.covariates, files.overlay, **params.stand)
    trees = read_baseline_trees(name.method, stand, files.pom, params.overlay_scan)
    averaging = Averaging.seeded(name, stand, params.seed, is_bounded=params.is_bounded)
    full, estimate = averaging.single(trees, Form(**params.form))
    write_setup(out.pilot, full.setup)
    write_rows(out.sample, full.sample)
    write_posterior(out.posterior, estimate.chains, name.method)
    write_tables(out.tables, name, estimate)
    notes.count("growth", str(name), estimate.fates)
