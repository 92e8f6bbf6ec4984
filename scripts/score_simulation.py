from typing import TYPE_CHECKING

from crownlink._job import job
from crownlink.steps._simulation_results import score_simulation

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes):
    score_simulation(snakemake.input, snakemake.params.is_as_published, snakemake.output)
