"""Compile the growth programs into the user's cache, and note Stan's version."""

from typing import TYPE_CHECKING

from crownlink.core.atomic import write_json
from crownlink.core.job import job
from crownlink.growth.sampler.programs import PapersProgram, SplineProgram
from crownlink.growth.sampler.toolchain import executable_of, load_program, stan_version

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    executable_of(SplineProgram.path)
    write_json(snakemake.output.version, stan_version(load_program(PapersProgram.path)))
