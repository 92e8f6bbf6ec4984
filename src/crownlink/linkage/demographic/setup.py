"""What the demographic model takes from the records before sampling."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from crownlink.core.allometry import crown_radius
from crownlink.core.arrays import Floats, Integers
from crownlink.linkage.alignment import to_first_frame
from crownlink.linkage.demographic.regroup import nearest_records
from crownlink.linkage.demographic.types import (
    HEIGHT_CHANGE,
    LOG_HEIGHT,
    LOG_VOLUME,
    REACH_SQUARED,
    ROUGH_X,
    ROUGH_Y,
    VOLUME_CHANGE,
    Hyperpriors,
    Lists,
    Sizes,
)
from crownlink.linkage.neighbours import lists_of
from crownlink.linkage.rounding import grid_spacing
from crownlink.linkage.spells import parted
from crownlink.linkage.start import rough_sigma
from crownlink.linkage.types import Problem

# Of one scan: on average, and at least.
_RECORDS_IN_CLASS, _FEWEST_IN_CLASS = 75, 25
_MOST_CLASSES = 10
_CELLS = 512
_REACH_IN_SIGMAS = 7.0
_WIDEST_CROWN = 12.0
# The least sd of a change in log volume, and in log height.
_FINEST_CHANGE = (0.003, 0.001)
_MAD_TO_SD = 1.4826
# The density of Student's t with 3 degrees of freedom at its centre, times its scale.
_STUDENT_PEAK = 2 / (math.pi * math.sqrt(3))


class Setup(NamedTuple):
    marks: Floats
    sizes: Sizes
    hyper: Hyperpriors
    cut_off: Floats
    across: Lists
    within: Lists
    nearest: Integers


@functools.lru_cache(maxsize=1)
def set_up(problem: Problem) -> Setup:
    """The problem's marks, classes and neighbours. It is cached, since it costs fifty sweeps."""
    marks = _marks_of(problem)
    sizes = _sizes_of(marks, len(problem.rough_alignment))
    classes = np.searchsorted(sizes.edges, marks[:, LOG_VOLUME]) - 1
    hyper = _hyperpriors_of(problem, marks, sizes, classes)
    cut_off = _cut_off_intensity(problem, sizes, classes)
    return Setup(
        marks, sizes, hyper, cut_off, *_neighbour_lists(marks, problem.scan), nearest_records(marks)
    )


def _marks_of(problem: Problem) -> Floats:
    assert problem.demography
    volume, height = problem.demography.volume, problem.demography.height
    rough = to_first_frame(problem.points, problem.rough_alignment[problem.scan])
    log_height = np.log(np.where((height > 0) & np.isfinite(height), height, np.nan))
    known = log_height[~np.isnan(log_height)]
    if len(known) and np.ptp(known) == 0:  # a stand-in, which is no evidence
        log_height[:] = np.nan
    # Where most records have no partner, the rough σ measures their spacing and not their errors.
    sigma = min(rough_sigma(rough, problem.scan), math.sqrt(problem.priors.variance_max))
    least = max(problem.demography.max_distance, _REACH_IN_SIGMAS * sigma)
    reach = np.maximum(np.minimum(2 * crown_radius(volume), _WIDEST_CROWN), least)
    apart = parted(rough, problem.scan)
    return np.column_stack([rough, np.log(volume), log_height, apart, reach**2, volume])


def _neighbour_lists(marks: Floats, scan: Integers) -> tuple[Lists, Lists]:
    """Each record's neighbours in other scans, and the later-numbered ones in its own."""
    points, squared = marks[:, [ROUGH_X, ROUGH_Y]], marks[:, REACH_SQUARED]
    everyone, reach = KDTree(points), np.sqrt(squared) + 1e-6
    found = []
    # Records of like reach are searched together, and a pair is kept by its further-reaching end.
    band = np.log(reach / reach.min()) // 0.2
    for records in (np.flatnonzero(band == value) for value in np.unique(band)):
        for some in np.array_split(records, -(-len(records) // 50_000)):
            near = KDTree(points[some]).sparse_distance_matrix(
                everyone, reach[some].max(), output_type="ndarray"
            )
            i, j = some[near["i"]], near["j"]
            leads = (squared[i] > squared[j]) | ((squared[i] == squared[j]) & (i < j))
            found.append(np.column_stack([i, j])[leads & (near["v"] <= reach[i])].astype(np.int32))
    pairs = np.sort(np.concatenate(found), axis=1)
    same = scan[pairs[:, 0]] == scan[pairs[:, 1]]
    across = np.concatenate([pairs[~same], pairs[~same, ::-1]])
    return Lists(*lists_of(across, len(scan))), Lists(*lists_of(pairs[same], len(scan)))


def _sizes_of(marks: Floats, scans: int) -> Sizes:
    """The size classes, which are a compromise between equal counts and equal widths."""
    log_volume = np.sort(marks[:, LOG_VOLUME])
    # Two pieces can add up to twice the largest volume.
    cells = np.linspace(log_volume[0] - 0.05, log_volume[-1] + 0.75, _CELLS + 1)
    below = np.searchsorted(log_volume, cells[:-1]) / len(log_volume)
    along = np.minimum((cells[:-1] - cells[0]) / (log_volume[-1] - cells[0]), 1)
    wanted = min(max(len(marks) // (scans * _RECORDS_IN_CLASS), 1), _MOST_CLASSES)
    if np.ptp(log_volume) == 0:
        wanted = 1
    rank = np.minimum(wanted * (below + along) // 2, wanted - 1)
    first_cell = np.unique(rank, return_index=True)[1]
    smaller = below[first_cell] * len(log_volume)
    first_cell = first_cell[_well_filled(smaller, len(log_volume), scans * _FEWEST_IN_CLASS)]
    class_of_cell = np.searchsorted(first_cell, np.arange(_CELLS), side="right") - 1
    edges = cells[[*first_cell, _CELLS]]
    middle = np.clip((edges[:-1] + edges[1:]) / 2, log_volume[0], log_volume[-1])
    return Sizes(
        edges,
        class_of_cell.astype(np.int32),
        float(_CELLS / np.ptp(cells)),
        crown_radius(np.exp(middle)) ** 2,
        *_allometry(marks),
    )


def _well_filled(smaller: Floats, records: int, fewest: int) -> list[int]:
    """The classes that are left once thin ones are merged, from the records below each.

    A few broken trees could pass for a thin class's usual ones, and give a second mode.
    """
    kept = [0]
    for c in range(1, len(smaller)):
        if min(smaller[c] - smaller[kept[-1]], records - smaller[c]) >= fewest:
            kept.append(c)
    return kept


def _cut_off_intensity(problem: Problem, sizes: Sizes, classes: Integers) -> Floats:
    """`Forest.cut_off`, from the density of a scan's records in each class."""
    assert problem.demography
    extent = len(problem.rough_alignment) * problem.region.area * np.diff(sizes.edges)
    return problem.demography.cut_off * (np.bincount(classes)[classes] / extent[classes])


def _allometry(marks: Floats) -> tuple[float, float, float]:
    known = marks[~np.isnan(marks[:, LOG_HEIGHT])]
    if not len(known):
        return 0.0, 0.0, 1.0
    log_volume, log_height = known[:, LOG_VOLUME], known[:, LOG_HEIGHT]
    slope = np.polyfit(log_volume, log_height, 1)[0] if np.ptp(log_volume) else 0.0
    residual = log_height - slope * log_volume
    return float(np.median(residual)), float(slope), max(0.85 * robust_sd(residual), 0.05)


def robust_sd(values: Floats) -> float:
    return float(_MAD_TO_SD * np.median(np.abs(values - np.median(values))))


def _hyperpriors_of(
    problem: Problem, marks: Floats, sizes: Sizes, classes: Integers
) -> Hyperpriors:
    """The variances' bounds and priors. No change is known more finely than it is rounded."""
    least = np.full((4, len(sizes.crown_area)), problem.priors.variance_min)
    most = np.array([*[problem.priors.variance_max] * 2, 1.0, 0.25])
    rows, columns = (VOLUME_CHANGE, HEIGHT_CHANGE), (LOG_VOLUME, LOG_HEIGHT)
    for row, column, finest in zip(rows, columns, _FINEST_CHANGE, strict=True):
        known = ~np.isnan(marks[:, column])
        logs, their_class = marks[known, column], classes[known]
        by_scan = (np.exp(logs[problem.scan[known] == s]) for s in range(problem.scan.max() + 1))
        step = max(grid_spacing(values[:, None]) for values in by_scan)
        counts = np.bincount(their_class, minlength=least.shape[1])
        typical = np.exp(np.bincount(their_class, logs, len(counts)) / np.maximum(counts, 1))
        least[row] = np.clip((step / typical) ** 2 / 6, finest**2, most[row] / 2)
    if np.ptp(marks[:, LOG_VOLUME]) == 0:
        # Equal volumes are no evidence: no change is then as likely as any volume in the class.
        least[VOLUME_CHANGE] = (_STUDENT_PEAK * np.ptp(sizes.edges)) ** 2
    return Hyperpriors(1 / len(marks), least, most, np.array([0.25, 1.0, 0.04, 0.01]))
