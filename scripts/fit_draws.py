"""Fit one model to each of its outcomes in a batch of linkage draws."""

from pathlib import Path
from typing import TYPE_CHECKING

from crownlink.analysis.fits import planned_fits
from crownlink.core.atomic import staged
from crownlink.core.job import job
from crownlink.core.progress import with_progress
from crownlink.fitting.pool import Fitted
from crownlink.fitting.storage import read_pilot, write_fits
from crownlink.history.history import history_of
from crownlink.history.stand import read_stand
from crownlink.io.outcomes import why_not_fitted, write_not_fitted
from crownlink.linkage.checkpoints import read_draw
from crownlink.outcomes.common.outcome import NothingToFitError

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log), staged(snakemake.output.folder) as folder:
    files, params, wildcards = snakemake.input, snakemake.params, snakemake.wildcards
    stand = read_stand(files, **params.stand)
    planned = [
        (outcome, averaging, read_pilot(own, averaging.family))
        for outcome, averaging in planned_fits(**params.plan)
        if not why_not_fitted(own := Path(files.pilot, outcome.name))
    ]
    fitted: dict[str, list[Fitted]] = {outcome.name: [] for outcome, *_ in planned}
    start, end = int(wildcards.start), int(wildcards.end)
    folder.mkdir()
    for number in with_progress(range(start, end), f"Fits {start + 1} to {end} of {wildcards.fit}"):
        if not (wanted := [each for each in planned if each[0].name in fitted]):
            break
        history = history_of(stand, read_draw(files.draws, number), number)
        for outcome, averaging, setup in wanted:
            try:
                rows = outcome.rows(history)
            except NothingToFitError as reason:
                # To pool just the other draws would favour the linkages with more trees.
                why = f"In linkage draw {number}: {reason}"
                write_not_fitted(folder / outcome.name, why)
                del fitted[outcome.name]
                continue
            fitted[outcome.name].append(averaging.fit(rows, number, setup, params.samples))
    for name, fits in fitted.items():
        write_fits(folder / f"{name}.json", fits)
