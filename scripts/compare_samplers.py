"""Time the textbook sampler by bounding box, and compare its links with the production one's."""

from typing import TYPE_CHECKING

from crownlink.config.linkage import LinkagePriors
from crownlink.config.report import Scaling
from crownlink.core.job import job
from crownlink.io.tables import read_parquet, write_csv
from crownlink.io.vectors import read_polygons
from crownlink.linkage.paper.scaling import compare_samplers

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params = snakemake.input, snakemake.params
    timing, correlations = compare_samplers(
        read_parquet(files.records),
        params.scans,
        read_polygons(files.domain),
        LinkagePriors(**params.priors),
        Scaling(**params.scaling),
        params.seed,
    )
    write_csv(snakemake.output.timing, timing)
    write_csv(snakemake.output.correlations, correlations)
