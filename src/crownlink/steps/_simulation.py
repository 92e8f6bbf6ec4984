"""The simulation's jobs."""

import logging
from collections.abc import Sequence
from typing import Any

import pandas as pd
import shapely

from crownlink._progress import with_progress
from crownlink.config._study import Study
from crownlink.io._reference_stands import read_reference
from crownlink.io._tables import write_parquet
from crownlink.simulation._arrivals import ArrivalProcess
from crownlink.simulation._reference import ReferenceStand
from crownlink.simulation._trial import Row, Trial, generate, run_trial


def trials_of(
    reference: ReferenceStand, stand: str, noise: float, alpha: float, datasets: Sequence[int]
) -> list[Trial]:
    density = round(reference.density, 4) if stand == "own" else float(stand)
    return [Trial(density, noise, alpha, dataset) for dataset in datasets]


def run_trials(path: str, cell: Any, study: Study, seed: int, out: Any) -> None:
    """`cell` holds the rule's wildcards."""
    reference, datasets = read_reference(path), range(int(cell.start), int(cell.end))
    trials = trials_of(reference, cell.stand, float(cell.noise), float(cell.alpha), datasets)
    process = ArrivalProcess(reference)
    scores: list[Row] = []
    estimates: list[Row] = []
    # Warnings about one made-up data set are no use, and the tables count the poor fits.
    logging.getLogger("crownlink.linkage").setLevel(logging.ERROR)
    for trial in with_progress(trials, f"Data sets at density {cell.stand}, σ {cell.noise}"):
        linkage, growth = run_trial(process, trial, study, seed)
        scores, estimates = scores + linkage, estimates + growth
    columns = [*vars(trials[0]), "method", "precision", "recall", "f1"]
    write_parquet(out.linkage, pd.DataFrame(scores, columns=columns))
    write_parquet(out.estimates, pd.DataFrame(estimates))


def draw_stands(
    path: str, stand: str, noise: float, alpha: float, study: Study, seed: int, figure: str
) -> None:
    import matplotlib as mpl  # slow to import, and the trials do without it

    from crownlink.io._figures import write_figure
    from crownlink.report._simulation import stand_maps
    from crownlink.report._style import STYLE

    reference = read_reference(path)
    (trial,) = trials_of(reference, stand, noise, alpha, [0])
    data = generate(ArrivalProcess(reference), trial, study, seed)
    theirs = pd.DataFrame(reference.points, columns=["x", "y"]).assign(volume=reference.volume)
    stands = {
        "Simulated": data.stand.records.query("scan == 0"),
        "Reference": theirs[shapely.contains_xy(data.domain, *reference.points.T)],
    }
    with mpl.rc_context(STYLE):
        write_figure(figure, stand_maps(stands, reference.kept_bounds))
