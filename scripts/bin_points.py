"""Decode one share of a scan's points, once, and store them in square bins."""

from datetime import date
from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.crowns.point_store import write_store
from crownlink.io.point_headers import HEIGHT_FIELD
from crownlink.io.points import as_rewritten, read_point_headers, stream_share
from crownlink.io.site_frame import site_frame

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes) as notes:
    params, share = snakemake.params, int(snakemake.wildcards.share)
    frame = site_frame(**params.frame)
    paths, originals = snakemake.input.points, getattr(params, "originals", ())
    reading = params.reading if isinstance(params.reading, dict) else {}
    headers = read_point_headers(paths, reading.get("height_field"))
    headers = as_rewritten(headers, originals, getattr(params, "with_their_heights", ()))
    days = [date.fromisoformat(day) for day in reading.get("flown_between", ())]
    blocks = stream_share(headers, share, params.shares, frame, params.height_unit, days)
    with_heights = any(HEIGHT_FIELD in header.fields for header in headers)
    found = write_store(snakemake.output.store, blocks, with_heights)
    counts = {"points read": found.total(), "points withheld or classed as noise": found["noise"]}
    counts |= {"points flown on other days": found["of_other_days"]} if days else {}
    notes.count("trees", snakemake.wildcards.scan, counts)
