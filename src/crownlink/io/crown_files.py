"""Read the user's own crowns: polygons from any vector file, or boxes or WKT from a table."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from pyproj import CRS

from crownlink.config.formats import PARQUET, SPREADSHEETS, TEXT_TABLES
from crownlink.config.given_crowns import WIDEST_CROWN, GivenCrowns
from crownlink.config.limits import refuse_too_many_records
from crownlink.core.errors import InputError
from crownlink.core.grid import Bounds
from crownlink.io.cells import as_numbers, as_text, column_named, heading_key, is_missing
from crownlink.io.crs import Frame, parse_crs
from crownlink.io.features import polygon_layer, read_any_features
from crownlink.io.table_files import read_table
from crownlink.io.tree_tables import refuse_summaries
from crownlink.io.vectors import in_site

# In this order, since an `id` beside another may be just the file's own key.
_IDS = "treeid", "crownid", "id"
_OUTLINES = "geometry", "wkt", "geom"
# Where a table has two of these, as NEON's DeepForest crowns do, xmin and its like are pixels.
_BOXES = (
    ("left", "bottom", "right", "top"),
    ("minx", "miny", "maxx", "maxy"),
    ("xmin", "ymin", "xmax", "ymax"),
)
_NUMBER = r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d+)?"
_MOST_PIXELS = 100_000
_IN_PIXELS = (
    "If they are an image's pixels, as DeepForest gives them at first, convert them to map "
    "coordinates with that image's transform."
)
_KEY = "the scan's 'crowns.{}'"


@dataclass(frozen=True)
class GivenShapes:
    """A scan's crowns as they were given, a row for each."""

    origins: pd.DataFrame
    """Its `file`, its `row` as the user sees it there, and its `id`, which may be empty."""
    columns: pd.DataFrame
    """The user's other columns."""
    shapes: np.ndarray
    """In the site's coordinates. They may be of any kind, invalid or None."""


def read_crown_files(given: GivenCrowns, frame: Frame, scan: Bounds) -> GivenShapes:
    """Read all the files, and refuse those that cannot be of a `scan` with these bounds."""
    origins, tables, shapes, count = [], [], [], 0
    for path in given.path:
        table, found, declared = _read(path, given.layer)
        refuse_too_many_records(count + len(table), path)
        # Tables cannot state a CRS, and crowns are drawn on their scan.
        crs = frame.crs_of(declared or frame.assumed or frame.native, path, is_scan=False)
        shapes.append(in_site(found, crs, frame, path))
        _refuse_misshapen(path, shapes[-1], scan)
        ids, table = _part_ids(table, given.id, path, count)
        origins.append(pd.DataFrame({"file": path, "row": table.index, "id": ids.to_numpy()}))
        tables.append(table)
        count += len(table)
    whole = np.concatenate(shapes)
    if len(_boxes(whole)) and not shapely.intersects(shapely.box(*scan), _box_around(whole)):
        raise _misplaced(given.path[0], whole, scan)
    columns = pd.concat(tables, ignore_index=True)
    storable = pd.DataFrame({name: _storable(columns[name]) for name in columns}, columns.index)
    return GivenShapes(pd.concat(origins, ignore_index=True), storable, whole)


def _read(path: str, layer: str | None) -> tuple[pd.DataFrame, np.ndarray, CRS | None]:
    """A file's columns, its shapes, and the CRS that it declares."""
    suffix = Path(path).suffix.lower()
    if suffix in PARQUET and (geo := _geoparquet_header(path)):
        return _read_geoparquet(path, geo)
    if suffix in (*TEXT_TABLES, *SPREADSHEETS, *PARQUET):
        known = [*_OUTLINES, *(name for box in _BOXES for name in box)]
        headings = read_table(path, known, layer)[0].attrs["headings"]
        table, crs = read_table(path, [*known, *filter(None, headings)], layer)
        if len(table.columns):
            refuse_summaries(table.iloc[:, 0], path)
    else:
        key = _KEY.format("layer")
        features = read_any_features(path, layer or polygon_layer(path), key=key)
        if features.shapes is not None:
            return features.table, features.shapes, features.crs
        table, crs = features.table, None
    return *_shapes_in(table, path), crs


def _geoparquet_header(path: str) -> dict | None:
    try:
        return json.loads((pq.read_schema(path).metadata or {}).get(b"geo", b"null"))
    except (pa.ArrowException, OSError):
        return None  # it is named as it is read


def _read_geoparquet(path: str, header: dict) -> tuple[pd.DataFrame, np.ndarray, CRS | None]:
    import geopandas  # slow to import

    table = geopandas.read_parquet(path)
    columns = pd.DataFrame(table.drop(columns=list(header["columns"])))
    crs = parse_crs(table.crs.to_wkt()) if table.crs else None
    shapes = shapely.force_2d(table.geometry.to_numpy())
    return columns.set_axis(pd.RangeIndex(1, len(table) + 1, name="row")), shapes, crs


def _shapes_in(table: pd.DataFrame, path: str) -> tuple[pd.DataFrame, np.ndarray]:
    """A table's other columns, and its shapes from WKT or else from the edges of boxes."""
    keys = set(map(heading_key, table.columns))
    for name in filter(keys.__contains__, _OUTLINES):
        cells = column_named(table, name, path, "its header")
        shapes = shapely.from_wkt(as_text(cells).to_numpy(object), on_invalid="fix")
        if not len(shapes) or shapely.is_geometry(shapes).any():
            return table.drop(columns=cells.name), shapely.force_2d(shapes)
    for box in filter(keys.issuperset, _BOXES):
        cells_by_edge = {name: column_named(table, name, path, "its header") for name in box}
        edges, mark = as_numbers(cells_by_edge, table.attrs.get("delimiter", ","), path)
        if mark == ",":
            table = table.replace(r"^(-?\d+),(\d+)$", r"\1.\2", regex=True)
        return table, shapely.box(*edges.where(np.isfinite(edges)).to_numpy(float).T)
    raise InputError(
        f"{path} holds no crowns. A table needs a column 'geometry' of WKT, or the columns xmin, "
        "ymin, xmax and ymax. For tops with their sizes, give it as the scan's 'trees' instead."
    )


def _part_ids(
    table: pd.DataFrame, column: str | None, path: str, first: int
) -> tuple[pd.Series, pd.DataFrame]:
    """The ids as text, and the other columns. Without ids, rows are numbered from `first`."""
    keys = set(map(heading_key, table.columns))
    named = [column] if column else [name for name in _IDS if name in keys]
    ids = pd.Series(np.arange(first, first + len(table)), table.index).astype(str)
    if named and len(table):
        cells = column_named(table, named[0], path, _KEY.format("id"))
        text, table = as_text(cells), table.drop(columns=cells.name)
        ids = text.mask(is_missing(text), "")
    table = table.loc[:, [bool(str(name).strip()) for name in table.columns]]
    return ids, table.set_axis(_distinct(map(str, table.columns)), axis=1)


def _distinct(headings: Iterable[str]) -> list[str]:
    found: list[str] = []
    for heading in headings:
        while heading in found:
            heading += "_"
        found.append(heading)
    return found


def _storable(cells: pd.Series) -> pd.Series:
    """As numbers, dates or text, which both Parquet and a GeoPackage hold. `007` stays text."""
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biufM":
        return cells
    text = as_text(cells.astype(object))
    filled = text[~is_missing(text)]
    if len(filled) and filled.str.fullmatch(_NUMBER).all():
        return pd.to_numeric(filled.astype(object)).reindex(text.index)
    return text.mask(text == "")


def _boxes(shapes: np.ndarray) -> np.ndarray:
    """The bounds of those that are somewhere."""
    bounds = shapely.bounds(shapes)
    return bounds[np.isfinite(bounds).all(axis=1)]


def _box_around(shapes: np.ndarray) -> shapely.Geometry:
    return shapely.envelope(shapely.multipoints(_boxes(shapes).reshape(-1, 2)))


def _refuse_misshapen(path: str, shapes: np.ndarray, scan: Bounds) -> None:
    if not len(bounds := _boxes(shapes)):
        return
    if not (shapely.get_dimensions(shapes) == 2).any():
        raise InputError(
            f"{path} holds points or lines, and no polygons. Give the crowns' outlines, or name "
            f"their layer as {_KEY.format('layer')}."
        )
    # Near 0, with the scan far from it, they are not just those of a tile beside the scan.
    if np.abs(bounds).max() < _MOST_PIXELS < np.abs(scan).max() / 2:
        raise _misplaced(path, shapes, scan)
    if (width := np.median((bounds[:, 2:] - bounds[:, :2]).max(axis=1))) > WIDEST_CROWN / 2:
        raise InputError(
            f"The shapes of {path} are {width:.0f} m wide as a median, too wide for crowns. "
            f"{_IN_PIXELS} If they are several trees each, split them."
        )


def _misplaced(path: str, shapes: np.ndarray, scan: Bounds) -> InputError:
    theirs, ours = (
        ", ".join(f"{edge:.0f}" for edge in bounds) for bounds in (_box_around(shapes).bounds, scan)
    )
    return InputError(
        f"The crowns of {path} lie in [{theirs}], and their scan in [{ours}]. {_IN_PIXELS} "
        "Otherwise check their CRS, and that x and y are not swapped. A file that states no CRS is "
        "read in the config's 'crs', or else in the earliest scan's."
    )
