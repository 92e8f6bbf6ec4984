# The optional stage that hands points to PDAL.


rule run_pdal:
    """Filter one file of points through the scan's PDAL pipeline."""
    input:
        points=tile_for_pdal,
        pipeline=lambda wildcards: SCANS[wildcards.scan].pdal_pipeline,
    output:
        points=temp(f"{OUT}/work/{{scan}}/pdal/{{tile}}.laz"),
    log:
        log=f"{OUT}/logs/run_pdal/{{scan}}/{{tile}}.log",
    benchmark:
        f"{OUT}/benchmarks/run_pdal/{{scan}}/{{tile}}.tsv"
    conda:
        "../../envs/pdal.yaml"
    threads: 1
    resources:
        mem_mb=scaled(2000, 60),
        runtime=scaled(10, 0.5),
    params:
        contents=lambda wildcards: fingerprint(
            [tile_file(wildcards), SCANS[wildcards.scan].pdal_pipeline]
        ),
    shell:
        "pdal translate --input {input.points:q} --output {output.points:q}"
        " --json {input.pipeline:q} --writers.las.forward=all > {log.log:q} 2>&1"
