"""Store growth fits: pilots, batches and each estimate's tables, as JSON."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from crownlink.config.growth import FitName
from crownlink.core.atomic import PathLike, read_json, write_json
from crownlink.growth.averaging import Estimate, Fitted, FullFit
from crownlink.growth.curves.michaelis_menten_warp import Warp
from crownlink.growth.model import Model
from crownlink.growth.sampler.types import Fit, Pilot
from crownlink.growth.sampler.whitening import Whitening
from crownlink.io.tables import write_parquet


def write_full_fit(pilot_path: PathLike, sample_path: PathLike, full: FullFit) -> None:
    """Write the pilot, and the rows that it was fitted to."""
    sample, pilot, whitening = full.sample, full.pilot, full.pilot.whitening
    content = {
        "shared": {**pilot.model.constants, **whitening.warp.inputs},
        "centre": whitening.centre,
        "factor": whitening.factor,
        "step_size": pilot.step_size,
        "r_hat": pilot.r_hat,
        "divergences": pilot.divergences,
    }
    write_json(pilot_path, content)
    columns = {"volume": sample.volume, "growth": sample.growth, "years": sample.intervals.years}
    write_parquet(sample_path, sample.covariates.add_prefix("z_").assign(**columns))


def read_pilot(path: PathLike) -> Pilot:
    stored = read_json(path)
    warp = Warp.from_inputs(stored["shared"])
    return Pilot(
        Model.from_constants(stored["shared"]),
        Whitening(np.array(stored["centre"]), np.array(stored["factor"]), warp),
        stored["step_size"],
        stored["r_hat"],
        stored["divergences"],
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
    """`summary`, `fits` or `scores`, of all methods and models."""
    return pd.DataFrame(row for path in paths for row in read_json(path)[name])
