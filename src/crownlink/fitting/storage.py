"""Store pilots, their rows, and batches of fits."""

from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path

import numpy as np
import pandas as pd

from crownlink.core.atomic import PathLike, read_json, write_json
from crownlink.fitting.model import Model
from crownlink.fitting.nuts import Fit
from crownlink.fitting.pilot import Pilot
from crownlink.fitting.pool import Fitted, Setup
from crownlink.fitting.sample import Intervals, Sample
from crownlink.fitting.self_check import CHECK_COLUMNS
from crownlink.fitting.sharing import Shared
from crownlink.fitting.warp import Warp
from crownlink.fitting.whitening import Whitening
from crownlink.fitting.widening import Widening
from crownlink.io.archives import open_archive, write_archive
from crownlink.io.tables import read_parquet, write_parquet

_TUNING = ("step_size", "r_hat", "divergences", "is_cut_short", "is_normal", "ess")


def write_setup(path: PathLike, setup: Setup) -> None:
    model, whitening = setup.pilot.model, setup.pilot.whitening
    content = {
        "shared": model.constants | (whitening.warp.inputs if len(whitening.warp.knots) else {}),
        "centre": whitening.centre,
        "factor": whitening.factor,
        **{key: getattr(setup.pilot, key) for key in _TUNING},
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
    whitening = Whitening(np.array(stored["centre"]), np.array(stored["factor"]), warp)
    tuning = {key: stored[key] for key in _TUNING if key in stored}
    pilot = Pilot(family.from_constants(stored["shared"]), whitening, **tuning)
    if "widening" not in stored:
        return Setup(pilot)
    covariance, mean_slopes, design_effects = stored["widening"].values()
    widening = Widening(np.array(covariance), np.array(mean_slopes), design_effects)
    checks = pd.DataFrame(stored["checks"], columns=CHECK_COLUMNS)
    return Setup(pilot, stored["is_bounded"], stored["edges"], widening, checks)


def write_pilot(folder: Path, setup: Setup) -> None:
    """Write the setup, and beside it any draws that other linkages may share."""
    write_setup(folder / "setup.json", setup)
    if shared := setup.pilot.shared:
        write_archive(folder / "shared.npz", vars(shared).items())


def read_pilot(folder: Path, family: type[Model]) -> Setup:
    setup = read_setup(folder / "setup.json", family)
    if not (folder / "shared.npz").exists():
        return setup
    with open_archive(folder / "shared.npz") as stored:
        shared = Shared(*(stored[field.name] for field in fields(Shared)))
    return replace(setup, pilot=replace(setup.pilot, shared=shared))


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
    content = []
    for fit, facts in fits:
        tables = {"draws": fit.draws.to_dict("list"), "convergence": fit.convergence.to_dict()}
        content.append({**vars(fit), **tables, "facts": facts})
    write_json(path, content, indent=None)


def read_fits(path: PathLike) -> list[Fitted]:
    fits = []
    for stored in read_json(path):
        tables = {key: pd.DataFrame(stored[key]) for key in ("draws", "convergence")}
        facts = stored.pop("facts")
        fits.append(Fitted(Fit(**stored | tables), facts))
    return fits
