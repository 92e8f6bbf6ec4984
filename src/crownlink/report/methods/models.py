"""How growth and the risks were modelled."""

from collections.abc import Collection, Sequence

from crownlink.config.growth import PAPERS_OUTCOME
from crownlink.config.site import Site
from crownlink.paper.posterior import FAMILIES
from crownlink.report.labels import Labels
from crownlink.report.listing import listed

_SIZES = {
    "first": "Size was that at the start of the interval.",
    "mean": "Size was the mean over a tree's scans.",
    "adjusted": "To avoid regression to the mean, size at the start of the interval was "
    "estimated from the mean over a tree's scans.",
}
_BASELINES = {"ndm": "nearest distance matching", "pom": "polygon overlap matching"}
_COVARIATES = {
    "folded_aspect": "aspect folded about north",
    "twi": "the topographic wetness index",
    "hand": "height above the nearest drainage",
    "lnv": "the summed volume of larger neighbours within {radius:g} m",
    "rsi": "the distance to the nearest neighbour over the mean of those within {radius:g} m",
    "nd": "the density of neighbours within {radius:g} m",
}


def _on_splines(site: Site, outcomes: Collection[str]) -> list[str]:
    sentences, labels = [], [Labels.of(site, name) for name in outcomes]
    if grown := [each.size_name for each in labels if not each.is_event]:
        sentences.append(
            f"The median annual growth in {' and in '.join(grown)} was a natural cubic spline in "
            "log size, with heavy-tailed errors whose scale and skew changed with size, and "
            "effects in proportion to the magnitude of growth at each size. Mean growth was "
            "that of the fitted trees themselves."
        )
    if len(site.scans) > 2:
        sentences.append("Each interval had its own level.")
    if len(site.scans) > 2 and any(each.is_event for each in labels):
        sentences.append("Risks left out any interval in which nearly all trees went.")
    if risks := [f"the {each.name}" for each in labels if each.is_event]:
        sentences.append(
            f"For {listed(risks)}, the logarithm of an annual hazard was a spline in log size plus "
            "the effects."
        )
    return sentences


def _on_papers_curve(site: Site) -> list[str]:
    family = FAMILIES[site.growth.models[0]]
    sentence = f"Annual growth was {family.curve.in_words}, with {family.errors_in_words}."
    by_size = "The standard deviation of growth was a power of size."
    return [sentence, *[by_size] * (site.growth.spread == "power")]


def on_the_models(
    site: Site, outcomes: Collection[str], methods: Sequence[str], shared: float
) -> list[str]:
    """`shared` is the share of the answer's fits that have the pilot's samples."""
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
    sentences += _on_covariates(site)
    if by_spline and site.covariates.names:
        sentences.append(
            "Each was taken at the start of the interval, less natural splines in the tree's own "
            "height and volume then."
        )
    if len(site.scans) > 2:
        sentences.append("Every interval was fitted, with correlated errors within a tree.")
    if growth.spatial:
        sentences.append(
            "Intervals were widened for spatially correlated errors, by a sandwich estimate whose "
            "covariance was a sum of random fields at several scales, fitted to the residuals."
        )
    fitted = "Each model was fitted in Stan (Stan Development Team) to "
    if method == "la":
        sentences.append(
            f"{fitted}each of {growth.draws} posterior draws of the linkage, and the fits were "
            "pooled, so that intervals include the uncertainty of the links."
        )
        if shared:
            sentences.append(
                f"In {shared:.0%} of the fits, the posterior had the shape of the first draw's, "
                "whose samples were shifted to it in place of a new chain."
            )
    else:
        sentences.append(f"{fitted}the links from {_BASELINES[method]}.")
    if by_spline:
        return sentences
    if others:
        baselines = listed([_BASELINES[other] for other in others])
        sentences.append(f"For comparison it was also fitted after {baselines}.")
    if len(growth.models) > 1:
        sentences.append(
            f"We compared {len(growth.models)} models by the scaled continuous ranked probability "
            "score (Bolin and Wallin 2023)."
        )
    return sentences


def _on_covariates(site: Site) -> list[str]:
    settings = site.covariates
    derived = {*settings.terrain, *settings.competition} & set(_COVARIATES)
    names = [
        f"{_COVARIATES[name].format(radius=settings.competition_radius)} ({name})"
        if name in derived
        else name
        for name in settings.names
    ]
    names += [f"the product of {a} and {b}" for a, b in settings.interactions]
    return [
        f"The covariates were {listed(names)}. They entered linearly, with numbers standardised "
        "and classes compared with the commonest."
    ] * bool(names)
