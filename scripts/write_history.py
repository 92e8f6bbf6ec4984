"""Write each tree in each scan: the history of one best linkage, with its zones and stems."""

from typing import TYPE_CHECKING

from crownlink.analysis.best import read_best
from crownlink.analysis.field_checks import stem_columns
from crownlink.census.columns import census_columns
from crownlink.census.zones import read_counted_zones
from crownlink.config.stand import CensusSettings
from crownlink.core.job import job
from crownlink.history.stand import read_stand
from crownlink.history.table import tree_scans
from crownlink.io.tables import read_result_table, write_csv
from crownlink.io.vectors import point_layer, read_layer_crs, write_geopackage

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    stand = read_stand(files, **params.stand)
    history, chances, weakest_link, shifts = read_best(stand, *files.linkage)
    zones, settings = read_counted_zones(files.zones), CensusSettings(**params.census)
    more = census_columns(history, zones, shifts, settings)
    if files.stems:
        more |= stem_columns(history, read_result_table(files.stems), list(params.dates))
    table = tree_scans(history, chances, params.dates, weakest_link, more)
    write_csv(out.table, table)
    kind, points, _ = point_layer(table)
    columns = {**table, "date": table["date"].to_numpy("datetime64[D]")}
    write_geopackage(
        out.layer, {"tree_scans": (kind, points, columns)}, read_layer_crs(files.domain)
    )
