"""Turn points' GPS times into days."""

import datetime

import numpy as np

from crownlink.core.arrays import Booleans, Floats

GPS_EPOCH = datetime.date(1980, 1, 6)
_DAY = 86_400
# LAS stores either the seconds since the epoch less this, or those since the start of a week.
_ADJUSTMENT = 1e9
_FIRST_SURVEYS = datetime.date(1993, 1, 1)


def days_of(times: Floats) -> Floats:
    """Days since the epoch, in UTC. NaN for seconds of the week, and for impossible days."""
    earliest, latest = ((day - GPS_EPOCH).days for day in (_FIRST_SURVEYS, datetime.date.today()))
    # Headers often misstate which kind of time they hold, so the values decide.
    days = (times + _ADJUSTMENT) // _DAY
    days = np.where((days > latest) & (times > _ADJUSTMENT), times // _DAY, days)
    is_of_the_week = (times >= 0) & (times <= 8 * _DAY)
    return np.where(~is_of_the_week & (days >= earliest) & (days <= latest), days, np.nan)


def are_between(times: Floats, first: datetime.date, last: datetime.date) -> Booleans:
    days = days_of(times)
    return (days >= (first - GPS_EPOCH).days) & (days <= (last - GPS_EPOCH).days)
