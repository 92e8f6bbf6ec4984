# Which records are the same tree.


include: "inputs/linkage.smk"


# Any new param reruns its rule, so this one is there only if the config sets it.
BLOCK_SIZE = SITE.linkage.model_dump(include={"block_records"}, exclude_defaults=True)


rule prepare_linkage:
    """Gather the records in the domain, line the scans up roughly, and cut the site into blocks."""
    input:
        trees=TREE_TABLES,
        domain=f"{OUT}/domain.gpkg",
    output:
        records=f"{OUT}/linkage/records.parquet",
        problem=f"{OUT}/linkage/problem.npz",
        notes=f"{OUT}/notes/prepare_linkage.json",
    log:
        log=f"{OUT}/logs/prepare_linkage.log",
    benchmark:
        f"{OUT}/benchmarks/prepare_linkage.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1000, 30),
        runtime=scaled(10, 0.05),
    params:
        **BLOCK_SIZE,
        scans=list(SCANS),
        priors=settings(SITE.linkage, LinkagePriors),
    script:
        "../../scripts/prepare_linkage.py"


rule run_chain:
    """One checkpointed segment of one chain, in a share of the blocks. The first includes the warm-up."""
    input:
        problem=f"{OUT}/linkage/problem.npz",
        previous=previous_segment,
    output:
        segment=f"{OUT}/linkage/chains/{{blocks}}{{chain}}/{{start}}-{{end}}.npz",
    log:
        log=f"{OUT}/logs/run_chain/{{blocks}}{{chain}}/{{start}}-{{end}}.log",
    benchmark:
        f"{OUT}/benchmarks/run_chain/{{blocks}}{{chain}}/{{start}}-{{end}}.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 1200, CHAINS_HOLD),
        runtime=by_share(10, (SITE.linkage.warmup + SITE.linkage.checkpoint_every) / 80),
    params:
        seed=SITE.seed,
        warmup=SITE.linkage.warmup,
        keep=KEEP,
    script:
        "../../scripts/run_chain.py"


rule finish_chains:
    """Carry the chains of a share of the blocks on, each block until it has converged."""
    input:
        problem=f"{OUT}/linkage/problem.npz",
        begun=lambda wildcards: begun_chains(wildcards.blocks),
    output:
        segments=f"{OUT}/linkage/chains/{{blocks}}further.npz",
    log:
        log=f"{OUT}/logs/finish_chains/{{blocks}}further.log",
    benchmark:
        f"{OUT}/benchmarks/finish_chains/{{blocks}}further.tsv"
    conda:
        ENVIRONMENT
    threads: finishing_threads
    resources:
        mem_mb=by_records(1000, 1800 * SITE.linkage.chains, CHAINS_HOLD),
        # With its retries, this allows for every block running to the cap.
        runtime=by_share(10, SITE.linkage.chains * MOST_SWEEPS / 3 / 80),
    params:
        keep=KEEP,
    script:
        "../../scripts/finish_chains.py"


rule summarise_linkage:
    """Link probabilities, parameter summaries and convergence checks."""
    input:
        segments=all_segments,
        problem=f"{OUT}/linkage/problem.npz",
        records=f"{OUT}/linkage/records.parquet",
    output:
        links=f"{OUT}/linkage/links.csv",
        summary=report(
            f"{OUT}/linkage/summary.csv",
            caption="../captions/linkage_summary.rst",
            category="Tables",
        ),
        blocks=f"{OUT}/linkage/blocks.csv",
        pairs=f"{OUT}/work/pairs.parquet",
        traces=f"{OUT}/linkage/traces.parquet",
        notes=f"{OUT}/notes/summarise_linkage.json",
    log:
        log=f"{OUT}/logs/summarise_linkage.log",
    benchmark:
        f"{OUT}/benchmarks/summarise_linkage.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 1200),
        runtime=by_records(10, 3),
    params:
        scans=list(SCANS),
    script:
        "../../scripts/summarise_linkage.py"


rule draw_linkages:
    """The k draws of the linkage, with latent positions."""
    input:
        segments=all_segments,
        problem=f"{OUT}/linkage/problem.npz",
    output:
        draws=f"{OUT}/linkage/draws.npz",
    log:
        log=f"{OUT}/logs/draw_linkages.log",
    benchmark:
        f"{OUT}/benchmarks/draw_linkages.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=by_records(1000, 1500 + 5 * SITE.growth.draws),
        runtime=by_records(10, SITE.growth.draws / 20),
    params:
        seed=SITE.seed,
        draws=SITE.growth.draws,
    script:
        "../../scripts/draw_linkages.py"


rule compare_samplers:
    """Time the textbook sampler by bounding box, and compare its links with the production one."""
    input:
        records=f"{OUT}/linkage/records.parquet",
        domain=f"{OUT}/domain.gpkg",
    output:
        timing=f"{OUT}/scaling/timing.csv",
        correlations=f"{OUT}/scaling/correlations.csv",
    log:
        log=f"{OUT}/logs/compare_samplers.log",
    benchmark:
        f"{OUT}/benchmarks/compare_samplers.tsv"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(2000),
        runtime=scaled(120),
    params:
        seed=SITE.seed,
        scans=list(SCANS),
        priors=settings(SITE.linkage, LinkagePriors),
        scaling=settings(SITE.scaling),
    script:
        "../../scripts/compare_samplers.py"
