"""Measure the user's own crowns in a scan's canopy, and write its trees and what became of each."""

from typing import TYPE_CHECKING

import shapely

from crownlink.config.crowns import Crowns
from crownlink.config.given_crowns import GivenCrowns
from crownlink.core.atomic import write_json
from crownlink.core.job import job
from crownlink.crowns.canopy_files import read_canopy_facts, terrain_of
from crownlink.crowns.gathering import count_trees, gather_trees
from crownlink.crowns.heights import warn_if_slender
from crownlink.crowns.imported import account
from crownlink.crowns.imported.measuring import measure_shapes
from crownlink.crowns.imported.tidying import tidied
from crownlink.domain.segmented import count_compared, segmented_area
from crownlink.io.crown_files import read_crown_files
from crownlink.io.mosaic import Mosaic
from crownlink.io.site_frame import site_frame
from crownlink.io.tables import write_csv, write_parquet
from crownlink.io.vectors import chosen_domain, point_layer, write_geopackage

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes) as notes:
    scan, path = snakemake.wildcards.scan, snakemake.input.canopy
    params, out = snakemake.params, snakemake.output
    frame, canopy, facts = site_frame(**params.frame), Mosaic.of([path]), read_canopy_facts(path)
    terrain = Mosaic.of([terrain_of(path)]) if facts.densities else None
    chosen = chosen_domain(params.domain, frame)

    given = read_crown_files(GivenCrowns(**params.given), frame, canopy.grid.bounds)
    measured = measure_shapes(tidied(given), canopy, terrain, Crowns(**params.crowns))
    shapes, tops = measured.shapes, measured.canopy_tops
    account.judge_losses(shapes, scan, chosen is not None, has_trees=len(tops) > 0)
    trees, crowns = gather_trees(measured.chunks, scan)
    if not facts.unit_is_chosen:
        warn_if_slender(trees, scan)
    covered = shapely.union_all([chunk.footprint for chunk in measured.chunks])
    area = segmented_area(covered, chosen, trees, tops, scan)

    columns = account.users_columns(given, shapes)
    trees = trees.join(columns, on="id").assign(id=shapes["id"].array[trees["id"].to_numpy()])
    write_parquet(out.table, trees)
    layers = {"crowns": ("MultiPolygon", crowns, trees), "tops": point_layer(trees)}
    write_geopackage(out.layers, layers, frame.crs)
    write_csv(out.shapes, account.shape_table(given, shapes))
    write_json(out.footprint, area.wkb_hex)
    counts = account.count_shapes(given, shapes) | count_compared(area, chosen, trees, tops)
    notes.count("trees", scan, counts | count_trees(trees))
