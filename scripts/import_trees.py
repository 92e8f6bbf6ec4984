"""Read a scan's trees from the user's tables."""

from typing import TYPE_CHECKING

from crownlink.config.scans import Scan
from crownlink.core.job import job
from crownlink.io.site_frame import site_frame
from crownlink.io.tables import write_parquet
from crownlink.io.tree_tables import read_tree_tables
from crownlink.io.vectors import point_layer, write_geopackage

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes) as notes:
    scan, frame = Scan(**snakemake.params.scan), site_frame(**snakemake.params.frame)
    trees, counts = read_tree_tables(scan, frame)
    write_parquet(snakemake.output.table, trees)
    write_geopackage(snakemake.output.layers, {"tops": point_layer(trees)}, frame.crs)
    notes.count("trees", scan.name, {**counts, "trees": len(trees)})
