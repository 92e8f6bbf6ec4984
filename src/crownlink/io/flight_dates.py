"""When a scan was flown, from the GPS times of a sample of its points."""

import datetime
import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crownlink.config.likeness import differ_in_season
from crownlink.config.scans import Scan
from crownlink.core.errors import InputError
from crownlink.io.gps_time import GPS_EPOCH, are_between, days_of
from crownlink.io.points import Days, read_point_headers, sample_columns

log = logging.getLogger(__name__)

_RUNS, _MOST_FILES = 200, 400
# So many files are sampled well. Other archives give just their start, since to seek is to unpack.
_FILES_TO_SEEK_IN = 4
# So small a share of the points may have stray times. So many days apart, trees have grown.
_STRAYS, _MOST_DAYS_IN_SURVEY = 0.01, 300
_MOST_DAYS_OFF = 14


class Flown(NamedTuple):
    """The days, in UTC, of the earliest, the median and the latest point, strays apart."""

    first: datetime.date
    middle: datetime.date
    last: datetime.date

    @property
    def is_of_years(self) -> bool:
        return (self.last - self.first).days > _MOST_DAYS_IN_SURVEY

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"


def read_flown(paths: Sequence[str], between: Days | None = None) -> Flown | None:
    """None unless most of the points tell their date, and some are `between` those days."""
    headers = read_point_headers(paths[:: len(paths) // _MOST_FILES + 1])
    timed = [header for header in headers if header.count and "gps_time" in header.fields]
    total, samples, weights = sum(header.count for header in timed), [], []
    for number, header in enumerate(timed):
        runs = math.ceil(_RUNS * header.count / total)
        is_sought_in = number % math.ceil(len(timed) / _FILES_TO_SEEK_IN) == 0
        runs = max(runs, _RUNS // 10) if is_sought_in else 1 if header.source.packing else runs
        samples.append(sample_columns(header, ["gps_time"], runs)["gps_time"])
        weights.append(np.full(len(samples[-1]), header.count / len(samples[-1])))
    times, weight = (np.concatenate([np.empty(0), *parts]) for parts in (samples, weights))
    days = days_of(times)
    used = are_between(times, *between) if between else ~np.isnan(days)
    if weight[~np.isnan(days)].sum() <= total / 2 or not used.any():
        return None
    spread = np.quantile(
        days[used], [_STRAYS, 0.5, 1 - _STRAYS], method="inverted_cdf", weights=weight[used]
    )
    return Flown(*(GPS_EPOCH + datetime.timedelta(int(day)) for day in spread))


def flown_in_one_year(scan: Scan) -> Flown | None:
    """When a scan was flown, if its points tell. Refuses those of several years."""
    flown = read_flown(scan.points or (), scan.flown_between)
    if flown and flown.is_of_years and not scan.flown_between:
        year = scan.date.year if isinstance(scan.date, datetime.date) else scan.date
        raise InputError(
            f"Scan '{scan.name}' is not one survey: the GPS times of its points run from {flown}. "
            "One date would give wrong growth for some of its trees. Keep one survey's points, as "
            f"with 'flown_between: [{year}-01-01, {year}-12-31]' in the scan. If the times are "
            "wrong, give days that take in all of them."
        )
    return flown


def checked_flown(scan: Scan) -> Flown | None:
    """The same, with a warning if it took several seasons, or if the config gives another date."""
    if not (flown := flown_in_one_year(scan)):
        return None
    if flown.is_of_years or differ_in_season(flown.first, flown.last):
        log.warning(
            "Scan '%s' was flown from %s, by the GPS times of its points. Its parts may differ in "
            "leaf and in growth, which one date cannot allow for. 'flown_between' keeps one part.",
            scan.name,
            flown,
        )
    if isinstance(scan.date, datetime.date):
        agrees = max(flown.first - scan.date, scan.date - flown.last).days <= _MOST_DAYS_OFF
    else:
        agrees = flown.first.year <= scan.date <= flown.last.year
    if not agrees:
        log.warning(
            "Scan '%s' is dated %s, but the GPS times of its points say %s. Rates and growth are "
            "per year of the config's dates, so set its date to %s unless those times are wrong.",
            scan.name,
            scan.date,
            flown,
            flown.middle,
        )
    return flown
