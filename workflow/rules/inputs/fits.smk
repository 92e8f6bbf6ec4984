# Each model by each method, and what its jobs are given.

from crownlink.config.growth import PAPERS_OUTCOME, Form
from crownlink.config.jobs import fits_in_batch

OUTCOME_FOLDERS = [f"{OUT}/growth/{outcome}" for outcome in SITE.growth.outcomes]
ALL_FITS = {str(fit): fit for fit in [*[SITE.spline] * bool(OUTCOME_FOLDERS), *SITE.fits]}


def plan_of(fit):
    """The settings of one fit alone, so that an edit for one model does not rerun the others."""
    is_spline = fit == SITE.spline
    return {
        "name": list(fit),
        "outcomes": list(SITE.growth.outcomes) if is_spline else [PAPERS_OUTCOME],
        "measure": settings(SITE.size),
        "has_canopies": SITE.has_canopies,
        "form": {"spatial": SITE.growth.spatial} if is_spline else settings(SITE.growth, Form),
        "effects_by_interval": SITE.growth.effects_by_interval and is_spline,
        "seed": SITE.seed,
        "is_bounded": SITE.growth.spline_answers and not is_spline,
    }


def aside(fit):
    """The fit's name, unless it is the one that gives the report's answer."""
    return "" if fit == SITE.answer else str(fit)


def of_fit(function):
    return lambda wildcards: function(ALL_FITS[wildcards.fit])


def pilot_threads(fit):
    """All the draws' fits wait for a paper model's pilot, whose four chains take long.

    A job that asked for every core would itself wait until all the others had run.
    """
    if fit.method != "la" or fit == SITE.spline:
        return 1
    return min(4, max(1, (workflow.resource_settings.cores or 8) // 2))


def equations_for(fit):
    """Only the fit of biomass has them, so that an edit to them reruns no other."""
    return EQUATIONS if fit == SITE.spline and "biomass" in SITE.growth.outcomes else []


def linkage_files(fit):
    """What a method's trees are made from, beside the stand."""
    if fit.method != "pom":
        return [f"{OUT}/linkage/draws.npz"] * (fit.method == "la")
    first = SITE.scans[0]
    if first.trees:
        return [f"{OUT}/trees/{first.name}.parquet"]
    canopies = [f"{OUT}/canopy/{scan.name}.tif" for scan in (first, SITE.overlay_scan)]
    return [f"{OUT}/trees/{first.name}.gpkg", *canopies]


def fit_batches(wildcards):
    size, draws = fits_in_batch(site_in_force()), SITE.growth.draws
    spans = [f"{start}-{min(start + size, draws)}" for start in range(0, draws, size)]
    averaged = [fit for fit in ALL_FITS.values() if fit.method == "la"]
    return [f"{OUT}/work/fits/{fit}/{span}" for fit in averaged for span in spans]
