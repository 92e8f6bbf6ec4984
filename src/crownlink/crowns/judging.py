"""Refuse scans that cannot show trees, and warn of those that would mislead."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from crownlink.core.errors import InputError
from crownlink.core.grid import Raster
from crownlink.crowns.canopy_files import CanopyFacts, Densities

log = logging.getLogger(__name__)

_LEAST_DENSITY = 0.25
_SPARSE_DENSITY = 2.0
_UNLIKE_DENSITY = 1.5
_HEAVY_THINNING = 3.0
_MOST_NOISE_SHARE = 0.05


def judge_points(totals: Counter[str], scan: str) -> Densities:
    """Refuses a scan that cannot show trees. Returns its pulses per m²."""
    pulses = totals["first_returns"]
    density = totals["density"] / totals["cells"] if totals["cells"] else 0
    if density < _LEAST_DENSITY:
        raise InputError(
            f"Scan '{scan}' has {density:.2f} first returns per m², too few to show single trees. "
            "If it should have more, check the units of its CRS and its return numbers."
        )
    if totals["off_terrain"] >= max(pulses, 1):
        raise InputError(f"The 'terrain' of scan '{scan}' has no data under its points. Check it.")
    _refuse_elevations(totals["too_high"], pulses, scan)
    if totals["off_terrain"]:
        log.warning(
            "Scan '%s': %d returns have no ground returns or terrain to measure from. Their area "
            "is left out of the domain.",
            scan,
            totals["off_terrain"],
        )
    if density < _SPARSE_DENSITY:
        log.warning(
            "Scan '%s' has only %.1f pulses per m². Sparse scans miss tree tips and small trees "
            "and merge crowns, so heights come out low and single volumes are noisy; "
            "volumes can fall by a tenth or more.",
            scan,
            density,
        )
    if not (shared := totals["shared_cells"]):
        return Densities(density, density)
    return Densities(totals["shared_before"] / shared, totals["shared_after"] / shared)


def without_noise(
    pieces: Iterable[Raster], max_height: float, scan: str, cells: Counter[str]
) -> Iterator[Raster]:
    """A given canopy, less its cells above `max_height`, which `cells` counts as "too high".

    After the last piece, it refuses a canopy that cannot be one.
    """
    for piece in pieces:
        too_high = piece.values > max_height
        cells["known"] += int(np.isfinite(piece.values).sum())
        cells["low"] += int((piece.values < 5).sum())
        cells["too high"] += int(too_high.sum())
        yield Raster(np.where(too_high, np.nan, piece.values), piece.grid)
    if not cells["known"]:
        raise InputError(f"The rasters of scan '{scan}' hold only nodata. Check them.")
    _refuse_elevations(cells["too high"], cells["known"], scan)
    if not cells["low"]:
        log.warning(
            "No cell of scan '%s' is under 5 m. If its rasters hold elevations and not heights "
            "above ground, every volume is wrong: subtract the terrain first.",
            scan,
        )


def _refuse_elevations(too_high: int, total: int, scan: str) -> None:
    if too_high > _MOST_NOISE_SHARE * total:
        raise InputError(
            f"{too_high / total:.0%} of scan '{scan}' lies above crowns.max_height, too much to be "
            "noise. It may hold elevations and not heights above ground, or use another unit: "
            "check its 'height_unit' and 'terrain', or classify the noise."
        )


def compare_canopies(canopies: Mapping[str, CanopyFacts]) -> None:
    """Warn of scans that differ in cell size or pulse density, which would pass for growth."""
    if len({canopy.cell_size for canopy in canopies.values()}) > 1:
        log.warning(
            "The scans' canopies differ in cell size (%s). Volumes depend on it, so part of the "
            "growth will be an artefact. Bring them to one resolution.",
            ", ".join(f"'{name}' {canopy.cell_size:g} m" for name, canopy in canopies.items()),
        )
    densities = {name: canopy.densities for name, canopy in canopies.items() if canopy.densities}
    if len(densities) < 2:
        return
    used = [density.after for density in densities.values()]
    if max(used) > _UNLIKE_DENSITY * min(used):
        log.warning(
            "The scans differ in pulses per m² (%s). A denser scan finds higher tips and fuller "
            "crowns, so the same tree has a larger volume in it, and that passes for growth or "
            "loss. Set crowns.match_density to true.",
            ", ".join(f"'{name}' {density.after:.1f}" for name, density in densities.items()),
        )
    _warn_of_thinning(densities)


def _warn_of_thinning(densities: Mapping[str, Densities]) -> None:
    """Warn where one scan makes the others sparse, or costs several most of their pulses."""
    sparsest, *others = sorted(densities, key=lambda name: densities[name].before)
    before, after = densities[others[0]]
    is_made_sparse = after < _SPARSE_DENSITY and before > _UNLIKE_DENSITY * after
    if is_made_sparse or (len(others) > 1 and before > _HEAVY_THINNING * after):
        log.warning(
            "To match scan '%s', the others are thinned to %.1f pulses per m² (%s). That keeps "
            "density from passing for growth, but they then miss more tips and small trees.%s",
            sparsest,
            after,
            ", ".join(f"'{name}' from {densities[name].before:.1f}" for name in others),
            f" For the growth between them, run again without '{sparsest}'." * (len(others) > 1),
        )
