# Any model, fitted to each linkage draw and pooled.


include: "inputs/fits.smk"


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
    params:
        # It takes `input` so as to go unrecorded, or an edit to the models would rerun every fit.
        has_curves=lambda wildcards, input: bool(SITE.fits),
    script:
        "../../scripts/compile_stan.py"


rule fit_pilot:
    """Full fits of one model to a method's first linkage, which tune the fits to all the others."""
    input:
        **STAND_FILES,
        equations=of_fit(equations_for),
        linkage=of_fit(linkage_files),
        stan=rules.compile_stan.output.version,
    output:
        folder=directory(f"{OUT}/work/fits/{{fit}}/pilot"),
        notes=f"{OUT}/notes/fit_pilot/{{fit}}.json",
    log:
        log=f"{OUT}/logs/fit_pilot/{{fit}}.log",
    benchmark:
        f"{OUT}/benchmarks/fit_pilot/{{fit}}.tsv"
    priority: 5
    conda:
        ENVIRONMENT
    threads: of_fit(pilot_threads)
    resources:
        mem_mb=by_records(1000, 2500),
        runtime=by_records(20, 60),
    params:
        stand=STAND,
        plan=of_fit(plan_of),
        aside=of_fit(aside),
        overlay_scan=SITE.overlay_scan and SITE.scans.index(SITE.overlay_scan),
    script:
        "../../scripts/fit_pilot.py"


rule fit_draws:
    """Short fits of one model to a batch of linkage draws."""
    input:
        **STAND_FILES,
        equations=of_fit(equations_for),
        draws=f"{OUT}/linkage/draws.npz",
        pilot=rules.fit_pilot.output.folder,
    output:
        folder=directory(f"{OUT}/work/fits/{{fit}}/{{start}}-{{end}}"),
    log:
        log=f"{OUT}/logs/fit_draws/{{fit}}/{{start}}-{{end}}.log",
    benchmark:
        f"{OUT}/benchmarks/fit_draws/{{fit}}/{{start}}-{{end}}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 2000),
        runtime=by_records(10, 2 * fits_in_batch(SITE)),
    params:
        stand=STAND,
        plan=of_fit(plan_of),
        samples=SITE.growth.samples,
    script:
        "../../scripts/fit_draws.py"


rule pool_fits:
    """Each model's pooled posterior, each outcome's curve and maps, and the tables of them all."""
    input:
        pilots=expand(rules.fit_pilot.output.folder, fit=ALL_FITS),
        batches=fit_batches,
        domain=f"{OUT}/domain.gpkg",
    output:
        summary=report(
            f"{OUT}/growth/summary.csv",
            caption="../captions/growth_summary.rst",
            category="Tables",
        ),
        fits=f"{OUT}/growth/fits.csv",
        scores=f"{OUT}/growth/scores.csv",
        checks=f"{OUT}/growth/checks.csv",
        posteriors=[f"{OUT}/growth/{fit}.nc" for fit in SITE.fits],
        pilots=[f"{OUT}/growth/{fit}_pilot.json" for fit in SITE.fits],
        outcomes=[directory(folder) for folder in OUTCOME_FOLDERS],
        notes=[f"{OUT}/notes/growth/{fit}.json" for fit in ALL_FITS],
    log:
        log=f"{OUT}/logs/pool_fits.log",
    benchmark:
        f"{OUT}/benchmarks/pool_fits.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 1000),
        runtime=by_records(10, 5),
    params:
        plans=[plan_of(fit) for fit in ALL_FITS.values()],
        asides=[aside(fit) for fit in ALL_FITS.values()],
    script:
        "../../scripts/pool_fits.py"
