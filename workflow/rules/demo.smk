# Sites with a known truth.


rule make_demo_site:
    """Two scans of a small conifer stand, with imagery, covariates, field plots and the truth."""
    output:
        **DEMO,
        truth="resources/demo/truth.csv",
        trees="resources/demo/true_trees.csv",
    log:
        log=f"{OUT}/logs/make_demo_site.log",
    benchmark:
        f"{OUT}/benchmarks/make_demo_site.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000),
        runtime=scaled(10),
    params:
        seed=SITE.seed,
    script:
        "../../scripts/make_demo_site.py"
