from typing import TYPE_CHECKING

from crownlink._job import job
from crownlink.config._simulation import Reference
from crownlink.io._reference_stands import write_reference
from crownlink.simulation._reference import papers_stand
from crownlink.steps._reference import users_stand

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
