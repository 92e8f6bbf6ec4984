# The census again, under other settings.


include: "inputs/sensitivity.smk"


rule compare_settings:
    """The censuses side by side, what holds under all, and which setting matches the stems best."""
    input:
        **MATCHED,
        census=rules.take_census.output,
        summaries=summaries_of_settings,
        linkages=of_settings("linkage/summary.csv", RELINKED),
    output:
        summary=f"{OUT}/sensitivity/summary.csv",
        stems=[f"{OUT}/sensitivity/stems.csv"] * bool(MATCHED),
        passages=f"{OUT}/{PASSAGES}",
        notes=f"{OUT}/notes/compare_settings.json",
    log:
        log=f"{OUT}/logs/compare_settings.log",
    benchmark:
        f"{OUT}/benchmarks/compare_settings.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        site=SITE.model_dump(mode="json", include=CENSUS_KEYS),
        changes={setting.name: setting.changes for setting in SETTINGS},
        relinked=[setting.name for setting in RELINKED],
        rematched=[setting.name for setting in REMATCHED],
    script:
        "../../scripts/compare_settings.py"
