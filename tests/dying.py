"""Forests whose deaths are known, photographed, and taken through the real crowns and linkage."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
from censuses import linked_forest
from sites import SOUTH, UTM, WEST, write_tif

from crownlink.analysis.judged import judge_imagery
from crownlink.config.growth import Form
from crownlink.config.imagery import Imagery
from crownlink.core.grid import Grid, Raster
from crownlink.core.outlines import interior
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.terms import Terms
from crownlink.history.history import histories_of
from crownlink.io.crs import Frame
from crownlink.outcomes.families.hazard import HazardSpline
from crownlink.outcomes.mortality import Mortality
from crownlink.simulation.camera import Foliage, photograph
from crownlink.simulation.conifers import Conifers, height_of, plant
from crownlink.simulation.zoned import YEARS, ZonedForest
from scripts import run_script

FRAME = Frame(pyproj.CRS(UTM), native=pyproj.CRS(UTM))
PIXEL, OFFSET = 0.25, 1.5
GROWTH, SNAG_FALL = 0.3, 0.08


def dryness(x, y):
    """In patches of some 40 m, with an sd of 1."""
    return 2 * np.sin(x / 13) * np.cos(y / 11)


@dataclass(frozen=True)
class DyingForest:
    trees: ZonedForest
    is_dead: np.ndarray
    """By scan and tree. One that has fallen is dead."""
    foliage: Foliage

    @classmethod
    def grown(cls, side, dead_at_first, risk, effect, rng):
        """`effect` is that of `dryness` on the log of the annual `risk`. Only snags fall."""
        volume = -np.sort(-rng.lognormal(5.2, 0.9, round(0.015 * side**2)).clip(0, 1500))
        scans, count = [Conifers(plant(volume, side, 1.1, rng), height_of(volume))], len(volume)
        hazard = risk * np.exp(effect * dryness(*scans[0].places.T))
        is_dead = [rng.random(count) < dead_at_first]
        for years in np.diff(YEARS):
            falls = is_dead[-1] & (rng.random(count) > (1 - SNAG_FALL) ** years)
            is_dead.append(is_dead[-1] | (rng.random(count) > np.exp(-hazard * years)))
            rise = np.where(is_dead[-1], -0.05, GROWTH * rng.gamma(9, 1 / 9, count)) * years
            height = np.where(falls | (scans[-1].height == 0), 0, scans[-1].height + rise)
            scans.append(replace(scans[0], height=height))
        return cls(ZonedForest(side, scans), np.array(is_dead), Foliage.of(count, rng))

    def pixels(self, scan, rng):
        grid = Grid(PIXEL).covering((0, 0, self.trees.side, self.trees.side))
        stand = self.trees.scans[scan]
        return photograph(stand, self.foliage, self.is_dead[scan], grid, OFFSET, rng)

    def write(self, path, pixels):
        return write_tif(path, pixels, WEST, SOUTH + self.trees.side, PIXEL, nodata=255)

    def truth(self):
        """By number of the scan or interval, and the census's name."""
        stands = np.array([scan.height >= 5 for scan in self.trees.scans])
        live, dead, found = stands & ~self.is_dead, stands & self.is_dead, {}
        for start, years in enumerate(np.diff(YEARS)):
            died = (live[start] & ~live[start + 1]).sum()
            found[start, "died"] = died
            found[start, "mortality_rate"] = 1 - (1 - died / live[start].sum()) ** (1 / years)
            found[start, "fallen_dead"] = (dead[start] & ~stands[start + 1]).sum()
            found[start, "height_growth"] = GROWTH
        found |= {(scan, "dead"): trees.sum() for scan, trees in enumerate(dead)}
        return pd.Series(found, name="truth").rename_axis(["start", "quantity"])


def measured(folder, scans, records, number, imagery, blocks=None, frame=None):
    """The colours of all records in the imagery of one of these extracted scans."""
    work = Path(tempfile.mkdtemp(dir=folder))
    records.to_parquet(work / "records")
    inputs = {"records": work / "records", "canopy": scans[number].canopy, "blocks": None}
    inputs["trees"] = [scan.table for scan in scans]
    if blocks is not None:
        blocks.to_csv(work / "blocks")
        inputs["blocks"] = work / "blocks"
    params = {
        "frame": frame or {"crs": None, "source": "chm", "path": scans[0].canopy},
        "number": number,
        "imagery": imagery.model_dump(),
        "are_boxes": [False] * len(scans),
    }
    outputs = {"colours": work / "colours", "picture": work / "picture.tif"}
    run_script("measure_colours", input=inputs, output=outputs, params=params)
    return pd.read_parquet(outputs["colours"])


def with_imagery(folder, linked, images):
    """A linked forest with these `Imagery` sections, by the number of their scans."""
    scans = [
        s.model_copy(update={"imagery": images.get(n)}) for n, s in enumerate(linked.site.scans)
    ]
    site, records = linked.site.model_copy(update={"scans": tuple(scans)}), linked.stand.records
    colours = {
        number: measured(folder, linked.scans, records, number, imagery, linked.blocks)
        for number, imagery in images.items()
    }
    judged = judge_imagery(site, records, colours, FRAME)
    stand = replace(linked.stand, evidence=judged.evidence)
    return type(linked)(**{**vars(linked), "site": site, "stand": stand, "judged": judged})


def photographed(folder, forest, rng):
    linked = linked_forest(folder, forest.trees, False, rng)
    paths = [forest.write(folder / f"rgb{n}.tif", forest.pixels(n, rng)) for n in range(len(YEARS))]
    return with_imagery(folder, linked, {n: Imagery(path=path) for n, path in enumerate(paths)})


def effect_on_mortality(linked, draws=8):
    """That of `dryness`, and its sd, from the mode and curvature in each of some linkages."""
    grid = Grid(2.0).covering(linked.zones["all"].bounds)
    layer = Raster(dryness(*grid.shifted(WEST, SOUTH).centre_of(*np.indices(grid.shape))), grid)
    layers = CovariateLayers({"dry": layer}, pd.DataFrame(), Terms({"dry": (0, 1)}))
    stand = replace(linked.stand, covariates=layers, interior=interior(linked.zones["all"], 5))
    found = []
    for number, history in enumerate(histories_of(stand, linked.linking.linkages(draws))):
        sample = Mortality().rows(replace(history, number=number)).sample
        model = HazardSpline.for_sample(sample, "spline", Form())
        slopes, information = model.guess(sample)
        at = 1 + model.slope_names.index("beta[dry]")
        found.append((slopes[at], np.linalg.inv(information + model.shift_precision)[at, at]))
    means, variances = np.transpose(found)
    return means.mean(), np.sqrt(means.var() + variances.mean())
