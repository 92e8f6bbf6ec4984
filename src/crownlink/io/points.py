"""Read any file of points as a stream of blocks, in the site's metres."""

import datetime
import logging
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.core.errors import InputError
from crownlink.io.crs import Frame, horizontal_unit
from crownlink.io.gps_time import are_between
from crownlink.io.las import read_las_columns, read_las_header
from crownlink.io.packed import sources_in
from crownlink.io.point_headers import HEIGHT_FIELD, Columns, PointHeader, point_height_unit

log = logging.getLogger(__name__)

_BLOCK = 250_000
_LOW_NOISE, _HIGH_NOISE = 7, 18
_FIELDS = {"x", "y", "z", "classification", "return_number", "withheld", "point_source_id"}
_POINTS_TO_TRY = 1000
# LAZ is compressed in chunks of so many points, and a run that starts with one is quick to read.
_CHUNK = 50_000
_LINES = 2**16

Days = Sequence[datetime.date]
"""The first and the last."""


@dataclass(frozen=True)
class PointBlock:
    x: Floats
    y: Floats
    z: Floats
    kind: Integers
    """Its class."""
    line: Integers
    """Its flight line, or for want of one a number for its file."""
    is_first: Booleans
    follows: Booleans
    """Whether a point is a later return of the pulse of the point before it."""
    height: Floats | None
    """Above ground, where the file has a field for that."""
    has_new_classes: bool
    noise: int
    """Withheld and noise points that were left out."""
    of_other_days: int
    """Points that were left out by their GPS times."""


def read_point_headers(paths: Iterable[str], height_field: str | None = None) -> list[PointHeader]:
    """One for each file, and for each file in an archive."""
    headers = []
    for source in (source for path in paths for source in sources_in(path)):
        if source.is_text:
            from crownlink.io.text_points import read_text_header  # pandas is slow to import

            headers.append(read_text_header(source, height_field))
        else:
            headers.append(read_las_header(source, height_field))
    return headers


def read_columns(
    header: PointHeader, wanted: Collection[str], part: range | None = None
) -> Iterator[Columns]:
    """All the file's points in blocks, or a `part` of them. Text is always read whole."""
    if not header.source.is_text:
        part = range(header.count) if part is None else part
        spans = (part[start : start + _BLOCK] for start in range(0, len(part), _BLOCK))
        return read_las_columns(header, spans, wanted)
    from crownlink.io.text_points import read_text_columns

    return read_text_columns(header, _BLOCK)


def sample_columns(header: PointHeader, wanted: Collection[str], runs: int) -> Columns:
    """Up to so many short runs from all through a file, or just the first if it cannot seek."""
    if header.source.is_text:
        from crownlink.io.text_points import sample_text_columns

        return sample_text_columns(header)
    whole, starts = range(header.count), [0]
    if header.count <= 2 * runs * _POINTS_TO_TRY:
        return next(read_las_columns(header, [whole], wanted))
    if header.can_seek and runs > 1:
        spread = np.linspace(0, max(header.count - _POINTS_TO_TRY, 0), runs, dtype=int)
        starts = np.unique(spread // _CHUNK * _CHUNK).tolist()
    spans = [whole[start : start + _POINTS_TO_TRY] for start in starts]
    parts = list(read_las_columns(header, spans, wanted))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def first_place(header: PointHeader) -> tuple[float, float] | None:
    """Where the file's first point lies, since its header's bounds may be wrong."""
    if header.source.is_text:
        return header.bounds[:2]
    first = next(read_columns(header, "xy", range(min(header.count, 1))), None)
    return (first["x"][0], first["y"][0]) if first else None


def bounds_are_wrong(header: PointHeader) -> bool:
    """Whether the first points lie outside the header's box, as when it is zero or stale."""
    if header.source.is_text:
        return False
    first = next(read_columns(header, "xy", range(min(_POINTS_TO_TRY, header.count))))
    (west, south, east, north), x, y = header.bounds, first["x"], first["y"]
    slack = 1e-3 * max(east - west, north - south)
    inside = (west - slack <= x) & (x <= east + slack) & (south - slack <= y) & (y <= north + slack)
    return not inside.all()


def with_true_bounds(header: PointHeader) -> PointHeader:
    """It decodes the whole file."""
    corners = [
        (p["x"].min(), p["y"].min(), p["x"].max(), p["y"].max()) for p in read_columns(header, "xy")
    ]
    west, south, east, north = np.transpose(corners)
    return replace(header, bounds=(west.min(), south.min(), east.max(), north.max()))


def stream_points(
    header: PointHeader,
    part: range | None,
    frame: Frame,
    height_unit: float,
    days: Days | None = None,
    number: int = 0,
) -> Iterator[PointBlock]:
    """A file's points, or those flown on `days`. `number` is its place among the scan's files."""
    crs, unnumbered = header.crs_in(frame), True
    if days and "gps_time" not in header.fields:
        raise InputError(f"{header.path} has no GPS times. Remove the scan's 'flown_between'.")
    for points in read_columns(header, {*_FIELDS, HEIGHT_FIELD, *["gps_time"] * bool(days)}, part):
        kind, returns, withheld, line = (
            points.get(name, np.zeros(len(points["x"]))).astype(np.uint16)
            for name in ("classification", "return_number", "withheld", "point_source_id")
        )
        unnumbered &= not returns.any()
        noise = (
            (withheld > 0) | (kind == _LOW_NOISE) | ((kind == _HIGH_NOISE) & header.has_new_classes)
        )
        other = ~noise & ~are_between(points["gps_time"], *days) if days else np.zeros_like(noise)
        keep = ~(noise | other) if noise.any() or days else slice(None)
        returns, height = returns[keep], points.get(HEIGHT_FIELD)
        yield PointBlock(
            *frame.to_site(points["x"][keep], points["y"][keep], crs, header.path),
            z=points["z"][keep] * height_unit,
            kind=kind[keep].astype(np.uint8),
            line=np.where(line, line, _LINES - 1 - number % _LINES)[keep],
            is_first=returns <= 1,
            follows=(returns > 1) & (returns > np.append(255, returns[:-1])),
            height=None if height is None else height[keep] * height_unit,
            has_new_classes=header.has_new_classes,
            noise=int(noise.sum()),
            of_other_days=int(other.sum()),
        )
    if unnumbered:
        log.warning(
            "%s has no return numbers, so all its points count as first returns.", header.path
        )


def stream_share(
    headers: Sequence[PointHeader],
    share: int,
    shares: int,
    frame: Frame,
    unit: str | None,
    days: Days | None = None,
) -> Iterator[PointBlock]:
    """One of equal ranges of the files' points laid end to end, so one huge file is split too."""
    total = sum(header.count for header in headers)
    start, end = (total * part // shares for part in (share, share + 1))
    for number, header in enumerate(headers):
        part = range(max(start, 0), min(end, header.count))
        if not header.can_seek:  # the whole file goes to the share that holds its first point
            part = range(header.count if start <= 0 < end else 0)
        if part:
            metres = point_height_unit(header, frame, unit)
            yield from stream_points(header, part, frame, metres, days, number)
        start, end = start - header.count, end - header.count


def as_rewritten(
    headers: Sequence[PointHeader], originals: Sequence[str], with_their_heights: Sequence[str]
) -> list[PointHeader]:
    """The headers of PDAL's output, with what still holds of the files that it was given.

    That is the CRS and unit of the `originals`, or just the unit of those `with_their_heights`.
    """
    if not (given := originals or with_their_heights):
        return list(headers)
    pairs = zip(headers, (read_point_headers([path])[0] for path in given), strict=True)
    if originals:
        return [
            replace(own, crs=was.crs, height_unit=was.height_unit, can_state_crs=was.can_state_crs)
            for own, was in pairs
        ]
    return [
        replace(own, height_unit=own.height_unit or was.height_unit or horizontal_unit(was.crs))
        for own, was in pairs
    ]
