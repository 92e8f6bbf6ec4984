"""The paper's tables and the report's, with every cell already in words."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from crownlink.config.growth import FitName
from crownlink.config.scans import Scan
from crownlink.covariates.terms import Factor
from crownlink.crowns.canopy_files import CanopyFacts
from crownlink.report.findings import MODELS, Findings
from crownlink.report.labels import METHODS
from crownlink.report.numbers import evidence, rounded, with_interval

_SOURCES = {"points": "Points", "chm": "Canopy rasters", "trees": "Tree table"}


def scan_table(findings: Findings, canopies: Mapping[str, CanopyFacts]) -> pd.DataFrame:
    size = "volume" if findings.site.size.is_crown_volume else findings.site.size.name

    def row(index: int, scan: Scan) -> dict[str, str]:
        volume = findings.scene.records.loc[findings.scene.records["scan"] == index, "volume"]
        cell_size, densities, *_ = canopies.get(scan.name, CanopyFacts(np.nan, None))
        before, after = densities or (np.nan, np.nan)
        return {
            "Scan": scan.name,
            "Date": str(scan.date),
            "Source": "Given crowns" if scan.crowns else _SOURCES[scan.source],
            "Pulses per m²": rounded(before, 2),
            "After matching": rounded(after, 2),
            "Cell size (m)": rounded(cell_size, 2),
            "Records": f"{len(volume):,}",
            f"Median {size} ({findings.site.size.unit})": rounded(volume.median()),
        }

    return pd.DataFrame(row(*scan) for scan in enumerate(findings.site.scans))


def covariate_table(findings: Findings, cells: Mapping[str, float]) -> pd.DataFrame:
    settings, units = findings.site.covariates, findings.site.covariate_units
    kinds = {
        "Raster": settings.rasters,
        "Terrain": settings.terrain,
        "Competition": settings.competition,
        "Polygons": settings.polygons,
        "Column": settings.columns,
    }
    rows = []
    for kind, names in kinds.items():
        for name in names:
            mean, sd = findings.terms.scaling.get(name, (np.nan, np.nan))
            levels = findings.terms.levels.get(name)
            unit = f"{len(levels)} classes" if levels else units[name]
            cell = rounded(cells.get(name, np.nan), 2)
            rows.append((name, kind, cell, unit, rounded(mean, 4), rounded(sd)))
    return pd.DataFrame(
        rows, columns=["Covariate", "Source", "Cell size (m)", "Unit", "Mean", "SD"]
    )


def score_table(findings: Findings) -> pd.DataFrame:
    """Scores by method and model. Methods fit different trees, so only a row compares."""
    rows = []
    for method, scores in findings.scores.groupby("method", sort=False):
        cells = {
            MODELS[row.model].capitalize(): f"{row.scrps:.3f} ({row.se:.3f})".replace("-", "−")
            for row in scores.itertuples()
        }
        best = (
            {"Best": MODELS[scores.loc[scores["scrps"].idxmax(), "model"]]}
            if len(scores) > 1
            else {}
        )
        rows.append(
            {"Method": METHODS[method], "Trees": f"{scores['trees'].mean():,.0f}", **cells, **best}
        )
    return pd.DataFrame(rows, columns=None if rows else ["Method", "Trees"]).fillna("–")


def effect_table(findings: Findings) -> pd.DataFrame:
    """The effects for a tree of median size, since the asymptote can lie far beyond the data."""
    fitted, unit = findings.main, findings.site.size.unit
    median = np.median(fitted.volume, keepdims=True)
    share, rows = fitted.model.curve.effect_factor(fitted.draws, median)[:, 0], []
    for name, term in findings.terms.factors.items():
        effect = fitted.draws[f"beta[{name}]"].to_numpy() * share
        sd = term_sd(findings, term)
        step = 10.0 ** round(np.log10(sd))
        rows.append(
            {
                "Covariate": term_name(term),
                "An increase of": step_in_words(findings, term, step, 1),
                f"Changes growth by ({unit}/yr)": _summary(effect * step / sd),
                f"For one sd ({unit}/yr)": _summary(effect),
                "Direction": direction(
                    np.quantile(effect, 0.05), np.quantile(effect, 0.95), "growth"
                ),
            }
        )
    return pd.DataFrame(rows)


def term_name(term: Sequence[Factor]) -> str:
    return " × ".join(f.covariate if f.level is None else f"{f.covariate}: {f.level}" for f in term)


def term_sd(findings: Findings, term: Sequence[Factor]) -> float:
    """In its numbers' own units."""
    return float(np.prod([findings.terms.scaling[f.covariate][1] for f in term if f.level is None]))


def step_in_words(findings: Findings, term: Sequence[Factor], step: float, digits: int) -> str:
    """What an effect is for: so much more of its numbers, and its classes for the commonest."""
    numbers = [factor.covariate for factor in term if factor.level is None]
    bases = [findings.terms.levels[f.covariate][0] for f in term if f.level is not None]
    words = []
    if numbers:
        unit = findings.site.covariate_units[numbers[0]]
        words.append(
            f"{rounded(step, digits)} {'in the product, centred' if numbers[1:] else unit}"
        )
    if bases:
        words.append(f"against {' and '.join(bases)}")
    return ", ".join(word.strip() for word in words)


def direction(low: float, high: float, what: str) -> str:
    words = f"{'more' if low > 0 else 'less'} {what}"
    return {"clear": words, "possible": f"perhaps {words}", "none": "unclear"}[evidence(low, high)]


def _summary(draws: np.ndarray) -> str:
    return with_interval(draws.mean(), *np.quantile(draws, [0.05, 0.95]))


def estimate_table(summary: pd.DataFrame) -> pd.DataFrame:
    """From a summary indexed by parameter."""
    table = pd.DataFrame(
        {
            "Parameter": summary.index,
            "Mean (90% interval)": [
                with_interval(*row) for row in summary[["mean", "q05", "q95"]].values
            ],
            "R-hat": [
                rounded(value, 4) if value >= 1 else rounded(value) for value in summary["r_hat"]
            ],
            "ESS": [rounded(value, 1) for value in summary["ess_bulk"]],
        }
    )
    if "linkage_share" in summary:
        shares = summary["linkage_share"]
        table["Variance from linkage"] = [f"{v:.0%}" if np.isfinite(v) else "–" for v in shares]
    return table


def account_table(account: pd.DataFrame, fates: pd.DataFrame, scans: list[str]) -> pd.DataFrame:
    """For each scan, from what was read to what was fitted. `fates` counts records by status."""
    early = account[account["stage"] != "growth"]
    counts = early.pivot_table("count", "what", "subject", sort=False).reindex(columns=scans)
    counts = counts[(counts.fillna(0) > 0).any(axis=1)].rename(
        index={"trees": "trees detected", "records": "records in the linkage"}
    )
    counts = counts.rename(
        index={
            "trees cut by the edge of the data": "… of which cut by the edge of the data",
            "trees by a cliff": "… of which by a cliff",
        }
    )
    both = pd.concat([counts, fates.rename(index=lambda status: f"… of a tree {status}")])
    cells = both.map(lambda count: f"{count:,.0f}" if np.isfinite(count) else "–")
    return cells.rename(index=lambda what: what[0].upper() + what[1:]).reset_index(names=" ")


def fate_table(account: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Trees by what became of them, under each method."""
    model = findings.site.growth.models[0]
    labels = {str(FitName(method, model)): METHODS[method] for method in findings.methods}
    growth = account[(account["stage"] == "growth") & account["subject"].isin(labels)]
    counts = growth.pivot_table("count", "what", "subject", sort=False).rename(columns=labels)
    return counts.map("{:,.0f}".format).rename(index=str.capitalize).reset_index(names=" ")


def fit_table(fits: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A row for each method and model in these tables of fits."""
    return pd.DataFrame(
        {
            "Method": METHODS[method],
            "Model": MODELS.get(model, model),
            "Fits": len(rows),
            "Rerun": (rows["attempts"] > 1).sum(),
            "Still poor": (~rows["sound"]).sum(),
            "Divergences": rows["divergences"].sum(),
            "Worst R-hat": f"{rows['max_r_hat'].max():.3f}",
            "Least ESS": rounded(rows["min_ess_bulk"].min(), 1),
        }
        for table in fits
        for (method, model), rows in table.groupby(["method", "model"], sort=False)
    )
