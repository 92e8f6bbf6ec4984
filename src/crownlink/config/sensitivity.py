"""The `sensitivity` section: the settings under which the census is repeated."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from crownlink.config.crowns import Canopy
from crownlink.config.linkage import Sampling
from crownlink.config.section import Section, suggest
from crownlink.config.site import Site, parse_config
from crownlink.core.errors import ConfigError
from crownlink.core.job import SETTINGS_FOLDER

BASE = "base"
"""The setting that is the config as it stands."""

_SECTIONS = "crowns", "linkage", "stand", "allometry"
_OF_POINTS = {f"crowns.{key}" for key in (*Canopy.model_fields, "match_density", "one_ground")}
_OF_PAPERS_MODEL = {f"linkage.{key}" for key in ("q", "variance_shape", "variance_scale")}
# The census reads 50 linkages, and no link probabilities or parameters that need long chains.
_CHAINS, _SWEEPS = 2, 150

# Each stage in order: the keys that it is the first to use, and its files that later stages read.
_STAGES: tuple[tuple[tuple[str, ...], tuple[str, ...]], ...] = (
    (
        (*_OF_POINTS, "crowns.max_height"),
        ("canopy/", "terrain/", "domain.gpkg", "stand/zones.gpkg"),
    ),
    (("crowns.",), ("trees/", "work/records.parquet")),
    (
        ("linkage.", "seed"),
        ("linkage/", "covariates", "work/overlay.npz", "work/pairs.parquet", "work/chances.npz"),
    ),
    (
        ("allometry.",),
        (
            "work/published_equations.parquet",
            "work/evidence.npz",
            "work/field/",
            "field/crowns.csv",
        ),
    ),
)


@dataclass(frozen=True)
class Setting:
    name: str
    changes: Mapping[str, Any]
    """The keys that differ from the config's, such as `crowns.window`, with their values."""
    site: Site

    @property
    def shared(self) -> list[str]:
        """How the paths begin of the results that its changes leave as they are."""
        paths: list[str] = []
        for keys, files in _STAGES:
            if any(key.startswith(keys) for key in self.changes):
                break
            paths += files
        return paths

    @property
    def has_own_trees(self) -> bool:
        return "trees/" not in self.shared

    @property
    def has_own_links(self) -> bool:
        return self.site.has_intervals and "linkage/" not in self.shared

    @property
    def folder(self) -> str:
        """Where its own results go."""
        return f"results/{self.site.name}/{SETTINGS_FOLDER}/{self.name}"

    @property
    def word(self) -> str:
        """Its name as part of a rule's."""
        return re.sub(r"\W", "_", self.name).casefold()

    @property
    def quick_site(self) -> Site:
        """Its config, with no more sampling than a census needs unless it asks for more."""
        if any(f"linkage.{key}" in self.changes for key in Sampling.model_fields):
            return self.site
        linkage = self.site.linkage
        short = {
            "chains": min(linkage.chains, _CHAINS),
            "iterations": min(linkage.iterations or _SWEEPS, _SWEEPS),
        }
        return self.site.model_copy(update={"linkage": linkage.model_copy(update=short)})


def settings_of(site: Site) -> list[Setting]:
    """All but the base. Raises a ConfigError for one that cannot be run."""
    if not site.scans:
        return []
    found: dict[str, Setting] = {}
    for name, keys in (site.sensitivity or _usual_settings(site)).items():
        try:
            setting = _setting(site, name, keys)
            if setting.word == BASE:
                raise ValueError(f"'{BASE}' is the name of the config as it stands. Rename it.")
            if like := found.get(setting.word):
                raise ValueError(f"its name is too like '{like.name}'. Rename one.")
        except ValueError as error:
            raise ConfigError(
                f"The config has to be corrected:\n  sensitivity.{name}: {error}"
            ) from None
        found[setting.word] = setting
    return list(found.values())


def _usual_settings(site: Site) -> dict[str, Any]:
    """A narrower and a wider window, and another least height for crowns and for the census."""
    window, lowest, least = site.crowns.window, site.crowns.min_height, site.stand.min_height

    def scaled(factor: float) -> dict[str, Any]:
        keys = {
            "intercept": min(factor * window.intercept, 30),
            "slope": min(factor * window.slope, 1),
        }
        return {"crowns": {"window": {key: float(f"{value:.3g}") for key, value in keys.items()}}}

    # Crowns have to start below the census's trees, or none is seen to grow in.
    name, other = ("high_crowns", 2 * lowest) if 2 * lowest < least else ("low_crowns", lowest / 2)
    tall = {"tall_trees": {"stand": {"min_height": min(2 * least, 100) or 5}}}
    if site.finds_crowns:
        usual = {"narrow": scaled(2 / 3), "wide": scaled(1.5)}
        usual |= {name: {"crowns": {"min_height": other}}, **tall}
    else:
        usual = {"small_trees": {"stand": {"min_height": least / 2}}, **tall}
    return {name: keys for name, keys in usual.items() if _changes(site, _varied(site, keys))}


def _setting(site: Site, name: str, keys: Any) -> Setting:
    if not isinstance(keys or {}, dict):
        raise ValueError(f"needs keys under it, such as {{crowns: {{window: 5}}}}, not {keys!r}.")
    for key in keys or {}:
        _refuse_fixed(str(key))
    varied = _varied(site, keys or {})
    if not (changes := _changes(site, varied)):
        raise ValueError("it changes nothing in the config. Give it another value, or remove it.")
    for key in changes:
        if cause := next(_why_idle(key, varied), None):
            raise ValueError(f"'{key}' {cause}. Remove it from the setting.")
    return Setting(name, changes, varied)


def _refuse_fixed(key: str) -> None:
    free = [*_SECTIONS, "seed"]
    section, dot, inner = key.partition(".")
    if key in free:
        return
    if section not in Site.model_fields:
        owners = [name for name in _SECTIONS if key in Site.keys_at([name])]
        fix = f"Put it under '{owners[0]}'." if owners else suggest(key, free)
        raise ValueError(f"unknown key '{key}'. {fix}")
    if dot and section in free:
        raise ValueError(f"unknown key '{key}'. Write it as {section}: {{{inner}: ...}}.")
    raise ValueError(
        f"'{key}' cannot vary. A setting may change {', '.join(free)}. For anything else, run "
        "another config with its own name."
    )


def _varied(site: Site, keys: Mapping[str, Any]) -> Site:
    config = {key: getattr(site, key) for key in site.model_fields_set - {"sensitivity"}}
    # Nothing is fitted, so the chains need keep no more linkages than the census reads.
    config["growth"] = site.growth.model_copy(update={"draws": 1, "spatial": False})
    for key, value in keys.items():
        was = getattr(site, key)
        is_section = isinstance(was, Section)
        config[key] = _merged(was.model_dump(exclude_unset=True), value) if is_section else value
    try:
        return parse_config(config)
    except ConfigError as error:
        raise ValueError(" ".join(map(str.strip, str(error).splitlines()[1:]))) from None


def _merged(was: Any, given: Any) -> Any:
    if not isinstance(was, dict) or not isinstance(given, dict | None):
        return given
    return was | {key: _merged(was.get(key), value) for key, value in (given or {}).items()}


def _changes(site: Site, varied: Site) -> dict[str, Any]:
    def values(of: Site) -> dict[str, Any]:
        sections = of.model_dump(mode="json", include=set(_SECTIONS)).items()
        inner = {f"{name}.{key}": value for name, keys in sections for key, value in keys.items()}
        return {**inner, "seed": of.seed}

    before = values(site)
    return {key: value for key, value in values(varied).items() if value != before[key]}


def _why_idle(key: str, site: Site) -> Iterator[str]:
    """The reasons for which a change to this key would tell nothing."""
    if key == "stand.zones":
        yield "cannot vary, since settings are compared zone by zone"
    if key in ("crowns.chunk_size", "linkage.checkpoint_every"):
        yield "only divides the work into jobs"
    if key.startswith("crowns.") and all(scan.trees for scan in site.scans):
        yield "has no effect on tree tables"
    if key in _OF_POINTS and not any(scan.points for scan in site.scans):
        yield "has no effect, since no scan is of points"
    if key == "crowns.window" and not site.finds_crowns:
        yield "has no effect on crowns that you supply"
    if key.startswith("linkage.") and not site.has_intervals:
        yield "has no effect, since one scan has nothing to link"
    if key in _OF_PAPERS_MODEL and site.linkage.model != "paper":
        yield "has no effect without linkage.model: paper"
    if key.startswith("allometry.") and not site.size.is_crown_volume:
        yield "has no effect, since 'size' gives no biomass"
