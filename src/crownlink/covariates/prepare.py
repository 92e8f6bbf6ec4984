"""Prepare the covariates once, for all draws to read."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import shapely

from crownlink.config.covariates import CATCHMENT_MARGIN, Covariates
from crownlink.core.errors import InputError
from crownlink.core.few import is_handful
from crownlink.core.grid import Grid, Raster
from crownlink.core.outlines import cells_inside, interior
from crownlink.covariates.attributes import attributes_of
from crownlink.covariates.classes import coded, warn_of_codes
from crownlink.covariates.competition import Neighbours, competition_indices
from crownlink.covariates.layers import CovariateLayers, mean_and_sd, reduce_bands
from crownlink.covariates.terms import Terms
from crownlink.covariates.terrain import terrain_layers
from crownlink.io.crs import Frame
from crownlink.io.mosaic import Mosaic
from crownlink.io.raster_headers import chosen_bands

# Latent positions can lie a little outside the domain.
_SAMPLING_MARGIN = 5.0


def prepare_covariates(
    settings: Covariates,
    elevation: Sequence[str],
    trees: Sequence[pd.DataFrame],
    records: pd.DataFrame,
    domain: shapely.Geometry,
    frame: Frame,
) -> CovariateLayers:
    """Crop and reduce the rasters, derive terrain and competition, and find scales and classes.

    `trees` are the scans' tables, with any columns that `settings` names.
    """
    rasters, class_rasters, scaling, levels = {}, {}, {}, {}

    def keep(name: str, raster: Raster, source: str) -> None:
        inside = cells_inside(domain, raster.grid)
        if inside.sum() < 30:  # cells as large as the site
            inside = cells_inside(domain, raster.grid, all_touched=True)
        scaling[name] = mean_and_sd(raster.values[inside], f"Covariate '{name}' ({source})")
        rasters[name] = Raster(raster.values.astype(np.float32, copy=False), raster.grid)

    for name, raster in settings.rasters.items():
        mosaic, chosen = Mosaic.of([raster.path], frame), chosen_bands(name, raster)
        grid = _around(domain, mosaic.grid, _SAMPLING_MARGIN)
        if raster.classes:
            class_rasters[name] = mosaic.read(grid, "nearest", chosen[0])
            continue
        bands = [mosaic.read(grid, "bilinear", band).values for band in chosen]
        keep(name, Raster(reduce_bands(bands, raster.reduce or "median"), grid), raster.path)
        if raster.classes is None and len(chosen) == 1:
            as_stored = mosaic.read(grid, "nearest", chosen[0]).values
            warn_of_codes(as_stored, f"Covariate '{name}' ({raster.path})")
    for name, layer in _terrain(settings, elevation, domain, frame).items():
        keep(name, layer, elevation[0])

    competition = _competition(settings, trees, records)
    # Near the edge some neighbours are unseen, so those records do not set the scale.
    inner = interior(domain, settings.competition_radius)
    counts = np.bincount(records["scan"])
    first_stand = next(n for n, count in enumerate(counts) if not is_handful(count, counts.max()))
    typical = (records["scan"] == first_stand).to_numpy()
    whole = typical & shapely.contains_xy(inner, records["x"], records["y"])
    for name in competition:
        values = competition[name].to_numpy()[whole if whole.sum() >= 10 else typical]
        scaling[name] = mean_and_sd(values, f"Covariate '{name}'")
    neighbours = None
    if "lnv" in competition:
        neighbours = Neighbours.of_records(
            trees[:-1] or trees, records, settings.competition_radius
        )

    attributes = pd.DataFrame(index=records.index)
    for name, found, source in attributes_of(records, settings, class_rasters, trees, frame):
        if pd.api.types.is_numeric_dtype(found):
            attributes[name] = found
            scaling[name] = mean_and_sd(found.to_numpy()[typical], source)
        else:
            attributes[name], levels[name] = coded(found, typical, source)
    terms = Terms(scaling, levels, settings.interactions)
    return CovariateLayers(rasters, competition, terms, attributes, neighbours)


def _around(domain: shapely.Geometry, lattice: Grid, margin: float) -> Grid:
    return lattice.covering(domain.envelope.buffer(margin).bounds).padded(1)


def _terrain(
    settings: Covariates, paths: Sequence[str], domain: shapely.Geometry, frame: Frame
) -> Mapping[str, Raster]:
    if not settings.terrain:
        return {}
    mosaic = Mosaic.of_elevations(
        paths, frame if settings.elevation else None, 1, "covariates.elevation"
    )
    coarser = settings.terrain_resolution > mosaic.grid.resolution
    lattice = Grid(settings.terrain_resolution) if coarser else mosaic.grid
    near = _around(domain, lattice, _SAMPLING_MARGIN)
    wide = _around(domain, lattice, CATCHMENT_MARGIN).overlap(lattice.covering(mosaic.grid.bounds))
    elevation = mosaic.read(wide, "average" if coarser else "bilinear")
    if np.isnan(elevation.values).all():
        raise InputError(
            f"covariates.terrain needs elevations, and {paths[0]} has none over the domain; points "
            "that came normalised give none. Give an elevation raster as covariates.elevation."
        )
    part = wide.overlap(near)
    layers = terrain_layers(elevation, settings.terrain, settings.drainage_area)
    return {
        name: Raster(layer.values[wide.slices_of(part)], part) for name, layer in layers.items()
    }


def _competition(
    settings: Covariates, trees: Sequence[pd.DataFrame], records: pd.DataFrame
) -> pd.DataFrame:
    """Each record's indices, with neighbours outside the domain too."""
    values = np.full((len(records), len(settings.competition)), np.nan)
    for index, scan in enumerate(trees if settings.competition else []):
        indices = competition_indices(
            scan[["x", "y"]].to_numpy(), scan["volume"].to_numpy(), settings.competition_radius
        )
        ours = (records["scan"] == index).to_numpy()
        values[ours] = indices[list(settings.competition)].to_numpy()[records["row"][ours]]
    return pd.DataFrame(values, columns=list(settings.competition))
