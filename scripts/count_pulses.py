"""Count a scan's pulses in square cells, for the other scans to be matched to."""

from typing import TYPE_CHECKING

from crownlink.core.grid import Bounds, Raster
from crownlink.core.job import job
from crownlink.crowns.cloud import buffered, plan_chunks
from crownlink.crowns.pulses import CELLS, PulseCounts, count_pulses, write_counts
from crownlink.crowns.survey import Survey
from crownlink.io.site_frame import site_frame

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def pulses_in(core: Bounds) -> Raster:
    counts, cells = count_pulses(survey.read(core)[0], buffered(core)), CELLS.centred_in(core)
    return Raster(counts.values[counts.grid.slices_of(cells)], cells)


with job(snakemake.log.log) as notes:
    notes.quiet = True  # build_canopy warns of the same
    params = snakemake.params
    survey = Survey.of_job(snakemake.input.stores, params.scan, site_frame(**params.frame))
    (chunks,) = plan_chunks(survey.store.runs, 1, CELLS.resolution, None)
    write_counts(snakemake.output.pulses, PulseCounts.of(map(pulses_in, chunks)))
