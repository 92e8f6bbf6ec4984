"""Set the settings' censuses side by side, score them on the stems, and word what holds."""

from pathlib import Path
from typing import TYPE_CHECKING

from crownlink.analysis.settings import stacked, stem_scores, warn_of_unsettled
from crownlink.config.sensitivity import BASE
from crownlink.config.site import Site
from crownlink.core.atomic import write_json
from crownlink.core.job import job
from crownlink.io.tables import read_parquet, read_result_table, write_csv
from crownlink.report.census.results import CensusResults
from crownlink.report.sensitivity.comparison import Comparison
from crownlink.report.sensitivity.passages import passages

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log, snakemake.output.notes) as notes:
    files, params, out = snakemake.input, snakemake.params, snakemake.output
    site = Site(**params.site)
    census = CensusResults.read(site, Path(files.census[0]).parent)
    others = dict(zip(params.changes, map(read_result_table, files.summaries), strict=True))
    summary = stacked({BASE: census.summary, **others})
    write_csv(out.summary, summary)
    for name, path in zip(params.relinked, files.linkages, strict=True):
        warn_of_unsettled(name, read_result_table(path))
    scores = None
    if out.stems:
        matched = zip([BASE, *params.rematched], files.stems, files.crowns, strict=True)
        tables = {name: (read_parquet(s), read_result_table(c)) for name, s, c in matched}
        scores = stem_scores(tables, site.stand.min_height, site.seed)
        write_csv(out.stems[0], scores)
    write_json(
        out.passages, passages(Comparison(census, summary, params.changes), scores, notes.warnings)
    )
