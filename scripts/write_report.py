"""Write report.html."""

from pathlib import Path
from typing import TYPE_CHECKING

from crownlink.config.site import Site
from crownlink.core.atomic import read_json, write_text
from crownlink.core.job import job
from crownlink.growth.storage import read_growth_table
from crownlink.io.tables import read_csv
from crownlink.report.findings_files import FindingsFiles, read_findings
from crownlink.report.forest.scene_files import SceneFiles, read_scene
from crownlink.report.page import RunDetails, render_report

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log.log):
    files, out = snakemake.input, snakemake.output
    site = Site(**snakemake.params.site)
    findings = read_findings(
        site, FindingsFiles(*(getattr(files, f) for f in FindingsFiles._fields))
    )
    scene = read_scene(site, SceneFiles(*(getattr(files, f) for f in SceneFiles._fields)))
    details = RunDetails(
        linkage=read_csv(files.linkage, numbers=["mean", "q05", "q95", "r_hat", "ess_bulk"]),
        budget=read_csv(files.budget, numbers=["mean"]) if files.budget else None,
        fits=read_growth_table(files.tables, "fits"),
        account=read_csv(files.account, numbers=["count"]),
        scans=read_csv(files.scan_table),
        warnings=Path(files.warnings).read_text(encoding="utf-8").splitlines(),
        provenance=read_json(files.provenance),
    )
    images = {Path(image).stem: Path(image).read_bytes() for image in files.images}
    write_text(out.page, render_report(findings, scene, details, images))
