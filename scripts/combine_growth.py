"""Join the tables of all methods and models."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.growth.storage import read_growth_table
from crownlink.io.tables import write_csv

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    for name, path in snakemake.output.items():
        write_csv(path, read_growth_table(snakemake.input.tables, name))
