"""Run one stretch of one chain, in a share of the blocks. The first has the warm-up."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.linkage.chain import run_segment, warm_up
from crownlink.linkage.checkpoints import read_blocks, read_samples, write_segments
from crownlink.linkage.schedule import share_named
from crownlink.linkage.types import Segment

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def segments() -> Iterator[Segment]:
    files, params, wildcards = snakemake.input, snakemake.params, snakemake.wildcards
    previous, chain = read_samples(files.previous), int(wildcards.chain)
    for block in read_blocks(files.problem, *share_named(wildcards.blocks)):
        problem = block.problem
        if files.previous:
            start = previous.chain(problem.block, chain)[0].end
        else:
            start = warm_up(problem, params.seed, chain, params.warmup)
        yield run_segment(problem, chain, start, int(wildcards.end), params.keep)


with job(snakemake.log.log):
    write_segments(snakemake.output.segment, segments())
