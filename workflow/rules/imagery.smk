# Live or dead, from the imagery.


include: "inputs/imagery.smk"


rule measure_colours:
    """One scan's imagery laid on its canopy, and the colour there of every record's crown."""
    input:
        images=lambda wildcards: with_companions(image_files(wildcards)),
        canopy=f"{OUT}/canopy/{{scan}}.tif",
        records=RECORDS,
        trees=TREE_TABLES,
        blocks=f"{OUT}/linkage/blocks.csv" if SITE.has_intervals else [],
        frame=FRAME_FILE,
    output:
        colours=f"{OUT}/work/{{scan}}/colours.parquet",
        picture=f"{OUT}/imagery/{{scan}}.tif",
        notes=f"{OUT}/notes/measure_colours/{{scan}}.json",
    log:
        log=f"{OUT}/logs/measure_colours/{{scan}}.log",
    benchmark:
        f"{OUT}/benchmarks/measure_colours/{{scan}}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 1000),
        runtime=scaled(20, 0.002),
    params:
        **FRAME,
        number=lambda wildcards: list(SCANS).index(wildcards.scan),
        imagery=lambda wildcards: settings(
            SCANS[wildcards.scan].imagery, exclude={"labels", "in_leaf"}
        ),
        are_boxes=[bool(scan.columns.area) for scan in SITE.scans],
        contents=lambda wildcards: fingerprint(image_files(wildcards)),
    script:
        "../../scripts/measure_colours.py"


rule judge_crowns:
    """What each image's colours, and any labels or stems, say of every record."""
    input:
        colours=[f"{OUT}/work/{scan.name}/colours.parquet" for scan in SITE.imaged_scans],
        records=RECORDS,
        labels=with_companions(LABEL_FILES),
        matched=rules.match_stems.output.matched if SITE.field else [],
        frame=FRAME_FILE,
    output:
        evidence=f"{OUT}/work/evidence.npz",
        summary=f"{OUT}/imagery/summary.csv",
        crowns=f"{OUT}/imagery/crowns.csv",
        notes=f"{OUT}/notes/judge_crowns.json",
    log:
        log=f"{OUT}/logs/judge_crowns.log",
    benchmark:
        f"{OUT}/benchmarks/judge_crowns.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 1500),
        runtime=by_records(10, 5),
    params:
        site=SITE.model_dump(mode="json", include={"name", "seed", "crs", "scans"}),
        contents=lambda wildcards: fingerprint(LABEL_FILES),
    script:
        "../../scripts/judge_crowns.py"


# What the pages need, to show the crowns that were judged.
JUDGED_CROWNS = []
if SITE.imaged_scans:
    JUDGED_CROWNS = [*rules.judge_crowns.output, rules.write_history.output.table]
    JUDGED_CROWNS += [f"{OUT}/imagery/{scan.name}.tif" for scan in SITE.imaged_scans]
