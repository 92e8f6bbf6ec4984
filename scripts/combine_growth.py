"""Join the tables of all methods and models."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.growth.self_check import CHECK_COLUMNS
from crownlink.growth.storage import read_growth_table
from crownlink.io.tables import write_csv

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, out = snakemake.input, snakemake.output
    for name in ("summary", "fits", "scores"):
        write_csv(out[name], read_growth_table(files.tables, name))
    checks = read_growth_table([*files.spline_checks, *files.tables], "checks")
    write_csv(out.checks, checks.reindex(columns=["method", "model", "outcome", *CHECK_COLUMNS]))
