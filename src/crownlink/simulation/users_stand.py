"""Cut a reference stand for the simulation out of the user's tree table and rasters."""

import numpy as np

from crownlink.config.simulation import Reference
from crownlink.core.errors import InputError
from crownlink.core.grid import Grid, Raster
from crownlink.covariates.layers import mean_and_sd, reduce_bands
from crownlink.domain.shape import middle_point
from crownlink.io.mosaic import Mosaic
from crownlink.io.raster_headers import chosen_bands
from crownlink.io.site_frame import site_frame
from crownlink.io.tree_tables import read_tree_tables
from crownlink.simulation.reference import SIDE, ReferenceStand, standardised

_LEAST_TREES = 50


def users_stand(settings: Reference, crs: str | None) -> tuple[ReferenceStand, dict[str, int]]:
    """The stand, and what became of the table's rows. A plot that is too small is used whole."""
    frame = site_frame(**settings.scan.frame_inputs(crs))
    trees, counts = read_tree_tables(settings.scan, frame)
    points = trees[["x", "y"]].to_numpy()
    side = float(min(SIDE, np.floor(np.ptp(points, axis=0).min())))
    corner = np.subtract(settings.centre or middle_point(points), side / 2)
    if not settings.centre:
        corner = corner.clip(points.min(axis=0), points.max(axis=0) - side)
    corner = corner.round()
    inside = ((points > corner) & (points < corner + side)).all(axis=1)
    if inside.sum() < _LEAST_TREES:
        raise InputError(
            f"simulation.reference: {settings.trees[0]} has {inside.sum()} trees in the {side:g} m "
            f"square from x = {corner[0]:.0f}, y = {corner[1]:.0f}, and it takes {_LEAST_TREES}. "
            "Set simulation.reference.centre to a place in the forest, or give a larger table."
        )
    grid, rasters = Grid(1.0).covering((*corner, *(corner + side))), {}
    for name, raster in settings.rasters.items():
        mosaic = Mosaic.of([raster.path], frame)
        bands = [mosaic.read(grid, "bilinear", band).values for band in chosen_bands(name, raster)]
        values = reduce_bands(bands, raster.reduce or "median")
        mean_and_sd(values, f"simulation.reference.rasters.{name} ({raster.path})")
        rasters[name] = standardised(Raster(values, Grid(1.0).covering((0, 0, side, side))))
    volume = trees["volume"].to_numpy()[inside]
    counts |= {"trees outside the square": int((~inside).sum()), "trees": len(volume)}
    return ReferenceStand(points[inside] - corner, volume, rasters, side), counts
