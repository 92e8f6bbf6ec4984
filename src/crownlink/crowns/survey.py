"""A scan's stored points, read as they have to be: a sample of them settles how."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from crownlink.config.scans import Scan
from crownlink.core.arrays import Floats
from crownlink.core.atomic import PathLike
from crownlink.core.errors import InputError
from crownlink.core.grid import Bounds, Raster
from crownlink.crowns.cloud import Cloud, bin_bounds, buffered
from crownlink.crowns.flight_lines import LineGaps, aligned
from crownlink.crowns.ground_classes import GROUND, WATER, find_ground_classes, has_depth
from crownlink.crowns.masses import are_in_masses, without_masses
from crownlink.crowns.open_ground import (
    WIDEST_OPENING,
    OpenGround,
    lacks_low_returns,
    shows_open_ground,
)
from crownlink.crowns.point_store import PointStore
from crownlink.crowns.screening import classes_to_ignore
from crownlink.crowns.terrain import Terrain
from crownlink.crowns.window import Window
from crownlink.io.crs import Frame
from crownlink.io.point_headers import point_height_unit
from crownlink.io.points import read_point_headers

log = logging.getLogger(__name__)

_MOST_WITHOUT_HEIGHTS = 0.01
_SAMPLE, _SAMPLE_TO_ALIGN = 250_000, 3_000_000
# How far the floor of normalised points lies from 0 at most, m: if that is to be told from them,
# and if the config says so, with ground returns and without.
_PLAINLY_NORMALISED, _NORMALISED, _NORMALISED_WITHOUT_GROUND = 0.25, 1.0, 5.0


@dataclass(frozen=True)
class Survey:
    store: PointStore
    window: Window
    runs: np.ndarray
    """Those of the store that the window needs."""
    terrain: Terrain | None
    ground_classes: tuple[int, ...] = (GROUND, WATER)
    ignored: Sequence[int] = ()
    """The classes that are not trees."""
    is_by_field: bool = False
    """Whether z is replaced by the files' field of heights."""
    is_by_ground: bool = False
    """Whether the surface of the ground returns is yet to be subtracted."""
    shifts: Floats | None = None
    """By flight line."""
    open_ground: OpenGround | None = None

    @classmethod
    def of_job(cls, stores: Sequence[PathLike], keys: Mapping[str, Any], frame: Frame) -> Self:
        """`keys` are those of the scan, with its window."""
        scan = Scan(**{key: value for key, value in keys.items() if key != "window"})
        return cls.of(PointStore(stores), scan, frame, Window(keys.get("window"), frame))

    @classmethod
    def of(cls, store: PointStore, scan: Scan, frame: Frame, window: Window) -> Self:
        """Refuses points that give no heights, and warns of what had to be mended."""
        if not len(store.runs):
            days = ", or were flown outside its 'flown_between'" * bool(scan.flown_between)
            raise InputError(
                f"All points of scan '{scan.name}' are withheld or noise{days}. Check its files."
            )
        runs = store.runs[window.reaches(bin_bounds(store.runs), scan.name)]
        survey = cls(store, window, runs, _terrain_of(scan, frame))
        bins = survey.sample()
        survey = survey._with_classes(bins, scan)
        bins = [cloud.with_ground(survey.ground_classes) for cloud in bins]
        has_land = any((cloud.is_ground & (cloud.kind != WATER)).any() for cloud in bins)
        if scan.height_field or (store.has_heights and scan.has_own_ground and not has_land):
            log.info("The heights of scan '%s' are those of its field.", scan.name)
            survey = replace(survey, is_by_field=True)
            survey._refuse_unfilled_field(scan.name)
            bins = survey.sample()
        elif not survey.terrain:
            survey = replace(survey, is_by_ground=_needs_normalising(bins, scan))
        if not survey.is_by_ground:
            survey = survey._with_open_ground(bins, scan.name)
        return survey if scan.align_lines is False else survey._with_shifts(bins, scan.name)

    def sample(self, points: int = _SAMPLE) -> list[Cloud]:
        """Whole bins from all over the window, as they are stored."""
        return [cloud for cloud in map(self._stored, self._sample_bounds(points)) if len(cloud.z)]

    def _sample_bounds(self, points: int) -> list[Bounds]:
        bounds, bin_of_run = np.unique(bin_bounds(self.runs), axis=0, return_inverse=True)
        ends = np.bincount(bin_of_run, self.runs["points"]).cumsum()
        if ends[-1] > points:
            count = max(round(len(bounds) * points / ends[-1]), 8)
            # Steps of the golden ratio fall in no pattern that a survey's rows could have.
            bounds = bounds[
                np.unique(ends.searchsorted(np.arange(count) * 0.618034 % 1 * ends[-1]))
            ]
        return list(bounds)

    def read(self, core: Bounds) -> tuple[Cloud, int]:
        """The points of a chunk and its buffer, and how many of its core's were in masses."""
        bounds = buffered(core)
        cloud = self._stored(bounds)
        if self.shifts is not None:
            cloud = aligned(cloud, self.shifts)
            cloud = cloud.subset(np.flatnonzero(cloud.are_in(bounds)))
        is_in_mass = are_in_masses(cloud)
        in_masses = int(cloud.subset(np.flatnonzero(is_in_mass)).are_in(core).sum())
        if is_in_mass.any():
            cloud = without_masses(cloud, is_in_mass)
        if self.open_ground:
            missing = self.open_ground.returns_for(cloud, bounds)
            if terrain := self.terrain_under(cloud, bounds):
                missing = replace(missing, z=terrain.sample(missing.x, missing.y))
            cloud = Cloud.joined([cloud, missing.subset(np.flatnonzero(~np.isnan(missing.z)))])
        return cloud, in_masses

    def terrain_under(self, cloud: Cloud, bounds: Bounds) -> Raster | None:
        """The given terrain, in the cloud's coordinates."""
        if not self.terrain:
            return None
        near = self.terrain.mosaic.grid.covering(bounds).padded(1)
        return Raster(self.terrain.read(near).values, near.shifted(*cloud.origin))

    def _stored(self, bounds: Bounds) -> Cloud:
        return self.store.read(bounds, self.is_by_field).with_ground(self.ground_classes)

    def _with_classes(self, bins: Sequence[Cloud], scan: Scan) -> Self:
        store = self.store
        is_raised = np.median([abs(cloud.z.min()) for cloud in bins]) >= _PLAINLY_NORMALISED
        is_needed = bool(scan.has_own_ground and is_raised and not store.has_heights)
        ground = scan.ground_classes or find_ground_classes(
            Cloud.joined(bins), scan.name, is_needed
        )
        ignored = classes_to_ignore(
            store.by_class, scan.ignore_classes, ground, store.has_new_classes
        )
        return replace(self, ground_classes=ground, ignored=ignored)

    def _heights(self, bins: Sequence[Cloud]) -> Floats:
        """Of the bins' points laid end to end, unless they are yet to be measured from ground."""
        heights = []
        for cloud in bins:
            terrain = self.terrain_under(cloud, buffered((*cloud.origin, *cloud.origin)))
            heights.append(cloud.z - (terrain.sample(cloud.x, cloud.y) if terrain else 0))
        return np.concatenate(heights)

    def _with_open_ground(self, bins: Sequence[Cloud], scan: str) -> Self:
        if shows_open_ground(bins) or not lacks_low_returns(
            bins, self._heights(bins), bool(self.terrain)
        ):
            return self
        log.warning(
            "The ground or the low returns of scan '%s' seem to have been filtered out. Gaps up to "
            "%g m wide between its returns are taken as open ground, and wider ones as not "
            "scanned. Use the whole cloud if you have it.",
            scan,
            WIDEST_OPENING,
        )
        # What a filter has left of the ground's class lies too high to be ground.
        return replace(self, open_ground=OpenGround.of(self.store, bins), ground_classes=())

    def _with_shifts(self, bins: Sequence[Cloud], scan: str) -> Self:
        if not LineGaps.of(bins).are_noticed:
            return self
        bins = [without_masses(c, are_in_masses(c)) for c in self.sample(_SAMPLE_TO_ALIGN)]
        if not (gaps := LineGaps.of(bins)).are_noticed:
            return self
        gaps.warn(scan)
        points = Cloud.joined(bins)
        longest = level = max(gaps.lines, key=np.bincount(points.line).__getitem__)
        if not self.is_by_ground:  # the line whose ground is where it should be
            heights = np.where(points.is_ground, self._heights(bins), np.nan)
            floors = {
                line: heights[(points.line == line) & ~np.isnan(heights)] for line in gaps.lines
            }
            known = [line for line in gaps.lines if len(floors[line])]
            level = min(known, key=lambda line: abs(np.median(floors[line])), default=longest)
        return replace(self, shifts=gaps.shifts(longest, level))

    def _refuse_unfilled_field(self, scan: str) -> None:
        """A field may be absent from some files, or hold a stand-in or 0 in a part of the scan."""
        is_blank = any(
            len(np.unique(self._stored(bounds).z)) == 1 and has_depth(self.store.read(bounds))
            for bounds in self._sample_bounds(_SAMPLE)
        )
        if (
            is_blank
            or self.store.without_heights > _MOST_WITHOUT_HEIGHTS * self.store.by_class.sum()
        ):
            raise InputError(
                f"The heights of scan '{scan}' are to come from a field of its points, but that is "
                "missing or empty in a part of them. Fill it in every file, or give the scan a "
                "'terrain', or classify its ground."
            )


def _terrain_of(scan: Scan, frame: Frame) -> Terrain | None:
    if not scan.terrain:
        return None
    headers = (header for path in scan.points or () for header in read_point_headers([path]))
    first = next(header for header in headers if header.count)
    return Terrain.of(scan, frame, point_height_unit(first, frame, scan.height_unit))


def _needs_normalising(bins: Sequence[Cloud], scan: Scan) -> bool:
    """Whether to subtract the ground returns. Refuses a setting that the points contradict."""
    grounds = [np.abs(cloud.z[cloud.is_ground]).mean() for cloud in bins if cloud.is_ground.any()]
    floor = np.median(grounds or [abs(cloud.z.min()) for cloud in bins])
    # A bin of tall crowns alone has a high floor, if the low returns are gone.
    least = floor if grounds else np.quantile(np.abs(Cloud.joined(bins).z), 0.002)
    if scan.normalise == "none" and least > (
        _NORMALISED if grounds else _NORMALISED_WITHOUT_GROUND
    ):
        raise InputError(
            f"Scan '{scan.name}' has 'normalise: none', but its ground lies about {floor:.0f} m "
            "from 0, so these are elevations and not heights. Remove that key."
        )
    if scan.normalise == "none" or (scan.normalise == "auto" and floor < _PLAINLY_NORMALISED):
        log.info("Heights of scan '%s' are already above ground.", scan.name)
        return False
    if not grounds:
        classes = " and ".join(map(str, scan.ground_classes or (GROUND, WATER)))
        raise InputError(
            f"Scan '{scan.name}' has no ground returns (classes {classes}), so heights cannot be "
            "found. Give the scan an elevation raster as 'terrain', or classify its ground first. "
            "Or name its 'ground_classes' or its 'height_field', or set 'normalise: none' if its "
            "heights are already above ground."
        )
    return True
