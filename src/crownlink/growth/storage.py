"""Store growth fits: pilots, batches and each estimate's tables, as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from crownlink.config.growth import FitName
from crownlink.core.atomic import PathLike, read_json, write_json
from crownlink.growth.curves.michaelis_menten_warp import Warp
from crownlink.growth.curves.spline import Spline
from crownlink.growth.estimate import Estimate, Fitted, Setup
from crownlink.growth.intervals import Intervals
from crownlink.growth.kinds import AnyModel
from crownlink.growth.model import Model
from crownlink.growth.residuals import Spread
from crownlink.growth.sample import GrowthSample
from crownlink.growth.sampler.types import Fit, Pilot
from crownlink.growth.sampler.whitening import Whitening
from crownlink.growth.self_check import CHECK_COLUMNS
from crownlink.growth.splines.growth import GrowthSpline
from crownlink.growth.splines.hazard import HazardSpline
from crownlink.growth.widening import Widening
from crownlink.io.tables import read_parquet, write_parquet


def write_setup(path: PathLike, setup: Setup) -> None:
    pilot, model, whitening = setup.pilot, setup.pilot.model, setup.pilot.whitening
    shared = (
        {**model.constants, **whitening.warp.inputs} if isinstance(model, Model) else asdict(model)
    )
    content = {
        "shared": shared,
        "centre": whitening.centre,
        "factor": whitening.factor,
        "step_size": pilot.step_size,
        "r_hat": pilot.r_hat,
        "divergences": pilot.divergences,
        "is_cut_short": pilot.is_cut_short,
        "is_normal": pilot.is_normal,
        "outcome": setup.outcome,
        "unit": setup.unit,
        "is_bounded": setup.is_bounded,
        "edges": setup.edges,
        "widening": asdict(setup.widening),
        "checks": setup.checks.to_dict("records"),
    }
    write_json(path, content)


def read_setup(path: PathLike) -> Setup:
    """Version 0.1 stored just the pilot."""
    stored = read_json(path)
    warp = Warp.from_inputs(stored["shared"])
    pilot = Pilot(
        _model_from(stored["shared"]),
        Whitening(np.array(stored["centre"]), np.array(stored["factor"]), warp),
        stored["step_size"],
        stored["r_hat"],
        stored["divergences"],
        stored.get("is_cut_short", False),
        stored.get("is_normal", False),
    )
    if "widening" not in stored:
        return Setup(pilot)
    covariance, mean_slopes, design_effects = (
        stored["widening"][key] for key in ("covariance", "mean_slopes", "design_effects")
    )
    return Setup(
        pilot,
        **{key: stored[key] for key in ("outcome", "unit", "is_bounded", "edges")},
        widening=Widening(np.array(covariance), np.array(mean_slopes), design_effects),
        checks=pd.DataFrame(stored["checks"], columns=CHECK_COLUMNS),
    )


def _model_from(stored: Mapping[str, Any]) -> AnyModel:
    if "spline" not in stored:
        return Model.from_constants(stored)
    spline, means = Spline(**stored["spline"]), stored["covariate_means"]
    if "log_magnitude" not in stored:
        return HazardSpline(spline, means)
    magnitude = Spline(**stored["magnitude_spline"]), stored["log_magnitude"]
    return GrowthSpline(
        spline, means, *magnitude, Spread(**stored["spread"]), tuple(stored["varying"])
    )


def write_rows(path: PathLike, sample: GrowthSample) -> None:
    """The rows that a pilot was fitted to."""
    assert sample.positions is not None
    tree, years = sample.intervals.tree, sample.intervals.years
    x, y = sample.positions[tree].T
    columns = {"volume": sample.volume, "growth": sample.growth, "years": years}
    write_parquet(path, sample.covariates.add_prefix("z_").assign(**columns, x=x, y=y))


def read_rows(path: PathLike) -> GrowthSample:
    """With each row as a tree of its own. Version 0.1 stored no positions."""
    rows = read_parquet(path)
    return GrowthSample(
        rows["volume"].to_numpy(),
        rows["growth"].to_numpy(),
        rows.filter(regex="^z_").rename(columns=lambda column: column.removeprefix("z_")),
        Intervals(np.arange(len(rows)), rows["years"].to_numpy()),
        positions=rows[["x", "y"]].to_numpy() if "x" in rows else None,
    )


def write_fits(path: PathLike, fits: Sequence[Fitted]) -> None:
    write_json(
        path,
        [
            {
                **vars(fit),
                "draws": fit.draws.to_dict("list"),
                "convergence": fit.convergence.to_dict(),
                "facts": facts,
            }
            for fit, facts in fits
        ],
    )


def read_fits(path: PathLike) -> list[Fitted]:
    return [
        Fitted(
            Fit(
                pd.DataFrame(stored["draws"]),
                pd.DataFrame(stored["convergence"]),
                stored["divergences"],
                stored["attempts"],
                stored["sound"],
                stored.get("leapfrog_steps", np.nan),
            ),
            stored["facts"],
        )
        for stored in read_json(path)
    ]


def write_tables(path: PathLike, name: FitName, estimate: Estimate) -> None:
    """Write an estimate's rows of the tables that all methods and models share."""
    content = {
        key: [{**name._asdict(), **row} for row in table.to_dict("records")]
        for key, table in estimate.tables.items()
    }
    write_json(path, content)


def read_growth_table(paths: Sequence[str], name: str) -> pd.DataFrame:
    """`summary`, `fits`, `scores` or `checks`, of all methods and models."""
    return pd.DataFrame(row for path in paths for row in read_json(path).get(name, []))
