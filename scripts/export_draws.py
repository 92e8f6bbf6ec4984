"""List the trees of every linkage draw, for the user's own models."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from crownlink.analysis.tree_tables import tree_table
from crownlink.core.job import job
from crownlink.history.history import history_of
from crownlink.history.stand import read_stand
from crownlink.io.tables import write_parquet_parts
from crownlink.linkage.checkpoints import read_draw

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def draw_tables() -> Iterator[pd.DataFrame]:
    files, params = snakemake.input, snakemake.params
    stand = read_stand(files, **params.stand)
    for number in range(params.draws):
        history = history_of(stand, read_draw(files.draws, number), number)
        table = tree_table(history, params.scans)
        table.insert(0, "draw", number)
        yield table


with job(snakemake.log.log):
    write_parquet_parts(snakemake.output.table, draw_tables())
