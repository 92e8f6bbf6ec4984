"""Settle the domain, and compare the scans."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from crownlink._errors import InputError
from crownlink._outlines import outline, polygonal
from crownlink.config._site import Mask
from crownlink.domain._shape import common_area, table_footprint
from crownlink.io._atomic import read_json
from crownlink.io._crs import Frame
from crownlink.io._rasters import Mosaic
from crownlink.io._tables import read_parquet
from crownlink.io._vectors import chosen_domain, is_vector_file, read_polygons, write_geopackage
from crownlink.steps._mosaics import cells_and_density

log = logging.getLogger(__name__)

_UNLIKE_DENSITY = 1.5
_MASK_CHUNK = 4096


def define_domain(
    tables: Mapping[str, str],
    footprints: Mapping[str, str],
    chosen: Sequence[float] | str | None,
    mask: Mask | None,
    frame: Frame,
    path: str,
) -> None:
    """`footprints` are of the scans with a canopy, and `tables` of the others; both by name."""
    measured = {name: shapely.from_wkb(read_json(file)) for name, file in footprints.items()}
    guessed = {
        name: table_footprint(read_parquet(file)[["x", "y"]].to_numpy())
        for name, file in tables.items()
    }
    domain = settle_domain(measured, guessed, chosen, mask, frame)
    attributes = {"area": np.array([domain.area])}
    write_geopackage(
        path, {"domain": ("MultiPolygon", np.array([domain.wkb], object), attributes)}, frame.crs
    )


def settle_domain(
    measured: Mapping[str, shapely.Geometry],
    guessed: Mapping[str, shapely.Geometry],
    chosen: Sequence[float] | str | None,
    mask: Mask | None,
    frame: Frame,
) -> shapely.Geometry:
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


def compare_canopies(canopies: Mapping[str, str]) -> None:
    """Differences in how the scans were measured pass for growth."""
    cells, density = cells_and_density(canopies)
    if len(set(cells.values())) > 1:
        log.warning(
            "The scans' canopies differ in cell size (%s). Volumes depend on it, so part of the "
            "growth will be an artefact. Bring them to one resolution.",
            ", ".join(f"'{name}' {size:g} m" for name, size in cells.items()),
        )
    if density and max(density.values()) > _UNLIKE_DENSITY * min(density.values()):
        log.warning(
            "The scans differ in pulses per m² (%s). A denser scan finds higher tips and fuller "
            "crowns, so the same tree has a larger volume in it, and that passes for growth or "
            "loss. Thin the denser scan to match, for instance with a 'pdal_pipeline'.",
            ", ".join(f"'{name}' {value:.1f}" for name, value in density.items()),
        )
