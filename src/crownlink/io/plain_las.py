"""Rewrite a file of points as plain LAZ without waveforms, which is what PDAL can take."""

import copy
from collections.abc import Iterator

import laspy
import lazrs
import numpy as np

from crownlink.config.pdal import WITHOUT_WAVEFORM
from crownlink.core.atomic import PathLike, not_written, staged
from crownlink.io.point_headers import HEIGHT_FIELD, PointHeader
from crownlink.io.points import read_columns, read_point_headers

_BLOCK = 1_000_000
_STEP, _DEGREE_STEP = 1e-3, 1e-8


def write_plain(path: PathLike, original: str) -> None:
    """The files of an archive become one, with the header of the first."""
    headers = read_point_headers([original])
    layout = _layout_of(headers[0])
    with staged(path) as scratch:
        try:
            with laspy.open(scratch, "w", header=layout) as writer:
                for header in headers:
                    for points in _records(header, layout):
                        writer.write_points(points)
        except lazrs.LazrsError as error:
            raise not_written(path) from error


def _layout_of(header: PointHeader) -> laspy.LasHeader:
    if header.source.is_text:
        layout = laspy.LasHeader(version="1.4", point_format=6)
        step = _DEGREE_STEP if np.ptp(header.bounds[::2]) < 0.5 else _STEP
        layout.offsets = np.array([*header.bounds[:2], 0])
        layout.scales = np.array([step, step, _STEP])
        return layout
    with header.source.opened() as file:
        layout = copy.deepcopy(laspy.LasReader(file, closefd=False).header)
    if plain := WITHOUT_WAVEFORM.get(layout.point_format.id):
        layout.point_format = laspy.PointFormat(plain)
    layout.global_encoding.waveform_data_packets_internal = False
    layout.global_encoding.waveform_data_packets_external = False
    return layout


def _records(header: PointHeader, layout: laspy.LasHeader) -> Iterator[laspy.PackedPointRecord]:
    if header.source.is_text:
        for columns in read_columns(header, header.fields):
            points = laspy.ScaleAwarePointRecord.zeros(len(columns["x"]), header=layout)
            for name in columns.keys() - {HEIGHT_FIELD}:
                is_code = name not in ("x", "y", "z", "gps_time")
                points[name] = columns[name].astype(np.uint16) if is_code else columns[name]
            yield points
        return
    with header.source.opened() as file:
        for points in laspy.LasReader(file, closefd=False).chunk_iterator(_BLOCK):
            points.change_scaling(layout.scales, layout.offsets)
            yield laspy.PackedPointRecord.from_point_record(points, layout.point_format)
