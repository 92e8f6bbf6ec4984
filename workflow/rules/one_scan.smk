# A site with one scan, which has trees and a census but nothing to link.


ruleorder: list_scanned_trees > list_best_trees


rule gather_records:
    """The scan's records in the domain."""
    input:
        trees=TREE_TABLES,
        domain=f"{OUT}/domain.gpkg",
    output:
        records=RECORDS,
    log:
        log=f"{OUT}/logs/gather_records.log",
    benchmark:
        f"{OUT}/benchmarks/gather_records.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, 30),
        runtime=scaled(10, 0.05),
    script:
        "../../scripts/gather_records.py"


rule list_scanned_trees:
    """The history, in which each record is a tree."""
    input:
        **STAND_FILES,
        zones=rules.define_zones.output.zones,
    output:
        history=f"{OUT}/tree_scans.csv",
        history_layer=f"{OUT}/tree_scans.gpkg",
    log:
        log=f"{OUT}/logs/list_scanned_trees.log",
    benchmark:
        f"{OUT}/benchmarks/list_scanned_trees.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(2000, 30),
        runtime=scaled(10, 0.05),
    params:
        stand=STAND,
        dates=DATES,
        census=COUNTING,
    script:
        "../../scripts/list_scanned_trees.py"
