# What may explain growth.

ELEVATION = []
if SITE.covariates.terrain:
    ELEVATION = SITE.covariates.elevation or [f"{OUT}/terrain/{SITE.ground_scan.name}.tif"]
WITH_COLUMNS = (SITE.scans[:-1] or SITE.scans) if SITE.covariates.columns else ()
COVARIATE_UNITS = dict.fromkeys(["rasters", "polygons", "columns"], {"__all__": {"unit"}})


rule prepare_covariates:
    """Crop and reduce the rasters, derive terrain and competition, and find scales and classes."""
    input:
        layers=with_companions(SITE.covariates.files),
        elevation=ELEVATION,
        trees=TREE_TABLES,
        records=RECORDS,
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
        **FRAME,
        contents=lambda wildcards: fingerprint(
            [*SITE.covariates.files, *(path for scan in WITH_COLUMNS for path in scan.trees)]
        ),
        scans=[scan.tree_settings for scan in WITH_COLUMNS],
        covariates=settings(SITE.covariates, exclude={"interactions": True, **COVARIATE_UNITS}),
    script:
        "../../scripts/prepare_covariates.py"
