"""Keep results from before a default changed, for a user who asks to."""

from pathlib import Path

from crownlink.config.site import Site
from crownlink.core.atomic import read_json

_CANOPY_DEFAULTS_OF_0_1 = {
    "match_density": False,
    "max_edge": 1.0,
    "fill_pits": False,
    "thresholds": (0, 2, 5, 10, 15),
}


def keeping_old_canopies(site: Site) -> Site:
    """The config with version 0.1's defaults for canopies, if that version built the site's.

    With today's they would be built again, and the chains' checkpoints would go with them.
    """
    folder = Path("results", site.name, "notes", "canopy")
    notes = [folder / f"{scan.name}.json" for scan in site.scans if scan.points]
    if not notes or not all(n.exists() and read_json(n)["version"] == "0.1.0" for n in notes):
        return site
    given = site.crowns.model_fields_set
    unset = {key: value for key, value in _CANOPY_DEFAULTS_OF_0_1.items() if key not in given}
    return site.model_copy(update={"crowns": site.crowns.model_copy(update=unset)})
