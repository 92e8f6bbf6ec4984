"""The tables, counts and warnings that say what became of a scan's given shapes."""

import logging
from collections.abc import Collection

import pandas as pd

from crownlink.core.errors import InputError
from crownlink.crowns.imported import fates
from crownlink.io.crown_files import GivenShapes

log = logging.getLogger(__name__)

FLAGS = {
    "repaired": "given crowns that were invalid, and were repaired",
    "multipart": "given crowns from shapes of several parts",
    "overlaps": "given crowns that share cells with another shape",
    "no_summit": "given crowns that hold no summit",
}
# Those of the trees, of the table of shapes, of a GeoPackage, and those that readers add.
_OUR_COLUMNS = {
    *("id", "x", "y", "height", "volume", "area", "at_edge", "on_cliff", "volume_change"),
    *("file", "row", "fate", *FLAGS, "fid", "geom", "geometry", "tree", "scan"),
}


def users_columns(given: GivenShapes, shapes: pd.DataFrame) -> pd.DataFrame:
    """For each of `shapes`. A name that is taken, in any letter case, gets `given_` before it."""
    taken, theirs = set(_OUR_COLUMNS), {name.casefold() for name in given.columns}
    names = []
    for name in given.columns:
        names.append(_free(name, taken | theirs) if name.casefold() in taken else name)
        taken.add(names[-1].casefold())
    return given.columns.set_axis(names, axis=1).iloc[shapes["source"]].set_axis(shapes.index)


def _free(name: str, taken: Collection[str]) -> str:
    return _free(f"given_{name}", taken) if name.casefold() in taken else name


def shape_table(given: GivenShapes, shapes: pd.DataFrame) -> pd.DataFrame:
    """A row for each shape: where it came from, its id and its fate."""
    origins = given.origins[["file", "row"]].iloc[shapes["source"]].set_axis(shapes.index)
    return origins.join(shapes[["id", "fate"]]).join(shapes[list(FLAGS)].astype(int))


def count_shapes(given: GivenShapes, shapes: pd.DataFrame) -> dict[str, int]:
    """The shapes and their distant parts, less those left out, are the scan's trees."""
    kept = shapes[shapes["fate"] == fates.KEPT]
    is_renamed = kept["id"] != given.origins["id"].to_numpy()[kept["source"]]
    return {
        "shapes given": len(given.shapes),
        "distant parts taken as further shapes": len(shapes) - len(given.shapes),
        **{f"shapes left out: {f}": int((shapes["fate"] == f).sum()) for f in fates.FATES[1:]},
        **{words: int(kept[flag].sum()) for flag, words in FLAGS.items()},
        "given crowns whose id was missing or taken": int(is_renamed.sum()),
    }


def judge_losses(shapes: pd.DataFrame, scan: str, has_domain: bool, has_trees: bool) -> None:
    """Warn of the shapes that give no tree. Refuse if none does, though the canopy `has_trees`."""
    lost = shapes.loc[shapes["fate"] != fates.KEPT, "fate"]

    def listed(reasons: pd.Series) -> str:
        return ", ".join(f"{fate} ({count:,})" for fate, count in reasons.value_counts().items())

    if len(lost) == len(shapes) and has_trees:
        raise InputError(
            f"The canopy of scan '{scan}' has trees, but its 'crowns' give none: "
            f"{listed(lost) or 'they hold no shapes'}. Check their files and their CRS."
        )
    # The canopy ends a little beyond a domain, and the shapes need not.
    unexpected = lost[lost != fates.OFF_CANOPY] if has_domain else lost
    if len(unexpected):
        log.warning(
            "Of the %s shapes in the crowns of scan '%s', these give no tree of their own: %s. "
            "trees/%s_shapes.csv lists them.",
            f"{len(shapes):,}",
            scan,
            listed(unexpected),
            scan,
        )
