"""Write the history of a site with one scan, in which each record is a tree."""

from typing import TYPE_CHECKING

import numpy as np

from crownlink.analysis.tree_tables import write_tree_scans
from crownlink.census.columns import census_columns
from crownlink.census.zones import read_counted_zones
from crownlink.config.stand import CensusSettings
from crownlink.core.job import job
from crownlink.history.chances import Chances
from crownlink.history.history import histories_of
from crownlink.history.stand import read_stand
from crownlink.history.table import tree_scans
from crownlink.io.vectors import read_layer_crs

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    stand = read_stand(files.records, files.domain, files.covariates, "", **params.stand)
    trees = len(stand.records)
    (history,) = histories_of(stand, [np.arange(trees)])
    zones, settings = read_counted_zones(files.zones), CensusSettings(**params.census)
    more = census_columns(history, zones, None, settings)
    no_events, no_links = Chances(*np.empty((3, trees, 0))), np.full(trees, np.nan)
    table = tree_scans(history, no_events, params.dates, no_links, more)
    write_tree_scans(out.history, out.history_layer, table, read_layer_crs(files.domain))
