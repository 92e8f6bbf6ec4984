"""Pool the fits to all linkage draws into one model's posterior."""

from typing import TYPE_CHECKING

from crownlink.config.growth import FitName
from crownlink.core.job import job
from crownlink.growth.averaging import pooling_stream
from crownlink.growth.estimate import Estimate
from crownlink.growth.storage import read_fits, read_setup, write_tables
from crownlink.io.posteriors import write_posterior

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes, snakemake.params.aside) as notes:
    name = FitName(snakemake.wildcards.method, snakemake.wildcards.model)
    fitted = [one for batch in snakemake.input.batches for one in read_fits(batch)]
    setup, rng = read_setup(snakemake.input.pilot), pooling_stream(snakemake.params.seed, name)
    estimate = Estimate.pooled(fitted, setup, rng)
    write_posterior(snakemake.output.posterior, estimate.chains, name.method)
    write_tables(snakemake.output.tables, name, estimate)
    notes.count("growth", str(name), estimate.fates)
