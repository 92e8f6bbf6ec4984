"""Read a scene from a run's results."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crownlink.config.site import Site
from crownlink.io.mosaic import Mosaic
from crownlink.io.tables import read_csv, read_parquet, read_result_table
from crownlink.io.vectors import read_polygons
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.report.forest.scene import Scene


class SceneFiles(NamedTuple):
    domain: str
    blocks: str
    records: str
    pairs: str
    fates: str
    """Empty for the paper's linkage model."""
    best_trees: str
    best_records: str
    canopies: Sequence[str]
    """Like `crowns`, for each scan that is not a tree table."""
    crowns: Sequence[str]


def read_scene(site: Site, files: SceneFiles) -> Scene:
    records = read_parquet(files.records)
    in_order_of_tables = np.lexsort((records["row"], records["scan"]))
    tree_of_record = np.empty(len(records), np.int64)
    tree_of_record[in_order_of_tables] = read_csv(files.best_records, numbers=["tree"])["tree"]
    mapped = [number for number, scan in enumerate(site.scans) if not scan.trees]
    return Scene(
        scans=[scan.name for scan in site.scans],
        size=site.size,
        domain=read_polygons(files.domain),
        shifts=Shifts.of_table(read_result_table(files.blocks)),
        records=records,
        pairs=read_parquet(files.pairs),
        fates=read_parquet(files.fates) if files.fates else None,
        trees=read_result_table(files.best_trees),
        tree_of_record=tree_of_record,
        canopies=dict(zip(mapped, (Mosaic.of([path]) for path in files.canopies), strict=True)),
        crown_files=dict(zip(mapped, files.crowns, strict=True)),
    )
