import os
from typing import TYPE_CHECKING

# The cores are for Stan's chains. Threads in BLAS would make the rounding depend on their number.
os.environ.update({f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")})

from crownlink._job import job
from crownlink.config._growth import Form
from crownlink.growth._sample import linked_trees
from crownlink.io._checkpoints import read_draw
from crownlink.steps._growth import fit_in_full
from crownlink.steps._stand import load_stand

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes, snakemake.params.aside):
    files, params = snakemake.input, snakemake.params
    stand, form = load_stand(files, **params.stand), Form(**params.form)
    trees, name = linked_trees(stand, read_draw(files.draws, 0)), snakemake.wildcards.fit
    fit_in_full(name, stand, trees, form, params.seed, snakemake.threads, snakemake.output)
