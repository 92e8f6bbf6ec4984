"""Count a scan's pulses in square cells, for the other scans to be matched to."""

from typing import TYPE_CHECKING

from crownlink.core.job import job
from crownlink.crowns.cloud import plan_chunks
from crownlink.crowns.point_store import PointStore
from crownlink.crowns.pulses import CELLS, PulseCounts, count_pulses, write_counts

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    store = PointStore(snakemake.input.stores)
    chunks = plan_chunks(store.runs, 1, CELLS.resolution, None)[0] if len(store.runs) else []
    counts = PulseCounts.of(count_pulses(store.read(box), box) for box in chunks)
    write_counts(snakemake.output.pulses, counts)
