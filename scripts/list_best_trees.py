"""List the trees of one best linkage, for QGIS or R."""

from typing import TYPE_CHECKING

import shapely

from crownlink.core.job import job
from crownlink.growth.sample import linked_trees
from crownlink.growth.stand_files import read_stand
from crownlink.growth.tree_tables import member_table, tree_table, with_records
from crownlink.io.tables import read_parquet, read_result_table, write_csv
from crownlink.io.vectors import read_layer_crs, write_geopackage
from crownlink.linkage.best import best_linkage, mean_positions
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.linkage.types import LinkageDraw

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    stand = read_stand(files.records, files.domain, files.covariates, files.overlay, **params.stand)
    records, names = stand.records, params.scans
    tree, weakest_link = best_linkage(read_parquet(files.pairs), len(records))
    positions = mean_positions(records, tree, Shifts.of_table(read_result_table(files.blocks)))
    table = tree_table(linked_trees(stand, LinkageDraw(tree, positions)), names)
    table = with_records(table, records, tree, weakest_link, names)
    write_csv(out.table, table)
    points = shapely.to_wkb(shapely.points(positions))
    write_geopackage(out.layer, {"trees": ("Point", points, table)}, read_layer_crs(files.domain))
    write_csv(out.records, member_table(records, tree, names))
