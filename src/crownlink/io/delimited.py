"""Read delimited text as people and spreadsheets save it."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from crownlink.config.limits import refuse_too_many_records
from crownlink.core.errors import InputError
from crownlink.core.text import read_text
from crownlink.io.cells import MOST_ROWS_ABOVE_HEADER, count_matches, wanted_places

_DELIMITERS = ",;\t| "
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"SQLite", b"\x1f\x8b", b"LASF", b"PAR1")
_LINE = re.compile(r"[^\n]*\n")
_BATCH = 50_000

Rows = Iterator[tuple[int, list[str]]]


def read_delimited(path: str, expected: Sequence[str]) -> pd.DataFrame:
    """The `expected` columns as text, indexed by line. The header is the line most like them."""
    text = _text_of(path)
    refuse_too_many_records(text.count("\n") - 1, path)
    delimiter, header_line = _find_header(text[:100_000], expected, path)

    def from_header() -> Rows:
        return itertools.dropwhile(lambda row: row[0] < header_line, _rows(text, delimiter, path))

    rows = from_header()
    _, written = next(rows, (0, []))
    if not written:
        raise InputError(f"{path} is empty. It needs a header and a row for each tree.")
    header = [heading.strip() for heading in written]
    if _has_row_names(from_header()):
        header = ["", *header]
    places = wanted_places(header, expected)
    body = _filled(rows, written, len(header), delimiter, path)
    parts = [pd.DataFrame(columns=places, dtype=str)]
    # In batches, since Python's strings take ten times the memory of a column of them.
    while batch := list(itertools.islice(body, _BATCH)):
        columns = {place: [cells[place] for _, cells in batch] for place in places}
        parts.append(pd.DataFrame(columns, [line for line, _ in batch], dtype=str))
    table = pd.concat(parts).set_axis([header[place] for place in places], axis=1)
    table.attrs = {"delimiter": delimiter, "headings": header}
    return table.rename_axis("line")


def _text_of(path: str) -> str:
    with Path(path).open("rb") as file:
        if file.read(8).startswith(_NOT_TEXT):
            raise InputError(
                f"{path} is not a text table. Unpack it, or give it the ending of its format, "
                "such as .xlsx, .gpkg or .parquet."
            )
    text = re.sub(r"\r+\n?", "\n", read_text(path))
    return text if text.endswith("\n") else text + "\n"


def _rows(text: str, delimiter: str, path: str) -> Rows:
    """Those that are not blank, with the line on which each starts."""
    lines = (found[0] for found in _LINE.finditer(text))
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {start}: the table cannot be read ({error}). Check its quotes."
        ) from None


def _find_header(text: str, expected: Sequence[str], path: str) -> tuple[str, int]:
    candidates = [
        ((count_matches(cells, expected), delimiter != " ", -line, len(cells)), delimiter)
        for delimiter in _DELIMITERS
        for line, cells in itertools.islice(_rows(text, delimiter, path), MOST_ROWS_ABOVE_HEADER)
        if delimiter != " " or _is_parted_by_spaces(cells, expected)
    ]
    score, delimiter = max(candidates, default=((0, True, 0, 0), ","), key=lambda pair: pair[0])
    return delimiter, -score[2]


def _is_parted_by_spaces(cells: list[str], expected: Sequence[str]) -> bool:
    """Or else "Crown volume (m3)" among semicolons would pass for three headings."""
    return count_matches(cells, expected) >= 3 or not set("".join(cells)) & set(",;\t|")


def _has_row_names(rows: Rows) -> bool:
    """R's write.table gives them no heading.

    Unless they count up from 1, the extra value could as well come from a decimal comma.
    """
    _, header = next(rows)
    filled = False
    for number, (_, cells) in enumerate(rows, start=1):
        if len(cells) != len(header) + 1 or cells[0] != str(number):
            return False
        filled |= bool(cells[-1].strip())  # or else each row just ends in a delimiter
    return filled


def _filled(rows: Rows, header: list[str], width: int, delimiter: str, path: str) -> Rows:
    """At least `width` cells in each row, and no repeats of the header."""
    for line, cells in rows:
        if "\n" in "".join(cells) and any(_swallows_rows(c, delimiter, width) for c in cells):
            raise InputError(
                f"{path}, line {line}: a quote opens here and runs on over the rows below, which "
                "would be lost. Close or remove it."
            )
        if len(cells) != width:
            if "".join(cells[width:]).strip():
                raise InputError(
                    f"{path}, line {line}: {len(cells)} values under {width} headings. Give each "
                    f"column a heading, and put values that hold '{delimiter}' in quotes."
                )
            cells += [""] * (width - len(cells))
        if cells[0].lstrip("\ufeff") != header[0] or cells[1 : len(header)] != header[1:]:
            yield line, cells


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) >= max(width - 1, 1) for line in cell.split("\n")[1:])
