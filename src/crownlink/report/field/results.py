"""The files under field/, in words and tables."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from crownlink.config.site import Site
from crownlink.field.codes import DEAD, GONE, LIVE
from crownlink.io.tables import read_result_table
from crownlink.report.numbers import briefly

_FEWEST_TO_COMPARE = 3
_FATES = {
    (LIVE, LIVE): "Stayed alive",
    (LIVE, DEAD): "Died, and stand",
    (LIVE, GONE): "Were alive, and are gone",
    (DEAD, LIVE): "Were taken for dead",
    (DEAD, DEAD): "Were dead, and stand",
    (DEAD, GONE): "Were dead, and are gone",
}


@dataclass(frozen=True)
class FieldResults:
    site: Site
    folder: Path
    """`results/<name>`."""

    def table(self, name: str) -> pd.DataFrame:
        return read_result_table(self.folder / f"field/{name}.csv")


def in_words(field: FieldResults) -> list[str]:
    """For the report and the console alike."""
    figures = field.table("summary").set_index("quantity")["value"]
    sentences = [
        f"Of {figures['stems']:,.0f} standing stems, the scans show {figures['stems_seen']:.0%}, "
        f"with {figures['basal_area_seen']:.0%} of the basal area and "
        f"{figures['biomass_seen']:.0%} of the biomass."
    ]
    has_plots = bool(field.site.field and field.site.field.plots)
    if figures["crowns"]:
        where = "in the plots" if has_plots else "among them"
        sentences.append(
            f"Of the {figures['crowns']:,.0f} crowns {where}, "
            f"{figures['crowns_without_stem']:.0%} have no stem"
            f"{'' if has_plots else ', though the table need not list every stem'}."
        )
    if figures["heights_compared"] >= _FEWEST_TO_COMPARE:
        difference = figures["height_difference"]
        sentences.append(
            f"LiDAR heights are {abs(difference):.2f} m {'below' if difference < 0 else 'above'} "
            f"the field's, with an sd of {figures['height_difference_sd']:.2f} m, on "
            f"{figures['heights_compared']:,.0f} live stems."
        )
    if len(checks := field.table("checks").query("field > 0")):
        error = (checks["mean"] / checks["field"] - 1).abs().mean()
        held = checks["field"].between(checks["q05"], checks["q95"]).sum()
        sentences.append(
            f"Left out in turn, {len(checks)} plots or halves get a biomass that is {error:.0%} "
            f"off on average, and {held} of their intervals hold the field's figure."
        )
    return sentences


def detection_table(field: FieldResults) -> pd.DataFrame:
    rows = field.table("detection").query("stems > 0")
    return pd.DataFrame(
        {
            "Diameter (cm)": diameter_classes(rows),
            "Stems": rows["stems"].map("{:,}".format),
            "Shown by a scan": rows["detected"].map("{:,.0f}".format),
            "Share": (rows["detected"] / rows["stems"]).map("{:.0%}".format),
        }
    )


def diameter_classes(detection: pd.DataFrame) -> list[str]:
    return [
        f"{low:g} to {high:g}" if high < float("inf") else f"{low:g} or more"
        for low, high in detection[["dbh_min", "dbh_max"]].to_numpy()
    ]


def fate_table(field: FieldResults) -> pd.DataFrame:
    """What the crew found at the next visit, against what the scans say of the same trees."""
    visits = field.table("visits")
    by_fate = visits.groupby(["status_a", "status_b"])["stands"].agg(["size", "sum"])
    rows = [
        (label, stems, standing, stems - standing)
        for fate, label in _FATES.items()
        if fate in by_fate.index
        for stems, standing in [by_fate.loc[fate]]
    ]
    return pd.DataFrame(
        rows, columns=["In the field", "Stems", "Stand in the scan", "Gone in the scan"]
    )


def growth_table(field: FieldResults) -> pd.DataFrame:
    """The means of the stems that lived and stood, with the 90% interval of a mean."""
    visits, rows = field.table("visits"), []
    for name, label in {
        "height": "Height (m)",
        "dbh": "Diameter (cm)",
        "biomass": "Biomass (kg)",
    }.items():
        both = visits[[f"field_{name}_growth", f"{name}_growth"]].dropna()
        if len(both) >= _FEWEST_TO_COMPARE:
            spans = zip(both.mean(), 1.645 * both.sem(), strict=True)
            rows.append((label, len(both), *(briefly(m, m - span, m + span) for m, span in spans)))
    return pd.DataFrame(rows, columns=["Growth a year", "Stems", "In the field", "By the scans"])
