"""Settle the domain from the scans' extents, the config's domain and the mask."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from crownlink.config.site import Mask
from crownlink.core.errors import InputError
from crownlink.core.outlines import outline, polygonal
from crownlink.domain.shape import common_area
from crownlink.io.crs import Frame
from crownlink.io.mosaic import Mosaic
from crownlink.io.vectors import chosen_domain, is_vector_file, read_polygons

_MASK_CHUNK = 4096


def settle_domain(
    measured: Mapping[str, shapely.Geometry],
    guessed: Mapping[str, shapely.Geometry],
    chosen: Sequence[float] | str | None,
    mask: Mask | None,
    frame: Frame,
) -> shapely.Geometry:
    """The area that is linked. Canopies' extents are `measured`, and tables' are `guessed`."""
    domain = common_area(measured, guessed, chosen_domain(chosen, frame))
    if mask:
        domain = polygonal(domain.intersection(_mask_shape(mask, domain, frame)))
        if domain.is_empty:
            raise InputError(
                f"The mask {mask.path} keeps nothing of the domain. Check its CRS and mask.values."
            )
    # Without the corners that chunks leave along straight edges, and in a fixed order.
    return polygonal(shapely.normalize(domain.simplify(0)))


def _mask_shape(mask: Mask, domain: shapely.Geometry, frame: Frame) -> shapely.Geometry:
    if is_vector_file(mask.path):
        return read_polygons(mask.path, frame)
    mosaic = Mosaic.of([mask.path], frame)
    wanted, parts = mosaic.grid.covering(domain.bounds), []
    for chunk in mosaic.chunks(_MASK_CHUNK):
        grid = chunk.overlap(wanted)
        if grid.rows and grid.columns:
            values = mosaic.read(grid).values
            listed = np.isin(values, np.array(mask.values, values.dtype))
            parts.append(outline(listed if mask.values else np.abs(values) > 0, grid))
    return shapely.union_all(parts)
