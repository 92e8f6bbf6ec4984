# Growth curves for each linkage draw, pooled.


rule compile_stan:
    """Fill the user's Stan cache while other jobs run. Fits compile too, if it is emptied."""
    output:
        version=f"{OUT}/work/stan.json",
    log:
        log=f"{OUT}/logs/compile_stan.log",
    benchmark:
        f"{OUT}/benchmarks/compile_stan.tsv"
    priority: 10
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(4000),
        runtime=scaled(30),
    script:
        "../../scripts/compile_stan.py"


rule fit_pilot:
    """A full fit to the first linkage draw, which tunes all the others."""
    input:
        **STAND_FILES,
        overlay=fitted_overlay,
        draws=f"{OUT}/linkage/draws.npz",
        stan=rules.compile_stan.output.version,
    output:
        pilot=f"{OUT}/growth/{{method}}_{{model}}_pilot.json",
        sample=f"{OUT}/work/fits/{{method}}_{{model}}.parquet",
        notes=f"{OUT}/notes/fit_pilot/{{method}}_{{model}}.json",
    log:
        log=f"{OUT}/logs/fit_pilot/{{method}}_{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/fit_pilot/{{method}}_{{model}}.tsv"
    wildcard_constraints:
        method="la",
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        mem_mb=by_records(1000, 2000),
        runtime=by_records(20, 30),
    params:
        seed=SITE.seed,
        stand=stand_settings(),
        form=settings(SITE.growth, Form),
        aside=aside,
        is_bounded=SITE.growth.spline_answers,
    script:
        "../../scripts/fit_pilot.py"


rule fit_draws:
    """Short fits to a batch of linkage draws."""
    input:
        **STAND_FILES,
        overlay=fitted_overlay,
        draws=f"{OUT}/linkage/draws.npz",
        pilot=f"{OUT}/growth/{{method}}_{{model}}_pilot.json",
    output:
        fits=f"{OUT}/work/fits/{{method}}_{{model}}/{{start}}-{{end}}.json",
    log:
        log=f"{OUT}/logs/fit_draws/{{method}}_{{model}}/{{start}}-{{end}}.log",
    benchmark:
        f"{OUT}/benchmarks/fit_draws/{{method}}_{{model}}/{{start}}-{{end}}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 2000),
        runtime=by_records(10, fits_in_batch(SITE)),
    params:
        seed=SITE.seed,
        stand=stand_settings(),
        samples=SITE.growth.samples,
    script:
        "../../scripts/fit_draws.py"


rule pool_fits:
    """The linkage-averaged posterior of one model."""
    input:
        batches=fit_batches,
        pilot=f"{OUT}/growth/{{method}}_{{model}}_pilot.json",
    output:
        posterior=f"{OUT}/growth/{{method}}_{{model}}.nc",
        tables=f"{OUT}/work/fits/{{method}}_{{model}}.json",
        notes=f"{OUT}/notes/growth/{{method}}_{{model}}.json",
    log:
        log=f"{OUT}/logs/pool_fits/{{method}}_{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/pool_fits/{{method}}_{{model}}.tsv"
    wildcard_constraints:
        method="la",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        seed=SITE.seed,
        aside=aside,
    script:
        "../../scripts/pool_fits.py"


rule fit_baseline:
    """One model on the single linkage that NDM or POM gives."""
    input:
        **STAND_FILES,
        overlay=fitted_overlay,
        pom=pom_files,
        stan=rules.compile_stan.output.version,
    output:
        pilot=f"{OUT}/growth/{{method}}_{{model}}_pilot.json",
        sample=f"{OUT}/work/fits/{{method}}_{{model}}.parquet",
        posterior=f"{OUT}/growth/{{method}}_{{model}}.nc",
        tables=f"{OUT}/work/fits/{{method}}_{{model}}.json",
        notes=f"{OUT}/notes/growth/{{method}}_{{model}}.json",
    log:
        log=f"{OUT}/logs/fit_baseline/{{method}}_{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/fit_baseline/{{method}}_{{model}}.tsv"
    wildcard_constraints:
        method="ndm|pom",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 2000),
        runtime=by_records(20, 60),
    params:
        seed=SITE.seed,
        stand=stand_settings(),
        form=settings(SITE.growth, Form),
        overlay_scan=OVERLAY_SCAN,
        aside=aside,
        is_bounded=SITE.growth.spline_answers,
    script:
        "../../scripts/fit_baseline.py"


rule combine_growth:
    """The tables of all methods and models."""
    input:
        tables=each_fit("work/fits/{}.json"),
        posteriors=each_fit("growth/{}.nc"),
        spline_checks=[f"{OUT}/work/splines/checks.json"] * bool(OUTCOME_FOLDERS),
    output:
        summary=report(
            f"{OUT}/growth/summary.csv",
            caption="../captions/growth_summary.rst",
            category="Tables",
        ),
        fits=f"{OUT}/growth/fits.csv",
        scores=f"{OUT}/growth/scores.csv",
        checks=f"{OUT}/growth/checks.csv",
    log:
        log=f"{OUT}/logs/combine_growth.log",
    benchmark:
        f"{OUT}/benchmarks/combine_growth.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    script:
        "../../scripts/combine_growth.py"


rule list_best_trees:
    """The trees of one best linkage, for QGIS or R."""
    input:
        **STAND_FILES,
        overlay=OVERLAY,
        pairs=rules.summarise_linkage.output.pairs,
        blocks=rules.summarise_linkage.output.blocks,
    output:
        table=f"{OUT}/linked_trees.csv",
        layer=f"{OUT}/linked_trees.gpkg",
        records=f"{OUT}/linked_records.csv",
    log:
        log=f"{OUT}/logs/list_best_trees.log",
    benchmark:
        f"{OUT}/benchmarks/list_best_trees.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 2500),
        runtime=by_records(10, 5),
    params:
        stand=WHOLE_STAND,
        scans=list(SCANS),
    script:
        "../../scripts/list_best_trees.py"


rule export_draws:
    """The trees of every linkage draw, for the user's own models."""
    input:
        **STAND_FILES,
        overlay=OVERLAY,
        draws=f"{OUT}/linkage/draws.npz",
    output:
        table=f"{OUT}/draws.parquet",
    log:
        log=f"{OUT}/logs/export_draws.log",
    benchmark:
        f"{OUT}/benchmarks/export_draws.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 2000),
        runtime=by_records(10, SITE.growth.draws / 5),
    params:
        stand=WHOLE_STAND,
        scans=list(SCANS),
        draws=SITE.growth.draws,
    script:
        "../../scripts/export_draws.py"
