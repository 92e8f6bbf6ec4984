# Stems on the ground, and the equations for diameter and biomass.

FIELD_FILES = SITE.field.files if SITE.field else []
FIELD_KEYS = {"name", "crs", "scans", "size", "allometry", "field"}
FIELD_KEYS |= {"covariates"} if SITE.allometry.covariate else set()


rule weigh_crowns:
    """Each record's published equations."""
    input:
        records=RECORDS,
        trees=TREE_TABLES,
        covariates=f"{OUT}/covariates" if SITE.allometry.covariate else [],
    output:
        equations=f"{OUT}/work/published_equations.parquet",
        notes=f"{OUT}/notes/weigh_crowns.json",
    log:
        log=f"{OUT}/logs/weigh_crowns.log",
    benchmark:
        f"{OUT}/benchmarks/weigh_crowns.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, 30),
        runtime=scaled(10, 0.05),
    params:
        allometry=settings(SITE.allometry, exclude={"site_error"}),
        are_boxes=[bool(scan.columns.area) for scan in SITE.scans],
    script:
        "../../scripts/weigh_crowns.py"


rule match_stems:
    """Which crown each stem makes, and how far each plot lies from its crowns."""
    input:
        survey=with_companions(FIELD_FILES),
        trees=TREE_TABLES,
        domain=f"{OUT}/domain.gpkg",
        frame=FRAME_FILE,
    output:
        matches=f"{OUT}/field/matches.csv",
        detection=f"{OUT}/field/detection.csv",
        plots=f"{OUT}/field/plots.csv",
        crowns=f"{OUT}/field/crowns.csv",
        matched=[f"{OUT}/work/field/{name}.parquet" for name in ("stems", "matches", "plots")],
        notes=f"{OUT}/notes/match_stems.json",
    log:
        log=f"{OUT}/logs/match_stems.log",
    benchmark:
        f"{OUT}/benchmarks/match_stems.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, 30),
        runtime=scaled(20, 0.05),
    params:
        **FRAME,
        field=SITE.field and settings(SITE.field),
        group=SITE.allometry.group,
        dates=DATES,
        contents=lambda wildcards: fingerprint(FIELD_FILES),
    script:
        "../../scripts/match_stems.py"


rule calibrate_allometry:
    """The equations and the stand's total by the stems, with checks on what was left out."""
    input:
        matched=rules.match_stems.output.matched,
        crowns=rules.match_stems.output.crowns,
        equations=rules.weigh_crowns.output.equations,
        records=RECORDS,
        overlay=OVERLAY,
        linkage=BEST_LINKAGE,
        domain=f"{OUT}/domain.gpkg",
    output:
        equations=f"{OUT}/work/calibrated_equations.parquet",
        calibration=f"{OUT}/field/calibration.json",
        checks=f"{OUT}/field/checks.csv",
        stems=f"{OUT}/field/stems.csv",
        visits=f"{OUT}/field/visits.csv",
        summary=f"{OUT}/field/summary.csv",
        notes=f"{OUT}/notes/calibrate_allometry.json",
    log:
        log=f"{OUT}/logs/calibrate_allometry.log",
    benchmark:
        f"{OUT}/benchmarks/calibrate_allometry.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1500, 2000),
        runtime=by_records(10, 5),
    params:
        site={
            **SITE.model_dump(mode="json", include=FIELD_KEYS),
            "stand": settings(SITE.stand, exclude={"zones", "flight_bias"}),
        },
    script:
        "../../scripts/calibrate_allometry.py"


rule write_field_page:
    """The stems beside the crowns, as a figure and a page."""
    input:
        matched=rules.match_stems.output,
        calibrated=rules.calibrate_allometry.output,
        trees=TREE_TABLES,
        notes=field_notes(),
    output:
        **captioned(["field"], "png", "Figures"),
        pdfs=in_figures(["field"], "pdf"),
        page=f"{OUT}/field/report.html",
    log:
        log=f"{OUT}/logs/write_field_page.log",
    benchmark:
        f"{OUT}/benchmarks/write_field_page.tsv"
    priority: AFTER_THE_FITS
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, 30),
        runtime=scaled(10, 0.05),
    params:
        site=SITE.model_dump(mode="json", include=FIELD_KEYS),
    script:
        "../../scripts/write_field_page.py"
