"""Write the history of one best linkage, with each tree in its most probable states."""

from pathlib import Path
from typing import TYPE_CHECKING

from crownlink.analysis.tree_tables import (
    crown_layers,
    member_table,
    tree_table,
    with_records,
    write_tree_scans,
)
from crownlink.census.columns import census_columns
from crownlink.census.zones import read_counted_zones
from crownlink.config.stand import CensusSettings
from crownlink.core.job import job
from crownlink.history.chances import Chances, fate_probability, most_probable
from crownlink.history.history import history_of
from crownlink.history.stand import read_stand
from crownlink.history.table import tree_scans
from crownlink.io.archives import open_archive
from crownlink.io.tables import read_parquet, read_result_table, write_csv, write_parquet
from crownlink.io.vectors import point_layer, read_crowns, read_layer_crs, write_geopackage
from crownlink.linkage.best import best_linkage, mean_positions
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.linkage.types import LinkageDraw

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    stand = read_stand(files.records, files.domain, files.covariates, files.overlay, **params.stand)
    records, names, crs = stand.records, list(params.dates), read_layer_crs(files.domain)
    tree, weakest_link = best_linkage(read_parquet(files.pairs), len(records))
    shifts = Shifts.of_table(read_result_table(files.blocks))
    positions = mean_positions(records, tree, shifts)
    history = history_of(stand, LinkageDraw(tree, positions))
    with open_archive(files.chances) as stored:
        chances = Chances(**stored).by_tree(history)
    history = most_probable(history, chances)

    table = with_records(tree_table(history, names), history, weakest_link, names)
    labelled = table.assign(
        fate=history.fate, fate_probability=fate_probability(history, chances).round(4)
    )
    table = labelled if stand.overlay else table
    write_parquet(out.for_report, labelled)
    write_csv(out.table, table)
    write_geopackage(out.layer, {"trees": point_layer(table)}, crs)
    write_csv(out.records, member_table(records, tree, names))

    zones, settings = read_counted_zones(files.zones), CensusSettings(**params.census)
    more = census_columns(history, zones, shifts, settings)
    by_scan = tree_scans(history, chances, params.dates, weakest_link, more)
    write_tree_scans(out.history, out.history_layer, by_scan, crs)
    for path in out.crowns:
        crowns = {names.index(Path(file).stem): read_crowns(file) for file in files.crowns}
        write_geopackage(path, crown_layers(history, crowns, names), crs)
