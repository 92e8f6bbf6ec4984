"""Divide the canopy's change in volume between growth, ingrowth, breakage, fall and the rest."""

from typing import TYPE_CHECKING

from crownlink.change.budget import budget_table
from crownlink.change.footprints import Footprints
from crownlink.change.overlay import read_overlay
from crownlink.core.job import job
from crownlink.io.tables import read_parquet, write_csv
from crownlink.io.vectors import read_polygons
from crownlink.linkage.checkpoints import read_draw

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params = snakemake.input, snakemake.params
    records, overlay = read_parquet(files.records), read_overlay(files.overlay)
    draws = (read_draw(files.draws, number) for number in range(params.draws))
    linkages = (Footprints.of(overlay, records, d.tree, len(d.positions)) for d in draws)
    volumes, hectares = overlay.volume_in_domain.sum(axis=0), read_polygons(files.domain).area / 1e4
    table = budget_table(linkages, volumes, hectares, params.scans, params.years)
    write_csv(snakemake.output.budget, table)
