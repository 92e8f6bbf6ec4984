"""Turn one job's chunks of stored points into tiles of canopy and terrain."""

import logging
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from crownlink.config.crowns import Crowns
from crownlink.core.atomic import staged, write_json
from crownlink.core.grid import Bounds, Raster
from crownlink.core.job import job
from crownlink.core.progress import with_progress
from crownlink.crowns.cloud import Cloud, buffered, plan_chunks
from crownlink.crowns.matching import Matching
from crownlink.crowns.pulses import count_pulses, read_counts
from crownlink.crowns.surfaces import Surface, build_surfaces, ground_of, screened
from crownlink.crowns.survey import Survey
from crownlink.io.geotiff import write_raster
from crownlink.io.site_frame import site_frame

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

log = logging.getLogger("crownlink")


def matching_of(cloud: Cloud, core: Bounds) -> Matching:
    """The chunk's densities. Without other scans' counts, it is matched to itself."""
    if not pulses:
        return Matching.of(count_pulses(cloud, buffered(core)), [])
    counts = {name: found.within(buffered(buffered(core))) for name, found in pulses.items()}
    return Matching.of(counts.pop(name), list(counts.values()))


def write_tile(path: Path, raster: Raster | None) -> None:
    if raster is not None and (trimmed := survey.window.cut(raster).trimmed()):
        write_raster(path, trimmed.grid, [trimmed], crs=None, compress=False)


with job(snakemake.log.log, snakemake.output.notes) as notes:
    params, stores, name = snakemake.params, snakemake.input.stores, snakemake.wildcards.scan
    survey = Survey.of_job(stores, params.scan, site_frame(**params.frame))
    settings = Crowns.model_validate({"fill_pits": False, **params.crowns})
    pulses = {Path(path).parent.name: read_counts(path) for path in snakemake.input.pulses}
    plan = plan_chunks(survey.runs, len(stores), settings.resolution, settings.chunk_size)
    chunks = plan[int(snakemake.wildcards.share)]

    totals: Counter[str] = Counter(unit_is_chosen=bool(params.scan["height_unit"]))
    totals["lacks_low_returns"] = bool(survey.open_ground)
    with staged(snakemake.output.tiles) as scratch:
        scratch.mkdir()
        for number, core in enumerate(with_progress(chunks, f"Canopy of '{name}'")):
            cloud, in_masses = survey.read(core)
            matching = matching_of(cloud, core)
            cloud, left_out = screened(cloud, core, survey.ignored)
            cloud = matching.thinned(cloud)
            surface: Surface | None = survey.terrain_under(cloud, buffered(core))
            if survey.is_by_ground:
                surface = ground_of(cloud)
                if not cloud.is_ground.any():
                    log.info("The chunk %s has no ground returns, and gives no trees.", core)
            surfaces = build_surfaces(
                cloud,
                core,
                surface,
                matching.spacing,
                settings,
                settings.max_height,
                survey.ignored,
            )
            totals.update(matching.totals(core) | left_out | surfaces.totals, in_masses=in_masses)
            write_tile(scratch / f"canopy_{number}.tif", surfaces.canopy)
            write_tile(scratch / f"terrain_{number}.tif", surfaces.terrain)
        write_json(scratch / "totals.json", totals)
    counts = {
        "returns of structures and other ignored classes": totals["ignored"],
        "returns above crowns.max_height": totals["too_high"],
        "returns in masses, such as cloud or smoke": totals["in_masses"],
        "lone returns far above the canopy": totals["lone"],
        "returns far below the ground": totals["too_low"] + totals["under_ground"],
        "returns with no ground to measure from": totals["off_terrain"],
    }
    notes.count("trees", name, counts)
