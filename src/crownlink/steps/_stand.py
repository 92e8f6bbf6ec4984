"""Load the stand, and list its trees under each kind of linkage."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from crownlink.crowns._overlay import volumes_under
from crownlink.domain._shape import centre_of, interior
from crownlink.growth._sample import Stand, Trees, linked_trees, overlaid_trees, tree_table
from crownlink.io._checkpoints import read_draw
from crownlink.io._rasters import BLOCK, Mosaic
from crownlink.io._tables import read_parquet, write_csv
from crownlink.io._vectors import read_crowns, read_layer_crs, read_polygons, write_geopackage
from crownlink.linkage._alignment import to_first_frame
from crownlink.linkage._best import best_linkage
from crownlink.linkage._nearest import match_nearest
from crownlink.linkage._types import LinkageDraw
from crownlink.steps._covariates import load_covariates


def load_stand(
    files: Any,
    years: Sequence[float],
    interactions: Sequence[tuple[str, str]],
    selection: Mapping[str, Any],
) -> Stand:
    """`files` are a rule's named inputs."""
    return Stand(
        records=read_parquet(files.records),
        years=years,
        interior=interior(read_polygons(files.domain), selection["edge_buffer"]),
        covariates=load_covariates(files.covariates, interactions),
        ratio_bounds=selection["ratio_bounds"],
        size=selection["size"],
    )


def nearest_trees(stand: Stand) -> Trees:
    records = stand.records
    return linked_trees(
        stand, match_nearest(records[["x", "y"]].to_numpy(), records["scan"].to_numpy())
    )


def overlay_trees(stand: Stand, paths: Sequence[str], later_scan: int) -> Trees:
    """`paths` is the earliest scan's table; or its crowns, its canopy and the later canopy."""
    if len(paths) == 1:
        table = read_parquet(paths[0])
        later_volume = (table["volume"] + table["volume_change"]).to_numpy()
    else:
        crowns, earlier, later = read_crowns(paths[0]), Mosaic.of(paths[1:2]), Mosaic.of(paths[2:])
        # On the earlier canopy's cells, of which the crowns are made.
        pieces = (later.read(chunk, "average") for chunk in earlier.chunks(2 * BLOCK))
        later_volume = volumes_under(crowns, pieces)
    return overlaid_trees(stand, later_volume, later_scan)


def draw_tables(
    stand: Stand, path: str, count: int, names: Sequence[str]
) -> Iterator[pd.DataFrame]:
    for number in range(count):
        table = tree_table(linked_trees(stand, read_draw(path, number)), names)
        table.insert(0, "draw", number)
        yield table


def write_best_trees(stand: Stand, names: Sequence[str], files: Any, out: Any) -> None:
    records, scan = stand.records, stand.records["scan"].to_numpy()
    tree, weakest = best_linkage(read_parquet(files.pairs), len(records))
    means = read_parquet(files.traces).mean()
    alignment = np.array(
        [[means.get(f"{symbol}[{name}]", 0) for symbol in ("tx", "ty", "theta")] for name in names]
    )
    centre = centre_of(read_polygons(files.domain))
    aligned = to_first_frame(records[["x", "y"]].to_numpy() - centre, alignment[scan]) + centre
    positions = pd.DataFrame(aligned).groupby(tree).mean().to_numpy()

    table = tree_table(linked_trees(stand, LinkageDraw(tree, positions)), names)
    table.insert(3, "link_probability", weakest)
    for index, name in enumerate(names):
        ids: list[list[str]] = [[] for _ in range(len(table))]
        for owner, text in zip(tree[scan == index], records["id"][scan == index], strict=True):
            ids[owner].append(text)
        table.insert(4 + index, f"id_{name}", list(map(";".join, ids)))
    write_csv(out.table, table)
    points = shapely.to_wkb(shapely.points(positions))
    write_geopackage(out.layer, {"trees": ("Point", points, table)}, read_layer_crs(files.domain))
    members = pd.DataFrame({"scan": np.array(names)[scan], "id": records["id"], "tree": tree})
    write_csv(out.records, members.iloc[np.lexsort((records["row"], scan))])
