"""Compile the growth program into the user's cache, and note Stan's version."""

from typing import TYPE_CHECKING

from crownlink.core.atomic import write_json
from crownlink.core.job import job
from crownlink.growth.sampler.stan_data import PROGRAM
from crownlink.growth.sampler.toolchain import load_program, stan_version

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    write_json(snakemake.output.version, stan_version(load_program(PROGRAM)))
