"""The user's zones, and which of them each record stands in."""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy.sparse import csr_array

from crownlink.config.stand import ZoneFile
from crownlink.core.arrays import Floats
from crownlink.core.atomic import PathLike
from crownlink.core.errors import InputError
from crownlink.core.outlines import polygonal
from crownlink.io.cells import as_text
from crownlink.io.crs import Frame
from crownlink.io.polygon_values import read_polygon_column
from crownlink.io.vectors import write_geopackage
from crownlink.linkage.blocks.shifts import Shifts

log = logging.getLogger(__name__)

WHOLE = "all"
"""The name of the whole domain among the zones."""

Zones = Mapping[str, shapely.Geometry]
"""Each zone's shape by its name, in the first scan's frame."""

# Steps off any likely border, m, so that a top on one is counted on one side only.
_NUDGES = np.array([np.pi, np.e]) / 3e4 * np.array([(1, -1), (-1, -1), (1, 1), (-1, 1)])


def read_zones(file: ZoneFile, frame: Frame) -> Zones:
    """The zones as the user drew them, in the order of the file."""
    shapes, cells = read_polygon_column(file.path, file.layer, file.column, "stand.zones", frame)
    names = as_text(cells).str.normalize("NFC").str.replace(r"\s+", " ", regex=True)
    faults = {
        f"has no name in '{cells.name}'. Name it": names == "",
        f"is named '{WHOLE}', which stands for the whole domain. Rename it": names == WHOLE,
        "is not a polygon. Give it an area, such as a buffer": ~(shapely.area(shapes) > 0),
    }
    for fault, holds in faults.items():
        if holds.any():
            raise InputError(f"{file.path}: feature {np.argmax(holds) + 1} {fault}, or remove it.")
    parts = pd.Series(shapes).groupby(names.to_numpy(), sort=False)
    return {name: polygonal(shapely.union_all(polygons.to_numpy())) for name, polygons in parts}


def zones_in(domain: shapely.Geometry, file: ZoneFile | None, frame: Frame) -> Zones:
    """The whole domain, and then the part of it that lies in each of the user's zones."""
    drawn = read_zones(file, frame) if file else {}
    zones = {name: polygonal(shape.intersection(domain)) for name, shape in drawn.items()}
    outside = [f"'{name}'" for name, shape in zones.items() if shape.is_empty]
    if file and len(outside) == len(zones):
        raise InputError(
            f"No zone of {file.path} (stand.zones) reaches the domain. Check its CRS and extent."
        )
    if outside:
        log.warning(
            "%d of the zones lie wholly outside the domain, and have an area of 0: %s.",
            len(outside),
            ", ".join(outside[:5]) + ", and others" * (len(outside) > 5),
        )
    return {WHOLE: domain, **zones}


def write_counted_zones(path: PathLike, zones: Zones, crs: CRS | None) -> None:
    shapes, names = shapely.to_wkb(list(zones.values())), np.array(list(zones), object)
    write_geopackage(path, {"zones": ("MultiPolygon", shapes, {"zone": names})}, crs)


def read_counted_zones(path: PathLike) -> Zones:
    import pyogrio  # slow to import

    _, _, shapes, (names,) = pyogrio.raw.read(path, columns=["zone"])
    return dict(zip(names, shapely.from_wkb(shapes), strict=True))


def records_in(zones: Zones, records: pd.DataFrame, shifts: Shifts | None) -> csr_array:
    """1 where a record stands in a zone, by record and zone. `shifts` is None for one scan."""
    whole, *parts = zones.values()
    record, zone = np.arange(len(records)), np.zeros(len(records), int)
    if parts:
        places = shapely.points(_places_in(whole, records, shifts))
        part, held = shapely.STRtree(places).query(parts, predicate="intersects")
        record, zone = np.append(record, held), np.append(zone, part + 1)
    return csr_array((np.ones(len(zone)), (record, zone)), shape=(len(records), len(zones)))


def _places_in(domain: shapely.Geometry, records: pd.DataFrame, shifts: Shifts | None) -> Floats:
    """The records in the first scan's frame, kept inside the domain and off the zones' borders."""
    shapely.prepare(domain)
    places = records[["x", "y"]].to_numpy()
    if shifts:
        aligned = shifts.to_first_frame(places, records["scan"].to_numpy())
        places = np.where(shapely.intersects_xy(domain, *aligned.T)[:, None], aligned, places)
    nudged = places + _NUDGES[:, None]
    first_inside = shapely.contains_xy(domain, nudged[..., 0], nudged[..., 1]).argmax(axis=0)
    return nudged[first_inside, np.arange(len(places))]
