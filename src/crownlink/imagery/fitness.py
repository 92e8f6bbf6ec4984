"""Tell imagery that cannot part dead trees from live ones, and say why."""

import datetime

import pandas as pd

NO_TREES = "its scan has no trees to judge"
_LEAST_LIT = 0.05
# The line for a camera's infrared follows its greenest crowns, so those have to reach this.
_LEAST_LUSH_INFRARED = 0.2
_PLAINLY_GREENER, _LEAST_GREEN, _MOST_DULLER = 0.03, 0.15, 0.6
_FALSE_COLOUR = -0.25
_MOST_AUTUMNAL = 0.1
_MOST_DEAD, _MOST_DEAD_OUT_OF_SEASON = 0.85, 0.1
_SEASONAL_LATITUDE = 30
# Days of the year on which deciduous trees of the north are in green leaf.
_IN_LEAF = range(135, 259)
_SURE = 0.9
_FEWEST_REVIVED, _MOST_REVIVED_OF_ALL, _MOST_REVIVED_OF_DEAD = 10, 0.05, 1 / 3


def fault_of_measures(crowns: pd.DataFrame, pixel: float) -> str:
    """Why a scan's own crowns cannot be judged, whatever the season. Empty if they can."""
    if crowns.empty:
        return NO_TREES
    covered = crowns["lit_area"].dropna()
    if covered.empty:
        return "it has no data over any crown"
    if pixel > (width := 2 * crowns["radius"].median()):
        return f"its pixels, of {pixel:.2g} m, are wider than the usual crown, of {width:.1f} m"
    if (covered > 0).mean() < _LEAST_LIT:
        return "hardly any crown in it is lit"
    return ""


def fault_of_season(
    crowns: pd.DataFrame, line: float, date: datetime.date | int, latitude: float | None
) -> str:
    """Why the colours of these lit crowns may be the season's. `dead` is each one's probability."""
    if _lacks_green(crowns, line):
        return "hardly any crown is green, as in leaf-off imagery, or with bands in another order"
    if (share := crowns["autumnal"].mean()) > _MOST_AUTUMNAL:
        return f"{share:.0%} of the crowns are yellow or orange, as in autumn"
    if (share := crowns["dead"].mean()) > _MOST_DEAD:
        return f"{share:.0%} of the crowns are not green, as in leaf-off imagery"
    if share > _MOST_DEAD_OUT_OF_SEASON and is_out_of_season(date, latitude):
        return f"{share:.0%} of the crowns are not green, as leaf-off or turning ones in {date:%B}"
    return ""


def _lacks_green(crowns: pd.DataFrame, line: float) -> bool:
    """Grass shows through bare crowns, so a green one has to be greener than its surround too."""
    green, surround = crowns["greenness"], crowns["surround"]
    if crowns.attrs["kind"] == "infrared" and green.quantile(0.95) < _LEAST_LUSH_INFRARED:
        return True
    are_duller = (green < surround).mean() > _MOST_DULLER
    are_dull = green.median() < line + _PLAINLY_GREENER * are_duller
    stands_out = (green > line) & (green > surround + _PLAINLY_GREENER)
    return green.median() < _FALSE_COLOUR or (are_dull and stands_out.mean() < _LEAST_GREEN)


def fault_of_revival(before: pd.Series, after: pd.Series, later_scan: str) -> str:
    """Why an image is not to be believed, given the same crowns' chances of being dead in two."""
    seemed_dead = (before > _SURE) & after.notna()
    revived = (seemed_dead & (after < 1 - _SURE)).sum()
    limits = _MOST_REVIVED_OF_ALL * before.count(), _MOST_REVIVED_OF_DEAD * seemed_dead.sum()
    if revived < max(_FEWEST_REVIVED, *limits):
        return ""
    return (
        f"{revived:,} of the {seemed_dead.sum():,} standing crowns that look dead in it are green "
        f"in '{later_scan}', so it is leaf-off, or that image is misjudged"
    )


def is_out_of_season(date: datetime.date | int, latitude: float | None) -> bool:
    if isinstance(date, int) or latitude is None or abs(latitude) < _SEASONAL_LATITUDE:
        return False
    return (int(f"{date:%j}") + 183 * (latitude < 0)) % 366 not in _IN_LEAF
