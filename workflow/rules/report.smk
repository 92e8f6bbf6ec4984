# What a reader needs beside the estimates.

FINDINGS_FILES = {
    **STAND_FILES,
    "turnover": rules.count_turnover.output,
    "linkage": rules.summarise_linkage.output,
    "fits": rules.pool_fits.output,
    "pilots": rules.pool_fits.input.pilots,
    "crowns": CROWN_FILES,
    "canopies": CANOPY_FILES,
    "best_trees": rules.list_best_trees.output,
}
# The sections that have targets of their own outdate nothing here, as `input` goes unrecorded.
WHOLE_CONFIG = {
    "site": lambda wildcards, input: settings(site_in_force()),
    "recorded": lambda wildcards: settings(
        site_in_force(), exclude={"scaling", "simulation", "sensitivity"}
    ),
}


rule write_account:
    """What became of every record, all warnings, and what went into the results."""
    input:
        notes=all_notes(),
        results=rules.pool_fits.output,
        checksums=f"{OUT}/work/checksums.json",
        stan=rules.compile_stan.output.version,
    output:
        account=f"{OUT}/account.csv",
        warnings=f"{OUT}/warnings.txt",
        provenance=f"{OUT}/provenance.json",
    log:
        log=f"{OUT}/logs/write_account.log",
    benchmark:
        f"{OUT}/benchmarks/write_account.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        **WHOLE_CONFIG,
    script:
        "../../scripts/write_account.py"


rule checksum_inputs:
    """For the provenance."""
    input:
        files=input_files(SITE),
    output:
        checksums=f"{OUT}/work/checksums.json",
    log:
        log=f"{OUT}/logs/checksum_inputs.log",
    benchmark:
        f"{OUT}/benchmarks/checksum_inputs.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10, 0.01),
    params:
        contents=lambda wildcards: fingerprint(input_files(SITE)),
    script:
        "../../scripts/checksum_inputs.py"


rule draw_figures:
    """The site's figures and tables."""
    input:
        **FINDINGS_FILES,
    output:
        **captioned(FIGURES, "png", "Figures"),
        **captioned(TABLES, "csv", "Tables"),
        pdfs=in_figures(FIGURES, "pdf"),
        latex=in_figures(TABLES, "tex"),
    log:
        log=f"{OUT}/logs/draw_figures.log",
    benchmark:
        f"{OUT}/benchmarks/draw_figures.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(2000, 3000),
        runtime=by_records(10, 10),
    params:
        **WHOLE_CONFIG,
    script:
        "../../scripts/draw_figures.py"


rule draw_scaling:
    """The paper's two figures on the bounding box."""
    input:
        timing=rules.compare_samplers.output.timing,
        correlations=rules.compare_samplers.output.correlations,
    output:
        **captioned(SCALING_FIGURES, "png", "Figures"),
        pdfs=in_figures(SCALING_FIGURES, "pdf"),
    log:
        log=f"{OUT}/logs/draw_scaling.log",
    benchmark:
        f"{OUT}/benchmarks/draw_scaling.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    script:
        "../../scripts/draw_scaling.py"


rule write_report:
    """One self-contained page."""
    input:
        **FINDINGS_FILES,
        census=rules.take_census.output,
        history=rules.write_history.output.table,
        true_trees=rules.make_demo_site.output.trees if IS_DEMO else [],
        imagery=JUDGED_CROWNS,
        images=in_figures(FIGURES + CENSUS_FIGURES + ["field"] * bool(SITE.field), "png"),
        scan_table=rules.draw_figures.output.scan_table,
        account=rules.write_account.output.account,
        warnings=rules.write_account.output.warnings,
        provenance=rules.write_account.output.provenance,
    output:
        page=report(f"{OUT}/report.html", caption="../captions/report.rst", category="Report"),
    log:
        log=f"{OUT}/logs/write_report.log",
    benchmark:
        f"{OUT}/benchmarks/write_report.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 2000),
        runtime=by_records(10, 3),
    params:
        **WHOLE_CONFIG,
    script:
        "../../scripts/write_report.py"
