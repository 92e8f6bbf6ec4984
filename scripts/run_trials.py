from typing import TYPE_CHECKING

from crownlink._job import job
from crownlink.config._study import Study
from crownlink.steps._simulation import run_trials

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    study, seed = Study(**snakemake.params.study), snakemake.params.seed
    run_trials(snakemake.input.reference, snakemake.wildcards, study, seed, snakemake.output)
