"""Fit one model to the single linkage that NDM or POM gives."""

from typing import TYPE_CHECKING

from crownlink.config.growth import FitName, Form
from crownlink.core.job import job
from crownlink.growth.averaging import Averaging
from crownlink.growth.baselines import nearest_trees, overlaid_trees
from crownlink.growth.stand_files import read_overlaid_volumes, read_stand
from crownlink.growth.storage import write_full_fit, write_tables
from crownlink.io.posteriors import write_posterior

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


with job(snakemake.log.log, snakemake.output.notes, snakemake.params.aside) as notes:
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    name = FitName(snakemake.wildcards.method, snakemake.wildcards.model)
    stand = read_stand(files.records, files.domain, files.covariates, files.overlay, **params.stand)
    if name.method == "pom":
        trees = overlaid_trees(stand, read_overlaid_volumes(files.pom), params.overlay_scan)
    else:
        trees = nearest_trees(stand)
    full, estimate = Averaging.seeded(name, stand, params.seed).single(trees, Form(**params.form))
    write_full_fit(out.pilot, out.sample, full)
    write_posterior(out.posterior, estimate.chains, "The chains of one fit.")
    write_tables(out.tables, name, estimate)
    notes.count("growth", str(name), estimate.fates)
