"""Refuse scans that cannot show trees, and warn of those that would mislead."""

import itertools
import logging
from collections import Counter
from collections.abc import Iterable, Mapping

from crownlink.core.errors import InputError
from crownlink.crowns.canopy_files import CanopyFacts, Densities
from crownlink.crowns.terrain_check import judge_terrain

log = logging.getLogger(__name__)

_LEAST_DENSITY = 0.25
_SPARSE_DENSITY = 2.0
_UNLIKE_DENSITY = 1.5
_HEAVY_THINNING = 3.0
_MOST_NOISE_SHARE = 0.05
_COARSE_CELL = 1.5


def judge_points(totals: Counter[str], scan: str) -> Densities:
    """Refuses a scan that cannot show trees. Returns its pulses per m²."""
    pulses = totals["first_returns"]
    density = totals["density"] / totals["cells"] if totals["cells"] else 0
    judge_density(density, scan)
    if totals["off_terrain"] >= max(pulses, 1):
        raise InputError(f"The 'terrain' of scan '{scan}' has no data under its points. Check it.")
    judge_terrain(totals, scan)
    refuse_elevations(totals["too_high"], pulses, scan)
    if totals["off_terrain"]:
        log.warning(
            "Scan '%s': %d returns have no ground returns or terrain to measure from. Their area "
            "is left out of the domain.",
            scan,
            totals["off_terrain"],
        )
    warn_of_masses(totals["in_masses"], scan)
    if not (shared := totals["shared_cells"]):
        return Densities(density, density)
    return Densities(totals["shared_before"] / shared, totals["shared_after"] / shared)


def judge_density(density: float, scan: str) -> None:
    """Of pulses per m²."""
    if density < _LEAST_DENSITY:
        raise InputError(
            f"Scan '{scan}' has {density:.2f} first returns per m², too few to show single trees. "
            "If it should have more, check the units of its CRS and its return numbers."
        )
    if density < _SPARSE_DENSITY:
        log.warning(
            "Scan '%s' has only %.1f pulses per m². Sparse scans miss tree tips and small trees "
            "and merge crowns, so heights come out low and single volumes are noisy; "
            "volumes can fall by a tenth or more.",
            scan,
            density,
        )


def warn_of_masses(returns: int, scan: str) -> None:
    if returns:
        log.warning(
            "Returns of scan '%s' hang in the air in a mass, as from cloud or smoke. They are left "
            "out, and so is any land that they hide.",
            scan,
        )


def refuse_elevations(too_high: int, total: int, scan: str) -> None:
    if too_high > _MOST_NOISE_SHARE * total:
        raise InputError(
            f"{too_high / total:.0%} of scan '{scan}' lies above crowns.max_height, too much to be "
            "noise. It may hold elevations and not heights above ground, or use another unit: "
            "set its 'height_unit', such as cm or foot, or give it a 'terrain' to subtract."
        )


def compare_canopies(canopies: Mapping[str, CanopyFacts]) -> None:
    """Warn of scans that differ in cell size, leaf or density, which would pass for growth."""
    _compare_cell_sizes({name: canopy.cell_size for name, canopy in canopies.items()})
    _compare_penetration(canopies)
    densities = {name: canopy.densities for name, canopy in canopies.items() if canopy.densities}
    if len(densities) < 2:
        return
    if differ_in_density(canopies.values()):
        log.warning(
            "The scans differ in pulses per m² (%s). A denser scan finds higher tips and fuller "
            "crowns, so the same tree has a larger volume in it, and that passes for growth or "
            "loss. Set crowns.match_density to true.",
            ", ".join(f"'{name}' {density.after:.1f}" for name, density in densities.items()),
        )
    _warn_of_thinning(densities)


def differ_in_density(canopies: Iterable[CanopyFacts]) -> bool:
    """Whether some were built from many more pulses than others."""
    used = [canopy.densities.after for canopy in canopies if canopy.densities]
    return bool(used) and max(used) > _UNLIKE_DENSITY * min(used)


def _compare_cell_sizes(sizes: Mapping[str, float]) -> None:
    coarsest = max(sizes.values(), default=0)
    if len(set(sizes.values())) > 1:
        log.warning(
            "The scans' canopies differ in cell size (%s). Volumes depend on it, so part of the "
            "growth will be an artefact. Bring them to %g m, by the 'cell_size' of a scan of "
            "rasters, or by crowns.resolution for points.",
            ", ".join(f"'{name}' {size:g} m" for name, size in sizes.items()),
            coarsest,
        )
    if coarsest > _COARSE_CELL:
        log.warning(
            "A canopy has cells of %g m, in which crowns less than about %g m apart become one "
            "tree. Use finer cells if the data allow it.",
            coarsest,
            2 * coarsest,
        )


def _compare_penetration(canopies: Mapping[str, CanopyFacts]) -> None:
    found = {name: canopy.penetration for name, canopy in canopies.items() if canopy.penetration}
    for (deep, one), (shallow, other) in itertools.permutations(found.items(), 2):
        if one.far_exceeds(other):
            log.warning(
                "Pulses get much further into the crowns in scan '%s' than in '%s': %.0f%% against "
                "%.0f%% give their first return at the ground, and %.0f%% against %.0f%% reach it. "
                "The first may be leaf-off, and the leaves then pass for growth or loss. Compare "
                "scans of one season, or keep to evergreen stands with 'mask'.",
                deep,
                shallow,
                *(100 * share for pair in zip(one, other, strict=True) for share in pair),
            )
            return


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
