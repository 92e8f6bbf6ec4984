"""Load the results that figures and the report share."""

from pathlib import Path
from typing import Any

from crownlink.config._site import Site
from crownlink.io._atomic import read_json
from crownlink.io._posteriors import read_growth_table, read_posterior
from crownlink.io._tables import read_parquet, read_rates
from crownlink.io._vectors import read_polygons
from crownlink.report._findings import Findings, FittedModel


def load_findings(site: Site, files: Any) -> Findings:
    """`files` are a rule's named inputs, with those of the fits in the order of `site.fits`."""
    fitted = {}
    for name, posterior, pilot, sample in zip(
        site.fits, files.posteriors, files.pilots, map(read_parquet, files.samples), strict=True
    ):
        volume, growth, years = (sample.pop(c).to_numpy() for c in ("volume", "growth", "years"))
        covariates = sample.rename(columns=lambda column: column.removeprefix("z_"))
        shared = read_json(pilot)["shared"]
        fitted[name] = FittedModel(
            read_posterior(posterior), shared, volume, growth, years, covariates
        )
    return Findings(
        site=site,
        domain=read_polygons(files.domain),
        records=read_parquet(files.records),
        traces=read_parquet(files.traces),
        growth=read_growth_table(files.tables, "summary"),
        scores=read_growth_table(files.tables, "scores"),
        scaling=read_json(Path(files.covariates) / "scaling.json"),
        fitted=fitted,
        rates=read_rates(files.rates) if files.rates else None,
    )
