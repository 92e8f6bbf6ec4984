"""When a scan was flown, from the GPS times of a sample of its points."""

import datetime
import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crownlink.config.scans import Scan
from crownlink.io.points import sample_gps_times

log = logging.getLogger(__name__)

_GPS_EPOCH = datetime.date(1980, 1, 6)
_DAY = 86_400
# LAS stores either the seconds since the epoch less this, or those since the start of a week.
_ADJUSTMENT = 1e9
_FIRST_SURVEYS = datetime.date(1993, 1, 1)
_MOST_FILES = 12
_MOST_DAYS_OFF = 14


class Flown(NamedTuple):
    """The days, in UTC, of the earliest, the median and the latest point of the sample."""

    first: datetime.date
    middle: datetime.date
    last: datetime.date

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"


def read_flown(paths: Sequence[str]) -> Flown | None:
    """None unless most of the points tell their date. Seconds of the week do not."""
    some = paths[:: len(paths) // _MOST_FILES + 1]
    times = np.concatenate([np.empty(0), *map(sample_gps_times, some)])
    # Headers often misstate which kind of time they hold, so the values decide.
    since_epoch = times[(times < 0) | (times > 8 * _DAY)]
    earliest, latest = ((day - _GPS_EPOCH).days for day in (_FIRST_SURVEYS, datetime.date.today()))
    days = (since_epoch + _ADJUSTMENT) // _DAY
    is_unadjusted = (days > latest) & (since_epoch > _ADJUSTMENT)
    days = np.where(is_unadjusted, since_epoch // _DAY, days)
    days = days[(days >= earliest) & (days <= latest)]
    if len(days) <= len(times) / 2:
        return None
    spread = np.quantile(days, [0, 0.5, 1], method="nearest")
    return Flown(*(_GPS_EPOCH + datetime.timedelta(int(day)) for day in spread))


def checked_flown(scan: Scan) -> Flown | None:
    """When a scan was flown, if its points tell. Warns if the config gives another date."""
    if not (flown := read_flown(scan.points or ())):
        return None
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
