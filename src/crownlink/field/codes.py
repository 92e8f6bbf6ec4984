"""Read a crew's words and codes for a stem's status, and its dates."""

import datetime
import re

import pandas as pd

from crownlink.config.dates import parse_date
from crownlink.config.field import Statuses
from crownlink.core.errors import InputError
from crownlink.io.cells import as_text, heading_key, is_missing

LIVE, DEAD, GONE = "live", "dead", "gone"

# In order, so that "dead and down" is gone.
_WORDS = {
    LIVE: r"^(a|l|ok)$|(?<!not )\ba?liv(e|ing)\b|^healthy|^recruit|^ingrowth",
    GONE: r"^(m|g)$|\b(down(ed)?|fall(en)?|fell(ed)?|lying|log|uprooted|windthrown?|missing|lost"
    r"|gone|removed|cut|harvested|logged|stump|not found|no longer|prior)\b",
    DEAD: r"^d$|\b(dead|died|snag)\b",
}
# These say nothing of the whole stem.
_PART, _LACKING = "(top|crown|leader|bark|branch(es)?|tag)", "(missing|gone|lost|down|dead|cut)"
_OF_A_PART = rf"\b({_PART} {_LACKING}|{_LACKING} {_PART})\b"
_LIST_CODES = (
    "List the table's codes in field.statuses, as in {live: [1, 2], dead: [3], gone: [0]}."
)


def read_statuses(
    cells: pd.Series, codes: Statuses, source: str, fix: str = _LIST_CODES
) -> pd.Series:
    """`LIVE`, `DEAD` or `GONE` for each cell. An empty one is live."""
    text, own = as_text(cells), codes.model_dump()
    listed = {heading_key(code): status for status in own for code in own[status]}

    def meaning(cell: str) -> str | None:
        words = re.sub(_OF_A_PART, "", re.sub(r"[\s_]+", " ", cell.casefold()))
        by_words = (status for status, pattern in _WORDS.items() if re.search(pattern, words))
        return listed.get(heading_key(cell)) or next(by_words, None)

    found = text.map({cell: meaning(cell) for cell in text.unique()})
    found = found.mask(found.isna() & is_missing(text), LIVE)
    if (unknown := found.isna()).any():
        raise InputError(
            f"{source}, {text.index.name} {unknown.idxmax()}: the status '{text[unknown].iloc[0]}' "
            f"is not one that is known. {fix}"
        )
    return found


def read_dates(cells: pd.Series, otherwise: datetime.date | int | None, source: str) -> pd.Series:
    """Each cell's day. One that is clear about its month settles the order for the others."""
    text = as_text(cells)
    parts = text.str.extract(r"^(\d\d?)[/-](\d\d?)[/-](\d{4})\b").astype(float)
    is_day_first, is_month_first = (parts[[0, 1]] > 12).any()
    if is_day_first != is_month_first:
        order = r"\3-\2-\1" if is_day_first else r"\3-\1-\2"
        text = text.str.replace(r"^(\d\d?)[/-](\d\d?)[/-](\d{4})\b", order, regex=True)
    days = {}
    for row, cell in text.drop_duplicates().items():
        try:
            is_empty = is_missing(pd.Series([cell])).item()
            days[cell] = as_day(parse_date(otherwise if is_empty else cell))
        except ValueError as error:
            raise InputError(f"{source}, {text.index.name} {row}: the date {error}") from None
    return pd.to_datetime(text.map(days))


def as_day(date: datetime.date | int) -> pd.Timestamp:
    """A bare year is taken at its middle."""
    return pd.Timestamp(date if isinstance(date, datetime.date) else datetime.date(date, 7, 1))
