"""Take the k draws of the linkage, with latent positions."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.linkage.checkpoints import write_draws
from crownlink.linkage.linking import Linking

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    linking = Linking.read(snakemake.input.problem, snakemake.input.segments)
    draws = linking.numbered_draws(snakemake.params.draws, snakemake.params.seed)
    write_draws(snakemake.output.draws, draws, linking.problem.centre)
