"""The versions that pyproject.toml and the conda files allow."""

import importlib
import importlib.metadata
import os
import pkgutil
import re
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.version import Version
from shared_data import ROOT

import crownlink

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
NEEDED = [Requirement(entry) for entry in PROJECT["dependencies"]]


def conda_packages(environment):
    """By their names on PyPI."""
    entries = yaml.safe_load((ROOT / f"envs/{environment}.yaml").read_text())["dependencies"]
    return {
        re.sub(r"^py-|-(base|minimal)$", "", package.name): package.specifier
        for package in map(Requirement, entries)
    }


def test_every_module_imports():
    package = ROOT / "src/crownlink"
    names = [module.name for module in pkgutil.walk_packages(crownlink.__path__, "crownlink.")]
    imported = {importlib.import_module(name).__file__ for name in ["crownlink", *names]}
    assert len(imported) == len(list(package.rglob("*.py")))


@pytest.mark.skipif(
    not os.environ.get("CROWNLINK_TEST_LOWEST"), reason="it is for `make test-lowest`"
)
def test_the_lower_bounds_can_be_installed_together():
    """A bound that another dependency overrules would go untested."""
    bounds = {
        needed.name: Version(bound.version)
        for needed in NEEDED
        for bound in needed.specifier
        if bound.operator == ">=" and (not needed.marker or needed.marker.evaluate())
    }
    assert {name: Version(importlib.metadata.version(name)) for name in bounds} == bounds


def test_conda_has_the_same_bounds():
    conda = conda_packages("crownlink")
    pip = {needed.name: needed.specifier for needed in NEEDED}
    del pip["httpstan"]  # conda brings CmdStan itself
    assert pip.pop("xgboost-cpu") == pip["xgboost"]
    assert {name: conda[name] for name in pip} == pip


@pytest.mark.parametrize("environment", ["crownlink", "pdal"])
def test_conda_takes_an_sqlite_that_gdal_can_load(environment):
    assert conda_packages(environment)["sqlite"] == ">=3.50"
