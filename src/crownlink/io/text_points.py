"""Read points that are written as text, a line each."""

import io
import logging
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import IO, Self

import numpy as np
import pandas as pd

from crownlink.core.errors import InputError
from crownlink.io.crs import METRES_PER_UNIT
from crownlink.io.packed import Source
from crownlink.io.point_headers import HEIGHT_FIELD, Columns, PointHeader, height_field_among

log = logging.getLogger(__name__)

_HEADINGS = {
    "x": "x|east(ing)?",
    "y": "y|north(ing)?",
    "z": "z|elev(ation)?|alt(itude)?",
    "withheld": "withheld(flag)?",
    "classification": "class(ification)?",
    "return_number": "return(number|num|no)?",
    "point_source_id": "pointsourceid",
    "gps_time": "gpstime",
}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_SAMPLES, _SAMPLE_BYTES = 128, 16_384
_HIGHEST_CLASS, _GROUND = 31, 2


@dataclass(frozen=True)
class _Layout:
    lines_above: int
    delimiter: str
    decimal: str
    width: int
    headings: list[str]

    @classmethod
    def of(cls, source: Source) -> Self:
        """From the first line with three numbers, and the headings above it."""
        with source.opened() as file:
            start = file.read(_SAMPLE_BYTES).removeprefix(b"\xef\xbb\xbf").decode("latin-1")
        lines = [] if start.lower().startswith("ncols") else start.splitlines()  # a raster
        for number, line in enumerate(lines):
            for delimiter in (";", "\t", ",", r"\s+"):
                cells = _cells(line, delimiter)
                if sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 3:
                    has_commas = delimiter != "," and "," in "".join(lines[number:])
                    headings = _headings(lines[:number], delimiter, len(cells))
                    return cls(number, delimiter, "," if has_commas else ".", len(cells), headings)
        raise InputError(
            f"{source} is taken for text, but has no line with x, y and z as numbers. Write a "
            "point on each line, in UTF-8, or convert it to LAS."
        )

    def tables(self, file: IO[bytes], skip: int, rows: int) -> Iterator[pd.DataFrame]:
        with pd.read_csv(
            file,
            sep=self.delimiter,
            decimal=self.decimal,
            names=range(self.width),
            index_col=False,
            skiprows=skip,
            skipinitialspace=True,
            encoding="latin-1",
            chunksize=rows,
            low_memory=False,
            keep_default_na=False,
            na_values=[""],
        ) as tables:
            for table in tables:
                yield table.dropna(how="all")


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip(' "') for cell in re.split(delimiter, line.strip())]


def _headings(lines: list[str], delimiter: str, width: int) -> list[str]:
    """Of the lines that are as wide as the table, the one that names most fields. R's row names
    have no heading.
    """
    rows = [_cells(line.lstrip("#/ "), delimiter) for line in reversed(lines)]
    best = max(
        (row for row in rows if len(row) >= max(width - 1, 3)),
        key=lambda row: len(_named(row)),
        default=[],
    )
    return ["", *best] if len(best) == width - 1 else best[:width]


def _named(headings: list[str]) -> dict[str, int | str]:
    """The column of each field that the headings name. A height serves where there is no z."""
    keys = [re.sub(r"\(.*\)|\[.*\]|[\W_]", "", heading).lower() for heading in headings]
    return {
        name: place
        for name, pattern in [("z", "h|height.*|hag"), *_HEADINGS.items()]
        for place, key in reversed(list(enumerate(keys)))
        if re.fullmatch(pattern, key)
    }


def read_text_header(source: Source, height_field: str | None) -> PointHeader:
    """The count and bounds are estimated, from lines all through the file."""
    layout = _Layout.of(source)
    sample, share = _sample(source, layout)
    places = _places(source, layout, sample)
    if height := height_field_among(layout.headings, height_field, source):
        places[HEIGHT_FIELD] = layout.headings.index(height)
    x, y = (_numbers(source, sample[places[axis]], axis) for axis in "xy")
    bounds = x.min(), y.min(), x.max(), y.max()
    z_heading = layout.headings[int(places["z"])] if layout.headings else ""
    unit = (
        METRES_PER_UNIT["foot"] if re.search(r"\b(ft|feet)\b", z_heading, re.IGNORECASE) else None
    )
    count = round(len(sample) / share)
    return PointHeader(
        source, count, bounds, None, unit, places, can_seek=False, can_state_crs=False
    )


def sample_text_columns(header: PointHeader) -> Columns:
    """Of lines all through the file."""
    return _columns(header, _sample(header.source, _Layout.of(header.source))[0])


def read_text_columns(header: PointHeader, rows: int) -> Iterator[Columns]:
    """All the file's points, so many at a time."""
    source, layout = header.source, _Layout.of(header.source)
    if not layout.headings and "classification" in header.fields:
        log.warning(
            "Text points have no headings, so their column %d is taken for the class. If it is "
            "not, add a first line that names the columns.",
            int(header.fields["classification"]) + 1,
        )
    with source.opened() as file:
        if file.read(3) != b"\xef\xbb\xbf":
            file.seek(0)
        # pandas has to let go of the file before that is closed, even if reading stops early.
        with closing(_tables(source, layout, file, rows)) as tables:
            for table in tables:
                yield _columns(header, table)


def _sample(source: Source, layout: _Layout) -> tuple[pd.DataFrame, float]:
    """Lines from all through the file, and their share of it."""
    with source.opened() as file:
        size, pieces = file.seek(0, io.SEEK_END), []
        if size <= _SAMPLES * _SAMPLE_BYTES:
            file.seek(0)
            pieces.append(file.read())
        else:
            for start in np.linspace(0, size - _SAMPLE_BYTES, _SAMPLES, dtype=int).tolist():
                file.seek(start)
                lines = file.read(_SAMPLE_BYTES).splitlines(keepends=True)
                pieces += lines[bool(start) : -1]
    text = b"".join(pieces).removeprefix(b"\xef\xbb\xbf")
    return pd.concat(_tables(source, layout, io.BytesIO(text), len(text))), len(text) / size


def _places(source: Source, layout: _Layout, sample: pd.DataFrame) -> dict[str, int | str]:
    """The column of each field. Without headings, a column of small codes with a 2 is the class."""
    if layout.headings:
        if missing := [axis for axis in "xyz" if axis not in _named(layout.headings)]:
            raise InputError(
                f"{source} has no heading '{missing[0]}' among {', '.join(layout.headings)}. Name "
                "its columns of coordinates x, y and z."
            )
        return _named(layout.headings)
    others = sample.iloc[:, 3:]
    codes = [c for c in others if others[c].isin(range(_HIGHEST_CLASS + 1)).all()]
    if len(codes := [c for c in codes if (others[c] == _GROUND).any()]) > 1:
        raise InputError(
            f"{source} has no headings, and any of its columns "
            f"{', '.join(str(c + 1) for c in codes)} could be the class. Add a first line that "
            "names them, as in: x y z intensity return_number classification"
        )
    return {"x": 0, "y": 1, "z": 2} | ({"classification": codes[0]} if codes else {})


def _columns(header: PointHeader, table: pd.DataFrame) -> Columns:
    return {name: _numbers(header.source, table[at], name) for name, at in header.fields.items()}


def _tables(source: Source, layout: _Layout, file: IO[bytes], rows: int) -> Generator[pd.DataFrame]:
    try:
        yield from layout.tables(file, layout.lines_above, rows)
    except pd.errors.ParserError as error:
        raise InputError(
            f"{source} cannot be read as a table of points ({str(error).strip()}). Give every "
            "line the same columns."
        ) from None


def _numbers(source: Source, column: pd.Series, name: str) -> np.ndarray:
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float)
    if name != HEIGHT_FIELD and not np.isfinite(numbers).all():
        cells = column.astype(str).str.replace(",", ".")
        wrong = column[~np.isfinite(pd.to_numeric(cells, errors="coerce").to_numpy(float))]
        shown = "nothing" if wrong.empty or pd.isna(wrong.iloc[0]) else f"'{wrong.iloc[0]}'"
        raise InputError(
            f"{source} has a line with {shown} for its {name}, which must be a number. Correct "
            "or remove that line; if it is the last, the file may be cut short."
        )
    return numbers
