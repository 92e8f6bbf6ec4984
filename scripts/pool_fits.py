"""Pool each model's fits, and write its results and the tables that the models share."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from crownlink.analysis.fits import planned_fits
from crownlink.analysis.outcome_files import (
    shared_table,
    write_estimate,
    write_no_estimate,
    write_outcome,
)
from crownlink.config.growth import SPLINE
from crownlink.core.job import job
from crownlink.fitting.averaging import Averaging
from crownlink.fitting.pool import Estimate
from crownlink.fitting.storage import read_fits, read_pilot, read_rows
from crownlink.io.outcomes import why_not_fitted
from crownlink.io.tables import write_csv
from crownlink.io.vectors import read_layer_crs

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def batches_of(pilot: Path) -> list[Path]:
    return [batch for batch in map(Path, files.batches) if batch.parent == pilot.parents[1]]


def reason_against(pilot: Path) -> str | None:
    """Why the outcome whose pilot is in this folder was not fitted to some linkage, if so."""
    folders = [pilot, *(batch / pilot.name for batch in batches_of(pilot))]
    return next(filter(None, map(why_not_fitted, folders)), None)


def pooled(averaging: Averaging, pilot: Path) -> Estimate:
    """The estimate of the outcome whose pilot is in this folder."""
    setup = read_pilot(pilot, averaging.family)
    if averaging.name.method != "la":
        return averaging.single(read_fits(pilot / "fits.json")[0], setup)
    fitted = [one for batch in batches_of(pilot) for one in read_fits(batch / f"{pilot.name}.json")]
    return averaging.pooled(fitted, setup)


files, params, out = snakemake.input, snakemake.params, snakemake.output
results, shared = Path(out.summary).parent, defaultdict(list)
against_first: dict[str, str | None] = {}
for plan, pilots, path, aside in zip(
    params.plans, files.pilots, out.notes, params.asides, strict=True
):
    with job(snakemake.log.log, path, aside) as notes:
        for outcome, averaging in planned_fits(**plan):
            name, pilot = averaging.name, Path(pilots, outcome.name)
            reason = reason_against(pilot)
            if name.model != SPLINE:
                # A baseline is for comparison, and must not pass for the first method's answer.
                reason = against_first.setdefault(name.model, reason) or reason
            if reason:
                write_no_estimate(results, name, outcome.name, reason)
                continue
            estimate = pooled(averaging, pilot)
            tables = estimate.tables
            checks = pd.DataFrame({"outcome": outcome.name, **tables.pop("checks")})
            if name.model == SPLINE:
                rows, crs = read_rows(pilot / "rows.parquet"), read_layer_crs(files.domain)
                write_outcome(results / outcome.name, name, estimate, rows, crs)
                subject, tables = f"{name}_{outcome.name}", {}
            else:
                write_estimate(results, name, estimate)
                subject = str(name)
            notes.count("growth", subject, estimate.counts)
            for key, table in {**tables, "checks": checks}.items():
                shared[key].append(pd.DataFrame({**name._asdict(), **table}))
with job(snakemake.log.log):
    for key in ("summary", "fits", "scores", "checks"):
        write_csv(getattr(out, key), shared_table(key, shared[key]))
