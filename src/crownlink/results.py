"""Open a folder of the workflow's results. See docs/python.md."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from crownlink.config.growth import OUTCOMES, PAPERS_OUTCOME, SPLINE, FitName
from crownlink.config.section import suggest
from crownlink.core.atomic import read_json
from crownlink.core.errors import InputError
from crownlink.io.outcomes import all_not_fitted, why_model_not_fitted, why_not_fitted
from crownlink.io.posteriors import read_posterior
from crownlink.io.provenance import FORMAT_VERSION
from crownlink.io.tables import read_parquet, read_result_table
from crownlink.io.vectors import read_layer_crs

if TYPE_CHECKING:
    import geopandas

_FIELD_TABLES = "matches", "detection", "summary", "plots", "crowns", "stems", "visits", "checks"
_TABLES = {
    "stand": ("stand/summary.csv", "stand"),
    "stand_draws": ("stand/draws.parquet", "stand"),
    "flights": ("stand/flights.csv", "stand"),
    "doubts": ("stand/doubts.csv", "stand"),
    **{f"field_{name}": (f"field/{name}.csv", "field") for name in _FIELD_TABLES},
    "sensitivity": ("sensitivity/summary.csv", "sensitivity"),
    "sensitivity_stems": ("sensitivity/stems.csv", "sensitivity"),
    "imagery": ("imagery/summary.csv", "stand"),
    "imagery_crowns": ("imagery/crowns.csv", "stand"),
    "links": ("linkage/links.csv", "linkage"),
    "linkage": ("linkage/summary.csv", "linkage"),
    "blocks": ("linkage/blocks.csv", "linkage"),
    "fates": ("linkage/fates.csv", "linkage"),
    "rates": ("linkage/rates.csv", "linkage"),
    "growth": ("growth/summary.csv", "growth"),
    **{name: (f"growth/{name}/summary.csv", "growth") for name in OUTCOMES},
    **{f"{name}_curve": (f"growth/{name}/curve.csv", "growth") for name in OUTCOMES},
    "checks": ("growth/checks.csv", "growth"),
    "budget": ("growth/budget.csv", "growth"),
    "account": ("account.csv", "growth"),
    "trees": ("linked_trees.csv", "all"),
    "tree_scans": ("tree_scans.csv", "stand"),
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
        """Read one of the result tables.

        Args:
            name: Such as `stand`, `tree_scans` or `links`. An unknown one gets a list of them.

        Returns:
            The table, with ids and the names of scans and zones as text.

        Examples:
            >>> list(results.table("tree_scans").query("tree == 0")["scan"])
            ['2015', '2021']
        """
        if name not in _TABLES:
            raise InputError(f"There is no table '{name}'. Choose from: {', '.join(_TABLES)}.")
        path = self._existing(*_TABLES[name])
        table = read_parquet(path) if path.suffix == ".parquet" else read_result_table(path)
        if name == "growth" and table.empty:
            reasons = (why for fit, why in self.not_fitted.items() if fit not in OUTCOMES)
            reason = next(
                reasons, "List them as growth.models, or ask for an outcome, as 'volume'."
            )
            raise InputError(f"The paper's models were not fitted. {reason}")
        return table

    def draws(
        self, method: str | None = None, model: str | None = None, *, outcome: str | None = None
    ) -> pd.DataFrame:
        """Read a pooled posterior. By default it is the first fit's in `table("growth")`.

        Args:
            method: `la`, `ndm` or `pom`.
            model: `spline`, or one of the paper's.
            outcome: One of the spline's, such as `height`.

        Returns:
            A row for each draw, and a column for each parameter.

        Examples:
            >>> "typical_growth" in results.draws(outcome="height")
            True
        """
        if outcome not in (None, *OUTCOMES) or (outcome and model not in (None, SPLINE)):
            raise InputError(f"An outcome is the spline's, and one of: {', '.join(OUTCOMES)}.")
        outcome = outcome or (PAPERS_OUTCOME if model == SPLINE else None)
        main = self.table(outcome or "growth").iloc[0]
        name = FitName(method or main["method"], model or main["model"])
        folder = f"growth/{outcome}" if outcome else "growth"
        if reason := why_model_not_fitted(self.folder / folder, str(name)):
            raise InputError(f"{name} was not fitted. {reason}")
        return read_posterior(self._existing(f"{folder}/{name}.nc", "growth"))

    def trees(self) -> "geopandas.GeoDataFrame":
        """Read the trees of the best linkage.

        Returns:
            `table("trees")`, with each tree as a point.

        Examples:
            >>> results.trees().crs.to_epsg()
            32613
        """
        import geopandas  # slow to import

        table, crs = self.table("trees"), read_layer_crs(self._existing("domain.gpkg", "all"))
        return geopandas.GeoDataFrame(
            table, geometry=geopandas.points_from_xy(table.x, table.y), crs=crs
        )

    def crowns(self, scan: str | int) -> "geopandas.GeoDataFrame":
        """Read a scan's crowns.

        Args:
            scan: The name of a scan that is not a tree table.

        Returns:
            Their polygons. After a whole run, `tree` is each one's in `trees()`.

        Examples:
            >>> "tree" in results.crowns("2015")
            True
        """
        import geopandas

        scans = sorted(path.stem for path in self.folder.glob("trees/*.gpkg"))
        if str(scan) not in scans:
            raise InputError(f"{self.folder} has no trees of scan '{scan}'. {suggest(scan, scans)}")
        path = self.folder / f"trees/{scan}.gpkg"
        if "crowns" not in set(geopandas.list_layers(path)["name"]):
            raise InputError(f"Scan '{scan}' is a tree table, which has no crowns. Use trees().")
        crowns = geopandas.read_file(path, layer="crowns")
        if (self.folder / "linked_records.csv").exists():
            members = read_result_table(self.folder / "linked_records.csv")
            tree = members[members["scan"] == str(scan)].set_index("id")["tree"]
            crowns["tree"] = crowns["id"].map(tree).astype("Int64")
        return crowns

    @property
    def not_fitted(self) -> dict[str, str]:
        """Why each outcome, or each fit of the paper's such as `la_skew_t`, has no results."""
        return all_not_fitted(self.folder / "growth")

    @property
    def warnings(self) -> list[str]:
        """The lines of warnings.txt."""
        return self._existing("warnings.txt", "growth").read_text(encoding="utf-8").splitlines()

    def _existing(self, name: str, target: str) -> Path:
        if reason := why_not_fitted((self.folder / name).parent):
            raise InputError(f"{(self.folder / name).parent} was not fitted. {reason}")
        if not (self.folder / name).exists():
            raise InputError(
                f"{self.folder / name} does not exist. Run the target '{target}', with the method "
                "or model that makes it."
            )
        return self.folder / name


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Open a run's results, of this release or an earlier one.

    Args:
        folder: `results/<name>`.

    Returns:
        The results, whose files are read when they are asked for.

    Examples:
        >>> import crownlink
        >>> results = crownlink.open_results("results/demo")
        >>> results.not_fitted
        {}
    """
    path = Path(folder)
    if not any((path / file).exists() for file, _ in _TABLES.values()):
        raise InputError(f"{path} holds no crownlink results. Name the folder results/<name>.")
    provenance = path / "provenance.json"
    if provenance.exists() and read_json(provenance)["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer crownlink. Upgrade to read it.")
    return Results(path)
