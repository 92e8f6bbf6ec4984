"""Write a row for each tree of one best linkage, and each record's and each crown's tree."""

from pathlib import Path
from typing import TYPE_CHECKING

from crownlink.analysis.best import read_best
from crownlink.analysis.tree_tables import crown_layers, member_table, tree_table, with_records
from crownlink.core.job import job
from crownlink.history.chances import fate_probability
from crownlink.history.stand import read_stand
from crownlink.io.tables import write_csv, write_parquet
from crownlink.io.vectors import point_layer, read_crowns, read_layer_crs, write_geopackage

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    stand = read_stand(files, **params.stand)
    history, chances, weakest_link, _ = read_best(stand, *files.linkage)
    names, crs = params.scans, read_layer_crs(files.domain)

    table = with_records(tree_table(history, names), history, weakest_link, names)
    labelled = table.assign(
        fate=history.fate, fate_probability=fate_probability(history, chances).round(4)
    )
    table = labelled if stand.overlay else table
    write_parquet(out.for_report, labelled)
    write_csv(out.table, table)
    write_geopackage(out.layer, {"trees": point_layer(table)}, crs)
    write_csv(out.records, member_table(stand.records, history.tree, names))
    for path in out.crowns:
        crowns = {names.index(Path(file).stem): read_crowns(file) for file in files.crowns}
        write_geopackage(path, crown_layers(history, crowns, names), crs)
