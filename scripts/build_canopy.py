"""Turn one job's chunks of stored points into tiles of canopy and terrain."""

import logging
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from crownlink.config.crowns import Crowns
from crownlink.config.scans import Scan
from crownlink.core.atomic import staged, write_json
from crownlink.core.errors import InputError
from crownlink.core.grid import Bounds, Raster
from crownlink.core.job import job
from crownlink.core.progress import with_progress
from crownlink.crowns.cloud import Cloud, bin_bounds, needs_normalising, plan_chunks
from crownlink.crowns.given import given_terrain
from crownlink.crowns.matching import Matching
from crownlink.crowns.point_store import PointStore
from crownlink.crowns.pulses import count_pulses, read_counts
from crownlink.crowns.screening import classes_to_ignore
from crownlink.crowns.surfaces import Surface, buffered, build_surfaces, ground_of, screened
from crownlink.crowns.window import Window
from crownlink.io.geotiff import write_raster
from crownlink.io.mosaic import Mosaic
from crownlink.io.points import point_height_unit, read_point_header
from crownlink.io.site_frame import site_frame

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

log = logging.getLogger("crownlink")


def terrain_for(scan: Scan) -> Mosaic | None:
    if not scan.terrain or not scan.points:
        return None
    first = next(header for header in map(read_point_header, scan.points) if header.count)
    return given_terrain(scan, frame, point_height_unit(first, frame, scan.height_unit))


def matching_of(cloud: Cloud, core: Bounds) -> Matching:
    """The chunk's densities. Without other scans' counts, it is matched to itself."""
    if not pulses:
        return Matching.of(count_pulses(cloud, buffered(core)), [])
    counts = {name: found.within(buffered(buffered(core))) for name, found in pulses.items()}
    return Matching.of(counts.pop(scan.name), list(counts.values()))


def write_tile(path: Path, raster: Raster | None) -> None:
    if raster is not None and (trimmed := window.cut(raster).trimmed()):
        write_raster(path, trimmed.grid, [trimmed], crs=None, compress=False)


with job(snakemake.log.log, snakemake.output.notes) as notes:
    keys, frame = dict(snakemake.params.scan), site_frame(**snakemake.params.frame)
    window = Window(keys.pop("window", None), frame)
    scan = Scan(**keys)
    settings = Crowns.model_validate({"fill_pits": False, **snakemake.params.crowns})
    store, shares = PointStore(snakemake.input.stores), len(snakemake.input.stores)
    if not len(store.runs):
        raise InputError(
            f"All points of scan '{scan.name}' are withheld or noise. Check its files."
        )
    pulses = {Path(path).parent.name: read_counts(path) for path in snakemake.input.pulses}
    terrain, ignored = terrain_for(scan), classes_to_ignore(store.by_class, scan.ignore_classes)
    by_ground = terrain is None and needs_normalising(store.runs, scan.normalise, scan.name)
    if terrain is None and not by_ground:
        log.info("Heights of scan '%s' are already above ground.", scan.name)
    runs = store.runs[window.reaches(bin_bounds(store.runs), scan.name)]
    plan = plan_chunks(runs, shares, settings.resolution, settings.chunk_size)
    chunks = plan[int(snakemake.wildcards.share)]

    totals: Counter[str] = Counter(unit_is_chosen=bool(scan.height_unit))
    with staged(snakemake.output.tiles) as scratch:
        scratch.mkdir()
        for number, core in enumerate(with_progress(chunks, f"Canopy of '{scan.name}'")):
            cloud = store.read(buffered(core))
            matching = matching_of(cloud, core)
            cloud, left_out = screened(cloud, core, ignored)
            cloud = matching.thinned(cloud)
            surface: Surface | None = ground_of(cloud) if by_ground else None
            if terrain:
                near = terrain.grid.covering(buffered(core)).padded(1)
                elevation = terrain.read(near, "bilinear").values + (scan.terrain_offset or 0)
                surface = Raster(elevation, near.shifted(*cloud.origin))
            elif by_ground and not cloud.is_ground.any():
                log.info("The chunk %s has no ground returns, and gives no trees.", core)
            surfaces = build_surfaces(
                cloud, core, surface, matching.spacing, settings, settings.max_height, ignored
            )
            totals.update(matching.totals(core) | left_out | surfaces.totals)
            write_tile(scratch / f"canopy_{number}.tif", surfaces.canopy)
            write_tile(scratch / f"terrain_{number}.tif", surfaces.terrain)
        write_json(scratch / "totals.json", totals)
    counts = {
        "returns of structures and other ignored classes": totals["ignored"],
        "returns above crowns.max_height": totals["too_high"],
        "lone returns far above the canopy": totals["lone"],
        "returns far below the ground": totals["too_low"] + totals["under_ground"],
        "returns with no ground to measure from": totals["off_terrain"],
    }
    notes.count("trees", scan.name, counts)
