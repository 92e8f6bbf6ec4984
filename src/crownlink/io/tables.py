"""Write and read the result tables."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from crownlink.core.atomic import PathLike, staged, write_text

_ROWS_AT_ONCE = 20_000
_FORMULA = re.compile(r"[=+\-@\t\r]")
_LATEX_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
        **{"<": "$<$", ">": "$>$", "[": "{[}", "²": "$^2$", "³": "$^3$", "−": "$-$"},
    }
)
_TEXT_COLUMN = re.compile(
    r"id|id_.*|scan|scan_[ab]|subject|zone|caution|stem|plot|species|left_out|unfit|setting"
)
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with staged(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        for start in range(0, max(len(table), 1), _ROWS_AT_ONCE):
            rows = _as_written(table.iloc[start : start + _ROWS_AT_ONCE])
            rows.to_csv(file, index=False, header=not start, lineterminator="\n")


def _as_written(table: pd.DataFrame) -> pd.DataFrame:
    text, floats = table.select_dtypes(exclude=["number", "bool"]), table.select_dtypes("floating")
    cells = {name: _each_once(_defused, text[name]) for name in text}
    cells |= {name: _each_once("{:.10g}".format, floats[name]) for name in floats}
    return table.assign(**cells)


def _each_once(written: Callable[[Any], object], column: pd.Series) -> np.ndarray:
    """The column's cells as they are `written`. Values repeat, and pandas is slow over each."""
    codes, values = pd.factorize(column)
    return np.array([*map(written, values.tolist()), ""], object)[codes]


def _defused(cell: object) -> object:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def write_parquet(path: PathLike, table: pd.DataFrame) -> None:
    with staged(path) as scratch:
        table.to_parquet(scratch, index=False)


def read_parquet(path: PathLike) -> pd.DataFrame:
    """In one thread, since each of Arrow's would hold on to memory of its own."""
    with pq.ParquetFile(path) as file:
        return file.read(use_threads=False).to_pandas(use_threads=False)


def write_parquet_parts(path: PathLike, tables: Iterable[pd.DataFrame]) -> None:
    """One row group for each table, with one in memory at a time."""
    parts = (pa.Table.from_pandas(table, preserve_index=False) for table in tables)
    first = next(parts)
    with staged(path) as scratch, pq.ParquetWriter(scratch, first.schema) as file:
        for part in itertools.chain([first], parts):
            file.write_table(part, row_group_size=len(part))


def read_parquet_parts(path: PathLike) -> Iterator[pd.DataFrame]:
    with pq.ParquetFile(path) as file:
        for part in range(file.num_row_groups):
            yield file.read_row_group(part).to_pandas()


def write_latex(path: PathLike, table: pd.DataFrame) -> None:
    """A `tabular` of cells that are already text."""

    def row(cells: Iterable[object]) -> str:
        return " & ".join(str(cell).translate(_LATEX_ESCAPES) for cell in cells) + r" \\"

    lines = [rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}", r"\hline", row(table), r"\hline"]
    lines += [*map(row, table.to_numpy()), r"\hline", r"\end{tabular}"]
    write_text(path, "\n".join(lines) + "\n")


def read_csv(path: PathLike, numbers: Iterable[str] = ()) -> pd.DataFrame:
    """A table that crownlink wrote. All but `numbers` stays text, since a scan may be "2015"."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    return table.assign(**{name: pd.to_numeric(table[name], errors="coerce") for name in numbers})


def read_result_table(path: PathLike) -> pd.DataFrame:
    """Numbers as numbers, and text as it was before `write_csv` defused it."""
    text = [name for name in pd.read_csv(path, nrows=0) if _TEXT_COLUMN.fullmatch(name)]
    table = pd.read_csv(path, dtype=dict.fromkeys(text, str), keep_default_na=False, na_values="")
    defused, text = f"^'(?={_FORMULA.pattern})", table.select_dtypes("str").columns
    return table.assign(**{name: table[name].str.replace(defused, "", regex=True) for name in text})
