"""Keep results from before a default changed, for a user who asks to."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from crownlink.config.site import Site
from crownlink.core.atomic import read_json

_CANOPY_DEFAULTS_OF_0_1 = {
    "match_density": False,
    "max_edge": 1.0,
    "fill_pits": False,
    "thresholds": (0, 2, 5, 10, 15),
}


def keeping_old_defaults(site: Site) -> Site:
    """The config with an earlier version's defaults for the canopies and chains that it made.

    With today's they would be made again, and all that follows from them too.
    """
    canopies = [f"canopy/{scan.name}" for scan in site.scans if scan.points]
    if _are_of(site, canopies, "0.1.0", "0.2.0"):
        site = _with_defaults(site, "crowns", {"one_ground": False})
    if _are_of(site, canopies, "0.1.0"):
        site = _with_defaults(site, "crowns", _CANOPY_DEFAULTS_OF_0_1)
    if _are_of(site, ["prepare_linkage"], "0.1.0"):
        site = _with_defaults(site, "linkage", {"iterations": 2000, "block_records": None})
        site = _with_defaults(site, "growth", {"batch_size": 25})
    return site


def has_old_canopy(site: Site, scan: str) -> bool:
    """Whether version 0.1 made it, which took in the whole scan whatever the domain."""
    return _are_of(site, [f"canopy/{scan}"], "0.1.0")


def has_old_frame(site: Site) -> bool:
    """Whether an earlier version read the scan that sets the site's CRS."""
    scan = site.frame_scan
    return _are_of(site, [f"{'trees' if scan.trees else 'canopy'}/{scan.name}"], "0.1.0", "0.2.0")


def _are_of(site: Site, names: Sequence[str], *versions: str) -> bool:
    notes = [Path("results", site.name, "notes", f"{name}.json") for name in names]
    return bool(notes) and all(n.exists() and read_json(n)["version"] in versions for n in notes)


def _with_defaults(site: Site, name: str, defaults: Mapping[str, Any]) -> Site:
    section = getattr(site, name)
    unset = {key: value for key, value in defaults.items() if key not in section.model_fields_set}
    return site.model_copy(update={name: section.model_copy(update=unset)})
