"""Divide the canopy's change in volume between growth, ingrowth, breakage, fall and the rest."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.history.budget import budget_table
from crownlink.history.history import history_of
from crownlink.history.overlay import read_overlay
from crownlink.history.stand import Stand
from crownlink.io.tables import read_parquet, write_csv
from crownlink.io.vectors import read_polygons
from crownlink.linkage.checkpoints import read_draw

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params = snakemake.input, snakemake.params
    overlay = read_overlay(files.overlay)
    stand = Stand(read_parquet(files.records), params.years, overlay=overlay)
    histories = (history_of(stand, read_draw(files.draws, n)) for n in range(params.draws))
    volumes, hectares = overlay.volume_in_domain.sum(axis=0), read_polygons(files.domain).area / 1e4
    table = budget_table(histories, volumes, hectares, params.scans, params.years)
    write_csv(snakemake.output.budget, table)
