"""Carry the chains of a share of the blocks on, each block until it has converged."""

import logging
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

# The cores are for the chains. Threads in BLAS would make the rounding depend on their number.
os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")})

from crownlink.core.job import job
from crownlink.linkage.checkpoints import read_blocks, read_samples, write_segments
from crownlink.linkage.convergence import run_until_converged
from crownlink.linkage.schedule import share_named
from crownlink.linkage.types import Segment

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

log = logging.getLogger("crownlink")


def further_segments() -> Iterator[Segment]:
    begun = read_samples(snakemake.input.begun)
    for block in read_blocks(snakemake.input.problem, *share_named(snakemake.wildcards.blocks)):
        problem, chains = block.problem, begun.chains(block.problem.block)
        further = run_until_converged(problem, chains, snakemake.params.keep, snakemake.threads)
        if further and problem.is_core is not None:
            log.info("Block %d took %d sweeps", problem.block + 1, further[0].end.sweeps)
        yield from further


with job(snakemake.log.log):
    write_segments(snakemake.output.segments, further_segments())
