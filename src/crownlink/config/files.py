"""Turn the config's paths and globs into lists of files."""

import glob
import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from crownlink.config.companions import with_companions
from crownlink.config.covariates import PolygonCovariate, RasterCovariate
from crownlink.config.formats import BY_SOURCE, VECTORS
from crownlink.config.limits import MOST_FILES_IN_SCAN
from crownlink.config.scans import Scan
from crownlink.config.site import Site
from crownlink.core.errors import ConfigError

Layer = TypeVar("Layer", bound=RasterCovariate | PolygonCovariate)


def locate_files(site: Site, generated: Collection[str] = ()) -> Site:
    """The config with every input path expanded. Files in `generated` need not exist yet."""
    for name in (site.name, *(scan.name for scan in site.scans), *site.covariates.rasters):
        _refuse_unwritable(name)
    finder = _Finder(Path(site.data_dir).expanduser(), generated)
    scans = tuple(_locate_scan(scan, finder) for scan in site.scans)
    _refuse_reuse(scans)
    _refuse_shared_crowns(scans)
    rasters = _locate_layers(site.covariates.rasters, "covariates.rasters", finder)
    polygons = _locate_layers(site.covariates.polygons, "covariates.polygons", finder)
    elevation = finder.all(site.covariates.elevation or (), "covariates.elevation") or None
    located: dict[str, object] = {
        "data_dir": ".",
        "scans": scans,
        "covariates": site.covariates.model_copy(
            update={"rasters": rasters, "polygons": polygons, "elevation": elevation}
        ),
    }
    if isinstance(site.domain, str):
        located["domain"] = finder.one(site.domain, "domain")
    if site.mask:
        located["mask"] = site.mask.model_copy(update={"path": finder.one(site.mask.path, "mask")})
    if zones := site.stand.zones:
        found = zones.model_copy(update={"path": finder.one(zones.path, "stand.zones")})
        located["stand"] = site.stand.model_copy(update={"zones": found})
    if survey := site.field:
        paths = {"stems": finder.one(survey.stems, "field.stems")}
        if isinstance(survey.plots, str):
            paths["plots"] = finder.one(survey.plots, "field.plots")
        located["field"] = survey.model_copy(update=paths)
    if reference := site.simulation.reference:
        files = {
            "trees": finder.all(reference.trees, "simulation.reference.trees"),
            "rasters": _locate_layers(reference.rasters, "simulation.reference.rasters", finder),
        }
        update = {"reference": reference.model_copy(update=files)}
        located["simulation"] = site.simulation.model_copy(update=update)
    return site.model_copy(update=located)


def _any_case_of_ending(pattern: str) -> str:
    """Tiles come as both .laz and .LAZ, and only some file systems take those for the same."""

    def either_case(ending: re.Match[str]) -> str:
        return "".join(f"[{c.lower()}{c.upper()}]" if c.isalpha() else c for c in ending[0])

    return (
        re.sub(r"(\.[A-Za-z0-9]+)+$", either_case, pattern) if glob.has_magic(pattern) else pattern
    )


def _refuse_unwritable(text: str) -> None:
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        raise ConfigError(
            f"The file name {text!a} cannot be written in this locale. Set PYTHONUTF8=1."
        ) from None


class _Finder:
    def __init__(self, folder: Path, generated: Collection[str]) -> None:
        self.folder = folder
        self.generated = generated

    def all(self, patterns: Iterable[str], key: str) -> tuple[str, ...]:
        found = [file for pattern in patterns for file in self._expand(pattern, key)]
        if len(found) > MOST_FILES_IN_SCAN:
            raise ConfigError(
                f"{key}: {len(found):,} files match, above the limit of {MOST_FILES_IN_SCAN:,}. "
                "Narrow the pattern, or merge the tiles."
            )
        return tuple({Path(file).resolve(): file for file in found}.values())

    def one(self, pattern: str, key: str) -> str:
        found = self._expand(pattern, key)
        if len(found) > 1:
            raise ConfigError(f"{key}: '{pattern}' matches {len(found)} files. Name just one.")
        return found[0]

    def _expand(self, pattern: str, key: str) -> list[str]:
        _refuse_unwritable(pattern)
        # A Mac stores an accent apart from its letter, and a keyboard types them as one.
        spellings = [unicodedata.normalize(form, pattern) for form in ("NFC", "NFD")]
        found = next(filter(None, (self._matches(p, key) for p in [pattern, *spellings])), [])
        if not found:
            path = (self.folder / Path(pattern).expanduser()).absolute()
            raise ConfigError(
                f"{key}: no file matches '{path}'. Correct the path; a relative one "
                "starts at 'data_dir', which by default is the working directory."
                + " Part its folders with '/'."
                * ("\\" in pattern)
            )
        for file in found:
            if "{" in file or "}" in file:
                raise ConfigError(
                    f"{key}: Snakemake cannot take the braces in '{file}'. Rename it."
                )
        return found

    def _matches(self, pattern: str, key: str) -> list[str]:
        given = Path(pattern).expanduser()
        path = self.folder / given
        if path.is_file() or str(path) in self.generated:
            return [str(path)]
        if path.is_dir():
            endings = {**BY_SOURCE, "crowns": VECTORS}.get(key.split()[-1], BY_SOURCE["chm"])
            example = path / f"*{endings[0]}"
            raise ConfigError(f"{key}: '{path}' is a folder. Name its files, as in '{example}'.")
        matches = glob.glob(_any_case_of_ending(str(given)), root_dir=self.folder, recursive=True)  # noqa: PTH207
        return sorted(str(self.folder / m) for m in matches if (self.folder / m).is_file())


def _locate_layers(layers: Mapping[str, Layer], key: str, finder: _Finder) -> dict[str, Layer]:
    def located(name: str, layer: Any) -> Layer:
        return layer.model_copy(update={"path": finder.one(layer.path, f"{key}.{name}")})

    return {name: located(name, layer) for name, layer in layers.items()}


def _locate_scan(scan: Scan, finder: _Finder) -> Scan:
    located: dict[str, object] = {
        key: finder.all(patterns, f"scan '{scan.name}', {key}")
        for key in (scan.source, "terrain")
        if (patterns := getattr(scan, key))
    }
    if scan.pdal_pipeline:
        key = f"scan '{scan.name}', pdal_pipeline"
        located["pdal_pipeline"] = finder.one(scan.pdal_pipeline, key)
    if imagery := scan.imagery:
        key = f"scan '{scan.name}', imagery"
        labels = imagery.labels and finder.one(imagery.labels, f"{key}.labels")
        files = {"path": finder.all(imagery.path, key), "labels": labels}
        located["imagery"] = imagery.model_copy(update=files)
    if crowns := scan.crowns:
        paths = finder.all(crowns.path, f"scan '{scan.name}', crowns")
        located["crowns"] = crowns.model_copy(update={"path": paths})
    return scan.model_copy(update=located)


def _refuse_reuse(scans: Iterable[Scan]) -> None:
    # One table may hold several scans, told apart by `where`, `columns` or `layer`.
    readers: dict[tuple[Path, str], str] = {}
    for scan in scans:
        selection = scan.model_dump_json(include={"where", "columns", "layer"})
        for file in (*getattr(scan, scan.source), *(scan.imagery.path if scan.imagery else ())):
            first = readers.setdefault((Path(file).resolve(), selection), scan.name)
            if first != scan.name:
                raise ConfigError(
                    f"scans: '{first}' and '{scan.name}' both read '{file}'. "
                    "Give each scan its own files."
                )


def _refuse_shared_crowns(scans: Iterable[Scan]) -> None:
    readers: dict[tuple[Path, str | None], str] = {}
    for name, crowns in ((scan.name, scan.crowns) for scan in scans if scan.crowns):
        for file in crowns.path:
            if (first := readers.setdefault((Path(file).resolve(), crowns.layer), name)) != name:
                raise ConfigError(
                    f"scans: '{first}' and '{name}' both have the crowns '{file}'. What is "
                    "left in a fallen tree's outline would pass for that tree. Keep them for the "
                    "scan that they were drawn on, and the other's are found in its canopy."
                )


def input_files(site: Site) -> list[str]:
    """Every file that a located config reads."""
    files: list[str | None] = []
    for scan in site.scans:
        files += [*getattr(scan, scan.source), *(scan.terrain or ()), scan.pdal_pipeline]
        files += scan.imagery.files if scan.imagery else []
        files += scan.crowns.path if scan.crowns else []
    files += [*site.covariates.files, *(site.field.files if site.field else ())]
    files += [
        site.domain if isinstance(site.domain, str) else None,
        site.mask.path if site.mask else None,
        site.stand.zones.path if site.stand.zones else None,
    ]
    return list(dict.fromkeys(with_companions(file for file in files if file)))


def reference_files(site: Site) -> list[str]:
    """Those of the simulation's reference stand."""
    reference = site.simulation.reference
    files = [*reference.trees, *(r.path for r in reference.rasters.values())] if reference else []
    return list(with_companions(files))
