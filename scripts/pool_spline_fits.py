"""Pool the spline's fits, and write each outcome's summary, draws, curve and maps."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from crownlink.config.growth import SPLINE, FitName
from crownlink.core.atomic import read_json, write_json
from crownlink.core.job import job
from crownlink.growth.averaging import pooling_stream
from crownlink.growth.estimate import Estimate
from crownlink.growth.outcome_files import write_outcome
from crownlink.growth.storage import read_fits, read_rows, read_setup
from crownlink.io.outcomes import write_not_fitted
from crownlink.io.vectors import read_layer_crs

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes, snakemake.params.aside) as notes:
    files, params = snakemake.input, snakemake.params
    name, pilots = FitName(params.method, SPLINE), Path(files.pilots)
    passed_over = read_json(pilots / "passed_over.json")
    checks: list[dict[str, Any]] = []
    for outcome, folder in zip(params.outcomes, snakemake.output.folders, strict=True):
        if outcome in passed_over:
            write_not_fitted(folder, passed_over[outcome])
            continue
        setup = read_setup(pilots / f"{outcome}_pilot.json")
        rng = pooling_stream(params.seed, name, outcome)
        if name.method == "la":
            batches = (read_fits(Path(batch, f"{outcome}.json")) for batch in files.batches)
            estimate = Estimate.pooled([one for batch in batches for one in batch], setup, rng)
        else:
            estimate = Estimate.single(read_fits(pilots / f"{outcome}.json")[0], setup, rng)
        rows = read_rows(pilots / f"{outcome}.parquet")
        write_outcome(folder, name, estimate, rows, read_layer_crs(files.domain))
        checks += estimate.tables["checks"].assign(**name._asdict()).to_dict("records")
        notes.count("growth", f"{name}_{outcome}", estimate.fates)
    write_json(snakemake.output.checks, {"checks": checks})
