from typing import TYPE_CHECKING

from crownlink._job import job
from crownlink.config._growth import Form
from crownlink.steps._growth import fit_baseline
from crownlink.steps._stand import load_stand, nearest_trees, overlay_trees

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes, snakemake.params.aside) as notes:
    name, files, params = snakemake.wildcards.fit, snakemake.input, snakemake.params
    stand = load_stand(files, **params.stand)
    if name.startswith("pom"):
        trees = overlay_trees(stand, files.overlay, params.overlay_scan)
    else:
        trees = nearest_trees(stand)
    form = Form(**params.form)
    notes.count(
        "growth", name, fit_baseline(name, stand, trees, form, params.seed, snakemake.output)
    )
