"""Pool each model's fits, and write its results and the tables that the models share."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from crownlink.analysis.fits import planned_fits
from crownlink.analysis.outcome_files import write_estimate, write_outcome
from crownlink.config.growth import SPLINE
from crownlink.core.job import job
from crownlink.fitting.averaging import Averaging
from crownlink.fitting.pool import Estimate
from crownlink.fitting.storage import read_fits, read_rows, read_setup
from crownlink.io.outcomes import why_not_fitted, write_not_fitted
from crownlink.io.tables import write_csv
from crownlink.io.vectors import read_layer_crs

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def pooled(averaging: Averaging, pilot: Path) -> Estimate:
    """The estimate of the outcome whose pilot is in this folder."""
    setup = read_setup(pilot / "setup.json", averaging.family)
    if averaging.name.method != "la":
        return averaging.single(read_fits(pilot / "fits.json")[0], setup)
    batches = [batch for batch in map(Path, files.batches) if batch.parent == pilot.parents[1]]
    fitted = [one for batch in batches for one in read_fits(batch / f"{pilot.name}.json")]
    return averaging.pooled(fitted, setup)


files, params, out = snakemake.input, snakemake.params, snakemake.output
results, shared = Path(out.summary).parent, defaultdict(list)
for plan, pilots, path, aside in zip(
    params.plans, files.pilots, out.notes, params.asides, strict=True
):
    with job(snakemake.log.log, path, aside) as notes:
        for outcome, averaging in planned_fits(**plan):
            name, pilot = averaging.name, Path(pilots, outcome.name)
            if reason := why_not_fitted(pilot):
                write_not_fitted(results / outcome.name, reason)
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
    for key, parts in shared.items():
        write_csv(out[key], pd.concat(parts))
