"""What the demographic model takes from the records before sampling, and where chains start."""

import math

import numpy as np
from scipy.spatial import KDTree

from crownlink._arrays import Floats, Integers
from crownlink.linkage._alignment import to_first_frame
from crownlink.linkage._neighbours import lists_of
from crownlink.linkage._rounding import grid_spacing
from crownlink.linkage._start import rough_sigma
from crownlink.linkage._types import Problem
from crownlink.linkage.demographic import _priors as prior
from crownlink.linkage.demographic._types import (
    HEIGHT_CHANGE,
    LOG_HEIGHT,
    LOG_VOLUME,
    REACH_SQUARED,
    ROUGH_X,
    ROUGH_Y,
    VOLUME_CHANGE,
    Hyperpriors,
    Lists,
    Parameters,
    Sizes,
)

_RECORDS_IN_CLASS = 75
_MOST_CLASSES = 10
_CELLS = 512
_REACH_IN_SIGMAS = 7.0
_WIDEST_CROWN = 12.0
_MAD_TO_SD = 1.4826
# The density of Student's t with 3 degrees of freedom at its centre, times its scale.
_STUDENT_PEAK = 2 / (math.pi * math.sqrt(3))


def marks_of(problem: Problem) -> Floats:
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
    reach = np.maximum(np.minimum(2 * prior.CROWN_RADIUS * np.cbrt(volume), _WIDEST_CROWN), least)
    return np.column_stack([rough, np.log(volume), log_height, rough, reach**2, volume])


def neighbour_lists(marks: Floats, scan: Integers) -> tuple[Lists, Lists]:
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


def sizes_of(marks: Floats, scans: int) -> Sizes:
    """Classes are a compromise between equal counts and equal widths."""
    log_volume = np.sort(marks[:, LOG_VOLUME])
    # Two pieces can add up to twice the largest volume.
    cells = np.linspace(log_volume[0] - 0.05, log_volume[-1] + 0.75, _CELLS + 1)
    below = np.searchsorted(log_volume, cells[:-1]) / len(log_volume)
    along = np.minimum((cells[:-1] - cells[0]) / (log_volume[-1] - cells[0]), 1)
    wanted = min(max(len(marks) // (scans * _RECORDS_IN_CLASS), 1), _MOST_CLASSES)
    if np.ptp(log_volume) == 0:
        wanted = 1
    rank = np.minimum(wanted * (below + along) // 2, wanted - 1)
    _, first_cell, class_of_cell = np.unique(rank, return_index=True, return_inverse=True)
    edges = cells[[*first_cell, _CELLS]]
    middle = np.clip((edges[:-1] + edges[1:]) / 2, log_volume[0], log_volume[-1])
    return Sizes(
        edges,
        class_of_cell.astype(np.int32),
        float(_CELLS / np.ptp(cells)),
        (prior.CROWN_RADIUS * np.exp(middle / 3)) ** 2,
        *_allometry(marks),
    )


def cut_off_intensity(problem: Problem, marks: Floats, sizes: Sizes) -> Floats:
    """From the density of a scan's records in each class."""
    assert problem.demography
    classes = np.searchsorted(sizes.edges, marks[:, LOG_VOLUME]) - 1
    extent = len(problem.rough_alignment) * problem.region.area * np.diff(sizes.edges)
    return problem.demography.cut_off * (np.bincount(classes)[classes] / extent[classes])


def _allometry(marks: Floats) -> tuple[float, float, float]:
    known = marks[~np.isnan(marks[:, LOG_HEIGHT])]
    if not len(known):
        return 0.0, 0.0, 1.0
    log_volume, log_height = known[:, LOG_VOLUME], known[:, LOG_HEIGHT]
    slope = np.polyfit(log_volume, log_height, 1)[0] if np.ptp(log_volume) else 0.0
    residual = log_height - slope * log_volume
    return float(np.median(residual)), float(slope), max(0.85 * _robust_sd(residual), 0.05)


def _robust_sd(values: Floats) -> float:
    return float(_MAD_TO_SD * np.median(np.abs(values - np.median(values))))


def hyperpriors_of(problem: Problem, marks: Floats, sizes: Sizes) -> Hyperpriors:
    """No change is known more finely than the values are rounded."""
    least = np.full((4, len(sizes.crown_area)), problem.priors.variance_min)
    most = np.array([*[problem.priors.variance_max] * 2, 1.0, 0.25])
    classes = np.searchsorted(sizes.edges, marks[:, LOG_VOLUME]) - 1
    for row, column, finest in (
        (VOLUME_CHANGE, LOG_VOLUME, 0.003),
        (HEIGHT_CHANGE, LOG_HEIGHT, 0.001),
    ):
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


def starting_parameters(
    marks: Floats, scan: Integers, sizes: Sizes, hyper: Hyperpriors, sigma: float, is_eager: bool
) -> Parameters:
    """Eager chains start with too many links and splits, and the others with too few."""
    scans, classes = int(scan.max()) + 1, len(sizes.crown_area)
    counts = np.histogram(marks[:, LOG_VOLUME], sizes.edges)[0] / scans + 1
    stays = 0.97 if is_eager else 0.5
    first, last = np.indices((scans, scans))
    pattern = stays ** (last - first) * (1 - stays) ** (2 - (first == 0) - (last == scans - 1))

    level, change_sd = np.zeros((2, scans)), np.zeros((2, scans - 1))
    points = marks[:, [ROUGH_X, ROUGH_Y]]
    for later in range(1, scans):
        before, after = np.flatnonzero(scan == later - 1), np.flatnonzero(scan == later)
        distance, nearest = KDTree(points[before]).query(points[after])
        close = distance <= np.median(distance)
        for mark, column in enumerate((LOG_VOLUME, LOG_HEIGHT)):
            change = marks[after[close], column] - marks[before[nearest[close]], column]
            change = change[~np.isnan(change)] if not np.isnan(change).all() else np.zeros(1)
            level[mark, later] = level[mark, later - 1] + np.median(change)
            change_sd[mark, later - 1] = _robust_sd(change) * (2 if is_eager else 0.7)
    variance = np.array([sigma, 2.5 * sigma, *change_sd.mean(axis=1)]) ** 2
    variance = variance[:, None].clip(hyper.least_variance, hyper.most_variance[:, None])
    rare = 0.1 if is_eager else 0.02
    return Parameters(
        expected_trees=np.triu(pattern)[..., None] * counts,
        miss=np.array([rare]),
        split=np.full(classes, rare / 2),
        wide=np.array([2 * rare, 0.5]),
        outliers=np.array([[1 - 3 * rare, rare, rare, rare]] * 2),
        variance=variance,
        variance_scale=variance.min(axis=1),
        outlier_variance=np.array(prior.OUTLIER_SCALE) / prior.OUTLIER_SHAPE,
        level=np.repeat(level[..., None], classes, axis=2),
        mean_level=level,
        piece_spread=np.array([0.5]),
    )
