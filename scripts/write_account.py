"""Write what became of every record, all warnings, and what went into the results."""

from pathlib import Path
from typing import TYPE_CHECKING

from crownlink.config.site import Site
from crownlink.core.atomic import read_json, write_json, write_text
from crownlink.core.job import job
from crownlink.io.provenance import provenance
from crownlink.io.tables import write_csv
from crownlink.report.account import account
from crownlink.report.warnings import KEPT_RULES, main_warnings, on_kept_results, side_warnings

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    notes = [read_json(path) for path in snakemake.input.notes]
    write_csv(snakemake.output.account, account(notes))
    site = Site(**snakemake.params.site)
    main = main_warnings(notes, site)
    kept = Path(snakemake.output.warnings).parent / KEPT_RULES
    main += on_kept_results(read_json(kept) if kept.exists() else [])
    lines = [*main, *side_warnings(notes, main, site)]
    write_text(snakemake.output.warnings, "".join(f"{line}\n" for line in lines))
    checksums, stan = read_json(snakemake.input.checksums), read_json(snakemake.input.stan)
    write_json(snakemake.output.provenance, provenance(snakemake.params.site, checksums, stan))
