# The spline model for each outcome: growth in volume and in height, and the risk of falling.


rule fit_spline_pilots:
    """Full fits to the first linkage, which tune all the others and find the spatial errors."""
    input:
        **STAND_FILES,
        overlay=OVERLAY,
        draws=f"{OUT}/linkage/draws.npz" if SITE.spline.method == "la" else [],
        pom=pom_files(SITE.spline),
        stan=f"{OUT}/work/stan.json",
    output:
        folder=directory(f"{OUT}/work/splines/pilots"),
        notes=f"{OUT}/notes/fit_spline_pilots.json",
    log:
        log=f"{OUT}/logs/fit_spline_pilots.log",
    benchmark:
        f"{OUT}/benchmarks/fit_spline_pilots.tsv"
    priority: 5
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 2500),
        runtime=by_records(20, 30),
    params:
        seed=SITE.seed,
        stand=WHOLE_STAND,
        method=SITE.spline.method,
        outcomes=list(SITE.growth.outcomes),
        spatial=SITE.growth.spatial,
        overlay_scan=OVERLAY_SCAN,
        aside=aside(SITE.spline),
    script:
        "../../scripts/fit_spline_pilots.py"


rule fit_spline_draws:
    """Short fits of every outcome to a batch of linkage draws."""
    input:
        **STAND_FILES,
        overlay=OVERLAY,
        draws=f"{OUT}/linkage/draws.npz",
        pilots=rules.fit_spline_pilots.output.folder,
    output:
        folder=directory(f"{OUT}/work/splines/{{start}}-{{end}}"),
    log:
        log=f"{OUT}/logs/fit_spline_draws/{{start}}-{{end}}.log",
    benchmark:
        f"{OUT}/benchmarks/fit_spline_draws/{{start}}-{{end}}.tsv"
    priority: 5
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 2000),
        runtime=by_records(10, 2 * fits_in_batch(SITE)),
    params:
        seed=SITE.seed,
        stand=WHOLE_STAND,
        samples=SITE.growth.samples,
    script:
        "../../scripts/fit_spline_draws.py"


rule pool_spline_fits:
    """Each outcome's summary, draws, curve and maps."""
    input:
        pilots=rules.fit_spline_pilots.output.folder,
        batches=spline_batches,
        domain=f"{OUT}/domain.gpkg",
    output:
        folders=[directory(folder) for folder in OUTCOME_FOLDERS],
        checks=f"{OUT}/work/splines/checks.json",
        notes=f"{OUT}/notes/pool_spline_fits.json",
    log:
        log=f"{OUT}/logs/pool_spline_fits.log",
    benchmark:
        f"{OUT}/benchmarks/pool_spline_fits.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 1000),
        runtime=by_records(10, 3),
    params:
        seed=SITE.seed,
        method=SITE.spline.method,
        outcomes=list(SITE.growth.outcomes),
        aside=aside(SITE.spline),
    script:
        "../../scripts/pool_spline_fits.py"
