"""What the histories of all linkage draws share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import pandas as pd
import shapely

from crownlink.config.growth import Selection
from crownlink.core.outlines import interior
from crownlink.covariates.competition import Neighbourhoods, neighbourhoods
from crownlink.covariates.layers import CovariateLayers
from crownlink.covariates.splits import PossibleSplits, possible_splits
from crownlink.covariates.storage import read_covariates
from crownlink.history.overlay import Overlay, read_overlay
from crownlink.imagery.evidence import Evidence, read_evidence
from crownlink.io.tables import read_parquet
from crownlink.io.vectors import read_polygons


@dataclass(frozen=True)
class Stand:
    """A site's records, canopies and covariates, and the settings for choosing trees to fit."""

    records: pd.DataFrame
    years: Sequence[float]
    interior: shapely.Geometry = field(default_factory=shapely.Polygon)
    """The domain, less its edge buffer."""
    covariates: CovariateLayers = field(default_factory=CovariateLayers)
    ratio_bounds: tuple[float, float] | None = None
    size: str = "first"
    overlay: Overlay | None = None
    """None if any scan is a tree table."""
    fits_footprints: bool = True
    """Whether volume is measured over the overlay's footprints, if there is one."""
    competition_radius: float = 0.0
    equations: pd.DataFrame | None = None
    """Each record's allometry, as from `equations_of`, where biomass is wanted."""
    gone_below: float = 0.5
    """A tree's canopy is gone where less than this share of its top's height remains."""
    evidence: Evidence | None = None
    """What the imagery says of each record, if any scan has some."""

    @cached_property
    def neighbours(self) -> list[list[Neighbourhoods]]:
        """Those of each scan that starts an interval."""
        return [neighbourhoods(ours, self.competition_radius) for ours in self._starts()]

    @cached_property
    def possible_splits(self) -> list[PossibleSplits]:
        """Those of each scan that starts an interval."""
        return list(map(possible_splits, self._starts()))

    def _starts(self) -> Iterator[pd.DataFrame]:
        return (self.records[self.records["scan"] == scan] for scan in range(len(self.years) - 1))


class StandFiles(Protocol):
    """Paths, as a rule's inputs give them. The last three may be empty."""

    records: str
    domain: str
    covariates: str
    overlay: str
    equations: str
    evidence: str


def read_stand(
    files: StandFiles,
    years: Sequence[float],
    interactions: Sequence[tuple[str, str]],
    selection: Mapping[str, Any],
    fits_footprints: bool,
    competition_radius: float,
) -> Stand:
    """Read the stand from its files and the config's keys."""
    settings = Selection(**selection)
    return Stand(
        records=read_parquet(files.records),
        years=years,
        interior=interior(read_polygons(files.domain), settings.edge_buffer),
        covariates=read_covariates(files.covariates, interactions),
        ratio_bounds=settings.ratio_bounds,
        size=settings.size,
        overlay=read_overlay(files.overlay) if files.overlay else None,
        fits_footprints=fits_footprints,
        competition_radius=competition_radius,
        equations=read_parquet(files.equations) if files.equations else None,
        evidence=read_evidence(files.evidence) if files.evidence else None,
    )
