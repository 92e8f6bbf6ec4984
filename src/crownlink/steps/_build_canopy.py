"""Turn one job's chunks of stored points into canopy and terrain tiles."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from crownlink._errors import InputError
from crownlink._grid import Raster
from crownlink._progress import with_progress
from crownlink.config._crowns import Crowns
from crownlink.config._scans import Scan
from crownlink.crowns._cloud import needs_normalising, plan_chunks
from crownlink.crowns._ground import Ground
from crownlink.crowns._surfaces import Surface, buffered, build_surfaces
from crownlink.io._atomic import staged, write_json
from crownlink.io._point_store import PointStore
from crownlink.io._rasters import Mosaic, read_raster_header, write_raster
from crownlink.steps._frame import site_frame

log = logging.getLogger(__name__)


def build_canopy(
    stores: Sequence[str],
    share: int,
    scan: Scan,
    frame_inputs: Mapping[str, Any],
    settings: Crowns,
    folder: str,
) -> dict[str, int]:
    store = PointStore(stores)
    if not len(store.runs):
        raise InputError(
            f"All points of scan '{scan.name}' are withheld or noise. Check its files."
        )
    terrain = _terrain_mosaic(scan, frame_inputs)
    by_ground = terrain is None and needs_normalising(store.runs, scan.normalise, scan.name)
    if terrain is None and not by_ground:
        log.info("Heights of scan '%s' are already above ground.", scan.name)
    chunks = plan_chunks(store.runs, len(stores), settings.resolution, settings.chunk_size)[share]

    totals: Counter[str] = Counter()
    with staged(folder) as scratch:
        scratch.mkdir()
        for number, core in enumerate(with_progress(chunks, f"Canopy of '{scan.name}'")):
            cloud = store.read(buffered(core))
            surface: Surface | None = None
            if terrain:
                near = terrain.grid.covering(buffered(core)).padded(1)
                surface = Raster(terrain.read(near, "bilinear").values, near.shifted(*cloud.origin))
            elif by_ground:
                ground = np.flatnonzero(cloud.is_ground)
                surface = Ground(cloud.x[ground], cloud.y[ground], cloud.z[ground])
                if not len(ground):
                    log.info("The chunk %s has no ground returns, and gives no trees.", core)
            surfaces = build_surfaces(cloud, core, surface, settings, settings.max_height)
            totals.update({k: v for k, v in vars(surfaces).items() if isinstance(v, int | float)})
            _write_tile(scratch / f"canopy_{number}.tif", surfaces.canopy)
            _write_tile(scratch / f"terrain_{number}.tif", surfaces.terrain)
        write_json(scratch / "totals.json", totals)
    return {
        "returns above crowns.max_height": totals["too_high"],
        "returns with no ground to measure from": totals["off_terrain"],
    }


def _terrain_mosaic(scan: Scan, frame_inputs: Mapping[str, Any]) -> Mosaic | None:
    if not scan.terrain or not scan.points:
        return None
    # Slow to import, and few scans have a terrain raster.
    from crownlink.io._points import point_height_unit, read_point_header

    frame = site_frame(**frame_inputs)
    first = next(header for header in map(read_point_header, scan.points) if header.count)
    metres = point_height_unit(first, frame, scan.height_unit)
    headers = [read_raster_header(path) for path in scan.terrain]
    return Mosaic(headers, frame, [header.height_unit or metres for header in headers])


def _write_tile(path: Path, raster: Raster | None) -> None:
    if raster is not None and (trimmed := raster.trimmed()):
        write_raster(path, trimmed.grid, [trimmed], crs=None, compress=False)
