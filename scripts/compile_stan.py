"""Compile the growth programs into the user's cache, and note Stan's version."""

from typing import TYPE_CHECKING

from crownlink.core.atomic import write_json
from crownlink.core.job import job
from crownlink.fitting.toolchain import executable_of, load_program, stan_version
from crownlink.outcomes.families.base import SplineModel
from crownlink.paper.model import PaperModel

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    spline = load_program(SplineModel.program)
    if snakemake.params.has_curves:
        executable_of(PaperModel.program)
    write_json(snakemake.output.version, stan_version(spline))
