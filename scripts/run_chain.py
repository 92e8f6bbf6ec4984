from typing import TYPE_CHECKING

from crownlink._job import job
from crownlink.io._checkpoints import read_problem, read_segment, write_segment
from crownlink.linkage._chain import run_segment, warm_up

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    problem, chain = read_problem(snakemake.input.problem), int(snakemake.wildcards.chain)
    if snakemake.input.previous:
        start = read_segment(snakemake.input.previous[0], with_labels=False).end
    else:
        start = warm_up(problem, snakemake.params.seed, chain, snakemake.params.warmup)
    segment = run_segment(
        problem, chain, start, int(snakemake.wildcards.end), snakemake.params.keep
    )
    write_segment(snakemake.output.segment, segment)
