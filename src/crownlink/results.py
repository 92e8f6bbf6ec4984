"""Open a folder of the workflow's results. See docs/python.md."""

import os
from pathlib import Path

import pandas as pd

from crownlink.config.growth import FitName
from crownlink.core.atomic import read_json
from crownlink.core.errors import InputError
from crownlink.io.posteriors import read_posterior
from crownlink.io.provenance import FORMAT_VERSION
from crownlink.io.tables import read_result_table

_TABLES = {
    "links": ("linkage/links.csv", "linkage"),
    "linkage": ("linkage/summary.csv", "linkage"),
    "fates": ("linkage/fates.csv", "linkage"),
    "rates": ("linkage/rates.csv", "linkage"),
    "growth": ("growth/summary.csv", "growth"),
    "budget": ("growth/budget.csv", "growth"),
    "account": ("account.csv", "growth"),
    "trees": ("linked_trees.csv", "all"),
    "coverage": ("simulation/coverage.csv", "simulation"),
    "accuracy": ("simulation/accuracy.csv", "simulation"),
}


class Results:
    """What `open_results` returns. Files are read when they are asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __repr__(self) -> str:
        present = [name for name, (path, _) in _TABLES.items() if (self.folder / path).exists()]
        return f"<Results in {self.folder}, with the tables {', '.join(present)}>"

    def table(self, name: str) -> pd.DataFrame:
        """`links`, `linkage`, `fates`, `rates`, `growth`, `budget`, `account`, `trees`,
        `coverage` or `accuracy`. Ids and scans' names are text.
        """
        if name not in _TABLES:
            raise InputError(f"There is no table '{name}'. Choose from: {', '.join(_TABLES)}.")
        return read_result_table(self._existing(*_TABLES[name]))

    def draws(self, method: str | None = None, model: str | None = None) -> pd.DataFrame:
        """The pooled posterior, with a column for each parameter. By default, the main fit's."""
        main = self.table("growth").iloc[0]
        name = FitName(method or main["method"], model or main["model"])
        return read_posterior(self._existing(f"growth/{name}.nc", "growth"))

    @property
    def warnings(self) -> list[str]:
        return self._existing("warnings.txt", "growth").read_text(encoding="utf-8").splitlines()

    def _existing(self, name: str, target: str) -> Path:
        if not (self.folder / name).exists():
            raise InputError(
                f"{self.folder / name} does not exist. Run the target '{target}', with the method "
                "or model that makes it."
            )
        return self.folder / name


def open_results(folder: str | os.PathLike[str]) -> Results:
    """`folder` is `results/<name>`."""
    path = Path(folder)
    if not any((path / file).exists() for file, _ in _TABLES.values()):
        raise InputError(f"{path} holds no crownlink results. Name the folder results/<name>.")
    provenance = path / "provenance.json"
    if provenance.exists() and read_json(provenance)["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer crownlink. Upgrade to read it.")
    return Results(path)
