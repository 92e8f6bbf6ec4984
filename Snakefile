# Repeat LiDAR surveys to a census, linked trees and growth curves. config/README.md lists the keys.

from snakemake.utils import min_version

min_version("9.27")

# Not workflow.basedir, which is workflow/ when the run starts at workflow/Snakefile.
ROOT = workflow.current_basedir.get_path_or_uri(secret_free=True)

# Snakemake merges config files, so the demo's is loaded only when the user gives none.
if not workflow.overwrite_configfiles and "scans" not in config:

    configfile: f"{ROOT}/config/config.yaml"


report: "workflow/captions/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/resources.smk"
include: "workflow/rules/demo.smk"
include: "workflow/rules/crowns.smk"
include: "workflow/rules/pdal.smk"
include: "workflow/rules/domain.smk"
include: "workflow/rules/covariates.smk"
include: "workflow/rules/linkage.smk"
include: "workflow/rules/history.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/inputs/report.smk"
include: "workflow/rules/field.smk"
include: "workflow/rules/imagery.smk"
include: "workflow/rules/census.smk"
include: "workflow/rules/sensitivity.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/hooks.smk"


rule all:
    default_target: True
    input:
        page=from_intervals(rules.write_report.output),
        history=from_intervals(rules.write_history.output),


rule trees:
    input:
        tables=from_scans(TREE_TABLES),


rule linkage:
    input:
        tables=from_intervals(rules.summarise_linkage.output),
        turnover=from_intervals(rules.count_turnover.output),


rule stand:
    input:
        page=from_scans(rules.write_census_page.output),
        history=from_scans(rules.write_history.output),


rule field:
    input:
        page=from_stems(rules.write_field_page.output),
        census=from_stems(rules.write_census_page.output),
        history=from_stems(rules.write_history.output),


rule sensitivity:
    input:
        summary=from_scans(rules.compare_settings.output),
        page=from_scans(rules.write_census_page.output),


rule growth:
    input:
        tables=from_intervals(rules.pool_fits.output),
        account=from_intervals(rules.write_account.output),
        turnover=from_intervals(rules.count_turnover.output),


rule figures:
    input:
        figures=from_intervals(rules.draw_figures.output),
        census=from_intervals(rules.write_census_page.output),


rule draws:
    input:
        table=from_intervals(rules.export_draws.output),


rule scaling:
    input:
        figures=from_intervals(rules.draw_scaling.output),


rule simulation:
    input:
        tables=rules.score_simulation.output,
        figure=rules.draw_stands.output,
