# What became of each tree.

from crownlink.config.given_crowns import WIDEST_CROWN
from crownlink.config.growth import Selection
from crownlink.config.scans import full_date

CROWN_FILES = [f"{OUT}/trees/{name}.gpkg" for name in CANOPY_SCANS]
CANOPY_FILES = [f"{OUT}/canopy/{name}.tif" for name in CANOPY_SCANS]
OVERLAY = f"{OUT}/work/overlay.npz" if SITE.has_canopies and SITE.has_intervals else []
REACH = max([SITE.crowns.reach, *(WIDEST_CROWN / 2 for scan in SITE.scans if scan.crowns)])
BUDGET = []
if SITE.has_canopies:
    BUDGET = report(f"{OUT}/growth/budget.csv", caption="../captions/budget.rst", category="Tables")
TURNOVER = {}
if SITE.linkage.model != "paper":
    TURNOVER = {
        "fates": f"{OUT}/linkage/fates.csv",
        "rates": report(
            f"{OUT}/linkage/rates.csv", caption="../captions/rates.rst", category="Tables"
        ),
    }
EQUATIONS = []
if SITE.size.is_crown_volume:
    EQUATIONS = f"{OUT}/work/{'calibrated' if SITE.field else 'published'}_equations.parquet"
EVIDENCE = f"{OUT}/work/evidence.npz" if SITE.imaged_scans else []
BEST_LINKAGE = []
if SITE.has_intervals:
    BEST_LINKAGE = [
        f"{OUT}/work/pairs.parquet",
        f"{OUT}/linkage/blocks.csv",
        f"{OUT}/work/chances.npz",
    ]
STAND_FILES = {
    "records": RECORDS,
    "domain": f"{OUT}/domain.gpkg",
    "covariates": f"{OUT}/covariates",
    "overlay": OVERLAY,
    "evidence": EVIDENCE,
}
STAND = {
    "years": SITE.years,
    "interactions": [list(pair) for pair in SITE.covariates.interactions],
    "selection": settings(SITE.growth, Selection),
    "fits_footprints": SITE.fits_footprints,
    "competition_radius": SITE.covariates.competition_radius,
}
DATES = {scan.name: str(full_date(scan, SITE.scans)) for scan in SITE.scans}


rule overlay_scans:
    """Group the cells by the crowns that claim them, and look for each top in the other scans."""
    input:
        records=f"{OUT}/linkage/records.parquet",
        blocks=f"{OUT}/linkage/blocks.csv",
        domain=f"{OUT}/domain.gpkg",
        crowns=CROWN_FILES,
        canopies=CANOPY_FILES,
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
        reach=REACH,
        min_height=SITE.crowns.min_height,
        chunk_size=SITE.crowns.chunk_size,
    script:
        "../../scripts/overlay_scans.py"


rule count_turnover:
    """Over the linkages: each record's fates, the rates of each event, and the canopy's budget."""
    input:
        segments=all_segments,
        problem=f"{OUT}/linkage/problem.npz",
        records=f"{OUT}/linkage/records.parquet",
        domain=f"{OUT}/domain.gpkg",
        overlay=OVERLAY,
    output:
        **TURNOVER,
        budget=BUDGET,
        chances=f"{OUT}/work/chances.npz",
    log:
        log=f"{OUT}/logs/count_turnover.log",
    benchmark:
        f"{OUT}/benchmarks/count_turnover.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 1500),
        runtime=by_records(10, 15),
    params:
        seed=SITE.seed,
        scans=list(SCANS),
        years=SITE.years,
        spatial=SITE.growth.spatial,
    script:
        "../../scripts/count_turnover.py"


rule write_history:
    """Each tree in each scan, in one best linkage and in its most probable states."""
    input:
        **STAND_FILES,
        equations=EQUATIONS,
        linkage=BEST_LINKAGE,
        zones=rules.define_zones.output.zones,
        stems=f"{OUT}/field/stems.csv" if SITE.field else [],
    output:
        table=f"{OUT}/tree_scans.csv",
        layer=f"{OUT}/tree_scans.gpkg",
    log:
        log=f"{OUT}/logs/write_history.log",
    benchmark:
        f"{OUT}/benchmarks/write_history.tsv"
    priority: AFTER_THE_FITS
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1500, 2500),
        runtime=by_records(10, 5),
    params:
        stand=STAND,
        dates=DATES,
        census=settings(SITE.counting, exclude={"zones", "flight_bias"}),
    script:
        "../../scripts/write_history.py"


rule list_best_trees:
    """A row for each tree of one best linkage, and each crown's tree, for QGIS or R."""
    input:
        **STAND_FILES,
        equations=[],
        linkage=BEST_LINKAGE,
        crowns=CROWN_FILES,
    output:
        table=f"{OUT}/linked_trees.csv",
        layer=f"{OUT}/linked_trees.gpkg",
        records=f"{OUT}/linked_records.csv",
        crowns=[f"{OUT}/linked_crowns.gpkg"] * bool(CROWN_FILES),
        for_report=f"{OUT}/work/best_trees.parquet",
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
        stand=STAND,
        scans=list(SCANS),
    script:
        "../../scripts/list_best_trees.py"


rule export_draws:
    """The trees of every linkage draw, for the user's own models."""
    input:
        **STAND_FILES,
        equations=[],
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
        stand=STAND,
        scans=list(SCANS),
        draws=SITE.growth.draws,
    script:
        "../../scripts/export_draws.py"
