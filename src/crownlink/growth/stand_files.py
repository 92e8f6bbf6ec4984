"""Read the stand that growth jobs share, and the volumes that POM finds in it."""

from collections.abc import Mapping, Sequence
from typing import Any

from crownlink.change.overlay import read_overlay
from crownlink.config.growth import Selection, Size
from crownlink.core.arrays import Floats
from crownlink.core.outlines import interior
from crownlink.covariates.storage import read_covariates
from crownlink.crowns.overlay import volumes_under
from crownlink.growth.baselines import nearest_trees, overlaid_trees
from crownlink.growth.sample import Stand, Trees
from crownlink.io.geotiff import BLOCK
from crownlink.io.mosaic import Mosaic
from crownlink.io.tables import read_parquet
from crownlink.io.vectors import read_crowns, read_polygons


def read_stand(
    records: str,
    domain: str,
    covariates: str,
    overlay: str,
    years: Sequence[float],
    interactions: Sequence[tuple[str, str]],
    selection: Mapping[str, Any],
    measure: Mapping[str, str],
    fits_footprints: bool = True,
) -> Stand:
    """The stand from its files, of which `overlay` may be empty, and the config's keys."""
    settings = Selection(**selection)
    return Stand(
        records=read_parquet(records),
        years=years,
        interior=interior(read_polygons(domain), settings.edge_buffer),
        covariates=read_covariates(covariates, interactions),
        ratio_bounds=settings.ratio_bounds,
        size=settings.size,
        overlay=read_overlay(overlay) if overlay else None,
        fits_footprints=fits_footprints,
        measure=Size(**measure),
    )


def read_baseline_trees(method: str, stand: Stand, pom: Sequence[str], later_scan: int) -> Trees:
    """Those of NDM, or of POM from its files and the scan that it compares with the earliest."""
    if method == "pom":
        return overlaid_trees(stand, read_overlaid_volumes(pom), later_scan)
    return nearest_trees(stand)


def read_overlaid_volumes(paths: Sequence[str]) -> Floats:
    """POM's later volumes, from the earliest table; or from its crowns and two canopies."""
    if len(paths) == 1:
        table = read_parquet(paths[0])
        return (table["volume"] + table["volume_change"]).to_numpy()
    crowns, earlier, later = read_crowns(paths[0]), Mosaic.of(paths[1:2]), Mosaic.of(paths[2:])
    # On the earlier canopy's cells, of which the crowns are made.
    pieces = (later.read(chunk, "average") for chunk in earlier.chunks(2 * BLOCK))
    return volumes_under(crowns, pieces)
