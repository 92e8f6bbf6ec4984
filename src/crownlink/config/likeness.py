"""What the config and the crowns' counts show of scans that would measure one tree differently."""

import datetime
import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from crownlink.config.scans import Scan

_KINDS = {"points": "points", "chm": "canopy rasters", "trees": "a tree table"}
_GROUND_FILTER = re.compile(rb"filters\.(smrf|pmf|csf|skewnessbalancing)")
_SAME_SEASON_DAYS = 60
# Days of the year between which leaves neither come nor go, in either hemisphere.
_STEADY_SEASONS = ((135, 283), (319, 365 + 90))

LEAST_HEIGHT_COMPARED = 5.0
CROWNS_COMPARED = f"given crowns of {LEAST_HEIGHT_COMPARED:g} m or more"
TOPS_COMPARED = f"tops of {LEAST_HEIGHT_COMPARED:g} m or more that the canopy shows"
_FEWEST_TOPS, _MOST_UNLIKE = 30, 1.15


def differences(scans: Sequence[Scan]) -> list[str]:
    """Warnings of scans of unlike kinds, and of flights in unlike seasons."""
    warnings = []
    if len({scan.source for scan in scans}) > 1:
        kinds = ", ".join(f"'{scan.name}' is {_KINDS[scan.source]}" for scan in scans)
        warnings.append(
            f"The scans' canopies were made differently: {kinds}. The method alone can change a "
            "crown's volume by a tenth or more, which passes for growth. Give all scans as points, "
            "or all as rasters or tables that were made in one way."
        )
    if differ_in_ground(scans):
        names = ", ".join(f"'{scan.name}'" for scan in scans if _ground_filters(scan))
        warnings.append(
            f"PDAL finds the ground of {names} in another way than that of the other scans. That "
            "alone moves heights by about 0.15 m and volumes by 2%, which passes for growth or "
            "loss. Give all scans the same pdal_pipeline."
        )
    days = {s.name: s.date for s in scans if not s.trees and isinstance(s.date, datetime.date)}
    return warnings + on_seasons(days)


def on_segmentations(scans: Sequence[Scan], counts: Mapping[tuple[str, str], float]) -> list[str]:
    """The warning, if any, that one scan's canopy is cut into far more crowns than another's.

    `counts` are by scan and by what was counted. crownlink's own crowns are one to a top.
    """
    shares = {scan.name: 1.0 for scan in scans if not (scan.trees or scan.crowns)}
    for scan in scans:
        if (tops := counts.get((scan.name, TOPS_COMPARED), 0)) >= _FEWEST_TOPS:
            shares[scan.name] = counts[scan.name, CROWNS_COMPARED] / tops
    if not shares or max(shares.values()) <= _MOST_UNLIKE * min(shares.values()):
        return []
    listed = ", ".join(f"{100 * share:.0f} in '{name}'" for name, share in sorted(shares.items()))
    return [
        f"The scans' crowns were drawn differently. For every 100 tops in the canopy there are "
        f"{listed}. That biases the counts and the rate of fall. Segment all scans in one way."
    ]


def differ_in_ground(scans: Sequence[Scan]) -> bool:
    """Whether PDAL finds the ground of some scans of points, and not in the same way of all."""
    return len({_ground_filters(scan) for scan in scans if scan.points and not scan.terrain}) > 1


def _ground_filters(scan: Scan) -> frozenset[bytes]:
    if not (scan.pdal_pipeline and Path(scan.pdal_pipeline).is_file()):
        return frozenset()
    return frozenset(_GROUND_FILTER.findall(Path(scan.pdal_pipeline).read_bytes()))


def on_seasons(days: Mapping[str, datetime.date]) -> list[str]:
    """The warning, if any, that scans which were flown on these days are of unlike seasons."""
    for pair in itertools.combinations(days, 2):
        if differ_in_season(*(days[name] for name in pair)):
            months = " and ".join(f"'{name}' from {days[name]:%B}" for name in pair)
            return [
                f"The scans are from different seasons, {months}. If one is leaf-off and the other "
                "leaf-on, the leaves of deciduous trees pass for growth or loss. Compare scans of "
                "one season, or keep to evergreen stands with 'mask'."
            ]
    return []


def differ_in_season(one: datetime.date, other: datetime.date) -> bool:
    """Whether leaves may have come or gone between these days of the year."""
    days = [int(f"{date:%j}") for date in (one, other)]
    apart = abs(days[0] - days[1])
    share_a_season = any(
        all(start <= day <= end or start <= day + 365 <= end for day in days)
        for start, end in _STEADY_SEASONS
    )
    return min(apart, 365 - apart) > _SAME_SEASON_DAYS and not share_a_season
