"""Read LAS, LAZ and COPC files as streams of blocks, in the site's metres."""

import logging
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import laspy
import lazrs
import numpy as np
from laspy.vlrs.known import GeoKeyDirectoryVlr, WktCoordinateSystemVlr
from pyproj import CRS

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.atomic import PathLike, not_written, staged
from crownlink.core.errors import InputError
from crownlink.core.grid import Bounds
from crownlink.io.crs import (
    METRES_PER_HEIGHT_UNIT,
    UNIT_CODES,
    Frame,
    from_epsg,
    horizontal_unit,
    in_unit,
    parse_crs,
    vertical_unit,
)
from crownlink.io.geo_keys import stated_height_unit

log = logging.getLogger(__name__)

_BLOCK = 250_000
# Point formats 6 and up compress each field apart, so the others need not be decoded.
_NEEDED = (
    laspy.DecompressionSelection.base()
    .decompress_z()
    .decompress_classification()
    .decompress_flags()
)
_GROUND_CLASSES = (2, 9)
_NOISE_CLASSES = (7, 18)
_PROJECTED_KEY, _LINEAR_UNIT_KEY, _GEOGRAPHIC_KEY = 3072, 3076, 2048
_POINTS_TO_TRY = 1000
_PLACES_FOR_TIMES = 5


@dataclass(frozen=True)
class PointHeader:
    path: str
    count: int
    bounds: Bounds
    crs: CRS | None
    height_unit: float | None
    """Metres for each unit of z, if the file says."""


@dataclass(frozen=True)
class PointBlock:
    x: Floats
    y: Floats
    z: Floats
    kind: Integers
    """Its class."""
    is_ground: Booleans
    is_first: Booleans
    follows: Booleans
    """Whether a point is a later return of the pulse of the point before it."""
    noise: int
    """Withheld and noise points that were left out."""


@contextmanager
def _opened(path: str, fields: laspy.DecompressionSelection = _NEEDED) -> Iterator[laspy.LasReader]:
    try:
        with laspy.open(
            path, laz_backend=laspy.LazBackend.Lazrs, decompression_selection=fields
        ) as reader:
            yield reader
    except (laspy.LaspyException, lazrs.LazrsError, ValueError, OSError, struct.error) as error:
        raise _damaged(path, str(error)) from error


def _damaged(path: str, cause: str) -> InputError:
    return InputError(
        f"{path} cannot be read as LAS or LAZ ({cause}). It may be cut short; copy it again."
    )


def count_points(path: str) -> tuple[int, bool]:
    """Also whether reading can start at any point.

    lazrs seeks to the wrong place where compressed chunks vary in size, as they do in COPC.
    """
    with _opened(path) as reader:
        codecs = [
            lazrs.LazVlr(record.record_data) for record in reader.header.vlrs.get("LasZipVlr")
        ]
        return reader.header.point_count, not any(c.uses_variable_size_chunks() for c in codecs)


def sample_gps_times(path: str) -> Floats:
    """Those of runs of points from all through the file. Empty if its format has none."""
    count, can_seek = count_points(path)
    with _opened(path, laspy.DecompressionSelection.base().decompress_gps_time()) as reader:
        if not count or "gps_time" not in reader.header.point_format.dimension_names:
            return np.empty(0)
        runs, last_start = [], max(count - _POINTS_TO_TRY, 0) if can_seek else 0
        for start in np.unique(np.linspace(0, last_start, _PLACES_FOR_TIMES, dtype=int)).tolist():
            if start:
                reader.seek(start)
            runs.append(np.array(reader.read_points(_POINTS_TO_TRY).gps_time))
    return np.concatenate(runs)


def read_point_header(path: str) -> PointHeader:
    with _opened(path) as reader:
        header = reader.header
    _refuse_truncated(path, header)
    records = [*header.vlrs, *(header.evlrs or [])]
    keys = {
        key.id: key.value_offset
        for record in records
        if isinstance(record, GeoKeyDirectoryVlr)
        for key in record.geo_keys
        if key.tiff_tag_location == 0
    }
    wkt = next((r.string for r in records if isinstance(r, WktCoordinateSystemVlr)), None)
    crs = parse_crs(wkt) or _crs_from_keys(keys)
    height_unit = vertical_unit(crs) or stated_height_unit(keys)
    bounds = (*header.mins[:2], *header.maxs[:2])
    if crs is None and UNIT_CODES.get(keys.get(_LINEAR_UNIT_KEY, 0), 1) != 1:
        height_unit = height_unit or UNIT_CODES[keys[_LINEAR_UNIT_KEY]]
    return PointHeader(path, header.point_count, bounds, crs, height_unit)


def bounds_are_wrong(header: PointHeader) -> bool:
    """Whether the first points lie outside the header's box, as when it is zero or stale."""
    with _opened(header.path) as reader:
        points = reader.read_points(min(_POINTS_TO_TRY, header.count))
    (west, south, east, north), x, y = header.bounds, np.array(points.x), np.array(points.y)
    slack = 2 * reader.header.scales[:2].max() + 1e-3 * max(east - west, north - south)
    inside = (west - slack <= x) & (x <= east + slack) & (south - slack <= y) & (y <= north + slack)
    return not inside.all()


def with_true_bounds(header: PointHeader) -> PointHeader:
    """It decodes the whole file."""
    with _opened(header.path) as reader:
        corners = [
            (np.min(p.x), np.min(p.y), np.max(p.x), np.max(p.y))
            for p in reader.chunk_iterator(_BLOCK)
        ]
    west, south, east, north = np.transpose(corners)
    return replace(header, bounds=(west.min(), south.min(), east.max(), north.max()))


def _crs_from_keys(keys: dict[int, int]) -> CRS | None:
    if _PROJECTED_KEY not in keys:
        # With a linear unit, the geographic key is just the datum of a user-defined projection.
        return None if _LINEAR_UNIT_KEY in keys else from_epsg(keys.get(_GEOGRAPHIC_KEY))
    crs, unit = from_epsg(keys[_PROJECTED_KEY]), UNIT_CODES.get(keys.get(_LINEAR_UNIT_KEY, 0))
    # Many US surveys name a CRS in metres and override its unit.
    return in_unit(crs, unit) if crs and unit else crs


def _refuse_truncated(path: str, header: laspy.LasHeader) -> None:
    end = header.offset_to_point_data + header.point_count * header.point_format.size
    if header.are_points_compressed and header.point_count:
        with Path(path).open("rb") as file:  # LAZ data start with the place of a closing table
            file.seek(header.offset_to_point_data)
            end = int.from_bytes(file.read(8).ljust(8, b"\x01"), "little", signed=True) + 8
    if Path(path).stat().st_size < end:
        raise _damaged(path, "it is shorter than its header says")


def point_height_unit(header: PointHeader, frame: Frame, chosen: str | None) -> float:
    crs = frame.crs_of(header.crs, header.path)
    if chosen:
        return METRES_PER_HEIGHT_UNIT[chosen]
    if crs is None and header.height_unit not in (None, 1):
        raise InputError(
            f"{header.path} is in feet and has no CRS that can be read. Set 'crs' in the config."
        )
    stated = header.height_unit or vertical_unit(crs)
    if stated is None and horizontal_unit(crs) != 1:
        log.warning(
            "Points whose x and y are in feet state no unit for heights, so those are taken as "
            "feet too. If they are metres, set the scan's 'height_unit'."
        )
    return stated or horizontal_unit(crs)


def stream_points(
    header: PointHeader, start: int, end: int, frame: Frame, height_unit: float
) -> Iterator[PointBlock]:
    """Points `start` to `end` of a file."""
    crs = frame.crs_of(header.crs, header.path)
    unnumbered = True
    with _opened(header.path) as reader:
        if start:
            reader.seek(start)
        for first in range(start, end, _BLOCK):
            points = reader.read_points(wanted := min(_BLOCK, end - first))
            if len(points) < wanted:
                raise _damaged(header.path, "it holds fewer points than its header says")
            kind, number = np.array(points.classification), np.array(points.return_number)
            unnumbered &= not number.any()
            noise = np.isin(kind, _NOISE_CLASSES, kind="table") | np.array(points.withheld, bool)
            keep = ~noise if noise.any() else slice(None)
            x, y, z = (np.array(points[axis])[keep] for axis in "xyz")
            number = number[keep]
            yield PointBlock(
                *frame.to_site(x, y, crs, header.path),
                z=z * height_unit,
                kind=kind[keep],
                is_ground=np.isin(kind[keep], _GROUND_CLASSES, kind="table"),
                is_first=number <= 1,
                follows=(number > 1) & (number > np.append(255, number[:-1])),
                noise=int(noise.sum()),
            )
    if unnumbered:
        log.warning(
            "%s has no return numbers, so all its points count as first returns.", header.path
        )


def stream_share(
    paths: Sequence[str],
    share: int,
    shares: int,
    frame: Frame,
    unit: str | None,
    originals: Sequence[str] = (),
) -> Iterator[PointBlock]:
    """One of equal ranges of the files' points laid end to end, so one huge file is split too.

    Files that PDAL has rewritten take their CRS and unit from their `originals`.
    """
    counts, seekable = zip(*map(count_points, paths), strict=True)
    start, end = (sum(counts) * part // shares for part in (share, share + 1))
    for path, original, count, can_seek in zip(
        paths, originals or paths, counts, seekable, strict=True
    ):
        first, last = max(start, 0), min(end, count)
        if not can_seek:  # the whole file goes to the share that holds its first point
            first, last = 0, count if start <= 0 < end else 0
        if first < last:
            header = replace(read_point_header(original), path=path)
            yield from stream_points(
                header, first, last, frame, point_height_unit(header, frame, unit)
            )
        start, end = start - count, end - count


def write_points(path: PathLike, columns: dict[str, np.ndarray], crs: str) -> None:
    """`columns` are named as laspy names them, and include x, y and z."""
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.offsets = np.floor([columns[axis].min() for axis in "xyz"])
    header.scales = np.full(3, 0.01)
    header.add_crs(CRS.from_user_input(crs))
    cloud = laspy.LasData(header)
    for name, values in columns.items():
        setattr(cloud, name, values)
    with staged(path) as scratch:
        try:
            cloud.write(scratch)
        except lazrs.LazrsError as error:
            raise not_written(path) from error
