"""Measure each tree of a linkage, in every scan, over one footprint.

Each scan's crowns are drawn on their own, so cells pass between neighbours, and that would be most
of a tree's growth. A footprint is the same ground in all scans.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.history.claims import NOBODY, OUTSIDER
from crownlink.history.overlay import Overlay


@dataclass(frozen=True)
class Footprints:
    """The canopy over each tree's footprint. Arrays are by tree and scan."""

    volume: Floats
    crown_area: Floats
    volume_in_domain: Floats
    volume_of_no_tree: Floats
    """By scan: the canopy in the domain that no footprint covers."""

    @classmethod
    def of(cls, overlay: Overlay, tree: Integers, comes_or_goes: Booleans) -> Self:
        """Add up the overlay's patches, given each record's tree and which trees come or go."""
        shares = _shares(overlay.claims, tree, comes_or_goes)
        volume, area, inside = (
            shares @ values
            for values in (overlay.volume, overlay.crown_area, overlay.volume_in_domain)
        )
        return cls(volume[:-1], area[:-1], inside[:-1], inside[-1])


def _shares(claims: Integers, tree: Integers, comes_or_goes: Booleans) -> coo_array:
    """Each tree's share of each patch, with a last row for what belongs to no tree.

    The scans that claim a patch each give an equal share to their claimant. But where one of those
    falls or grows in, the change is its own, and its neighbours get none.
    """
    no_tree = len(comes_or_goes)
    by_scan = np.ascontiguousarray(claims.T)  # numpy is slow along a short last axis
    is_claimed = by_scan != NOBODY
    owner = np.where(is_claimed & (by_scan != OUTSIDER), tree.take(by_scan, mode="clip"), no_tree)
    rank = is_claimed.astype(np.int8) + np.append(comes_or_goes, False).take(owner)
    has_share = rank == rank.max(axis=0)
    share = has_share / has_share.sum(axis=0, dtype=np.int8)
    patch = np.tile(np.arange(len(claims), dtype=owner.dtype), len(by_scan))
    return coo_array((share.ravel(), (owner.ravel(), patch)), shape=(no_tree + 1, len(claims)))
