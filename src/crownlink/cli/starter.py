"""Write a first config, filled in from the scans' files and their names."""

import datetime
import glob
import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from crownlink.cli.extents import declared_crs
from crownlink.config.dates import parse_date
from crownlink.config.formats import ARCHIVES, BY_SOURCE
from crownlink.config.scans import Scan
from crownlink.core.errors import ConfigError, InputError
from crownlink.io.cells import heading_key
from crownlink.io.crs import crs_label
from crownlink.io.flight_dates import Flown, read_flown
from crownlink.io.packed import sources_in
from crownlink.io.table_files import read_table

_DATE = re.compile(r"(?<!\d)(?:199\d|20[0-4]\d)(?:([-_.]?)[01]\d\1[0-3]\d)?(?!\d)")
_OTHER_HEADINGS = {
    "x": r"xtop|topx|east(ing)?|xcoord|utmx",
    "y": r"ytop|topy|north(ing)?|ycoord|utmy",
    "volume": r"(can(opy)?|crown)?vol(ume)?(\d{4}|\(?m3\)?)?",
    "height": r"(tree|top|max)?(height|ht)(\d{4}|\(?m\)?)?|z(top|max)",
    "id": r"(tree|crown)(id|no|number)",
}
_CROWN_AREA = r"(crown|(con[vc]|bbox)(hull)?)area"
_OPTIONAL = ("height", "id")
_OPTIONS = """
growth:
  models: []                    # remove this line to fit the paper's curve and baselines too
  draws: 100                    # linkage draws, each with a fit of its own
  edge_buffer: 15               # trees nearer the border are not fitted, m

# The rest is optional. To use a key, remove the "# " before it and before its heading.

# domain: plot.gpkg             # or [xmin, ymin, xmax, ymax]; by default, where all scans have data

# stand:
#   min_height: 5               # of a tree in the census, m
#   zones: {{path: units.gpkg, column: name}}  # stands, treatments or plots, each with its census

# allometry:
#   group: mixed                # or gymnosperm, angiosperm: for biomass from crowns

# field:                        # stems on the ground, which check the crowns and calibrate biomass
#   stems: stems.csv            # with x, y and dbh, in cm
#   date: 2019-08-21
#   plots: plots.gpkg           # where every stem was recorded

# covariates:
#   rasters:
#     wetness: wetness.tif      # any name, any CRS
#   competition: [nd]           # also rsi, lnv
{terrain}
# linkage:
#   translation_sd: 1.0         # how far apart the scans may be registered, m
"""
_TERRAIN = "#   terrain: [folded_aspect]    # also elevation, slope, twi, hand\n"


@dataclass(frozen=True)
class _Found:
    given: str
    source: str
    patterns: list[str]
    files: list[str]
    date: datetime.date | int | None
    flown: Flown | None
    """What its points' GPS times say."""


def starter_config(given: Sequence[str], name: str, crs: str | None) -> tuple[str, list[str]]:
    """The text, and what the user has yet to fill in. Each of `given` is `[DATE=]PATH`."""
    dated = [_split_date(word) for word in given]
    # A year in the folder that holds all the scans dates none of them.
    shared = os.path.commonpath([Path(path).absolute().parent for _, path in dated])
    scans = [_find(path, date, _date_in(os.path.relpath(path, shared))) for date, path in dated]
    _refuse_shared_dates(scans)
    if all(scan.date for scan in scans):
        scans.sort(key=lambda scan: str(scan.date))
    years = [str(scan.date)[:4] for scan in scans]
    lines, to_do, lacks_crs = [], [], []
    for number, (found, year) in enumerate(zip(scans, years, strict=True), start=1):
        label = year if years.count(year) == 1 else str(found.date)
        label = label if found.date else f"scan {number}"
        declared = declared_crs(
            Scan.model_validate({"name": label, "date": 2000, found.source: found.files})
        )
        lacks_crs.append(declared is None)
        paths = found.patterns[0] if len(found.patterns) == 1 else found.patterns
        about = f"{len(found.files):,} file{'s' * (len(found.files) > 1)}"
        about += f", {' '.join(crs_label(declared).split()) if declared else 'no CRS'}"
        hint = (
            ""
            if isinstance(found.date, datetime.date)
            else "  # add the day if you know it, as 2019-08-21"
        )
        hint = f"  # the points' GPS times say {found.flown}" if found.flown else hint
        lines += [
            f"  - name: {_quoted(label)}",
            f"    date: {found.date or ''}{hint}",
            f"    {found.source}: {_quoted(paths)}  # {about}",
        ]
        if not found.date:
            to_do.append(f"the date of {found.given}")
        if found.source == "trees":
            columns, unknown = _columns(found.files[0])
            lines += columns
            to_do += [f"the column of {key} in {found.given}" for key in unknown]
    if any(lacks_crs) and not all(lacks_crs) and not crs:
        to_do.append("crs, since only some of the scans state theirs")
    crs_line = f"crs: {_quoted(crs)}" if crs else "# crs: EPSG:32611"
    head = [
        "# A crownlink site. Relative paths start at the folder in which you run crownlink.",
        f"name: {_quoted(name)}  # results go to results/<name>/",
        f"{crs_line}  # for inputs that state none; with none anywhere, local metres",
        "",
        "# Growth is per year, so check the dates. To tell dead trees, give a scan of points or",
        "# rasters its orthophotos or NDVI too, as in `imagery: rgb/*.tif`.",
        "# To use your own polygons or boxes, give it those, as in `crowns: crowns.gpkg`.",
        "scans:",
    ]
    terrain = _TERRAIN * any(scan.source == "points" for scan in scans)
    return "\n".join([*head, *lines, _OPTIONS.format(terrain=terrain)]), to_do


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)  # JSON is YAML


def _split_date(word: str) -> tuple[datetime.date | int | None, str]:
    date, separator, path = word.partition("=")
    if not separator or Path(word).exists():
        return None, word
    try:
        return parse_date(date), path
    except ValueError as error:
        raise ConfigError(f"{word}: {error}") from None


def _date_in(path: str) -> datetime.date | int | None:
    """None unless the path names just one year, or one day of it."""
    dates = set()
    for found in _DATE.finditer(path):
        with suppress(ValueError):
            dates.add(parse_date(found[0]))
    days = [date for date in dates if isinstance(date, datetime.date)]
    dates -= {day.year for day in days}
    return dates.pop() if len(dates) == 1 else None


def _find(
    given: str, stated: datetime.date | int | None, in_name: datetime.date | int | None
) -> _Found:
    """A scan's files and date. GPS times come before a name, which may date the delivery."""
    path = Path(given).expanduser()
    if path.is_dir():
        files = [file for file in path.rglob("*") if not file.name.startswith(".")]
    else:
        matches = [path] if path.exists() else glob.glob(str(path), recursive=True)  # noqa: PTH207
        files = list(map(Path, matches))
    by_source = {
        source: sorted(file for file in files if _ending(file) in endings)
        for source, endings in BY_SOURCE.items()
    }
    # Surveys come with indexes, reports and rasters beside their points.
    source = next((source for source, found in by_source.items() if found), None)
    if source is None:
        endings = ", ".join(ending for known in BY_SOURCE.values() for ending in known)
        raise ConfigError(f"{given} is no file or folder of a scan. Scans end in {endings}.")
    if not path.is_dir() and len(by_source[source]) < len(files):
        raise ConfigError(f"{given} matches files of several kinds. Narrow the pattern.")
    files, patterns = by_source[source], [given]
    if path.is_dir():
        deep = "**/" * any(file.parent != path for file in files)
        endings_found = sorted({file.suffix for file in files})
        patterns = [f"{glob.escape(str(path))}/{deep}*{ending}" for ending in endings_found]
    flown = read_flown(list(map(str, files))) if source == "points" else None
    date = stated or in_name
    if flown and stated in (None, flown.middle.year):
        date = flown.middle
    return _Found(given, source, patterns, list(map(str, files)), date, flown)


def _ending(file: Path) -> str:
    """That of what it holds, if it is an archive of points."""
    if file.suffix.lower() in ARCHIVES:
        with suppress(InputError):
            source = sources_in(str(file))[0]
            ending = Path(source.member or file.stem).suffix.lower()
            return ending if ending in BY_SOURCE["points"] else ""
    return file.suffix.lower()


def _refuse_shared_dates(scans: Sequence[_Found]) -> None:
    first: dict[object, _Found] = {}
    for scan in scans:
        if scan.date and (other := first.setdefault(scan.date, scan)) is not scan:
            raise ConfigError(
                f"{other.given} and {scan.given} both seem to be from {scan.date}. If they are "
                "tiles of one scan, give their folder, or a pattern in quotes. If not, put each "
                "one's date before it, as in 2019-08-21=PATH."
            )


def _columns(path: str) -> tuple[list[str], list[str]]:
    """Lines for the columns with other names than the default, and those that are not clear."""
    table, _ = read_table(path, [*_OTHER_HEADINGS, "xtop", "ytop", "easting", "northing"])
    headings = [str(name) for name in table.attrs.get("headings", table.columns) if name]
    lines, unknown = [], []
    areas = [heading for heading in headings if re.fullmatch(_CROWN_AREA, heading_key(heading))]
    for key, pattern in _OTHER_HEADINGS.items():
        if key in map(heading_key, headings):
            continue
        likely = [heading for heading in headings if re.fullmatch(pattern, heading_key(heading))]
        if key == "height" and areas and not likely:  # elsewhere, Z may be the ground's
            likely = [heading for heading in headings if heading_key(heading) == "z"]
        if len(likely) == 1:
            lines.append(f"      {key}: {_quoted(likely[0])}")
        elif key == "volume" and len(areas) == 1 and not likely:
            lines.append(
                f"      area: {_quoted(areas[0])}  # times the height, for want of a volume"
            )
        elif key not in _OPTIONAL:
            lines.append(f"      {key}:  # one of {_quoted(headings)}")
            unknown.append(key)
    return ["    columns:  # volume is in m³", *lines] if lines else [], unknown
