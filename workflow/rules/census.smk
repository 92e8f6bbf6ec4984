# What happened on this site.

CENSUS_KEYS = {*FIELD_KEYS, "seed", "stand"}
CENSUS_FIGURES = ["census", "zones"] if ZONE_FILES else ["census"]
LINKED = {}
if SITE.has_intervals:
    LINKED = {
        "segments": all_segments,
        "problem": f"{OUT}/linkage/problem.npz",
        "blocks": f"{OUT}/linkage/blocks.csv",
    }


rule take_census:
    """Stocks at each scan and changes over each interval, by zone, over the linkages."""
    input:
        **LINKED,
        records=RECORDS,
        zones=rules.define_zones.output.zones,
        overlay=OVERLAY,
        canopies=CANOPY_FILES,
        equations=EQUATIONS,
        evidence=EVIDENCE,
        calibration=rules.calibrate_allometry.output.calibration if SITE.field else [],
    output:
        summary=report(
            f"{OUT}/stand/summary.csv", caption="../captions/census_summary.rst", category="Tables"
        ),
        draws=f"{OUT}/stand/draws.parquet",
        flights=f"{OUT}/stand/flights.csv",
        doubts=f"{OUT}/stand/doubts.csv",
        notes=f"{OUT}/notes/take_census.json",
    log:
        log=f"{OUT}/logs/take_census.log",
    benchmark:
        f"{OUT}/benchmarks/take_census.tsv"
    priority: AFTER_THE_FITS
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 2500),
        runtime=by_records(10, 10),
    params:
        site=SITE.model_dump(mode="json", include=CENSUS_KEYS),
    script:
        "../../scripts/take_census.py"


rule write_census_page:
    """The census's figures, and a page that needs no fits."""
    input:
        census=rules.take_census.output,
        zones=rules.define_zones.output.zones,
        imagery=JUDGED_CROWNS,
        notes=census_notes(),
    output:
        **captioned(CENSUS_FIGURES, "png", "Figures"),
        pdfs=in_figures(CENSUS_FIGURES, "pdf"),
        page=f"{OUT}/stand/census.html",
    log:
        log=f"{OUT}/logs/write_census_page.log",
    benchmark:
        f"{OUT}/benchmarks/write_census_page.tsv"
    priority: AFTER_THE_FITS
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        site=SITE.model_dump(mode="json", include=CENSUS_KEYS),
    script:
        "../../scripts/write_census_page.py"
