"""Read the results that the figures and the report draw on."""

from pathlib import Path

import numpy as np
import pandas as pd

from crownlink.config.growth import PAPERS_OUTCOME, FitName
from crownlink.config.site import Site
from crownlink.covariates.storage import read_terms
from crownlink.fitting.sample import Sample
from crownlink.fitting.self_check import CHECK_COLUMNS
from crownlink.fitting.storage import read_rows, read_setup
from crownlink.io.crs import crs_label
from crownlink.io.mosaic import Mosaic, read_raster
from crownlink.io.outcomes import all_not_fitted
from crownlink.io.posteriors import read_posterior
from crownlink.io.tables import read_csv, read_parquet, read_result_table
from crownlink.io.vectors import read_layer_crs, read_polygons
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.outcomes.common.outcome import outcome_named
from crownlink.outcomes.families.base import SplineModel
from crownlink.paper.model import PaperModel
from crownlink.report import not_fitted
from crownlink.report.findings import Findings, FittedModel, FittedOutcome
from crownlink.report.forest.scene import Scene


def read_findings(site: Site, folder: Path) -> Findings:
    """`folder` is `results/<name>`."""
    growth, rates = folder / "growth", folder / "linkage/rates.csv"
    reasons = all_not_fitted(growth)
    outcomes = {n: _read_outcome(site, folder, n) for n in site.growth.outcomes if n not in reasons}
    scored = [growth / PAPERS_OUTCOME] * (PAPERS_OUTCOME in outcomes) + [growth]
    scores = (read_result_table(place / "scores.csv") for place in scored)
    return Findings(
        site=site,
        scene=read_scene(site, folder),
        traces=read_parquet(folder / "linkage/traces.parquet"),
        blocks=read_result_table(folder / "linkage/blocks.csv"),
        growth=read_result_table(growth / "summary.csv"),
        scores=pd.concat(scores, ignore_index=True),
        terms=read_terms(folder / "covariates", site.covariates.interactions),
        fitted={name: _read_model(folder, name) for name in site.fits if str(name) not in reasons},
        rates=None if site.linkage.model == "paper" else read_result_table(rates),
        outcomes=outcomes,
        not_fitted=not_fitted.in_words(site, reasons),
        checks=read_csv(growth / "checks.csv", numbers=CHECK_COLUMNS[1:]),
    )


def read_scene(site: Site, folder: Path) -> Scene:
    """The part of the findings that the map and the gallery show."""
    records = read_parquet(folder / "linkage/records.parquet")
    place_in_tables = np.argsort(np.lexsort((records["row"], records["scan"])))
    members = pd.read_csv(folder / "linked_records.csv", usecols=["tree"])
    crs = read_layer_crs(folder / "domain.gpkg")
    mapped = {number: scan.name for number, scan in enumerate(site.scans) if not scan.trees}
    return Scene(
        scans=[scan.name for scan in site.scans],
        years=site.years,
        size=site.size,
        domain=read_polygons(folder / "domain.gpkg"),
        shifts=Shifts.of_table(read_result_table(folder / "linkage/blocks.csv")),
        records=records,
        pairs=read_parquet(folder / "work/pairs.parquet"),
        trees=read_parquet(folder / "work/best_trees.parquet"),
        tree_of_record=members["tree"].to_numpy()[place_in_tables],
        canopies={n: Mosaic.of([str(folder / f"canopy/{name}.tif")]) for n, name in mapped.items()},
        crown_files={n: str(folder / f"trees/{name}.gpkg") for n, name in mapped.items()},
        images={
            site.scans.index(scan): Mosaic.of([str(folder / f"imagery/{scan.name}.tif")])
            for scan in site.imaged_scans
        },
        crs=crs_label(crs) if crs else "",
    )


def _read_rows(folder: Path, name: FitName, outcome: str) -> Sample:
    return read_rows(folder / f"work/fits/{name}/pilot/{outcome}/rows.parquet")


def _read_model(folder: Path, name: FitName) -> FittedModel:
    model = read_setup(folder / f"growth/{name}_pilot.json", PaperModel).pilot.model
    assert isinstance(model, PaperModel)
    rows = _read_rows(folder, name, PAPERS_OUTCOME)
    columns = rows.size, rows.response, rows.intervals.years, rows.covariates
    return FittedModel(
        read_posterior(folder / f"growth/{name}.nc"), model, *columns, rows.positions
    )


def _read_outcome(site: Site, folder: Path, name: str) -> FittedOutcome:
    outcome, own = outcome_named(name, site.size, site.has_canopies), folder / "growth" / name
    setup = read_setup(own / f"{site.spline}_pilot.json", outcome.family)
    assert isinstance(setup.pilot.model, SplineModel)
    return FittedOutcome(
        outcome=outcome,
        summary=read_result_table(own / "summary.csv").set_index("parameter"),
        draws=read_posterior(own / f"{site.spline}.nc"),
        curve=read_result_table(own / "curve.csv"),
        fits=read_result_table(own / "fits.csv"),
        model=setup.pilot.model,
        edges=setup.edges,
        rows=_read_rows(folder, site.spline, name),
        maps={kind: read_raster(own / f"{kind}.tif") for kind in ("observed", "excess")},
    )
