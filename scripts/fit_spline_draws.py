"""Fit the spline to each outcome of a batch of linkage draws, with short chains."""

from pathlib import Path
from typing import TYPE_CHECKING

from crownlink.config.growth import SPLINE, FitName
from crownlink.core.atomic import staged
from crownlink.core.job import job
from crownlink.core.progress import with_progress
from crownlink.growth.averaging import Averaging
from crownlink.growth.estimate import Fitted
from crownlink.growth.sample import linked_trees
from crownlink.growth.stand_files import read_stand
from crownlink.growth.storage import read_setup, write_fits
from crownlink.linkage.checkpoints import read_draw

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log), staged(snakemake.output.folder) as folder:
    files, params, name = snakemake.input, snakemake.params, FitName("la", SPLINE)
    stand = read_stand(files.records, files.domain, files.covariates, files.overlay, **params.stand)
    setups = [read_setup(path) for path in Path(files.pilots).glob("*_pilot.json")]
    fitted: dict[str, list[Fitted]] = {setup.outcome: [] for setup in setups}
    start, end = int(snakemake.wildcards.start), int(snakemake.wildcards.end)
    for number in with_progress(range(start, end), f"Fits {start + 1} to {end} of {name}"):
        trees = linked_trees(stand, read_draw(files.draws, number))
        for setup in setups:
            averaging = Averaging.seeded(name, stand, params.seed, setup.outcome)
            fitted[setup.outcome].append(averaging.fit(trees, number, setup, params.samples))
    folder.mkdir()
    for outcome, fits in fitted.items():
        write_fits(Path(folder, f"{outcome}.json"), fits)
