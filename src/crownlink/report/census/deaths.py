"""What the census says of dead trees, in words."""

from crownlink.report.census.results import CensusResults


def on_the_stock(census: CensusResults) -> str:
    """How many stood dead at each scan whose imagery tells. Empty if none does."""
    parts = []
    for scan in census.scans:
        dead, share, imaged = (census.figure(n, scan) for n in ("dead", "dead_share", "imaged"))
        if dead.is_known and share.is_known:
            parts.append(f"{dead.text()} in {scan}, or {share.text('%')}")
        elif share.is_known:
            parts.append(f"in {scan}, {share.text('%')} of the {imaged.mean:,.0f} with imagery")
    return f"Standing dead: {'; '.join(parts)}." if parts else ""


def on_mortality(census: CensusResults, scan: str) -> str:
    """Over the interval that this scan starts."""
    died, rate = (census.figure(name, scan) for name in ("died", "mortality_rate"))
    if not census.figure("trees", scan).mean:
        return ""
    if died.is_known and census.is_cleared(scan):
        return f"{died.text()} of them were alive in {scan}."
    if died.is_known and not died.mean:
        return "No living tree died."
    if died.is_known:
        return f"{died.text()} living trees died, standing or by falling: {rate.text('%')} a year."
    if rate.is_known:
        return f"Where both scans have imagery, {rate.text('%')} of the living trees died a year."
    ends = (scan, census.scans[census.scans.index(scan) + 1])
    if census.site.imaged_scans and (lacking := [s for s in ends if not is_imaged(census, s)]):
        return f"How many died cannot be told without fit imagery of {' and '.join(lacking)}."
    return ""


def on_fall(census: CensusResults, scan: str) -> str:
    """The fall of snags and of living trees, apart."""
    parts = []
    for kind, trees in (("dead", "snags"), ("live", "living trees")):
        count, rate = (census.figure(f"{name}_{kind}", scan) for name in ("fallen", "fall_rate"))
        if count.is_known and count.mean >= 0.5:
            parts.append(f"{count.text()} {trees} fell, at {rate.text('%')} a year")
        elif count.is_known:
            parts.append(f"no {trees} fell")
        elif rate.is_known:
            parts.append(f"{trees} with imagery fell at {rate.text('%')} a year")
    has_fall = parts and census.figure("fallen", scan).mean and not census.is_cleared(scan)
    return f"By their state in {scan}, {', and '.join(parts)}." if has_fall else ""


def who_grew(census: CensusResults, scan: str) -> str:
    """The words that follow "stood unbroken", for the trees whose growth is given."""
    later = census.scans[census.scans.index(scan) + 1 :]
    if any(is_imaged(census, each) for each in later):
        return " and alive"
    earlier = [each for each in census.scans if each not in later and is_imaged(census, each)]
    return f", of those alive in {earlier[-1]}," if earlier else ""


def is_imaged(census: CensusResults, scan: str) -> bool:
    return census.figure("imaged", scan).mean > 0
