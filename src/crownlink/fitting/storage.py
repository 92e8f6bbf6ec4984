"""Store pilots, their rows, and batches of fits."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from crownlink.core.atomic import PathLike, read_json, write_json
from crownlink.fitting.estimate import Fitted, Setup
from crownlink.fitting.model import Model
from crownlink.fitting.sample import Intervals, Sample
from crownlink.fitting.self_check import CHECK_COLUMNS
from crownlink.fitting.types import Fit, Pilot
from crownlink.fitting.warp import Warp
from crownlink.fitting.whitening import Whitening
from crownlink.fitting.widening import Widening
from crownlink.io.tables import read_parquet, write_parquet


def write_setup(path: PathLike, setup: Setup) -> None:
    pilot, whitening = setup.pilot, setup.pilot.whitening
    warp = whitening.warp.inputs if len(whitening.warp.knots) else {}
    content = {
        "shared": {**pilot.model.constants, **warp},
        "centre": whitening.centre,
        "factor": whitening.factor,
        "step_size": pilot.step_size,
        "r_hat": pilot.r_hat,
        "divergences": pilot.divergences,
        "is_cut_short": pilot.is_cut_short,
        "is_normal": pilot.is_normal,
        "is_bounded": setup.is_bounded,
        "edges": setup.edges,
        "widening": asdict(setup.widening),
        "checks": setup.checks.to_dict("records"),
    }
    write_json(path, content)


def read_setup(path: PathLike, family: type[Model]) -> Setup:
    """Read the setup of a model of this family. Version 0.1 stored just the pilot."""
    stored = read_json(path)
    warp = Warp.from_inputs(stored["shared"])
    pilot = Pilot(
        family.from_constants(stored["shared"]),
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
        stored["is_bounded"],
        stored["edges"],
        widening=Widening(np.array(covariance), np.array(mean_slopes), design_effects),
        checks=pd.DataFrame(stored["checks"], columns=CHECK_COLUMNS),
    )


def write_rows(path: PathLike, sample: Sample) -> None:
    """Write the rows that a pilot was fitted to."""
    assert sample.positions is not None
    subject, years = sample.intervals.subject, sample.intervals.years
    x, y = sample.positions[subject].T
    columns = {"volume": sample.size, "growth": sample.response, "years": years}
    write_parquet(path, sample.covariates.add_prefix("z_").assign(**columns, x=x, y=y))


def read_rows(path: PathLike) -> Sample:
    """Read those rows, each as a subject of its own. Version 0.1 stored no positions."""
    rows = read_parquet(path)
    return Sample(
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
