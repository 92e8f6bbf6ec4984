# The checkpoints that make up each chain.

from crownlink.config.jobs import shares_of_blocks
from crownlink.config.linkage import LinkagePriors
from crownlink.linkage.schedule import (
    MOST_SWEEPS,
    first_sweeps,
    plan_segments,
    share_names,
    sweeps_kept_per_chain,
)

KEEP = sweeps_kept_per_chain(SITE.growth.draws, SITE.linkage.chains)


def segment_files(blocks, chain, sweeps):
    """Those that take a chain of a share of the blocks to so many sweeps."""
    folder = Path(f"{OUT}/linkage/chains/{blocks}{chain}")
    finished = [tuple(map(int, file.stem.split("-"))) for file in folder.glob("*-*.npz")]
    plan = plan_segments(sweeps, SITE.linkage.checkpoint_every, finished)
    return [f"{folder}/{start}-{end}.npz" for start, end in plan]


def previous_segment(wildcards):
    return segment_files(wildcards.blocks, wildcards.chain, int(wildcards.start))[-1:]


def begun_chains(blocks):
    sweeps = first_sweeps(site_in_force().linkage.iterations, KEEP)
    chains = range(1, SITE.linkage.chains + 1)
    return [file for chain in chains for file in segment_files(blocks, chain, sweeps)]


def all_segments(wildcards):
    site = site_in_force()
    shares = share_names(shares_of_blocks(site))
    further = [] if site.linkage.iterations else shares
    return [
        *itertools.chain(*map(begun_chains, shares)),
        *(f"{OUT}/linkage/chains/{blocks}further.npz" for blocks in further),
    ]


def finishing_threads(wildcards):
    """All else waits for the last share's chains. A small site's are too quick to gain by it."""
    return SITE.linkage.chains if wildcards.blocks else 1
