"""Rewrite a file of points in the like format that has no waveforms."""

import copy

import laspy
import lazrs

from crownlink.config.pdal import WITHOUT_WAVEFORM
from crownlink.core.atomic import PathLike, not_written, staged

_BLOCK = 1_000_000


def write_without_waveforms(path: PathLike, source: str) -> None:
    with laspy.open(source) as reader, staged(path) as scratch:
        header = copy.deepcopy(reader.header)
        header.point_format = laspy.PointFormat(WITHOUT_WAVEFORM[header.point_format.id])
        header.global_encoding.waveform_data_packets_internal = False
        header.global_encoding.waveform_data_packets_external = False
        try:
            with laspy.open(scratch, "w", header=header) as writer:
                for points in reader.chunk_iterator(_BLOCK):
                    writer.write_points(
                        laspy.PackedPointRecord.from_point_record(points, header.point_format)
                    )
        except lazrs.LazrsError as error:
            raise not_written(path) from error
