"""Each scan's shift and rotation, and a coarse search for them.

An alignment is a row (tx, ty, θ): a tree at s, measured from the domain's centre, is recorded
at R(θ) s + t.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter
from scipy.spatial import KDTree

from crownlink.core.arrays import Floats

SEARCH_RADIUS = 10.0

_BIN = 0.25
_MATCH_RADIUS = 1.0
_LEAST_Z_SCORE = 6.0
# A peak of offsets with this share of the highest one's density may as well be the true one.
_RIVAL_SHARE = 0.7


def to_first_frame(points: Floats, alignment: Floats) -> Floats:
    """Undo one alignment, or one for each point."""
    x, y = points[:, 0] - alignment[..., 0], points[:, 1] - alignment[..., 1]
    cos, sin = np.cos(alignment[..., 2]), np.sin(alignment[..., 2])
    return np.column_stack([cos * x + sin * y, cos * y - sin * x])


def from_first_frame(points: Floats, alignment: Floats) -> Floats:
    """Where a scan with this alignment records the points."""
    return to_first_frame(points, np.array([0, 0, -alignment[2]])) + alignment[:2]


def recentred(alignment: Floats, offset: Floats) -> Floats:
    """The same alignments, about a centre that lies at `offset` from theirs."""
    tx, ty, theta = np.moveaxis(alignment, -1, 0)
    (x, y), cos, sin = offset, np.cos(theta) - 1, np.sin(theta)
    return np.stack([tx + cos * x - sin * y, ty + sin * x + cos * y, theta], axis=-1)


def search_alignment(
    first: Floats, later: Floats, radius: float, rotation_bound: float, is_aligned: bool = False
) -> tuple[Floats, int]:
    """The mode of the offsets between two scans, and how many records it matches.

    Gives no shift and no matches where no offset stands out from chance. A scan that
    `is_aligned` already takes the smallest of rival shifts, such as a plantation's rows give.
    """
    tree = KDTree(first)
    crowding = tree.query_ball_point(_spread(later, 100), radius, return_length=True).mean()
    sample = _spread(later, int(np.clip(1e5 / (crowding + 1), 300, 3000)))
    # Neighbouring angles move the farthest record by a metre.
    steps = min(math.ceil(rotation_bound * np.hypot(*sample.T).max()), 500)
    angles = sorted(np.linspace(-rotation_bound, rotation_bound, 2 * steps + 1), key=abs)
    _, z_score, alignment = max(
        (_offset_mode(tree, sample, angle, radius, is_aligned) for angle in angles),
        key=lambda mode: mode[0],
    )
    if z_score < _LEAST_Z_SCORE:
        return np.zeros(3), 0
    for _ in range(5):
        distance, nearest = tree.query(to_first_frame(later, alignment))
        close = distance < 1.5 * _MATCH_RADIUS
        alignment = _least_squares(first[nearest[close]], later[close], rotation_bound)
    return alignment, int(close.sum())


def local_shift(first: KDTree, aligned: Floats) -> Floats | None:
    """The shift that is left in a small part of an aligned scan. None if it is not clear."""
    points = _spread(aligned, 500)
    _, z_score, mode = _offset_mode(first, points, 0.0, SEARCH_RADIUS, is_aligned=True)
    if z_score < _LEAST_Z_SCORE:
        return None
    distance, nearest = first.query(points - mode[:2])
    return (points - first.data[nearest])[distance <= _MATCH_RADIUS].mean(axis=0)


def _spread(points: Floats, most: int) -> Floats:
    return points[:: math.ceil(len(points) / most)]


def _offset_mode(
    first: KDTree, later: Floats, angle: float, radius: float, is_aligned: bool
) -> tuple[float, float, Floats]:
    unrotated = to_first_frame(later, np.array([0, 0, angle]))
    pairs = KDTree(unrotated).sparse_distance_matrix(first, radius, output_type="ndarray")
    offsets = unrotated[pairs["i"]] - first.data[pairs["j"]]
    side = math.ceil(radius / _BIN)
    cells = np.rint(offsets / _BIN).astype(int) + side
    counts = np.bincount(cells @ [2 * side + 1, 1], minlength=(2 * side + 1) ** 2)
    density = gaussian_filter(counts.reshape(2 * side + 1, -1).astype(float), 0.5 / _BIN)
    is_peak = density == maximum_filter(density, 3)
    is_rival = density >= (_RIVAL_SHARE if is_aligned else 1) * density.max()
    peaks = (np.argwhere(is_peak & is_rival) - side) * _BIN
    mode = peaks[np.hypot(*peaks.T).argmin()]
    matched = np.count_nonzero(np.hypot(*(offsets - mode).T) < _MATCH_RADIUS)
    by_chance = len(offsets) * (_MATCH_RADIUS / radius) ** 2
    shift = to_first_frame(mode[None], np.array([0, 0, -angle]))[0]
    return density.max(), (matched - by_chance) / math.sqrt(by_chance + 4), np.append(shift, angle)


def _least_squares(first: Floats, later: Floats, rotation_bound: float) -> Floats:
    a, b = first - first.mean(axis=0), later - later.mean(axis=0)
    angle = math.atan2((a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]).sum(), (a * b).sum())
    angle = float(np.clip(angle, -rotation_bound, rotation_bound))
    shift = (later - to_first_frame(first, np.array([0, 0, -angle]))).mean(axis=0)
    return np.append(shift, angle)
