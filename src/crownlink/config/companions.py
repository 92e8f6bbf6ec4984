"""The further files that an input draws on. It needs no numerical library."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree import ElementTree

from crownlink.config.formats import ARCHIVES, BY_SOURCE, SHAPEFILE_PARTS

_RASTER_PARTS = (".prj", ".wld", ".hdr", ".tab")
_MEANINGFUL = ("SRS", "GeoTransform", "NoDataValue", "Offset", "Scale", "UnitType")
_NEVER_RASTERS = (*ARCHIVES, *BY_SOURCE["points"], *BY_SOURCE["trees"])


def with_companions(paths: Iterable[str]) -> list[str]:
    """Each file; a Shapefile's parts; a raster's world, CRS and mask files; and a VRT's sources."""
    found: dict[Path, str] = {}
    waiting = list(paths)[::-1]
    while waiting:
        path = waiting.pop()
        if (place := Path(path).resolve()) not in found:
            found[place] = path
            waiting += [str(file) for file in _companions(Path(path)) if file.is_file()][::-1]
    return list(found.values())


def _companions(file: Path) -> list[Path]:
    suffix = file.suffix.lower()
    if suffix == ".shp":
        return _beside(file, SHAPEFILE_PARTS)
    if suffix == ".vrt":
        return _sources(file)
    if len(suffix) < 3 or suffix in (*_NEVER_RASTERS, *SHAPEFILE_PARTS, *_RASTER_PARTS):
        return []
    world_files = f".{suffix[1]}{suffix[-1]}w", f"{suffix}w"
    return [*_beside(file, (*_RASTER_PARTS, *world_files)), Path(f"{file}.msk")]


def _beside(file: Path, endings: Iterable[str]) -> list[Path]:
    return [file.with_suffix(case) for ending in endings for case in (ending, ending.upper())]


def _sources(vrt: Path) -> list[Path]:
    return [
        vrt.parent / node.text if node.get("relativeToVRT") == "1" else Path(node.text)
        for node in _elements(vrt)
        if node.tag in ("SourceFilename", "SourceDataset") and node.text
    ]


def side_notes(path: str) -> bytes:
    """What a raster's .aux.xml says of its place and values, less the statistics of a GIS."""
    nodes = _elements(Path(f"{path}.aux.xml"))
    return "".join(f"{node.tag} {node.text}" for node in nodes if node.tag in _MEANINGFUL).encode()


def _elements(file: Path) -> Iterable[ElementTree.Element]:
    try:
        return ElementTree.parse(file).iter()
    except (OSError, ElementTree.ParseError):  # GDAL names a damaged file when it is read
        return []
