"""The census's biomass and carbon, in words and tables."""

import pandas as pd

from crownlink.config.site import Site
from crownlink.report.census.results import CensusResults
from crownlink.report.census.tables import figure_cells, zone_labels
from crownlink.report.numbers import rounded

_GROUPS = {
    "gymnosperm": "conifers",
    "angiosperm": "broadleaves",
    "mixed": "conifers and broadleaves",
}
_STEM_EQUATIONS = {"chojnacky": "Chojnacky et al. 2014", "chave": "Chave et al. 2014"}
_BASES = {
    "equation": "not calibrated",
    "matches": "calibrated on matched stems, without the understorey",
    "plots": "calibrated on field plots",
}
_CHANGES = {
    "biomass_relative_change": "Change (%)",
    "biomass_change": "Change (t/ha a year)",
    "biomass_growth": "Growth",
    "biomass_ingrowth": "Ingrowth",
    "biomass_loss": "Fall and breakage",
    "carbon_change": "Carbon's change",
    "biomass_died": "Died",
    "biomass_live_change": "Change in the live",
}


def on_the_stock(census: CensusResults) -> str:
    """At the last scan that has trees."""
    wooded = [scan for scan in census.scans if census.figure("trees", scan).mean]
    scan = (wooded or census.scans)[-1]
    biomass, carbon = (census.figure(name, scan).text(" t/ha") for name in ("biomass", "carbon"))
    dead = census.figure("biomass_dead", scan)
    in_snags = f" Snags hold {dead.text(' t/ha')} of the biomass." * dead.is_known
    return (
        f"Biomass above ground in {scan}: {biomass}, with {carbon} of carbon. It is "
        f"{_BASES[census.calibration.basis]}.{in_snags}"
    )


def on_an_interval(census: CensusResults, scan: str) -> str:
    share, change = (
        census.figure(f"biomass_{name}", scan) for name in ("relative_change", "change")
    )
    if census.starts_bare(scan) and change.low > 0:  # a share of next to nothing says little
        return f"Biomass rose by {change.text(' t/ha')} a year."
    if not share.is_known:
        return ""
    if share.may_be_zero:
        return (
            f"Biomass changed by {share.text('%')}, or {change.text(' t/ha')} a year, which cannot "
            "be told from none."
        )
    verb = "rose" if share.mean > 0 else "fell"
    return f"Biomass {verb} by {share.size.text('%')}, or {change.size.text(' t/ha')} a year."


def on_the_method(census: CensusResults) -> list[str]:
    """Which equations were used, and on what they were calibrated."""
    site, calibration = census.site, census.calibration
    sentences = [f"Each tree's biomass is from its height and crown, by {crown_equation(site)}."]
    if calibration.basis == "equation" or not site.field:
        return [
            *sentences,
            "It is not calibrated on stems, and leaves out the trees beneath the canopy. Such an "
            "equation can be off by a factor of two or more for a whole site.",
        ]
    facts = calibration.facts
    sentences.append(
        f"That is calibrated on {facts['matches']:,.0f} matched stems, whose biomass is from "
        f"{stem_equation(census)}."
    )
    if calibration.basis == "matches":
        return [*sentences, "No whole plots were used, so trees beneath the canopy are left out."]
    return [
        *sentences,
        f"On {rounded(facts['hectares'])} ha of plots, the standing stems of "
        f"{facts['least_dbh']:.0f} cm or more weigh {rounded(facts['field'])} t/ha when counted, "
        f"which is {facts['times_seen']:.2f} times what the scan's trees there do. All stocks "
        "and changes are scaled by that, so that they count the understorey.",
    ]


def stock_table(census: CensusResults) -> pd.DataFrame:
    labels = zone_labels(census)
    rows = [(zone, scan) for zone in labels for scan in census.scans]
    columns = {"biomass": "Biomass (t/ha)", "carbon": "Carbon (t/ha)"}
    columns |= {"biomass_live": "Live biomass", "biomass_dead": "Standing dead biomass"}
    cells = figure_cells(columns, lambda name: [census.figure(name, s, z) for z, s in rows], " ")
    return pd.DataFrame(
        {"Zone": [labels[z] for z, _ in rows], "Scan": [s for _, s in rows], **cells}
    )


def change_table(census: CensusResults, scan: str) -> pd.DataFrame:
    labels = zone_labels(census)
    cells = figure_cells(_CHANGES, lambda name: [census.figure(name, scan, z) for z in labels])
    return pd.DataFrame({"Zone": list(labels.values()), **cells})


def doubt_table(census: CensusResults) -> pd.DataFrame:
    columns = {"stock_sd": f"Sd of the stock in {census.scans[0]}"}
    if census.intervals:
        columns["change_sd"] = f"Sd of the relative change, {census.scans[0]} to {census.scans[-1]}"
    cells = {
        heading: [f"{sd:.{int(sd < 0.1)}%}" if sd else "cancels" for sd in census.doubts[name]]
        for name, heading in columns.items()
    }
    return pd.DataFrame({"Source of doubt": census.doubts["source"], **cells})


def stem_equation(census: CensusResults) -> str:
    """Where the biomass of the stems that calibrate the census is from."""
    assert census.site.field
    equations = f"the equations of {_STEM_EQUATIONS[census.site.field.equation]}"
    if (share := census.calibration.facts["share_by_equation"]) == 1:
        return equations
    return "the table's own column" + f", or else {equations}" * (share > 0)


def crown_equation(site: Site) -> str:
    settings = site.allometry
    if settings.biomass:
        return "{:g} × (height × crown diameter)^{:g} kg".format(*settings.biomass)
    group = f"each class of {settings.covariate}" if settings.covariate else _GROUPS[settings.group]
    return f"the equations of Jucker et al. 2017 for {group}"
