"""Write a scan's trees, their crowns and the area that it covers, from its chunks."""

from pathlib import Path
from typing import TYPE_CHECKING

import shapely

from crownlink.core.atomic import write_json
from crownlink.core.job import job
from crownlink.crowns.canopy_files import read_canopy_facts
from crownlink.crowns.chunk_files import read_chunk
from crownlink.crowns.gathering import count_trees, gather_trees
from crownlink.crowns.heights import warn_if_slender
from crownlink.io.raster_headers import read_raster_header
from crownlink.io.tables import write_parquet
from crownlink.io.vectors import point_layer, write_geopackage

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes) as notes:
    scan, out = snakemake.wildcards.scan, snakemake.output
    files = [file for folder in snakemake.input.crowns for file in Path(folder).glob("*.npz")]
    chunks = [read_chunk(file) for file in sorted(files, key=lambda file: int(file.stem))]
    trees, crowns = gather_trees(chunks, scan)
    if not read_canopy_facts(snakemake.input.canopy).unit_is_chosen:
        warn_if_slender(trees, scan)
    write_parquet(out.table, trees)
    layers = {"crowns": ("Polygon", crowns, trees), "tops": point_layer(trees)}
    write_geopackage(out.layers, layers, read_raster_header(snakemake.input.canopy).crs)
    write_json(out.footprint, shapely.union_all([chunk.footprint for chunk in chunks]).wkb_hex)
    notes.count("trees", scan, count_trees(trees))
