"""Make the stand that simulated ones resemble: the user's own, or one like the paper's."""

from typing import TYPE_CHECKING

from crownlink.config.simulation import Reference
from crownlink.core.job import job
from crownlink.simulation.reference import papers_stand
from crownlink.simulation.reference_files import write_reference
from crownlink.simulation.users_stand import users_stand

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes) as notes:
    params = snakemake.params
    if params.reference:
        stand, counts = users_stand(Reference(**params.reference), params.crs)
        notes.count("simulation", "reference", counts)
    else:
        stand = papers_stand(float(snakemake.wildcards.stand), params.seed)
    write_reference(snakemake.output.stand, stand)
