"""Read points that are written as text, a line each."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Self

import numpy as np
import pandas as pd

from crownlink.core.errors import InputError
from crownlink.io.packed import Source
from crownlink.io.point_headers import HEIGHT_FIELD, Columns, PointHeader, height_field_among

_HEADINGS = {
    "x": "x|east(ing)?",
    "y": "y|north(ing)?",
    "z": "z|elev(ation)?",
    "classification": "class(ification)?",
    "return_number": "return(number|num|no)?",
    "point_source_id": "pointsourceid",
    "gps_time": "gpstime",
}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_SAMPLES, _SAMPLE_BYTES = 128, 16_384
_HIGHEST_CLASS = 31


@dataclass(frozen=True)
class _Layout:
    lines_above: int
    delimiter: str
    decimal: str
    width: int
    headings: list[str]

    @classmethod
    def of(cls, source: Source) -> Self:
        """From the first line that starts a run of numbers, and the line above it."""
        with source.opened() as file:
            start = file.read(_SAMPLE_BYTES).removeprefix(b"\xef\xbb\xbf").decode("latin-1")
        lines = start.splitlines()
        for number, line in enumerate(lines):
            for delimiter in (";", "\t", ",", r"\s+"):
                cells = _cells(line, delimiter)
                if sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= max(3, len(cells) - 2):
                    above = next(filter(str.strip, reversed(lines[:number])), "")
                    has_commas = delimiter != "," and "," in "".join(lines[number:])
                    headings = _cells(above.lstrip("#/ "), delimiter)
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
            comment="#",
            skipinitialspace=True,
            encoding="latin-1",
            chunksize=rows,
            low_memory=False,
        ) as tables:
            for table in tables:
                yield table.dropna(how="all")


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip(' "') for cell in re.split(delimiter, line.strip())]


def read_text_header(source: Source, height_field: str | None) -> PointHeader:
    """The count and bounds are estimated, from lines all through the file."""
    layout = _Layout.of(source)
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
    sample = pd.concat(_tables(source, layout, io.BytesIO(text), len(text)))
    places = _places(source, layout, sample, height_field)
    x, y = (_numbers(source, sample[places[axis]], axis) for axis in "xy")
    bounds = x.min(), y.min(), x.max(), y.max()
    count = round(len(sample) * size / len(text))
    return PointHeader(
        source, count, bounds, None, None, places, can_seek=False, can_state_crs=False
    )


def _places(
    source: Source, layout: _Layout, sample: pd.DataFrame, height_field: str | None
) -> dict[str, int | str]:
    """The column of each field. Without headings, a column of small codes is the class."""
    keys = [re.sub(r"\(.*\)|[\W_]", "", heading).lower() for heading in layout.headings]
    places: dict[str, int | str] = {
        name: place
        for name, pattern in _HEADINGS.items()
        for place, key in reversed(list(enumerate(keys[: layout.width])))
        if re.fullmatch(pattern, key)
    }
    if places.keys() >= set("xyz"):
        height = height_field_among(layout.headings, height_field, source)
        return places | ({HEIGHT_FIELD: layout.headings.index(height)} if height else {})
    height_field_among([], height_field, source)
    others = sample.iloc[:, 3:]
    codes = [c for c in others if others[c].isin(range(_HIGHEST_CLASS + 1)).all()]
    codes = [c for c in codes if others[c].nunique() > 1]
    if len(codes) > 1:
        raise InputError(
            f"{source} has no headings, and any of its columns "
            f"{', '.join(str(c + 1) for c in codes)} could be the class. Add a first line that "
            "names them, as in: x y z intensity return_number classification"
        )
    return {"x": 0, "y": 1, "z": 2} | ({"classification": codes[0]} if codes else {})


def read_text_columns(header: PointHeader, rows: int) -> Iterator[Columns]:
    """All the file's points, so many at a time."""
    source, layout = header.source, _Layout.of(header.source)
    with source.opened() as file:
        if file.read(3) != b"\xef\xbb\xbf":
            file.seek(0)
        for table in _tables(source, layout, file, rows):
            yield {name: _numbers(source, table[at], name) for name, at in header.fields.items()}


def _tables(source: Source, layout: _Layout, file: IO[bytes], rows: int) -> Iterator[pd.DataFrame]:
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
