# The files and settings of each scan's jobs.

from crownlink.cli.upgrading import has_old_canopy
from crownlink.config.crowns import Canopy, Delineation
from crownlink.config.jobs import jobs_for
from crownlink.config.pdal import is_plain_las, originals, with_their_heights

SHARES = {name: jobs_for(SCANS[name], SITE.crowns.chunk_size) for name in CANOPY_SCANS}


def scans_of(*sources, with_crowns=(False, True)):
    """A wildcard constraint for the scans of these kinds."""
    scans = [scan for scan in SITE.scans if bool(scan.crowns) in with_crowns]
    names = [re.escape(scan.name) for scan in scans if scan.source in sources]
    return "|".join(names) or "(?!)"


def scan_settings(wildcards):
    return SCANS[wildcards.scan].tree_settings


def terrain_files(wildcards):
    return with_companions(SCANS[wildcards.scan].terrain or [])


def scan_files(wildcards):
    scan = SCANS[wildcards.scan]
    return getattr(scan, scan.source)


def crown_files(wildcards):
    return with_companions(SCANS[wildcards.scan].crowns.path)


def domain_files():
    return with_companions([SITE.domain] if isinstance(SITE.domain, str) else [])


def tile_file(wildcards):
    return SCANS[wildcards.scan].points[int(wildcards.tile)]


def tile_for_pdal(wildcards):
    plain = f"{OUT}/work/{wildcards.scan}/plain/{wildcards.tile}.laz"
    return tile_file(wildcards) if is_plain_las(tile_file(wildcards)) else plain


def point_reading(wildcards):
    """The keys that choose among a scan's points and fields. Days are text, so as to be recorded."""
    keys = {"height_field", "flown_between"}
    return SCANS[wildcards.scan].model_dump(mode="json", include=keys, exclude_none=True) or UNSET


def point_files(wildcards):
    scan = SCANS[wildcards.scan]
    if not scan.pdal_pipeline:
        return scan.points
    return [f"{OUT}/work/{scan.name}/pdal/{tile}.laz" for tile in range(len(scan.points))]


def all_shares(folder):
    return lambda wildcards: [
        f"{OUT}/work/{wildcards.scan}/{folder}/{share}"
        for share in range(SHARES[wildcards.scan][folder])
    ]


POINT_SCANS = [scan.name for scan in SITE.scans if scan.points]


def scan_in_window(wildcards):
    """Any new param would rerun its rule, so the window goes with the scan's keys, if there is one."""
    keys, window = scan_settings(wildcards), SITE.window(SCANS[wildcards.scan])
    if not window or (keeps_results() and has_old_canopy(SITE, wildcards.scan)):
        return keys
    return {**keys, "window": {**window, "contents": fingerprint(domain_files())}}


def pulse_counts(wildcards):
    is_matched = site_in_force().crowns.match_density and len(POINT_SCANS) > 1
    return [f"{OUT}/work/{name}/pulses.npz" for name in POINT_SCANS if is_matched]


def canopy_settings(wildcards):
    """`fill_pits` is left out when it is off, so that those params are what version 0.1 stored."""
    crowns = site_in_force().crowns
    unused = None if crowns.fill_pits else {"fill_pits"}
    return settings(crowns, Canopy, also=["max_height", "chunk_size"], exclude=unused)


def earliest_ground(wildcards):
    """The canopy and terrain of the scan whose ground this one is to be measured from, if any."""
    scan, earliest = SCANS[wildcards.scan], SITE.ground_scan
    is_wanted = site_in_force().crowns.one_ground or scan.snow
    if not (is_wanted and scan.has_own_ground and scan != earliest):
        return []
    return [f"{OUT}/{kind}/{earliest.name}.tif" for kind in ("canopy", "terrain")]
