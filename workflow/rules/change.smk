# What changed between scans, by their canopies.


rule overlay_scans:
    """Group the cells by the crowns that claim them, and look for each top in the other scans."""
    input:
        records=f"{OUT}/linkage/records.parquet",
        blocks=f"{OUT}/linkage/blocks.csv",
        domain=f"{OUT}/domain.gpkg",
        crowns=[f"{OUT}/trees/{name}.gpkg" for name in CANOPY_SCANS],
        canopies=[f"{OUT}/canopy/{name}.tif" for name in CANOPY_SCANS],
    output:
        overlay=f"{OUT}/work/overlay.npz",
    log:
        log=f"{OUT}/logs/overlay_scans.log",
    benchmark:
        f"{OUT}/benchmarks/overlay_scans.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1500, 1000),
        runtime=by_records(10, 10),
    params:
        reach=SITE.crowns.reach,
        min_height=SITE.crowns.min_height,
        chunk_size=SITE.crowns.chunk_size,
    script:
        "../../scripts/overlay_scans.py"


rule draw_up_budget:
    """Where the canopy's change in volume came from."""
    input:
        records=f"{OUT}/linkage/records.parquet",
        domain=f"{OUT}/domain.gpkg",
        overlay=rules.overlay_scans.output.overlay,
        draws=f"{OUT}/linkage/draws.npz",
    output:
        budget=report(
            f"{OUT}/growth/budget.csv", caption="../captions/budget.rst", category="Tables"
        ),
    log:
        log=f"{OUT}/logs/draw_up_budget.log",
    benchmark:
        f"{OUT}/benchmarks/draw_up_budget.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 1500),
        runtime=by_records(10, SITE.growth.draws / 20),
    params:
        scans=list(SCANS),
        years=SITE.years,
        draws=SITE.growth.draws,
    script:
        "../../scripts/draw_up_budget.py"
