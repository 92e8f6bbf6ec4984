# What may explain growth.


rule prepare_covariates:
    """Crop and reduce the rasters, derive terrain and competition, and find their scales."""
    input:
        rasters=[raster.path for raster in SITE.covariates.rasters.values()],
        elevation=elevation_files(),
        trees=TREE_TABLES,
        records=f"{OUT}/linkage/records.parquet",
        domain=f"{OUT}/domain.gpkg",
        frame=FRAME_FILE,
    output:
        folder=directory(f"{OUT}/covariates"),
        notes=f"{OUT}/notes/prepare_covariates.json",
    log:
        log=f"{OUT}/logs/prepare_covariates.log",
    benchmark:
        f"{OUT}/benchmarks/prepare_covariates.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(2000, 2000),
        runtime=by_records(10, 5),
    params:
        frame=SITE.frame_inputs,
        contents=lambda wildcards: fingerprint(
            [raster.path for raster in SITE.covariates.rasters.values()]
            + list(SITE.covariates.elevation or ())
        ),
        covariates=settings(
            SITE.covariates, exclude={"interactions": True, "rasters": {"__all__": {"unit"}}}
        ),
    script:
        "../../scripts/prepare_covariates.py"
