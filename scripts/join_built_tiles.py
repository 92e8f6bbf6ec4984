"""Join the tiles of a scan of points into one canopy raster and one terrain raster."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from crownlink.core.atomic import read_json
from crownlink.core.errors import InputError
from crownlink.core.job import job
from crownlink.crowns.canopy_files import CanopyFacts
from crownlink.crowns.heights import HeightTally
from crownlink.crowns.judging import judge_points
from crownlink.crowns.one_ground import OneGround, Surveyed, no_snow_depth
from crownlink.crowns.penetration import Penetration
from crownlink.io.geotiff import write_raster
from crownlink.io.mosaic import Mosaic
from crownlink.io.site_frame import site_frame

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes):
    scan, folders = snakemake.wildcards.scan, list(map(Path, snakemake.input.tiles))
    crs, out = site_frame(**snakemake.params.frame).crs, snakemake.output
    totals: Counter[str] = Counter()
    for folder in folders:
        totals.update(read_json(folder / "totals.json"))
    densities = judge_points(totals, scan)
    canopy_tiles, terrain_tiles = (
        [tile for folder in folders for tile in sorted(folder.glob(f"{kind}_*.tif"))]
        for kind in ("canopy", "terrain")
    )
    if not canopy_tiles:
        raise InputError(
            f"Scan '{scan}' has too few first returns, or all on one line, to make a canopy. "
            "Check its files."
        )
    canopy = Mosaic.of(canopy_tiles)
    tally, unit_is_chosen = HeightTally(), bool(totals["unit_is_chosen"])
    facts = CanopyFacts(canopy.grid.resolution, densities, Penetration.of(totals), unit_is_chosen)
    facts = facts._replace(lacks_low_returns=bool(totals["lacks_low_returns"]))
    terrain, pieces = Mosaic.of(terrain_tiles) if terrain_tiles else None, canopy.pieces()
    earliest, is_on_snow = (
        [Mosaic.of([path]) for path in snakemake.input.earliest],
        snakemake.params.snow is True,
    )
    if is_on_snow and not terrain:
        raise no_snow_depth(scan)
    if terrain and earliest:
        ground = OneGround(Surveyed(*earliest), Surveyed(canopy, terrain), is_on_snow)
        if is_on_snow:
            ground.refuse_unlike_snow(scan)
        pieces, facts = map(ground.corrected, pieces), facts._replace(ground=ground.summary)
    write_raster(out.canopy, canopy.grid, tally.passing(pieces), crs, tags=facts.tags)
    if not unit_is_chosen:
        tally.warn_if_too_tall(scan)
    if terrain:
        write_raster(out.terrain, terrain.grid, terrain.pieces(), crs)
    else:  # the heights came normalised
        write_raster(out.terrain, canopy.grid, [], crs)
