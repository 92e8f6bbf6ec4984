"""Run one checkpointed stretch of one chain. The first includes the warm-up."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.linkage.checkpoints import read_problem, read_segment, write_segment
from crownlink.linkage.linking import Linking

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params, wildcards = snakemake.input, snakemake.params, snakemake.wildcards
    start = read_segment(files.previous[0], with_labels=False).end if files.previous else None
    segment = Linking(read_problem(files.problem)).advance(
        int(wildcards.chain),
        start,
        int(wildcards.end),
        seed=params.seed,
        warmup=params.warmup,
        keep=params.keep,
    )
    write_segment(snakemake.output.segment, segment)
