"""Prepare the covariates once, for all draws to read."""

from typing import TYPE_CHECKING

from crownlink.config.covariates import Covariates
from crownlink.config.scans import Scan
from crownlink.core.job import job
from crownlink.covariates.prepare import prepare_covariates
from crownlink.covariates.storage import write_covariates
from crownlink.io.site_frame import site_frame
from crownlink.io.tables import read_parquet
from crownlink.io.tree_tables import read_tree_tables
from crownlink.io.vectors import read_polygons

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes):
    frame = site_frame(**snakemake.params.frame)
    settings = Covariates(**snakemake.params.covariates)
    trees = [read_parquet(path) for path in snakemake.input.trees]
    # Read afresh, since a new column in the stored tables would have the linkage run again.
    for index, scan in enumerate(snakemake.params.scans):
        trees[index], _ = read_tree_tables(Scan(**scan), frame, settings.columns)
    layers = prepare_covariates(
        settings,
        snakemake.input.elevation,
        trees,
        read_parquet(snakemake.input.records),
        read_polygons(snakemake.input.domain),
        frame,
    )
    write_covariates(snakemake.output.folder, layers, frame.crs)
