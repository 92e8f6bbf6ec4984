"""Decode one share of a scan's points, once, and store them in square bins."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.crowns.point_store import write_store
from crownlink.io.points import stream_share
from crownlink.io.site_frame import site_frame

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes) as notes:
    params, share = snakemake.params, int(snakemake.wildcards.share)
    frame = site_frame(**params.frame)
    paths, originals = snakemake.input.points, getattr(params, "originals", ())
    blocks = stream_share(paths, share, params.shares, frame, params.height_unit, originals)
    stored, noise = write_store(snakemake.output.store, blocks)
    counts = {"points read": stored + noise, "points withheld or classed as noise": noise}
    notes.count("trees", snakemake.wildcards.scan, counts)
