"""Whether the samplers' diagnostics matter to the answer, in words."""

import pandas as pd

from crownlink.core.posterior import R_HAT_LIMIT
from crownlink.fitting.short_fit import SHORT_R_HAT
from crownlink.linkage.convergence import ENOUGH_ESS
from crownlink.report.findings import MODELS, Findings
from crownlink.report.labels import METHODS, Labels

# The parameters that the page quotes. The others only shape a curve or its errors.
_QUOTED = r"typical_|beta|mean_growth$"
# Of a mean's Monte Carlo error, in the posterior's sds.
_NEGLIGIBLE = 0.1


def on_the_linkage(summary: pd.DataFrame) -> str:
    """From its summary, indexed by parameter."""
    missing = summary.index[(summary["r_hat"] > R_HAT_LIMIT) | (summary["ess_bulk"] < ENOUGH_ESS)]
    if missing.empty:
        return "All meet that, so longer chains would not change the answer."
    return (
        f"That is missed by {', '.join(missing)}, which matters: every count and interval rests on "
        "these chains. Raise linkage.iterations."
    )


def on_the_fits(findings: Findings, papers_fits: pd.DataFrame) -> dict[str, str]:
    """A verdict for each model that was fitted, by its name. `papers_fits` is growth/fits.csv."""
    site, verdicts = findings.site, {}
    for name, fitted in findings.outcomes.items():
        verdicts[f"Spline, {Labels.of(site, name).name}"] = verdict(
            fitted.summary, fitted.fits, is_answer=site.growth.spline_answers
        )
    for (method, model), fits in papers_fits.groupby(["method", "model"], sort=False):
        verdicts[f"{METHODS[method]}, {MODELS[model]}"] = verdict(
            findings.estimates(method, model), fits, is_answer=site.answer == (method, model)
        )
    return verdicts


def verdict(summary: pd.DataFrame, fits: pd.DataFrame, *, is_answer: bool) -> str:
    """From a model's pooled summary, indexed by parameter, and its rows of fits.csv."""
    quoted, poor = summary[summary.index.str.match(_QUOTED)], int((~fits["sound"]).sum())
    r_hat, ess = quoted["r_hat"].max(), quoted["ess_bulk"].min()
    pool = f"Its quoted figures have an R-hat of up to {r_hat:.3f} and an ESS of {ess:,.0f} or more"
    if poor or r_hat > SHORT_R_HAT:
        fault = f"{poor} of its {len(fits)} fits stayed poor" if poor else pool
        if is_answer:
            return f"matters. {fault}, so the answer's intervals may be off."
        return f"does not matter to the answer, which is another model's. {fault}: do not quote it."
    # The widening for spatial errors adds to the sd, and not to the error.
    error = (quoted["ess_bulk"] ** -0.5 / quoted["spatial_factor"]).max()
    noise = f"{pool}. Sampling moves them by about {error:.0%} of their sd at most."
    if not is_answer:
        return f"does not matter to the answer, which is another model's. {noise}"
    if error > _NEGLIGIBLE:
        return f"matters a little. {noise} Raise growth.draws before you publish."
    return f"does not matter. {noise}"
