"""The whole text, with its parts on crowns, links and change."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from crownlink.config.site import Site
from crownlink.report.listing import listed
from crownlink.report.methods.models import on_the_models
from crownlink.report.methods.works import cited_in


def methods_text(
    site: Site,
    versions: Mapping[str, str],
    blocks: pd.DataFrame,
    census: str,
    outcomes: Collection[str] = (),
    methods: Sequence[str] | None = None,
    shared: float = 0,
) -> tuple[str, list[str]]:
    """The text, with a paragraph on each line, and the works that it cites.

    `blocks` is linkage/blocks.csv, and `census` is that paragraph. `outcomes` are those that the
    spline was fitted to, and `methods` those by which the paper's models were, if not all that the
    config asks for. `shared` is as for `on_the_models`.
    """
    opening = (
        f"We analysed {len(site.scans)} scans ({listed([str(s.date) for s in site.scans])}) with "
        f"crownlink {versions['crownlink']}, a Snakemake workflow (Mölder et al. 2021), and the "
        f"seed {site.seed}."
    )
    paragraphs = [
        [opening, *_on_heights(site), *_on_crowns(site)],
        [*_on_linkage(site, blocks), *_on_change(site)],
        [census],
        on_the_models(site, outcomes, site.methods if methods is None else methods, shared),
    ]
    text = "\n".join(map(" ".join, paragraphs))
    return text, cited_in(text, versions)


def _on_heights(site: Site) -> list[str]:
    ways = {
        "The points of {} first passed through a PDAL pipeline.": "pdal_pipeline",
        "Rasters of height were supplied for {}.": "chm",
        "Heights in {} were measured from a supplied terrain model.": "terrain",
        "The trees of {} were supplied as tables.": "trees",
    }
    sentences = [
        way.format(listed(names))
        for way, key in ways.items()
        if (names := [scan.name for scan in site.scans if getattr(scan, key)])
    ]
    return sentences + ["Only the ground within a mask was analysed."] * bool(site.mask)


def _on_crowns(site: Site) -> list[str]:
    crowns, sentences = site.crowns, []
    if any(scan.points for scan in site.scans):
        pit_free = crowns.method == "pit_free"
        method = (
            "the pit-free algorithm (Khosravipour et al. 2014)" if pit_free else "highest returns"
        )
        if crowns.match_density and sum(bool(scan.points) for scan in site.scans) > 1:
            sentences.append("Scans were thinned to a common pulse density in each 5 m cell.")
        if crowns.one_ground and sum(bool(s.points and not s.terrain) for s in site.scans) > 1:
            sentences.append(
                "Heights were measured from the earliest scan's ground, wherever open ground gave "
                "the offset between the scans."
            )
        if pit_free and crowns.fill_pits:
            method += ", with gaps between crowns kept open and remaining pits filled"
        sentences.append(f"Canopy models of {crowns.resolution:g} m were built by {method}.")
    if given := [scan.name for scan in site.scans if scan.crowns]:
        sentences.append(
            f"The crowns of {listed(given)} came from a separate segmentation. Each was "
            "given a summit of the canopy within it as its top, cells in several went to the "
            "nearest top, and its volume was the canopy height summed over its cells."
        )
    if not all(scan.trees or scan.crowns for scan in site.scans):
        sentences.append(
            f"{'Other tree' if given else 'Tree'} tops were local maxima of {crowns.min_height:g} "
            f"m or more, in a window of diameter {crowns.window.intercept:g} m + "
            f"{crowns.window.slope:g} × height. Crowns were grown from them (Dalponte and Coomes "
            "2016), and a crown's volume was the canopy height summed over its area."
        )
    return sentences


def _on_linkage(site: Site, blocks: pd.DataFrame) -> list[str]:
    if "sigma" in blocks and blocks["sigma"].isna().all():
        return ["No two successive scans both had trees, so each crown was taken as one tree."]
    linkage = site.linkage
    moves = ["a shift"] * bool(linkage.translation_sd) + ["a rotation"] * linkage.rotation
    allowing = f", allowing {listed(moves)} between scans" if moves else ""
    model = f"the Bayesian record linkage model of Drew, Kaplan and Breckheimer (q = {linkage.q:g})"
    if linkage.model == "demographic":
        model = (
            "crownlink's demographic model, which extends the Bayesian record linkage of Drew, "
            "Kaplan and Breckheimer with changes in size, heavy-tailed position errors, split "
            "crowns and inferred rates of loss and gain"
        )
    sweeps = " to ".join(map(str, sorted({blocks["sweeps"].min(), blocks["sweeps"].max()})))
    sentences = [
        f"Records were linked within and across scans by {model}{allowing}, using "
        f"{linkage.chains} chains of {sweeps} sweeps after {linkage.warmup} of warm-up."
    ]
    if "r_hat" in blocks and blocks["r_hat"].notna().any():
        sentences.append(
            f"The largest R-hat was {blocks['r_hat'].max():.3f}, and the least effective sample "
            f"size {blocks['ess_bulk'].min():,.0f} (Vehtari et al. 2021)."
        )
    if (count := blocks["block"].nunique()) > 1:
        sentences.append(
            f"The site was linked in {count} buffered blocks with their own parameters."
        )
    return sentences


def _on_change(site: Site) -> list[str]:
    sentences = []
    if site.fits_footprints and site.methods[0] != "pom":
        sentences.append(
            "Each linked tree's volume was then measured in all scans over one footprint, with "
            "cells that the scans gave to different trees shared between them."
        )
    if site.has_canopies and site.linkage.model == "demographic":
        sentences.append(
            "A tree with no later (or earlier) record was counted as fallen (or ingrowth) where "
            "the other scan's canopy was under half the height of its top. A linked tree that had "
            "lost a quarter of its height, and 2 m or more, was counted as broken."
        )
    if scans := [scan.name for scan in site.imaged_scans]:
        sentences.append(
            f"Imagery of {listed(scans)} was aligned to the canopy, and the greenness of "
            "each crown's lit core was modelled as a mixture of live and dead crowns in each "
            "image. Each tree's time of death was drawn given all images that were fit to use, "
            "and trees that were dead were left out of growth."
        )
    return sentences
