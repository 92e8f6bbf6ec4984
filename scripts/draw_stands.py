"""Draw a simulated stand beside its reference."""

from typing import TYPE_CHECKING

import matplotlib as mpl
import pandas as pd
import shapely

from crownlink.config.study import Study
from crownlink.core.job import job
from crownlink.io.figures import write_figure
from crownlink.report.simulation import stand_maps
from crownlink.report.style import STYLE
from crownlink.simulation.arrivals import ArrivalProcess
from crownlink.simulation.reference_files import read_reference
from crownlink.simulation.trial import Trial, generate

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    params, reference = snakemake.params, read_reference(snakemake.input.reference)
    stand, noise, alpha = params.cell
    trial = Trial.in_cell(reference, stand, noise, alpha, 0)
    data = generate(ArrivalProcess(reference), trial, Study(**params.study), params.seed)
    theirs = pd.DataFrame(reference.points, columns=["x", "y"]).assign(volume=reference.volume)
    stands = {
        "Simulated": data.stand.records.query("scan == 0"),
        "Reference": theirs[shapely.contains_xy(data.domain, *reference.points.T)],
    }
    with mpl.rc_context(STYLE):
        write_figure(snakemake.output.simulated_stand, stand_maps(stands, reference.kept_bounds))
