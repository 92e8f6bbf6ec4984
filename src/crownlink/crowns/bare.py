"""What is said of a scan that has no trees."""

import logging
from collections.abc import Sequence

import pandas as pd

from crownlink.core.errors import InputError

log = logging.getLogger(__name__)

_OTHER_CAUSES = "check that it holds more than ground returns, and check its 'height_unit'"
NO_TREES = (
    "No tree was found in any scan: nothing in the canopy reaches crowns.min_height. For each "
    f"scan, {_OTHER_CAUSES}."
)


def warn_of_bare_scan(scan: str, where: str = "") -> None:
    log.warning(
        "Scan '%s' has no trees%s: nothing reaches crowns.min_height. Beside scans with trees it "
        "is taken as cleared or unplanted ground, so all earlier trees fell and all later ones "
        "grew in. If trees did stand there, %s.",
        scan,
        where,
        _OTHER_CAUSES,
    )


def judge_bare_scans(
    scans: Sequence[pd.DataFrame], names: Sequence[str], records: pd.DataFrame
) -> None:
    """Refuse a site with no trees, and a table with none in the domain. Warn of such a canopy.

    A canopy shows that the ground is bare, but a table may just lie elsewhere.
    """
    bare = sorted(set(range(len(scans))) - set(records["scan"].unique()))
    for number in bare:
        if "at_edge" not in scans[number]:  # which only crowns from a canopy have
            raise InputError(
                f"Scan '{names[number]}' has no trees inside the domain. Check 'domain', 'mask' "
                "and 'crs', and that x and y are not swapped."
            )
    if not any(map(len, scans)):
        raise InputError(NO_TREES)
    if records.empty:
        raise InputError(
            "No tree was found inside the domain, in any scan. Check 'domain', 'mask' and 'crs'."
        )
    for number in bare:
        if len(scans[number]):  # one with none at all had its warning as it was gathered
            warn_of_bare_scan(names[number], " inside the domain")
