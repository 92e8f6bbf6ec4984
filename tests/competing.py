"""Mixed forests, taken through the real crowns and linkage to the effects of competition."""

from dataclasses import replace

import shapely
from changing import overlay_of
from sites import SOUTH, WEST, extract_together, write_tif

from crownlink.analysis.fits import averaging_for
from crownlink.config.covariates import Covariates
from crownlink.config.growth import FitName, Form, Size
from crownlink.config.linkage import LinkagePriors, Sampling
from crownlink.core.outlines import interior
from crownlink.covariates.prepare import prepare_covariates
from crownlink.history.history import history_of
from crownlink.history.stand import Stand
from crownlink.io.crs import Frame
from crownlink.linkage.linking import Linking
from crownlink.linkage.records import gather_records
from crownlink.outcomes.common.outcome import outcome_named
from crownlink.simulation.mixed import RADIUS, YEARS

INDICES = ("lnv", "rsi", "nd")


def linked_forest(folder, forest, as_canopies, rng, draws=4):
    """The histories of some linkage draws."""
    if as_canopies:
        scans = []
        for scan in range(2):
            canopy = forest.canopy(scan, rng)
            north, cell = SOUTH + canopy.grid.bounds[3], canopy.grid.resolution
            scans.append(
                {"chm": write_tif(folder / f"{scan}.tif", canopy.values, WEST, north, cell)}
            )
        scans = extract_together(folder, scans)
        tables = [scan.trees for scan in scans]
    else:
        tables = [
            forest.table(scan, rng).eval(f"x = x + {WEST}\ny = y + {SOUTH}") for scan in range(2)
        ]
    domain = shapely.box(WEST, SOUTH, WEST + forest.side, SOUTH + forest.side)
    records, seed = gather_records(tables, domain), int(rng.integers(2**31))
    length = Sampling(chains=1, warmup=150, iterations=200)
    linking = Linking.pose(records, ["a", "b"], domain, LinkagePriors()).sample(seed, length, draws)
    overlay = None
    if as_canopies:
        overlay = overlay_of(
            folder, scans, records, domain, linking.tables(records, ["a", "b"]).blocks
        )
    layers = prepare_covariates(
        Covariates(competition=INDICES), (), tables, records, domain, Frame()
    )
    inside = interior(domain, RADIUS)
    stand = Stand(records, [0, YEARS], inside, layers, None, "adjusted", overlay, True, RADIUS)
    return [history_of(stand, draw) for draw in linking.draws(draws, seed)]


def effects_in(histories, outcome, forest, rng):
    """The pooled effect of each index, for one sd of its true values."""
    response = outcome_named(outcome, Size(), bool(histories[0].stand.overlay))
    averaging = averaging_for(FitName("la", "spline"), response, Form(), int(rng.integers(2**31)))
    summary = replace(averaging, is_trial=True).run(map(response.rows, histories), 200).summary
    rows = summary.set_index("parameter").loc[[f"beta[{name}]" for name in INDICES]]
    scaling = histories[0].stand.covariates.terms.scaling
    in_true_sds = [forest.competition_sd[name] / scaling[name][1] for name in INDICES]
    return rows[["mean", "sd", "q05", "q95"]].mul(in_true_sds, axis=0).set_axis(INDICES)
