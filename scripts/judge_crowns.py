"""Fit each image's colours of live and dead crowns, and say what they tell of every record."""

from typing import TYPE_CHECKING

from crownlink.analysis.judged import judge_imagery
from crownlink.config.site import Site
from crownlink.core.job import job
from crownlink.field.visits import Matched
from crownlink.imagery.evidence import write_evidence
from crownlink.io.site_frame import site_frame
from crownlink.io.tables import read_parquet, write_csv

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes):
    files, out, site = snakemake.input, snakemake.output, Site(**snakemake.params.site)
    numbers = map(site.scans.index, site.imaged_scans)
    measured = dict(zip(numbers, map(read_parquet, files.colours), strict=True))
    stems = Matched(*map(read_parquet, files.matched)) if files.matched else None
    records, frame = read_parquet(files.records), site_frame(**site.frame_inputs)
    found = judge_imagery(site, records, measured, frame, stems)
    write_evidence(out.evidence, found.evidence)
    write_csv(out.summary, found.summary)
    write_csv(out.crowns, found.crowns)
