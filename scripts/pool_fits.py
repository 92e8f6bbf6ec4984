"""Pool the fits to all linkage draws into one model's posterior."""

from typing import TYPE_CHECKING

from crownlink.config.growth import FitName
from crownlink.core.job import job
from crownlink.growth.averaging import Averaging
from crownlink.growth.storage import read_fits, read_pilot, write_tables
from crownlink.io.posteriors import write_posterior

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

DESCRIPTION = "Each chain is the fit to one linkage draw, so chains differ by design."

with job(snakemake.log.log, snakemake.output.notes, snakemake.params.aside) as notes:
    name = FitName(snakemake.wildcards.method, snakemake.wildcards.model)
    fitted = [one for batch in snakemake.input.batches for one in read_fits(batch)]
    estimate = Averaging.pool(fitted, read_pilot(snakemake.input.pilot))
    write_posterior(snakemake.output.posterior, estimate.chains, DESCRIPTION)
    write_tables(snakemake.output.tables, name, estimate)
    notes.count("growth", str(name), estimate.fates)
