# The optional stage that hands points to PDAL.

from crownlink.config.pdal import writer_options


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
        original=tile_file,
        writer=lambda wildcards: writer_options(SCANS[wildcards.scan].pdal_pipeline),
    shell:
        r"""
        translate=(pdal translate --input {input.points:q} --output {output.points:q})
        translate+=(--reader readers.las --readers.las.use_eb_vlr=true)
        advice="Correct the pipeline or the file, and run again."
        # PDAL refuses a file whose CRS it cannot parse. One point is enough to find that out.
        if ! "${{translate[@]}}" --readers.las.count=1 >/dev/null 2>&1; then
            translate+=(--readers.las.nosrs=true)
            advice+=" PDAL cannot read this file with its CRS, so a reprojection needs an in_srs."
        fi
        status=0
        "${{translate[@]}}" --json {input.pipeline:q} {params.writer:q} >{log.log:q} 2>&1 || status=$?
        if [ $status != 0 ]; then
            printf '\nError: PDAL could not run %s on %s (exit status %s). It says:\n%s\n%s\n\n' \
                {input.pipeline:q} {params.original:q} $status \
                "$(uniq {log.log:q} | tail -n 20)" "$advice" >&2
        fi
        exit $status
        """
