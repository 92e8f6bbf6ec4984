"""Read a table from an Excel or OpenDocument workbook."""

from collections.abc import Sequence

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from crownlink.config.section import suggest
from crownlink.core.errors import InputError
from crownlink.io.cells import MOST_ROWS_ABOVE_HEADER, count_matches, wanted_places


def read_spreadsheet(path: str, expected: Sequence[str], sheet: str | None) -> pd.DataFrame:
    """The `expected` columns, indexed by row, of `sheet` or else of the one that has them."""
    try:
        with CalamineWorkbook.from_path(path) as book:
            if sheet and sheet not in book.sheet_names:
                raise InputError(
                    f"{path} has no sheet '{sheet}'. Correct the scan's 'layer'. "
                    f"{suggest(sheet, book.sheet_names)}"
                )
            sheets = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in ([sheet] if sheet else book.sheet_names)
            }
    except (CalamineError, OSError) as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again, without a password."
        ) from error
    filled = {
        name: rows
        for name, cells in sheets.items()
        if (rows := {n: row for n, row in enumerate(cells, start=1) if not _is_blank(row)})
    }
    if not filled:
        raise InputError(f"{path} is empty. It needs a header and a row for each tree.")
    headers = {name: _find_header(rows, expected) for name, rows in filled.items()}
    best = max(headers, key=lambda name: headers[name][0])
    # One heading may match by chance, but a sheet with x, y and volume is a table of trees.
    rivals = [name for name, (matches, _) in headers.items() if matches >= 3]
    if len(rivals) > 1:
        raise InputError(
            f"{path} has trees on several sheets ({', '.join(rivals)}). Name one as the scan's "
            "'layer'."
        )
    rows, start = filled[best], headers[best][1]
    body = {number: row for number, row in rows.items() if number > start and row != rows[start]}
    headings = [str(cell).strip().removesuffix(".0") for cell in rows[start]]
    table = pd.DataFrame(list(body.values()), list(body), headings, dtype=object)
    table = table.iloc[:, wanted_places(headings, expected)].rename_axis("row")
    table.attrs = {"headings": headings}
    return table


def _is_blank(row: Sequence[object]) -> bool:
    return all(isinstance(cell, str) and not cell.strip() for cell in row)


def _find_header(rows: dict[int, list], expected: Sequence[str]) -> tuple[int, int]:
    """How many headings the best row matches, and its number."""
    first = list(rows)[:MOST_ROWS_ABOVE_HEADER]
    number = max(first, key=lambda number: count_matches(rows[number], expected))
    return count_matches(rows[number], expected), number
