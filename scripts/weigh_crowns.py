"""Give each record the published equations for its diameter and biomass."""

from typing import TYPE_CHECKING

from crownlink.allometry.crowns import crown_areas, equations_of
from crownlink.config.allometry import AllometrySettings
from crownlink.core.job import job
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.storage import read_covariates
from crownlink.io.tables import read_parquet, write_parquet

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes):
    files, params = snakemake.input, snakemake.params
    records, settings = read_parquet(files.records), AllometrySettings(**params.allometry)
    areas = crown_areas(records, list(map(read_parquet, files.trees)), params.are_boxes)
    covariates = read_covariates(files.covariates, ()) if files.covariates else CovariateLayers()
    write_parquet(snakemake.output.equations, equations_of(settings, records, areas, covariates))
