# The area whose trees are linked, and its zones.

AREA_FILES = [SITE.domain] if isinstance(SITE.domain, str) else []
AREA_FILES += [SITE.mask.path] if SITE.mask else []
ZONE_FILES = [SITE.stand.zones.path] if SITE.stand.zones else []


rule define_domain:
    """Where all scans have data, within the chosen domain and the mask."""
    input:
        tables=[f"{OUT}/trees/{name}.parquet" for name in TABLE_SCANS],
        footprints=[f"{OUT}/work/{name}/footprint.json" for name in CANOPY_SCANS],
        canopies=[f"{OUT}/canopy/{name}.tif" for name in CANOPY_SCANS],
        area=with_companions(AREA_FILES),
        frame=FRAME_FILE,
    output:
        domain=f"{OUT}/domain.gpkg",
        notes=f"{OUT}/notes/define_domain.json",
    log:
        log=f"{OUT}/logs/define_domain.log",
    benchmark:
        f"{OUT}/benchmarks/define_domain.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(2000, 10 if TABLE_SCANS else 0),
        runtime=scaled(30),
    params:
        **FRAME,
        table_scans=TABLE_SCANS,
        canopy_scans=CANOPY_SCANS,
        area=SITE.model_dump(mode="json", include={"domain", "mask"}),
        contents=lambda wildcards: fingerprint(AREA_FILES),
    script:
        "../../scripts/define_domain.py"


rule define_zones:
    """The whole domain, and the part of it in each of the user's zones."""
    input:
        domain=f"{OUT}/domain.gpkg",
        zones=with_companions(ZONE_FILES),
        frame=FRAME_FILE,
    output:
        zones=f"{OUT}/stand/zones.gpkg",
        notes=f"{OUT}/notes/define_zones.json",
    log:
        log=f"{OUT}/logs/define_zones.log",
    benchmark:
        f"{OUT}/benchmarks/define_zones.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        **FRAME,
        zones=SITE.stand.zones and settings(SITE.stand.zones),
        contents=lambda wildcards: fingerprint(ZONE_FILES),
    script:
        "../../scripts/define_zones.py"


rule gather_records:
    """The records of a site's only scan, which has nothing to link."""
    input:
        trees=TREE_TABLES,
        domain=f"{OUT}/domain.gpkg",
    output:
        records=f"{OUT}/work/records.parquet",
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
