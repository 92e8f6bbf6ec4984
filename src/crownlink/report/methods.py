"""A methods paragraph that says what this run did, and the works that it cites."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from crownlink.config.growth import PAPERS_OUTCOME
from crownlink.config.site import Site
from crownlink.paper.posterior import FAMILIES
from crownlink.report.labels import Labels

_WORKS = {
    "Bolin and Wallin 2023": "Bolin, D. and Wallin, J. (2023). Local scale invariance and "
    "robustness of proper scoring rules. Statistical Science 38, 140–159.",
    "Dalponte and Coomes 2016": "Dalponte, M. and Coomes, D. A. (2016). Tree-centric mapping of "
    "forest carbon density from airborne laser scanning and hyperspectral data. Methods in Ecology "
    "and Evolution 7, 1236–1245.",
    "Drew, Kaplan and Breckheimer": "Drew, L., Kaplan, A. and Breckheimer, I. A Bayesian record "
    "linkage approach to applications in tree demography using overlapping LiDAR scans.",
    "Hansen 1994": "Hansen, B. E. (1994). Autoregressive conditional density estimation. "
    "International Economic Review 35, 705–730.",
    "Jucker et al. 2017": "Jucker, T. et al. (2017). Allometric equations for integrating remote "
    "sensing imagery into forest monitoring programmes. Global Change Biology 23, 177–190.",
    "Chojnacky et al. 2014": "Chojnacky, D. C., Heath, L. S. and Jenkins, J. C. (2014). Updated "
    "generalized biomass equations for North American tree species. Forestry 87, 129–151.",
    "Chave et al. 2014": "Chave, J. et al. (2014). Improved allometric models to estimate the "
    "aboveground biomass of tropical trees. Global Change Biology 20, 3177–3190.",
    "Khosravipour et al. 2014": "Khosravipour, A., Skidmore, A. K., Isenburg, M., Wang, T. and "
    "Hussin, Y. A. (2014). Generating pit-free canopy height models from airborne lidar. "
    "Photogrammetric Engineering & Remote Sensing 80, 863–872.",
    "Stan Development Team": "Stan Development Team. Stan modeling language, version {stan}.",
}
_SIZES = {
    "first": "Size was that at the start of the interval.",
    "mean": "Size was the mean over a tree's scans.",
    "adjusted": "To avoid regression to the mean, size at the start of the interval was "
    "estimated from the mean over a tree's scans.",
}
_BASELINES = {"ndm": "nearest distance matching", "pom": "polygon overlap matching"}


def methods_text(
    site: Site,
    versions: Mapping[str, str],
    blocks: pd.DataFrame,
    census: str,
    outcomes: Collection[str] = (),
    methods: Sequence[str] | None = None,
) -> tuple[str, list[str]]:
    """`blocks` is linkage/blocks.csv, and `outcomes` are those that the spline was fitted to.

    `methods` are those by which the paper's models were, if not all that the config asks for.
    `census` says what its intervals hold, and how it weighs the trees.
    """
    sentences = [
        f"We analysed {len(site.scans)} scans ({', '.join(str(s.date) for s in site.scans)}) with "
        f"crownlink {versions['crownlink']}.",
        *_on_crowns(site),
        *_on_linkage(site, blocks),
        *_on_change(site),
        *_on_the_census(site, census),
        *_on_growth(site, outcomes, site.methods if methods is None else methods),
    ]
    text = " ".join(sentences)
    return text, [work.format(**versions) for name, work in _WORKS.items() if name in text]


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
            f"The crowns of {' and '.join(given)} came from a separate segmentation. Each was "
            "given a summit of the canopy within it as its top, cells in several went to the "
            "nearest top, and its volume was the canopy height summed over its cells."
        )
    if not all(scan.trees or scan.crowns for scan in site.scans):
        sentences.append(
            f"{'Other tree' if given else 'Tree'} tops were local maxima in a window of diameter "
            f"{crowns.window.intercept:g} m + {crowns.window.slope:g} × height. Crowns were grown "
            "from them (Dalponte and Coomes 2016), and a crown's volume was the canopy height "
            "summed over its area."
        )
    return sentences


def _on_linkage(site: Site, blocks: pd.DataFrame) -> list[str]:
    if "sigma" in blocks and blocks["sigma"].isna().all():
        return ["No two successive scans both had trees, so each crown was taken as one tree."]
    linkage = site.linkage
    moves = ["a shift"] * bool(linkage.translation_sd) + ["a rotation"] * linkage.rotation
    allowing = f", allowing {' and '.join(moves)} between scans" if moves else ""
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
            "the other scan's canopy was under half the height of its top."
        )
    if scans := [scan.name for scan in site.imaged_scans]:
        sentences.append(
            f"Imagery of {' and '.join(scans)} was aligned to the canopy, and the greenness of "
            "each crown's lit core was modelled as a mixture of live and dead crowns in each "
            "image. Each tree's time of death was drawn given all images that were fit to use, "
            "and trees that were dead were left out of growth."
        )
    return sentences


def _on_the_census(site: Site, details: str) -> list[str]:
    least = site.stand.min_height
    trees = f"the trees of {least:g} m or more" if least else "all trees"
    return [
        f"A census summed {trees} over the linkages, with ingrowth as the net flow past that "
        "height, and growth as the mean of the unbroken trees.",
        details,
    ]


def _on_splines(site: Site, outcomes: Collection[str]) -> list[str]:
    sentences, labels = [], [Labels.of(site, name) for name in outcomes]
    if grown := [each.size_name for each in labels if not each.is_event]:
        sentences.append(
            f"The median annual growth in {' and in '.join(grown)} was a natural cubic spline in "
            "log size, with heavy-tailed errors whose scale and skew changed with size, and "
            "effects in proportion to the magnitude of growth at each size. Mean growth was the "
            "trees' own."
        )
    if site.covariates.names:
        sentences.append(
            "Covariates were those at the start of each interval, less natural splines in the "
            "tree's own height and volume then."
        )
    if len(site.scans) > 2:
        sentences.append("Each interval had its own level.")
    if len(site.scans) > 2 and any(each.is_event for each in labels):
        sentences.append("Risks left out any interval in which nearly all trees went.")
    return sentences + [
        f"The {each.name} was an annual hazard, whose logarithm was a spline in log size plus the "
        "effects."
        for each in labels
        if each.is_event
    ]


def _on_papers_curve(site: Site) -> list[str]:
    family = FAMILIES[site.growth.models[0]]
    sentence = f"Annual growth was {family.curve.in_words}, with {family.errors_in_words}."
    by_size = "The standard deviation of growth was a power of size."
    return [sentence, *[by_size] * (site.growth.spread == "power")]


def _on_growth(site: Site, outcomes: Collection[str], methods: Sequence[str]) -> list[str]:
    if not (outcomes or methods):
        return ["No model of growth or of risk could be fitted."]
    growth, method, others = site.growth, site.methods[0], methods[1:]
    by_spline = bool(outcomes) and (growth.spline_answers or not methods)
    by_canopy = by_spline and site.has_canopies
    which = (
        "still standing in a later scan, segmented or not," if by_canopy else "seen in two scans"
    )
    kept = f"Trees {which} and more than {growth.edge_buffer:g} m inside the study area"
    if growth.ratio_bounds:
        kept += ", whose last size was {:g} to {:g} times their first,".format(*growth.ratio_bounds)
    sentences = _on_splines(site, outcomes) if by_spline else _on_papers_curve(site)
    if not (by_spline and all(Labels.of(site, name).is_event for name in outcomes)):
        what = f" in {site.size.name}" * (not by_spline or PAPERS_OUTCOME in outcomes)
        sentences = [f"{kept} were used to model growth{what}.", *sentences, _SIZES[growth.size]]
    if len(site.scans) > 2:
        sentences.append("Every interval was fitted, with correlated errors within a tree.")
    if names := [*site.covariates.names, *map(" × ".join, site.covariates.interactions)]:
        sentences.append(
            "Covariates entered linearly, with numbers standardised and classes compared with the "
            f"commonest: {', '.join(names)}."
        )
    if growth.spatial:
        sentences.append(
            "Intervals were widened for spatially correlated errors, by a sandwich estimate whose "
            "covariance was a sum of random fields at several scales, fitted to the residuals."
        )
    fitted = "The model was fitted in Stan (Stan Development Team) to "
    if method == "la":
        sentences.append(
            f"{fitted}each of {growth.draws} posterior draws of the linkage, and the fits were "
            "pooled, so that intervals include the uncertainty of the links."
        )
    else:
        sentences.append(f"{fitted}the links from {_BASELINES[method]}.")
    if by_spline:
        return sentences
    if others:
        baselines = " and ".join(_BASELINES[other] for other in others)
        sentences.append(f"For comparison it was also fitted after {baselines}.")
    if len(growth.models) > 1:
        sentences.append(
            f"We compared {len(growth.models)} models by the scaled continuous ranked probability "
            "score (Bolin and Wallin 2023)."
        )
    return sentences
