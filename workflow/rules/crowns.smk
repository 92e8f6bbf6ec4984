# From each scan to its trees.


include: "inputs/crowns.smk"


# Any new param reruns its rule, so sites without PDAL do not get this one.
ORIGINALS = {}
if any(scan.pdal_pipeline for scan in SITE.scans):
    ORIGINALS["originals"] = lambda wildcards: originals(SCANS[wildcards.scan])
    ORIGINALS["with_their_heights"] = lambda wildcards, input: with_their_heights(
        SCANS[wildcards.scan]
    )


rule drop_waveforms:
    """A copy of one file of points, unpacked and in a format that PDAL supports."""
    input:
        points=tile_file,
    output:
        points=temp(f"{OUT}/work/{{scan}}/plain/{{tile}}.laz"),
    log:
        log=f"{OUT}/logs/drop_waveforms/{{scan}}/{{tile}}.log",
    benchmark:
        f"{OUT}/benchmarks/drop_waveforms/{{scan}}/{{tile}}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10, 0.05),
    params:
        contents=lambda wildcards: fingerprint([tile_file(wildcards)]),
    script:
        "../../scripts/drop_waveforms.py"


rule bin_points:
    """Decode a share of the scan's points, and sort them into bins on disk."""
    input:
        points=point_files,
        frame=FRAME_FILE,
    output:
        store=temp(directory(f"{OUT}/work/{{scan}}/points/{{share}}")),
        notes=f"{OUT}/notes/bin_points/{{scan}}/{{share}}.json",
    log:
        log=f"{OUT}/logs/bin_points/{{scan}}/{{share}}.log",
    benchmark:
        f"{OUT}/benchmarks/bin_points/{{scan}}/{{share}}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=by_area(20, 1, "points"),
    params:
        **ORIGINALS,
        **FRAME,
        shares=lambda wildcards: SHARES[wildcards.scan]["points"],
        reading=point_reading,
        height_unit=lambda wildcards: SCANS[wildcards.scan].height_unit,
        contents=lambda wildcards: fingerprint(scan_files(wildcards)),
    script:
        "../../scripts/bin_points.py"


rule count_pulses:
    """The scan's pulses in each 5 m cell."""
    input:
        stores=all_shares("points"),
    output:
        pulses=f"{OUT}/work/{{scan}}/pulses.npz",
    log:
        log=f"{OUT}/logs/count_pulses/{{scan}}.log",
    benchmark:
        f"{OUT}/benchmarks/count_pulses/{{scan}}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_area(1000, 3),
        runtime=by_area(10, 0.2),
    params:
        # Those that take `input` go unrecorded. An edit to them remakes the stores, and so this.
        frame=lambda wildcards, input: SITE.frame_inputs,
        scan=lambda wildcards, input: scan_in_window(wildcards),
    script:
        "../../scripts/count_pulses.py"


rule build_canopy:
    """Thin and normalise a share of the chunks, and build their canopy and terrain."""
    input:
        stores=all_shares("points"),
        pulses=pulse_counts,
        terrain=terrain_files,
        frame=FRAME_FILE,
    output:
        tiles=temp(directory(f"{OUT}/work/{{scan}}/canopy/{{share}}")),
        notes=f"{OUT}/notes/build_canopy/{{scan}}/{{share}}.json",
    log:
        log=f"{OUT}/logs/build_canopy/{{scan}}/{{share}}.log",
    benchmark:
        f"{OUT}/benchmarks/build_canopy/{{scan}}/{{share}}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_area(2000, 1 + len(POINT_SCANS)),
        runtime=by_area(20, 3, "canopy"),
    params:
        **FRAME,
        scan=scan_in_window,
        contents=lambda wildcards: fingerprint(SCANS[wildcards.scan].terrain or []),
        crowns=canopy_settings,
    script:
        "../../scripts/build_canopy.py"


rule join_built_tiles:
    """One canopy and one terrain raster for a scan of points."""
    input:
        tiles=all_shares("canopy"),
        earliest=earliest_ground,
        frame=FRAME_FILE,
    output:
        canopy=f"{OUT}/canopy/{{scan}}.tif",
        terrain=f"{OUT}/terrain/{{scan}}.tif",
        notes=f"{OUT}/notes/canopy/{{scan}}.json",
    log:
        log=f"{OUT}/logs/join_built_tiles/{{scan}}.log",
    benchmark:
        f"{OUT}/benchmarks/join_built_tiles/{{scan}}.tsv"
    wildcard_constraints:
        scan=scans_of("points"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(2000),
        runtime=by_area(20, 1),
    params:
        **FRAME,
        snow=lambda wildcards: SCANS[wildcards.scan].snow or UNSET,
    script:
        "../../scripts/join_built_tiles.py"


rule join_given_tiles:
    """One canopy raster, in the site's CRS and in metres, for a scan of rasters."""
    input:
        tiles=lambda wildcards: with_companions(scan_files(wildcards)),
        terrain=terrain_files,
        frame=FRAME_FILE,
    output:
        canopy=f"{OUT}/canopy/{{scan}}.tif",
        notes=f"{OUT}/notes/canopy/{{scan}}.json",
    log:
        log=f"{OUT}/logs/join_given_tiles/{{scan}}.log",
    benchmark:
        f"{OUT}/benchmarks/join_given_tiles/{{scan}}.tsv"
    wildcard_constraints:
        scan=scans_of("chm"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(2000),
        runtime=by_area(20, 0.2),
    params:
        **FRAME,
        scan=scan_in_window,
        max_height=SITE.crowns.max_height,
        contents=lambda wildcards: fingerprint([*scan_files(wildcards), *terrain_files(wildcards)]),
    script:
        "../../scripts/join_given_tiles.py"


rule find_crowns:
    """Find the tops and crowns in a share of the canopy's chunks."""
    input:
        canopy=f"{OUT}/canopy/{{scan}}.tif",
    output:
        crowns=temp(directory(f"{OUT}/work/{{scan}}/crowns/{{share}}")),
    log:
        log=f"{OUT}/logs/find_crowns/{{scan}}/{{share}}.log",
    benchmark:
        f"{OUT}/benchmarks/find_crowns/{{scan}}/{{share}}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(2000),
        runtime=by_area(20, 1, "crowns"),
    params:
        shares=lambda wildcards: SHARES[wildcards.scan]["crowns"],
        crowns=settings(SITE.crowns, Delineation, also=["max_height", "chunk_size"]),
    script:
        "../../scripts/find_crowns.py"


rule gather_trees:
    """A scan's trees, crowns and footprint, from its chunks."""
    input:
        crowns=all_shares("crowns"),
        canopy=f"{OUT}/canopy/{{scan}}.tif",
    output:
        table=f"{OUT}/trees/{{scan}}.parquet",
        layers=f"{OUT}/trees/{{scan}}.gpkg",
        footprint=f"{OUT}/work/{{scan}}/footprint.json",
        notes=f"{OUT}/notes/trees/{{scan}}.json",
    log:
        log=f"{OUT}/logs/gather_trees/{{scan}}.log",
    benchmark:
        f"{OUT}/benchmarks/gather_trees/{{scan}}.tsv"
    wildcard_constraints:
        scan=scans_of("points", "chm", with_crowns=[False]),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_area(1000, 100),
        runtime=by_area(10, 0.3),
    script:
        "../../scripts/gather_trees.py"


rule import_crowns:
    """The same from the user's own crowns, which are measured in the canopy a chunk at a time."""
    input:
        crowns=crown_files,
        canopy=f"{OUT}/canopy/{{scan}}.tif",
        domain=domain_files(),
        frame=FRAME_FILE,
    output:
        table=f"{OUT}/trees/{{scan}}.parquet",
        layers=f"{OUT}/trees/{{scan}}.gpkg",
        shapes=f"{OUT}/trees/{{scan}}_shapes.csv",
        footprint=f"{OUT}/work/{{scan}}/footprint.json",
        notes=f"{OUT}/notes/trees/{{scan}}.json",
    log:
        log=f"{OUT}/logs/import_crowns/{{scan}}.log",
    benchmark:
        f"{OUT}/benchmarks/import_crowns/{{scan}}.tsv"
    wildcard_constraints:
        scan=scans_of("points", "chm", with_crowns=[True]),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_area(2000, 150),
        runtime=by_area(20, 2),
    params:
        **FRAME,
        given=lambda wildcards: settings(SCANS[wildcards.scan].crowns),
        crowns=settings(SITE.crowns, Delineation, also=["max_height", "chunk_size"]),
        domain=SITE.domain,
        contents=lambda wildcards: fingerprint([*crown_files(wildcards), *domain_files()]),
    script:
        "../../scripts/import_crowns.py"


rule import_trees:
    """A scan's trees, from the user's table."""
    input:
        tables=lambda wildcards: with_companions(scan_files(wildcards)),
        frame=FRAME_FILE,
    output:
        table=f"{OUT}/trees/{{scan}}.parquet",
        layers=f"{OUT}/trees/{{scan}}.gpkg",
        notes=f"{OUT}/notes/trees/{{scan}}.json",
    log:
        log=f"{OUT}/logs/import_trees/{{scan}}.log",
    benchmark:
        f"{OUT}/benchmarks/import_trees/{{scan}}.tsv"
    wildcard_constraints:
        scan=scans_of("trees"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, 30),
        runtime=scaled(10, 0.05),
    params:
        **FRAME,
        scan=scan_settings,
        contents=lambda wildcards: fingerprint(scan_files(wildcards)),
    script:
        "../../scripts/import_trees.py"
