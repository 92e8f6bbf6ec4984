"""The settings that a config gives, what they share, and those that are refused."""

import pytest

from crownlink.config.sensitivity import settings_of
from crownlink.config.site import parse_config
from crownlink.core.errors import ConfigError

RASTERS = [{"name": "a", "date": 2019, "chm": "a.tif"}, {"name": "b", "date": 2023, "chm": "b.tif"}]
TABLES = [{"name": name, "date": 2019 + n, "trees": f"{name}.csv"} for n, name in enumerate("ab")]
WIDE = {"crowns": {"window": 5}}


def settings(scans=RASTERS, **keys):
    return {s.name: s for s in settings_of(parse_config({"name": "x", "scans": scans, **keys}))}


def test_the_usual_settings_lie_around_the_configs_own():
    found = settings(crowns={"window": 6})
    assert {name: setting.changes for name, setting in found.items()} == {
        "narrow": {"crowns.window": {"intercept": 4, "slope": 0}},
        "wide": {"crowns.window": {"intercept": 9, "slope": 0}},
        "high_crowns": {"crowns.min_height": 4},
        "tall_trees": {"stand.min_height": 10},
    }
    assert settings(crowns={"min_height": 4})["low_crowns"].site.crowns.min_height == 2
    assert list(settings(TABLES)) == ["small_trees", "tall_trees"]


def test_the_usual_settings_never_refuse_a_config_at_its_bounds():
    found = settings(crowns={"window": 30}, stand={"min_height": 100})
    assert list(found) == ["narrow", "high_crowns"]
    assert list(settings(TABLES, stand={"min_height": 0})) == ["tall_trees"]


def test_a_setting_keeps_the_keys_that_it_does_not_name():
    steep = {"crowns": {"window": {"slope": 0.2}}}
    found = settings(crowns={"window": 4, "reach": 7}, seed=9, sensitivity={"steep": steep})
    site = found["steep"].site
    assert (site.crowns.window.intercept, site.crowns.window.slope) == (4, 0.2)
    assert (site.crowns.reach, site.seed) == (7, 9)


def test_chains_are_short_unless_the_setting_gives_their_length():
    long = {**WIDE, "linkage": {"iterations": 2000}}
    found = settings(sensitivity={"short": WIDE, "long": long})
    lengths = [
        (s.quick_site.linkage.chains, s.quick_site.linkage.iterations) for s in found.values()
    ]
    assert lengths == [(2, 150), (4, 2000)]


@pytest.mark.parametrize(
    ("given", "scans", "message"),
    [
        ({"Base": WIDE}, RASTERS, "sensitivity.Base: 'base' is the name of the config"),
        ({"../up": WIDE}, RASTERS, "cannot be a name"),
        ({"a b": WIDE, "A-b": WIDE}, RASTERS, "too like 'a b'"),
        ({"s": 5}, RASTERS, "sensitivity.s: needs keys under it"),
        ({"s": None}, RASTERS, "changes nothing"),
        ({"s": {"crowns": {"min_height": 2}}}, RASTERS, "changes nothing"),
        ({"s": {"crown": {}}}, RASTERS, "unknown key 'crown'. Did you mean 'crowns'?"),
        ({"s": {"window": 5}}, RASTERS, "Put it under 'crowns'"),
        ({"s": {"crowns.window": 5}}, RASTERS, "Write it as crowns: {window: ...}"),
        ({"s": {"crowns": {"windw": 5}}}, RASTERS, "s: crowns: unknown key 'windw'. Did you"),
        ({"s": {"crowns": {"window": -1}}}, RASTERS, "s: crowns.window.intercept: .* than 0"),
        ({"s": {"domain": [0, 0, 9, 9]}}, RASTERS, "'domain' cannot vary"),
        ({"s": {"stand": {"zones": "z.gpkg"}}}, RASTERS, "'stand.zones' cannot vary"),
        ({"s": {"allometry": {"covariate": "soil"}}}, RASTERS, "not a covariate"),
        ({"s": {"crowns": {"resolution": 1}}}, RASTERS, "no scan is of points"),
        ({"s": {"linkage": {"q": 2}}}, RASTERS, "without linkage.model: paper"),
        ({"s": {"linkage": {"max_distance": 3}}}, RASTERS[:1], "nothing to link"),
        ({"s": WIDE}, TABLES, "no effect on tree tables"),
    ],
)
def test_bad_settings_are_refused(given, scans, message):
    with pytest.raises(ConfigError, match=message):
        settings(scans, sensitivity=given)
