"""Fit one model in full to each of its outcomes in a method's first linkage."""

import os
from typing import TYPE_CHECKING

# The cores are for Stan's chains. Threads in BLAS would make the rounding depend on their number.
os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")})

from crownlink.analysis.fits import check_overlaid, planned_fits
from crownlink.core.atomic import staged
from crownlink.core.job import job
from crownlink.fitting.storage import write_fits, write_pilot, write_rows
from crownlink.history.history import history_of
from crownlink.history.stand import read_stand
from crownlink.io.outcomes import write_not_fitted
from crownlink.linkage.checkpoints import read_draw
from crownlink.outcomes.common.outcome import NothingToFitError
from crownlink.paper.baselines import baseline_history

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

files, params, out = snakemake.input, snakemake.params, snakemake.output
with job(snakemake.log.log, out.notes, params.aside), staged(out.folder) as folder:
    stand = read_stand(files, **params.stand)
    method, _ = params.plan["name"]
    if method == "la":
        history = history_of(stand, read_draw(files.linkage[0], 0))
    else:
        history = baseline_history(method, stand, files.linkage, params.overlay_scan)
    for outcome, averaging in planned_fits(**params.plan):
        own = folder / outcome.name
        try:
            if method == "pom":
                check_overlaid(outcome, history, params.overlay_scan)
            full = averaging.pilot(outcome.rows(history), snakemake.threads)
        except NothingToFitError as reason:
            write_not_fitted(own, str(reason))
            continue
        write_pilot(own, full.setup)
        write_rows(own / "rows.parquet", full.rows.sample)
        if method != "la":
            write_fits(own / "fits.json", [averaging.described(full)])
