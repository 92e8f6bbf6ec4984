"""Read and write LAS, LAZ and COPC files."""

import struct
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import laspy
import lazrs
import numpy as np
from laspy.vlrs.known import GeoKeyDirectoryVlr, WktCoordinateSystemVlr
from pyproj import CRS

from crownlink.config.formats import TEXT_POINTS
from crownlink.core.atomic import PathLike, not_written, staged
from crownlink.core.errors import InputError
from crownlink.io.crs import UNIT_CODES, from_epsg, in_unit, parse_crs, vertical_unit
from crownlink.io.geo_keys import stated_height_unit
from crownlink.io.packed import Source
from crownlink.io.point_headers import HEIGHT_FIELD, Columns, PointHeader, height_field_among

_ALWAYS = "x", "y", "z", "classification", "return_number", "withheld", "point_source_id"
# Point formats 6 and up compress each field apart, so the others need not be decoded.
_LAYERS = {
    "z": laspy.DecompressionSelection.Z,
    "classification": laspy.DecompressionSelection.CLASSIFICATION,
    "withheld": laspy.DecompressionSelection.FLAGS,
    "point_source_id": laspy.DecompressionSelection.POINT_SOURCE_ID,
    "gps_time": laspy.DecompressionSelection.GPS_TIME,
    HEIGHT_FIELD: laspy.DecompressionSelection.ALL_EXTRA_BYTES,
}
_FIRST_NEW_FORMAT = 6
_PROJECTED_KEY, _LINEAR_UNIT_KEY, _GEOGRAPHIC_KEY = 3072, 3076, 2048


@contextmanager
def opened_las(source: Source, fields: Iterable[str] = ()) -> Iterator[laspy.LasReader]:
    layers = laspy.DecompressionSelection.base()
    for name in fields:
        layers |= _LAYERS.get(name, layers)
    with source.opened() as file:
        if file.read(4) != b"LASF":
            raise InputError(
                f"{source} is neither LAS nor LAZ. If it is text, give it one of the endings "
                f"{', '.join(TEXT_POINTS)}. If it is packed by other means than zip or gzip, "
                "unpack it. Any other format has to be converted, as with `pdal translate`."
            )
        file.seek(0)
        try:
            yield laspy.LasReader(
                file, False, laspy.LazBackend.Lazrs, decompression_selection=layers
            )
        except (laspy.LaspyException, lazrs.LazrsError, ValueError, OSError, struct.error) as error:
            raise _damaged(source, str(error)) from error


def _damaged(source: Source, cause: str) -> InputError:
    return InputError(
        f"{source} cannot be read as LAS or LAZ ({cause}). It may be cut short; copy it again."
    )


def read_las_header(source: Source, height_field: str | None) -> PointHeader:
    with opened_las(source) as reader:
        header = reader.header
        codecs = [lazrs.LazVlr(record.record_data) for record in header.vlrs.get("LasZipVlr")]
    if not source.packing:
        _refuse_truncated(source, header)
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
    names = list(header.point_format.dimension_names)
    fields = {name: name for name in (*_ALWAYS, *["gps_time"] * ("gps_time" in names))}
    if height := height_field_among(names, height_field, source):
        fields[HEIGHT_FIELD] = height
    # lazrs seeks to the wrong place where compressed chunks vary in size, as they do in COPC.
    can_seek = not any(codec.uses_variable_size_chunks() for codec in codecs)
    is_new = header.point_format.id >= _FIRST_NEW_FORMAT
    return PointHeader(
        source, header.point_count, bounds, crs, height_unit, fields, can_seek, is_new
    )


def read_las_columns(
    header: PointHeader, spans: Iterable[range], wanted: Collection[str]
) -> Iterator[Columns]:
    """Those of the `wanted` fields that the file has, for each span of its points."""
    fields = {name: own for name, own in header.fields.items() if name in wanted}
    with opened_las(header.source, fields) as reader:
        for span in spans:
            if span.start != reader.points_read:
                reader.seek(span.start)
            points = reader.read_points(len(span))
            if len(points) < len(span):
                raise _damaged(header.source, "it holds fewer points than its header says")
            yield {name: np.array(points[own]) for name, own in fields.items()}


def _crs_from_keys(keys: dict[int, int]) -> CRS | None:
    if _PROJECTED_KEY not in keys:
        # With a linear unit, the geographic key is just the datum of a user-defined projection.
        return None if _LINEAR_UNIT_KEY in keys else from_epsg(keys.get(_GEOGRAPHIC_KEY))
    crs, unit = from_epsg(keys[_PROJECTED_KEY]), UNIT_CODES.get(keys.get(_LINEAR_UNIT_KEY, 0))
    # Many US surveys name a CRS in metres and override its unit.
    return in_unit(crs, unit) if crs and unit else crs


def _refuse_truncated(source: Source, header: laspy.LasHeader) -> None:
    end = header.offset_to_point_data + header.point_count * header.point_format.size
    if header.are_points_compressed and header.point_count:
        with Path(source.path).open(
            "rb"
        ) as file:  # LAZ data start with the place of a closing table
            file.seek(header.offset_to_point_data)
            end = int.from_bytes(file.read(8).ljust(8, b"\x01"), "little", signed=True) + 8
    if Path(source.path).stat().st_size < end:
        raise _damaged(source, "it is shorter than its header says")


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
