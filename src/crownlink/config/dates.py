"""Dates in their common spellings."""

import datetime
import re
from contextlib import suppress

_TIME_OF_DAY = r"(?:T|,? +)\d\d?:\d\d.*|T\d+Z?"
_ORDINAL = r"(?<=\d)(?:st|nd|rd|th)\b(?: of)?"
_WITH_MONTH_NAMES = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%Y %B %d")


def parse_date(given: object) -> datetime.date | int:
    """A full date, or a bare year. Never guesses which of two numbers is the month."""
    if given is None:
        raise ValueError("is empty. Give the day of the flight, as 2019-08-21, or its year.")
    text = re.sub(_TIME_OF_DAY, "", str(given).strip())
    if re.fullmatch(r"[12]\d{3}(\.0)?", text):
        return int(text[:4])
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(_ORDINAL, "", text, flags=re.IGNORECASE))
    spelled = " ".join("sep" if word.lower() == "sept" else word for word in words)
    layouts = ["%Y %m %d", "%d %m %Y", *_WITH_MONTH_NAMES]
    if "." not in text:  # wherever dates are written with dots, the day comes first
        layouts.append("%m %d %Y")
    if re.fullmatch(r"\d{8}", text):
        layouts = ["%Y%m%d"]
    readings = set()
    for layout in layouts:
        with suppress(ValueError):
            readings.add(datetime.datetime.strptime(spelled, layout).date())
    dates = sorted(date for date in readings if 1000 <= date.year < 3000)
    if len(dates) > 1:
        raise ValueError(
            f"'{given}' is not clear about which number is the month. "
            f"Write {dates[0]} or {dates[1]}."
        )
    if not dates:
        raise ValueError(f"'{given}' is not a year or a date. Write 2019 or 2019-08-21.")
    return dates[0]
