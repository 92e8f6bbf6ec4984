"""Generate, link, fit and score a batch of one cell's data sets."""

import logging
from typing import TYPE_CHECKING

import pandas as pd

from crownlink.config.study import Study
from crownlink.core.job import job
from crownlink.core.progress import with_progress
from crownlink.io.tables import write_parquet
from crownlink.simulation.arrivals import ArrivalProcess
from crownlink.simulation.reference_files import read_reference
from crownlink.simulation.trial import Row, Trial, run_trial

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    study, cell = Study(**snakemake.params.study), snakemake.wildcards
    reference = read_reference(snakemake.input.reference)
    trials = [
        Trial.in_cell(reference, cell.stand, float(cell.noise), float(cell.alpha), dataset)
        for dataset in range(int(cell.start), int(cell.end))
    ]
    # Warnings about one made-up data set are no use, and the tables count the poor fits.
    for stage in ("linkage", "fitting.pool", "outcomes", "paper"):
        logging.getLogger(f"crownlink.{stage}").setLevel(logging.ERROR)

    process = ArrivalProcess(reference)
    scores: list[Row] = []
    estimates: list[Row] = []
    for trial in with_progress(trials, f"Data sets at density {cell.stand}, σ {cell.noise}"):
        linkage, growth = run_trial(process, trial, study, snakemake.params.seed)
        scores, estimates = scores + linkage, estimates + growth
    columns = [*vars(trials[0]), "method", "precision", "recall", "f1"]
    write_parquet(snakemake.output.linkage, pd.DataFrame(scores, columns=columns))
    write_parquet(snakemake.output.estimates, pd.DataFrame(estimates))
