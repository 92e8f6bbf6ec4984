"""Read the results that figures and the report share."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from crownlink.config.growth import FitName
from crownlink.config.site import Site
from crownlink.covariates.storage import read_terms
from crownlink.growth.model import Model
from crownlink.growth.storage import read_growth_table, read_rows, read_setup
from crownlink.io.mosaic import read_raster
from crownlink.io.outcomes import why_not_fitted
from crownlink.io.posteriors import read_posterior
from crownlink.io.tables import read_csv, read_parquet, read_rates, read_result_table
from crownlink.io.vectors import read_polygons
from crownlink.report.findings import Findings, FittedModel, FittedOutcome


class FindingsFiles(NamedTuple):
    domain: str
    records: str
    covariates: str
    traces: str
    blocks: str
    checks: str
    rates: str
    """Empty for the paper's linkage model."""
    outcomes: Sequence[str]
    """Their folders."""
    spline_pilots: str
    tables: Sequence[str]
    """Like the fields below, in the order of `Site.fits`."""
    posteriors: Sequence[str]
    pilots: Sequence[str]
    samples: Sequence[str]


def read_findings(site: Site, files: FindingsFiles) -> Findings:
    fits = zip(site.fits, files.posteriors, files.pilots, files.samples, strict=True)
    folders = {Path(folder).name: Path(folder) for folder in files.outcomes}
    not_fitted = {name: why for name, folder in folders.items() if (why := why_not_fitted(folder))}
    outcomes = {
        name: _read_outcome(folder, site.spline, Path(files.spline_pilots, f"{name}.parquet"))
        for name, folder in folders.items()
        if name not in not_fitted
    }
    scores = read_growth_table(files.tables, "scores")
    if "volume" in outcomes:
        of_spline = read_result_table(folders["volume"] / "scores.csv")
        scores = pd.concat([of_spline, scores], ignore_index=True)
    return Findings(
        site=site,
        domain=read_polygons(files.domain),
        records=read_parquet(files.records),
        traces=read_parquet(files.traces),
        blocks=read_result_table(files.blocks),
        growth=read_growth_table(files.tables, "summary"),
        scores=scores,
        terms=read_terms(files.covariates, site.covariates.interactions),
        fitted={name: _read_model(*paths) for name, *paths in fits},
        rates=read_rates(files.rates) if files.rates else None,
        outcomes=outcomes,
        not_fitted=not_fitted,
        checks=read_csv(files.checks, numbers=["looks", "random_rasters", "with_effect"]),
    )


def _read_model(posterior: str, pilot: str, sample: str) -> FittedModel:
    model, rows = read_setup(pilot).pilot.model, read_rows(sample)
    assert isinstance(model, Model)
    columns = rows.volume, rows.growth, rows.intervals.years, rows.covariates
    return FittedModel(read_posterior(posterior), model, *columns, rows.positions)


def _read_outcome(folder: Path, name: FitName, rows: Path) -> FittedOutcome:
    setup = read_setup(folder / f"{name}_pilot.json")
    assert not isinstance(setup.pilot.model, Model)
    return FittedOutcome(
        summary=read_result_table(folder / "summary.csv").set_index("parameter"),
        draws=read_posterior(folder / f"{name}.nc"),
        curve=read_result_table(folder / "curve.csv"),
        fits=read_result_table(folder / "fits.csv"),
        model=setup.pilot.model,
        edges=setup.edges,
        rows=read_rows(rows),
        maps={kind: read_raster(folder / f"{kind}.tif") for kind in ("observed", "excess")},
    )
