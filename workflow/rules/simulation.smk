# The simulation study: stands with a known truth, through the same linkage and growth code.


include: "inputs/simulation.smk"


rule prepare_reference:
    """The stand that simulated ones resemble."""
    input:
        files=reference_files(SITE),
    output:
        stand=f"{OUT}/simulation/reference/{{stand}}.npz",
        notes=f"{OUT}/notes/prepare_reference/{{stand}}.json",
    log:
        log=f"{OUT}/logs/prepare_reference/{{stand}}.log",
    benchmark:
        f"{OUT}/benchmarks/prepare_reference/{{stand}}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, 10),
        runtime=scaled(10),
    params:
        seed=SITE.seed,
        crs=SITE.crs,
        contents=lambda wildcards: fingerprint(reference_files(SITE)),
        reference=SITE.simulation.reference and settings(SITE.simulation.reference),
    script:
        "../../scripts/prepare_reference.py"


rule run_trials:
    """Generate, link, fit and score a batch of one cell's data sets."""
    input:
        reference=lambda wildcards: reference_stand(wildcards.stand),
        stan=rules.compile_stan.output.version,
    output:
        linkage=f"{OUT}/work/{TRIALS}_linkage.parquet",
        estimates=f"{OUT}/work/{TRIALS}_estimates.parquet",
    log:
        log=f"{OUT}/logs/{TRIALS}.log",
    benchmark:
        f"{OUT}/benchmarks/{TRIALS}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500),
        runtime=scaled(10 + SITE.simulation.batch_size * (1 + SITE.simulation.draws // 50)),
    params:
        seed=SITE.seed,
        study=settings(STUDY),
    script:
        "../../scripts/run_trials.py"


rule score_simulation:
    """Precision, recall and coverage, beside the published values."""
    input:
        linkage=trial_batches("linkage"),
        estimates=trial_batches("estimates"),
    output:
        **captioned(["precision_recall"], "png", "Figures"),
        **captioned(["coverage_table"], "csv", "Tables"),
        pdf=in_figures(["precision_recall"], "pdf"),
        latex=in_figures(["coverage_table"], "tex"),
        linkage=f"{OUT}/simulation/linkage.csv",
        accuracy=f"{OUT}/simulation/accuracy.csv",
        coverage=f"{OUT}/simulation/coverage.csv",
        estimates=f"{OUT}/simulation/estimates.csv",
        notes=f"{OUT}/notes/score_simulation.json",
    log:
        log=f"{OUT}/logs/score_simulation.log",
    benchmark:
        f"{OUT}/benchmarks/score_simulation.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        is_as_published=STUDY.is_as_published and not SITE.simulation.reference,
    script:
        "../../scripts/score_simulation.py"


rule draw_stands:
    """A simulated stand beside its reference."""
    input:
        reference=reference_stand(MIDDLE_STAND),
    output:
        **captioned(["simulated_stand"], "png", "Figures"),
        pdf=in_figures(["simulated_stand"], "pdf"),
    log:
        log=f"{OUT}/logs/draw_stands.log",
    benchmark:
        f"{OUT}/benchmarks/draw_stands.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        seed=SITE.seed,
        study=settings(STUDY),
        cell=[MIDDLE_STAND, SITE.simulation.noise[0], SITE.simulation.alphas[0]],
    script:
        "../../scripts/draw_stands.py"
