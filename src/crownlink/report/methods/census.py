"""How the trees were counted, matched to stems and weighed."""

from crownlink.allometry.crowns import CARBON_SHARE
from crownlink.report.census.biomass import crown_equation, stem_equation
from crownlink.report.census.results import CensusResults
from crownlink.report.census.words import flight_sds
from crownlink.report.listing import listed
from crownlink.report.numbers import rounded


def on_the_census(census: CensusResults) -> str:
    site = census.site
    least, hectares = site.stand.min_height, census.figure("area", census.scans[0]).mean
    trees = f"the trees of {least:g} m or more" if least else "all trees"
    zones = f", as a whole and in {len(census.zones)} zones," * bool(census.zones)
    doubts = ["links and fates", *["deaths"] * bool(site.imaged_scans)]
    if sds := flight_sds(census):
        doubts += ["each tree's measures", f"a difference between flights, with an sd of {sds}"]
    sentences = [
        f"A census of {rounded(hectares)} ha{zones} summed {trees} over posterior draws of the "
        "linkage. Ingrowth was the net flow into that count, growth was the mean of the unbroken "
        "trees, and rates were compounded annually.",
        f"Its 90% intervals include the uncertainty of {listed(doubts)}.",
    ]
    if site.field:
        sentences.append(
            "Field stems were matched to tops probabilistically, by position, height and "
            "diameter, with an unknown shift for each plot."
        )
    return " ".join(sentences + (_on_biomass(census) if census.has_biomass else []))


def _on_biomass(census: CensusResults) -> list[str]:
    site, basis, facts = census.site, census.calibration.basis, census.calibration.facts
    sentences = [f"Above-ground biomass was from height and crown size, by {crown_equation(site)}."]
    if basis == "equation" or not site.field:
        sentences.append("It was not calibrated, and its interval includes a site-wide error.")
    else:
        sentences.append(
            f"It was calibrated on {facts['matches']:,.0f} matched stems, whose biomass was from "
            f"{stem_equation(census)}."
        )
    if basis == "plots" and site.field:
        sentences.append(
            f"To include the understorey, totals were multiplied by {facts['times_seen']:.2f}, the "
            f"ratio of the biomass of all stems of {facts['least_dbh']:.0f} cm or more to that of "
            f"the detected trees on {rounded(facts['hectares'])} ha of plots."
        )
    else:
        sentences.append("Trees beneath the canopy were left out.")
    return [*sentences, f"Carbon was {CARBON_SHARE:.1%} of biomass (Réjou-Méchain et al. 2017)."]
