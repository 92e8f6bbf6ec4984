"""Stands whose links are known, with fields of known effect, and the spline's answers for them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import gaussian_filter, map_coordinates

from crownlink.analysis.fits import averaging_for, outcome_for
from crownlink.config.covariates import Covariates
from crownlink.config.growth import FitName, Form, Size
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.prepare import prepare_covariates
from crownlink.covariates.terms import Terms
from crownlink.history.covariates import covariates_at
from crownlink.history.history import history_of
from crownlink.history.stand import Stand
from crownlink.io.crs import Frame
from crownlink.io.tree_tables import COVARIATE
from crownlink.linkage.records import gather_records
from crownlink.linkage.types import LinkageDraw
from crownlink.outcomes.common.survivors import survivors_of

YEARS = 5


def field(rng, places, smoothing):
    """White noise under a Gaussian kernel of this sd in metres, with variance 1, at the places."""
    cell, margin = smoothing / 4, 20
    in_cells = (places - places.min(axis=0)) / cell + margin
    noise = rng.normal(size=in_cells.max(axis=0).astype(int) + margin)
    return map_coordinates(gaussian_filter(noise, 4), in_cells.T, order=1) * 8 * np.sqrt(np.pi)


def standardised(values):
    return (values - values.mean()) / values.std(ddof=1)


def truly_linked(places, volumes, columns=None, heights=None, competition=(), size="adjusted"):
    """The history of the true trees. `volumes` are by scan, and NaN where a tree is not seen."""
    columns, tables = columns or {}, []
    for scan, volume in enumerate(volumes):
        table = pd.DataFrame({COVARIATE + name: values for name, values in columns.items()})
        table = table.reindex(range(len(places))).assign(
            id=np.arange(len(places)),
            x=places[:, 0],
            y=places[:, 1],
            volume=volume,
            height=np.nan if heights is None else heights[scan],
        )
        tables.append(table.dropna(subset="volume").reset_index(drop=True))
    domain = shapely.box(*places.min(axis=0) - 1, *places.max(axis=0) + 1)
    records = gather_records(tables, domain)
    settings = Covariates(columns=list(columns), competition=competition)
    layers = prepare_covariates(settings, (), tables, records, domain, Frame())
    inside = domain.buffer(-15) if competition else domain
    stand = Stand(
        records, YEARS * np.arange(len(volumes)), inside, layers, None, size, competition_radius=15
    )
    return history_of(stand, LinkageDraw(records["id"].to_numpy(int), places))


def fit(
    history,
    rng,
    outcome="volume",
    model="spline",
    spatial=True,
    is_checked=False,
    by_interval=False,
):
    """The full fit, and the estimate that it gives."""
    response = outcome_for(model, outcome, Size(), bool(history.stand.overlay), by_interval)
    averaging = averaging_for(FitName("tl", model), response, Form(spatial=spatial), seed=0)
    averaging = replace(averaging, stream=lambda *_: rng, is_trial=not is_checked)
    full = averaging.pilot(response.rows(history))
    return full, averaging.single(averaging.described(full), full.setup)


def summary_of(*arguments, **options):
    return fit(*arguments, **options)[1].summary.set_index("parameter")


def covers(summary, truth):
    return {k: summary.at[k, "q05"] <= v <= summary.at[k, "q95"] for k, v in truth.items()}


def patchy_stand(rng, trees=3000, side=500, shared=0.3, scans=2):
    """Growth and fall depend on a smooth number, on classes in patches, and on a hidden field.

    The field has a `shared` part of growth's variance. Returns the history, and the true
    values for growth and for fall.
    """
    places, volume = rng.uniform(0, side, (trees, 2)), rng.lognormal(5, 0.8, trees)
    wetness, patches = standardised(field(rng, places, 30)), field(rng, places, 20)
    is_loam = patches > np.quantile(patches, 0.65)
    hidden, frailty = (np.sqrt(shared) * field(rng, places, 20) for _ in range(2))
    hazard = 0.025 * np.exp(0.3 * wetness - 0.4 * is_loam + frailty)
    volumes = [volume]
    for _ in range(scans - 1):
        errors = hidden + np.sqrt(1 - shared) * rng.standard_t(6, trees) / np.sqrt(1.5)
        growth = 0.3 * np.sqrt(volumes[-1]) * (1 + 0.1 * wetness + 0.2 * is_loam + 0.4 * errors)
        falls = rng.random(trees) > np.exp(-YEARS * hazard)
        volumes.append(np.where(falls, np.nan, (volumes[-1] + YEARS * growth).clip(1)))
    columns = {"wetness": wetness, "soil": np.where(is_loam, "loam", "clay")}
    history = truly_linked(places, volumes, columns, size="first")
    at_risk, later = np.ravel(volumes[:-1]), np.ravel(volumes[1:])
    unit = 0.3 * np.sqrt(np.median(at_risk[~np.isnan(later)]))
    on_growth = {
        "typical_growth": unit * (1 + 0.2 * is_loam[~np.isnan(volumes[1])].mean()),
        "beta[wetness]": 0.1 * unit,
        "beta[soil=loam]": 0.2 * unit,
    }
    return (
        history,
        {"volume": on_growth, "fall": {"beta[wetness]": 0.3, "beta[soil=loam]": -0.4}},
    )


def competing_stand(rng, trees, error, effect=0.0):
    """Volumes are measured with this relative error. Growth falls by `effect` for one sd of lnv."""
    places, volume = (
        rng.uniform(0, np.sqrt(trees / 0.04), (trees, 2)),
        rng.lognormal(4.7, 0.7, trees),
    )
    exact = truly_linked(places, [volume, 1.1 * volume], competition=["lnv"], size="first")
    level = 12 - effect * survivors_of(exact).covariates["lnv"].to_numpy()
    growth = level * volume / (volume + 150) + 0.01 * volume * rng.normal(size=trees)
    measured = [v * rng.lognormal(0, error, trees) for v in (volume, volume + YEARS * growth)]
    return truly_linked(places, measured, competition=["lnv", "rsi", "nd"])


def with_random_rasters(history, rng, smoothings, outcome, effect):
    """Real trees with fields that do nothing, of which the last is given an effect on the outcome.

    That is `effect` a year for a tree of median size. In volume it goes with size to the power 0.7.
    """
    places, stand = history.positions, history.stand
    fields = {f"x{i}": standardised(field(rng, places, s)) for i, s in enumerate(smoothings)}
    terms, by_record = Terms(dict.fromkeys(fields, (0, 1))), pd.DataFrame(fields).iloc[history.tree]
    stand = replace(stand, covariates=CovariateLayers(terms=terms, attributes=by_record))
    if outcome == "fall":
        return replace(history, stand=stand)
    sizes, power = (
        (history.volume.copy(), 0.7) if outcome == "volume" else (history.height.copy(), 0)
    )
    relative = sizes[:, 0] / np.median(sizes[survivors_of(history, True).status == "fitted", 0])
    planted = np.nan_to_num(effect * [*fields.values()][-1] * relative**power * stand.years[1])
    sizes[:, 1] = (sizes[:, 1] + planted).clip(0.1)
    changed = replace(history, stand=stand)
    vars(changed)[outcome] = sizes  # volume is otherwise worked out from the footprints
    return changed


def as_first_scanned(layers, records, places):
    """The covariates of the trees at `places`, which are the rows of each scan's table."""
    stand = Stand(records, range(records["scan"].max() + 1), covariates=layers)
    history = history_of(stand, LinkageDraw(records["row"].to_numpy(), places))
    return covariates_at(history, np.arange(len(places)), np.zeros(len(places), int))
