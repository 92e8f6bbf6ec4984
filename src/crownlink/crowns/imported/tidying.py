"""From shapes as they were given to one valid outline, with an id of its own, for each crown."""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crownlink.config.given_crowns import WIDEST_CROWN
from crownlink.core.arrays import Booleans, Floats, Integers
from crownlink.crowns.imported import fates
from crownlink.io.crown_files import GivenShapes

# Parts that lie further apart, in m, are different trees, as where tiles' ids were dissolved.
_WIDEST_GAP = 5.0
# Two shapes are one if they share this much of their union.
_SAME = 0.8
_CORNERS_OF_A_BOX = 5
_NONE = np.array(None)


def tidied(given: GivenShapes) -> pd.DataFrame:
    """A row for each given shape, and a further one for each part that is a crown of its own.

    `source` is its place among the given. Those whose `fate` is still kept have a valid `shape`.
    """
    shapes, is_repaired = _repaired(given.shapes)
    fate = np.where(shapely.area(shapes) > 0, fates.KEPT, fates.NO_POLYGON).astype(object)
    fate[_are_duplicates(shapes)] = fates.DUPLICATE
    parts, source = shapely.get_parts(
        np.where(fate == fates.KEPT, shapes, _NONE), return_index=True
    )
    crown = _crown_of_parts(parts, _families(given.origins)[source])
    _, first_part = np.unique(crown, return_index=True)
    order = np.argsort(crown, kind="stable")
    outlines = shapely.multipolygons(parts[order], indices=crown[order]) if len(parts) else parts
    is_joined = np.bincount(crown, source != source[first_part][crown]) > 0
    outlines[is_joined] = [shapely.union_all(each.geoms) for each in outlines[is_joined]]

    crowns = pd.DataFrame({"source": source[first_part], "shape": outlines, "fate": fates.KEPT})
    crowns.loc[widths(outlines) > WIDEST_CROWN, "fate"] = fates.TOO_WIDE
    others = np.setdiff1d(np.arange(len(shapes)), crowns["source"])
    fate[fate == fates.KEPT] = fates.JOINED
    table = pd.concat([crowns, pd.DataFrame({"source": others, "fate": fate[others]})])
    table = table.sort_values("source", kind="stable", ignore_index=True)
    table["shape"] = np.where(table["fate"] == fates.KEPT, table["shape"], _NONE)
    return table.assign(
        id=_distinct_ids(given.origins["id"].to_numpy()[table["source"]], table["fate"]),
        repaired=is_repaired[table["source"]],
        multipart=shapely.get_num_geometries(shapes)[table["source"]] > 1,
        is_box=shapely.get_num_coordinates(table["shape"].to_numpy()) == _CORNERS_OF_A_BOX,
    )


def widths(shapes: np.ndarray) -> Floats:
    """The longer side of each one's bounds."""
    bounds = shapely.bounds(shapes)
    return (bounds[:, 2:] - bounds[:, :2]).max(axis=1)


def overlaps(shapes: np.ndarray, of: Integers) -> tuple[Integers, Integers, Floats]:
    """Each pair of one `of` these shapes and another whose bounds meet, and their common area."""
    one, other = shapely.STRtree(shapes).query(shapes[of])
    one, other = of[one][of[one] != other], other[of[one] != other]
    return one, other, shapely.area(shapely.intersection(shapes[one], shapes[other]))


def _repaired(given: np.ndarray) -> tuple[np.ndarray, Booleans]:
    """Each one's polygons as a valid shape, or None; and whether that took a repair."""
    shapes = np.where(shapely.get_dimensions(given) == 2, given, _NONE)
    shapes[~np.isfinite(shapely.area(shapes))] = None
    is_invalid = shapely.is_geometry(shapes) & ~shapely.is_valid(shapes)
    # By structure, ground that a shape covers twice stays inside it.
    shapes[is_invalid] = shapely.make_valid(
        shapes[is_invalid], method="structure", keep_collapsed=False
    )
    for mixed in np.flatnonzero(
        shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        parts = shapely.get_parts(shapes[mixed])
        shapes[mixed] = shapely.union_all(parts[shapely.area(parts) > 0])
    return shapes, is_invalid & (shapely.area(shapes) > 0)


def _are_duplicates(shapes: np.ndarray) -> Booleans:
    """Whether each is all but the same as an earlier one, as where tiles overlap."""
    later, earlier = shapely.STRtree(shapes).query(shapes)
    later, earlier = later[later > earlier], earlier[later > earlier]
    # Most pairs are mere neighbours, as their bounds show at a fraction of the cost.
    area, bounds = shapely.area(shapes), shapely.bounds(shapes)
    low = np.maximum(bounds[later, :2], bounds[earlier, :2])
    high = np.minimum(bounds[later, 2:], bounds[earlier, 2:])
    may_be = (high - low).prod(axis=1) >= _SAME * np.maximum(area[later], area[earlier])
    later, earlier = later[may_be], earlier[may_be]
    common = shapely.area(shapely.intersection(shapes[later], shapes[earlier]))
    is_same = common >= _SAME * (area[later] + area[earlier] - common)
    return np.isin(np.arange(len(shapes)), later[is_same])


def _families(origins: pd.DataFrame) -> Integers:
    """A number that the rows of one file and id share, unless its ids are too few to be trees'."""
    by_file = origins.groupby("file")["id"]
    tells_trees = 2 * by_file.transform("nunique") > by_file.transform("size")
    family = origins.groupby(["file", "id"]).ngroup()
    return np.where(tells_trees & (origins["id"] != ""), family, -1 - np.arange(len(origins)))


def _crown_of_parts(parts: np.ndarray, family: Integers) -> Integers:
    """Parts of one family are one crown as far as they lie close together."""
    several = np.flatnonzero(pd.Series(family).duplicated(keep=False))
    near = shapely.STRtree(parts[several]).query(parts[several], "dwithin", _WIDEST_GAP)
    one, other = several[near][:, family[several[near[0]]] == family[several[near[1]]]]
    links = coo_array((np.ones(len(one)), (one, other)), shape=(len(parts), len(parts)))
    return connected_components(links, directed=False)[1]


def _distinct_ids(given: np.ndarray, fate: pd.Series) -> pd.Series:
    """A crown's id that is missing, or was used before, gets `#` and a count."""
    ids = pd.Series(given, dtype=str)
    crowns = ids[fate == fates.KEPT]
    while (is_taken := crowns.duplicated() | (crowns == "")).any():
        count = crowns.groupby(crowns).cumcount() + 1
        crowns = crowns.mask(is_taken, crowns + "#" + count.astype(str))
    ids[crowns.index] = crowns
    return ids
