"""Write report.html."""

from pathlib import Path
from typing import TYPE_CHECKING

from crownlink.config.site import Site
from crownlink.core.atomic import read_json, write_text
from crownlink.core.job import job
from crownlink.io.tables import read_csv, read_result_table
from crownlink.report.census.results import CensusResults
from crownlink.report.field.results import FieldResults
from crownlink.report.findings_files import read_findings
from crownlink.report.forest.states import States
from crownlink.report.imagery.section import imagery_fields
from crownlink.report.page import RunDetails, render_report

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, out = snakemake.input, snakemake.output
    site = Site(**snakemake.params.site)
    folder = Path(out.page).parent
    details = RunDetails(
        census=CensusResults.read(site, folder / "stand"),
        field=FieldResults(site, folder) if site.field else None,
        imagery=imagery_fields(site, folder),
        linkage=read_result_table(folder / "linkage/summary.csv"),
        budget=read_result_table(folder / "growth/budget.csv") if site.has_canopies else None,
        fits=read_result_table(folder / "growth/fits.csv"),
        account=read_csv(files.account, numbers=["count"]),
        scans=read_csv(files.scan_table),
        warnings=Path(files.warnings).read_text(encoding="utf-8").splitlines(),
        provenance=read_json(files.provenance),
        states=States.read(Path(files.history), len(site.scans)),
        true_trees=read_result_table(files.true_trees) if files.true_trees else None,
    )
    images = {Path(image).stem: Path(image).read_bytes() for image in files.images}
    write_text(out.page, render_report(read_findings(site, folder), details, images))
