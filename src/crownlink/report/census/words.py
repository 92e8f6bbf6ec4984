"""The census in plain words, for the report and the console alike."""

import re

from crownlink.census.few_trees import trees_in
from crownlink.core.few import FEW_TREES
from crownlink.report.census import biomass, deaths
from crownlink.report.census.results import MARK, CensusResults
from crownlink.report.numbers import rounded

_FEWEST_TREES = 10
_FEW = (
    f"{MARK} A figure from under {FEW_TREES} trees says how few. It holds for those very trees, "
    "and tells little of others."
)
_FRACTIONS = {
    10: "a tenth",
    20: "a fifth",
    25: "a quarter",
    100 / 3: "a third",
    50: "half",
    200 / 3: "two thirds",
    75: "three quarters",
    90: "nine tenths",
}


def on_the_stock(census: CensusResults) -> str:
    """How many trees stood at each scan."""
    least, first = census.site.stand.min_height, census.scans[0]
    has_heights = "no height" not in census.figure("trees", first).caution
    trees = f"Trees of {least:g} m or more" if least and has_heights else "Trees"
    counts = [f"{census.figure('trees', scan).text()} in {scan}" for scan in census.scans]
    stock = f"{trees} on {rounded(census.figure('area', first).mean)} ha: {', '.join(counts)}."
    if census.intervals:
        unseen = any(census.figure("unseen", scan).mean >= 0.5 for scan in census.scans)
        return stock + " Each count includes the trees that only another scan picks out." * unseen
    volume = census.figure("canopy_volume", first).text(f" {census.site.size.unit}")
    return f"{stock} {_canopy(census)} is {volume} a hectare."


def on_an_interval(census: CensusResults, scan: str) -> list[str]:
    """What happened over the interval that this scan starts. The first sentence is the headline."""
    sentences = [
        _on_the_canopy(census, scan),
        _on_fall(census, scan),
        deaths.on_fall(census, scan),
        deaths.on_mortality(census, scan),
        _on_ingrowth(census, scan),
        _on_growth(census, scan),
        biomass.on_an_interval(census, scan) if census.has_biomass else "",
        _on_zones(census, scan),
    ]
    return [sentence for sentence in sentences if sentence]


def on_cautions(census: CensusResults, beside: str | None = None) -> list[str]:
    """What the marks stand for, with the scans that each concerns.

    They stand `beside` some text, or else beside all the tables.
    """
    marked = census.summary.dropna(subset="caution")
    marked = marked.assign(caution=marked["caution"].astype(str).str.split("; ")).explode("caution")
    is_few = marked["caution"].map(trees_in).notna()
    changes = marked[marked["scan_b"].notna() & ~is_few]
    lines = [
        f"{MARK} {census.intervals[scan]}: {'; '.join(rows['caution'].unique())}."
        for scan, rows in changes.groupby("scan_a", sort=False)
    ]
    others = marked["caution"][~is_few & ~marked["caution"].isin(changes["caution"])]
    lines += [f"{MARK} {caution.capitalize()}." for caution in others.unique()]
    has_few = is_few.any() if beside is None else re.search(r"only \d+ trees?\)", beside)
    return lines + [_FEW] * bool(has_few)


def on_the_flights(census: CensusResults) -> str:
    """What the intervals hold."""
    if not census.intervals:
        return "The count is of the trees that the scan shows, and not of those beneath them."
    held = "The intervals hold the doubt about links and fates"
    held += ", which trees are dead" * bool(census.site.imaged_scans)
    if not (sds := flight_sds(census)):
        return f"{held}, and no difference between the surveys."
    return f"{held}, each tree's error, and a difference between flights with an sd of {sds}."


def flight_sds(census: CensusResults) -> str:
    """The difference between flights that is allowed for. Empty if there is none."""
    if not census.flights[["height_sd", "volume_sd"]].any(axis=None):
        return ""
    sds = {
        label: f"{row.height_sd:g} m in height and {100 * row.volume_sd:g}% in volume"
        for label, row in zip(census.intervals.values(), census.flights.itertuples(), strict=True)
    }
    alike = set(sds.values())
    return alike.pop() if len(alike) == 1 else "; ".join(f"{sd} for {at}" for at, sd in sds.items())


def _canopy(census: CensusResults) -> str:
    size = census.site.size
    return "The canopy's volume" if size.is_crown_volume else f"The trees' total {size.name}"


def _on_the_canopy(census: CensusResults, scan: str) -> str:
    change = census.figure("canopy_change", scan)
    if not change.is_known or (census.starts_bare(scan) and change.low > 100):
        gain = census.figure("canopy_volume_change", scan)
        start = f"There was {'hardly any' if change.is_known else 'no'} canopy at the start."
        unit = f" {census.site.size.unit}"
        return start + f" It gained {gain.text(unit)} a hectare and year." * (gain.mean > 0)
    if change.may_be_zero:
        return f"{_canopy(census)} changed by {change.text('%')}, which cannot be told from none."
    size, near = change.size, min(_FRACTIONS, key=lambda share: abs(share - abs(change.mean)))
    verb, site = "gained" if change.mean > 0 else "lost", census.site
    subject, what = ("canopy", "volume") if site.size.is_crown_volume else ("stand", site.size.name)
    if abs(near - size.mean) < min(0.1 * near, 4):
        return f"The {subject} {verb} about {_FRACTIONS[near]} of its {what}: {size.text('%')}."
    return f"The {subject} {verb} {size.text('%')} of its {what}."


def _on_fall(census: CensusResults, scan: str) -> str:
    fallen, rate, at_risk, broken = (
        census.figure(name, scan) for name in ("fallen", "fall_rate", "at_risk", "broken")
    )
    if not rate.is_known:
        return ""
    verb = "fell" if census.site.has_canopies else "were lost"
    if census.is_cleared(scan):
        return f"All {fallen.text()} trees {verb}."
    sentence = f"Of the {at_risk.mean:,.0f} trees seen by {scan}, "
    sentence += (
        f"{fallen.text()} {verb}: {rate.text('%')} a year." if fallen.mean else f"none {verb}."
    )
    return sentence + f" Another {broken.text()} broke, and stand." * (broken.mean >= 0.5)


def _on_ingrowth(census: CensusResults, scan: str) -> str:
    ingrown, rate = (census.figure(name, scan) for name in ("ingrown", "ingrowth_rate"))
    least = census.site.stand.min_height
    verb = f"grew past {least:g} m" if least and census.site.has_canopies else "were new"
    if ingrown.mean and not census.figure("trees", scan).mean:  # a share of none has no rate
        return f"{ingrown.text()} trees {verb}."
    return f"{ingrown.text()} {verb}: {rate.text('%')} a year." if ingrown.mean else f"None {verb}."


def _on_growth(census: CensusResults, scan: str) -> str:
    size, parts, unclear = census.site.size, [], []
    for quantity, name, unit in (("height", "height", "m"), ("volume", size.name, size.unit)):
        growth = census.figure(f"{quantity}_growth", scan)
        if growth.may_be_zero:
            parts.append(f"changed in {name} by {growth.text(f' {unit}')}")
            unclear.append(name)
        elif growth.is_known:
            verb = "gained" if growth.mean > 0 else "lost"
            parts.append(f"{verb} {growth.size.text(f' {unit}')} of {name}")
    if not parts:
        return ""
    trees = census.figure("giving_growth" if census.site.imaged_scans else "unbroken", scan).mean
    which = f"{trees:,.0f} that stood unbroken{deaths.who_grew(census, scan)}"
    sentence = f"Each year the {which} {' and '.join(parts)}, on average."
    if len(unclear) == len(parts):
        return f"{sentence} That cannot be told from no growth."
    return sentence + "".join(
        f" The change in {name} cannot be told from none." for name in unclear
    )


def _on_zones(census: CensusResults, scan: str) -> str:
    """The two zones that are furthest apart in what the canopy lost or gained."""
    quantity, unit = "canopy_volume_change", f" {census.site.size.unit}"
    wooded = [z for z in census.zones if census.figure("trees", scan, z).mean >= _FEWEST_TREES]
    changes = {zone: census.figure(quantity, scan, zone) for zone in wooded}
    zones = sorted((z for z in changes if changes[z].is_known), key=lambda z: changes[z].mean)
    if len(zones) < 2:
        return ""
    worst, best = zones[0], zones[-1]
    (gap,) = census.differences(quantity, scan, [(best, worst)])
    ends = " to ".join(f"{changes[z].middle}{unit} in “{z}”" for z in (worst, best))
    verdict = ", and cannot be told from none" * gap.may_be_zero
    return (
        f"By zone, the change a hectare and year runs from {ends}. That gap is "
        f"{gap.text(unit)}{verdict}."
    )
