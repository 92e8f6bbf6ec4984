"""The paper's tables and the report's, with every cell already in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from crownlink.config.growth import FitName
from crownlink.config.scans import Scan
from crownlink.crowns.canopy_files import CanopyFacts
from crownlink.report.findings import METHODS, MODELS, Findings, rounded, with_interval

_SOURCES = {"points": "Points", "chm": "Canopy rasters", "trees": "Tree table"}


def scan_table(findings: Findings, canopies: Mapping[str, CanopyFacts]) -> pd.DataFrame:
    def row(index: int, scan: Scan) -> dict[str, str]:
        volume = findings.records.loc[findings.records["scan"] == index, "volume"]
        cell_size, densities = canopies.get(scan.name, CanopyFacts(np.nan, None))
        before, after = densities or (np.nan, np.nan)
        return {
            "Scan": scan.name,
            "Date": str(scan.date),
            "Source": _SOURCES[scan.source],
            "Pulses per m²": rounded(before, 2),
            "After matching": rounded(after, 2),
            "Cell size (m)": rounded(cell_size, 2),
            "Records": f"{len(volume):,}",
            "Median volume (m³)": rounded(volume.median()),
        }

    return pd.DataFrame(row(*scan) for scan in enumerate(findings.site.scans))


def covariate_table(findings: Findings, cells: Mapping[str, float]) -> pd.DataFrame:
    settings = findings.site.covariates
    rows = [
        (
            name,
            "Raster" if name in settings.rasters else "Terrain" if name in cells else "Competition",
            rounded(cells.get(name, np.nan), 2),
            settings.units[name],
            rounded(mean, 4),
            rounded(sd),
        )
        for name, (mean, sd) in findings.scaling.items()
    ]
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
    return pd.DataFrame(rows)


def effect_table(findings: Findings) -> pd.DataFrame:
    """The effects for a tree of median size, since the asymptote can lie far beyond the data."""
    fitted, units = findings.main, findings.site.covariates.units
    share = fitted.model.curve.effect_factor(fitted.draws, np.median(fitted.volume, keepdims=True))[
        :, 0
    ]
    rows = []
    for name in fitted.covariates:
        effect = fitted.draws[f"beta[{name}]"].to_numpy() * share
        sd = np.prod([findings.scaling[part][1] for part in name.split(":")])
        step = 10.0 ** np.round(np.log10(sd))
        unit = "in the product, centred" if ":" in name else units[name]
        positive = np.mean(effect > 0)
        rows.append(
            {
                "Covariate": name.replace(":", " × "),
                "An increase of": f"{rounded(step, 1)} {unit}",
                "Changes growth by (m³/yr)": _summary(effect * step / sd),
                "For one sd (m³/yr)": _summary(effect),
                "Direction": "more growth"
                if positive > 0.95
                else "less growth"
                if positive < 0.05
                else "unclear",
            }
        )
    return pd.DataFrame(rows)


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
        index={"trees cut by the edge of the data": "… of which cut by the edge of the data"}
    )
    both = pd.concat([counts, fates.rename(index=lambda status: f"… of a tree {status}")])
    cells = both.map(lambda count: f"{count:,.0f}" if np.isfinite(count) else "–")
    return cells.rename(index=lambda what: what[0].upper() + what[1:]).reset_index(names=" ")


def fate_table(account: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Trees by what became of them, under each method."""
    model = findings.site.growth.models[0]
    labels = {str(FitName(method, model)): METHODS[method] for method in findings.site.methods}
    growth = account[(account["stage"] == "growth") & account["subject"].isin(labels)]
    counts = growth.pivot_table("count", "what", "subject", sort=False).rename(columns=labels)
    return counts.map("{:,.0f}".format).rename(index=str.capitalize).reset_index(names=" ")


def fit_table(fits: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Method": METHODS[method],
            "Model": MODELS[model],
            "Fits": len(rows),
            "Rerun": (rows["attempts"] > 1).sum(),
            "Still poor": (~rows["sound"]).sum(),
            "Divergences": rows["divergences"].sum(),
            "Worst R-hat": f"{rows['max_r_hat'].max():.3f}",
            "Least ESS": rounded(rows["min_ess_bulk"].min(), 1),
        }
        for (method, model), rows in fits.groupby(["method", "model"], sort=False)
    )
