from typing import TYPE_CHECKING

from crownlink._job import job
from crownlink.config._study import Study
from crownlink.steps._simulation import draw_stands

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    params, path = snakemake.params, snakemake.output.simulated_stand
    (stand, noise, alpha), study = params.cell, Study(**params.study)
    draw_stands(snakemake.input.reference, stand, noise, alpha, study, params.seed, path)
