"""Lay all scans' crowns and canopies over one another, a chunk at a time."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import shapely

from crownlink.core.grid import Bounds, Grid
from crownlink.core.job import job
from crownlink.core.outlines import cells_of
from crownlink.core.progress import with_progress
from crownlink.history.claims import NOBODY, OUTSIDER, by_summit
from crownlink.history.overlay import TOP_RADIUS, Chunk, Layer, Overlay, write_overlay
from crownlink.io.mosaic import Mosaic
from crownlink.io.tables import read_parquet, read_result_table
from crownlink.io.vectors import read_crowns_near, read_polygons
from crownlink.linkage.blocks.shifts import Shifts

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def read_layer(scan: int, bounds: Bounds) -> Layer:
    grid = canopies[scan].grid.covering(shapely.box(*bounds).buffer(margin).bounds)
    crowns, rows = read_crowns_near(files.crowns[scan], grid.bounds)
    claims = record_of_row[scan].reindex(rows, fill_value=OUTSIDER).to_numpy()
    heights = canopies[scan].read(grid).values
    return Layer(
        grid,
        heights,
        by_summit(cells_of(crowns, claims, grid, fill=NOBODY), heights, grid.resolution),
    )


with job(snakemake.log.log):
    files, params = snakemake.input, snakemake.params
    records, domain = read_parquet(files.records), read_polygons(files.domain)
    record_of_row = [
        records[records["scan"] == scan].reset_index().set_index("row")["index"]
        for scan in range(len(files.canopies))
    ]
    canopies = [Mosaic.of([path]) for path in files.canopies]
    cell_sizes = [canopy.grid.resolution for canopy in canopies]
    shifts = Shifts.of_table(read_result_table(files.blocks))

    # A footprint reaches so far past the domain, and a cell's summit in any scan past its chunk.
    margin = (
        shifts.widest_gap(2 * params.reach) + TOP_RADIUS + 3 * max(cell_sizes) + 2 * params.reach
    )
    squares = Grid(params.chunk_size or 1000 * min(cell_sizes))
    extent = domain.envelope.buffer(margin).bounds
    square_of_record = squares.cell_of(records["x"].to_numpy(), records["y"].to_numpy())
    tops_by_square = records.groupby(list(square_of_record)).indices
    whole, chunks, order = squares.covering(extent), [], []
    shapely.prepare(domain)
    for square in with_progress(list(whole.blocks(1)), "Chunks of the overlay"):
        box = shapely.box(*square.bounds).intersection(shapely.box(*extent))
        if shapely.dwithin(domain, box, margin):
            tops = records.iloc[tops_by_square.get((square.first_row, square.first_column), [])]
            layers = [read_layer(scan, box.bounds) for scan in range(len(canopies))]
            chunks.append(
                Chunk(box.bounds, layers, shifts).overlay(tops, domain, params.min_height)
            )
            order.append(tops.index)
    overlay = Overlay.joined(chunks)
    by_record = overlay.remaining[np.argsort(np.concatenate(order))]
    write_overlay(snakemake.output.overlay, replace(overlay, remaining=by_record))
