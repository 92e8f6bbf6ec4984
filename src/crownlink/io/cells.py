"""Headings, text and numbers from the cells of a user's table, whatever its format.

A table is a frame whose index numbers its rows as the user sees them, and is named for that
("line", "row"). It may hold just the columns that were asked for; `attrs["headings"]` lists all.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from crownlink.config.section import suggest
from crownlink.core.errors import InputError

MOST_ROWS_ABOVE_HEADER = 50
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."}
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"
_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_LIKE_A_NUMBER = r"[+−-]?[0-9.,'’ ]*[0-9][.,]?(?:[eE][+-]?[0-9]+)?"
_INVISIBLE = "\u200b\ufeff"


def heading_key(heading: object) -> str:
    """Headings match whatever their letter case, spacing and underscores."""
    plain = unicodedata.normalize("NFKC", str(heading))
    return re.sub(rf"[\s_{_INVISIBLE}-]+", "", plain).casefold()


def count_matches(headings: Iterable[object], expected: Iterable[str]) -> int:
    return len(set(map(heading_key, headings)) & set(map(heading_key, expected)))


def wanted_places(headings: Sequence[object], expected: Iterable[str]) -> list[int]:
    """Also the first column, in which a row of totals says what it is."""
    keys = set(map(heading_key, expected))
    return [i for i, heading in enumerate(headings) if not i or heading_key(heading) in keys]


def column_named(table: pd.DataFrame, name: str, source: str, key: str) -> pd.Series:
    """`key` is where the config names it."""
    headings = [str(heading) for heading in table.columns]
    places = [i for i, heading in enumerate(headings) if heading == name] or [
        i for i, heading in enumerate(headings) if heading_key(heading) == heading_key(name)
    ]
    if len(places) > 1:
        raise InputError(f"{source} has {len(places)} columns named '{name}'. Rename all but one.")
    if not places:
        raise InputError(
            f"{source} has no column '{name}'. Name the right one in {key}. "
            f"{suggest(name, filter(None, table.attrs.get('headings', headings)))}"
        )
    return table.iloc[:, places[0]]


def as_text(cells: pd.Series) -> pd.Series:
    """Trimmed, and empty where missing. Spreadsheets store the id 7 as 7.0."""
    if pd.api.types.is_float_dtype(cells) or cells.dtype == object:
        whole = [int(c) if isinstance(c, float) and c.is_integer() else c for c in cells]
        cells = pd.Series(whole, cells.index, dtype=object, name=cells.name)
    return cells.astype(str).fillna("").str.strip().str.strip(_INVISIBLE)


def is_missing(text: pd.Series) -> pd.Series:
    return text.isna() | text.str.lower().isin(_MISSING)


def as_numbers(
    columns: Mapping[str, pd.Series], delimiter: str, source: str
) -> tuple[pd.DataFrame, str]:
    """NaN where missing, and the decimal mark of those that were text."""
    stored = {key: _stored_numbers(cells) for key, cells in columns.items()}
    texts = {key: as_text(cells[stored[key].isna()]) for key, cells in columns.items()}
    mark = _decimal_mark(texts.values(), delimiter, source)
    parsed = {key: stored[key].fillna(_parse(text, mark, source)) for key, text in texts.items()}
    return pd.DataFrame(parsed), mark


def as_covariate(cells: pd.Series, classes: bool | None, delimiter: str, source: str) -> pd.Series:
    """Text if the cells are classes, and else numbers. Unless `classes` says, most cells decide."""
    text = as_text(cells).str.normalize("NFC").str.replace(r"\s+", " ", regex=True)
    # "None" may well name a treatment.
    is_unknown = is_missing(text) & (text.str.lower() != "none")
    if classes is None:
        classes = not text[~is_missing(text)].str.fullmatch(_LIKE_A_NUMBER).mean() > 0.5
    if classes:
        return text.mask(is_unknown)
    try:
        return as_numbers({"value": cells}, delimiter, source)[0]["value"]
    except InputError as error:
        raise InputError(f"{error} If it holds classes, give it 'classes: true'.") from error


def _stored_numbers(cells: pd.Series) -> pd.Series:
    """Cells that the format holds as numbers, which no decimal mark may reinterpret."""
    if cells.dtype == object:
        cells = cells.map(lambda cell: cell if type(cell) in (int, float) else np.nan)
    elif not pd.api.types.is_any_real_numeric_dtype(cells):
        return pd.Series(np.nan, cells.index)
    return pd.Series(cells.to_numpy(float, na_value=np.nan), cells.index)


def _decimal_mark(columns: Iterable[pd.Series], delimiter: str, source: str) -> str:
    """One mark for the whole file: "1,234" alone could be either, but "12,5" settles it."""
    columns = list(columns)
    for mark in ".,":
        for text in columns:
            last_is_mark = text.str.contains(rf"\{mark}\d+(?:[eE][+-]?\d+)?$")
            if (last_is_mark & ~text.str.fullmatch(_GROUPED.format(re.escape(mark)))).any():
                return mark
    commas = pd.concat(text[text.str.contains(",")] for text in columns)
    if len(commas) and delimiter != ";":
        raise InputError(
            f"{source}, {commas.index.name} {commas.index[0]}: the comma in '{commas.iloc[0]}' "
            "could mark decimals or thousands. Save the numbers with a decimal point and no "
            "thousands separator."
        )
    return "," if len(commas) else "."


def _parse(cells: pd.Series, mark: str, source: str) -> pd.Series:
    plain = cells.str.fullmatch(_NUMBER) & (mark == ".")
    numbers = cells.where(plain).astype("float64[pyarrow]").astype(float)
    cells = cells[~plain]
    cells = cells[~is_missing(cells)]
    separator = "[, '’\u00a0\u202f]" if mark == "." else "[. '’\u00a0\u202f]"
    text = cells.str.replace("−", "-")
    grouped = text.str.fullmatch(_GROUPED.format(separator) + rf"(?:\{mark}\d*)?")
    text = text.mask(grouped, text.str.replace(separator, "", regex=True))
    if mark == ",":
        text = text.str.replace(".", "?").str.replace(",", ".")
    if (wrong := ~text.str.fullmatch(_NUMBER)).any():
        raise InputError(
            f"{source}, {cells.index.name} {wrong.idxmax()}: '{cells[wrong].iloc[0]}' in column "
            f"'{cells.name}' is not a number with '{mark}' for decimals. Correct it, or leave the "
            "cell empty."
        )
    return numbers.fillna(text.astype(float))
