"""Read the results that figures and the report share."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from crownlink.config.site import Site
from crownlink.core.atomic import read_json
from crownlink.growth.storage import read_growth_table, read_pilot
from crownlink.io.posteriors import read_posterior
from crownlink.io.tables import read_parquet, read_rates
from crownlink.io.vectors import read_polygons
from crownlink.report.findings import Findings, FittedModel


class FindingsFiles(NamedTuple):
    domain: str
    records: str
    covariates: str
    traces: str
    rates: str
    """Empty for the paper's linkage model."""
    tables: Sequence[str]
    """Like the fields below, in the order of `Site.fits`."""
    posteriors: Sequence[str]
    pilots: Sequence[str]
    samples: Sequence[str]


def read_findings(site: Site, files: FindingsFiles) -> Findings:
    fitted = {}
    for name, posterior, pilot, sample in zip(
        site.fits, files.posteriors, files.pilots, map(read_parquet, files.samples), strict=True
    ):
        volume, growth, years = (sample.pop(c).to_numpy() for c in ("volume", "growth", "years"))
        covariates = sample.rename(columns=lambda column: column.removeprefix("z_"))
        model = read_pilot(pilot).model
        fitted[name] = FittedModel(
            read_posterior(posterior), model, volume, growth, years, covariates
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
