"""Growth in crown volume, or in whatever size a tree table gives. The paper's models fit it too."""

import logging
from collections.abc import Mapping

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.core.errors import InputError
from crownlink.covariates.classes import is_rare_class
from crownlink.fitting.pool import Estimate
from crownlink.fitting.sample import Sample
from crownlink.history.history import History
from crownlink.outcomes.common.growth import Growth
from crownlink.outcomes.common.outcome import NothingToFitError
from crownlink.outcomes.common.survivors import (
    LEAST_TREES,
    LIKE_VOLUMES,
    STATUSES,
    on_too_few,
    selection_facts,
)
from crownlink.outcomes.families.base import INTERVAL

log = logging.getLogger(__name__)


class Volume(Growth):
    what = "growth"
    needs_links = False

    def sizes(self, history: History) -> Floats:
        return history.volume

    def _facts(self, history: History, kept: int) -> dict[str, float]:
        trees, bounds = self._survivors(history), history.stand.ratio_bounds
        if kept < (least := LEAST_TREES + trees.covariates.shape[1]):
            raise NothingToFitError(on_too_few(trees, least, bounds))
        # No more can be linked than the second fullest scan shows.
        linkable = np.sort(history.is_seen.sum(axis=0))[-2]
        return selection_facts(trees, bounds) | {"linkable": float(linkable)}

    def check(self, sample: Sample) -> None:
        check_sample(sample, self.unit)

    def warn(self, estimate: Estimate) -> None:
        warn_of_selection(estimate.facts.mean(), self.unit)
        super().warn(estimate)


OUTCOME = Volume


def check_sample(sample: Sample, unit: str) -> None:
    """Raise an `InputError` if growth does not vary, or a covariate follows from the others."""
    if np.ptp(sample.response) <= 1e-9 * sample.size.max():
        raise InputError(
            f"Every linked tree grows by {sample.response[0]:g} {unit} a year, so there is nothing "
            "to fit. Check that each scan has its own files and its own volume column."
        )
    design = np.ones((len(sample.response), 1))
    for name in sample.covariates:
        column = sample.covariates[name].to_numpy()
        if is_rare_class(name, column) or f"{INTERVAL}[" in name:
            continue  # the user cannot remove it, and its prior will hold its effect
        residual = column - design @ np.linalg.lstsq(design, column)[0]
        if residual.std() < 1e-3:
            raise InputError(
                f"Among the fitted trees, covariate '{name}' is constant or follows from the "
                "covariates before it, so its effect cannot be told apart. Remove it."
            )
        design = np.column_stack([design, column])


def warn_of_selection(facts: Mapping[str, float], unit: str) -> None:
    """Warn if many trees are left out, by `selection_facts` averaged over the linkage draws."""
    counts = {status: facts.get(f"trees {status}", 0) for status in STATUSES}
    if missing := counts["without covariate data"]:
        log.warning(
            "About %d linked trees stand where a covariate has no data, and are left out.",
            max(missing, 1),
        )
    linked = sum(counts.values()) - counts["seen in one scan only"]
    # After a harvest most trees are seen once, but nearly all that are left are linked.
    if linked < min(0.4 * sum(counts.values()), 0.6 * facts.get("linkable", np.inf)):
        log.warning(
            "Only %.0f%% of the trees are seen in more than one scan, and growth describes just "
            "those. Unless that many died or appeared, the scans are misaligned or segment "
            "crowns very differently.",
            100 * linked / sum(counts.values()),
        )
    if counts["near the edge"] > 0.5 * linked:
        log.warning(
            "%.0f%% of the linked trees lie within growth.edge_buffer of the domain's border, or "
            "of a hole in the data or the mask, and are left out. Without competition covariates "
            "the buffer need only be a crown wide.",
            100 * counts["near the edge"] / linked,
        )
    if not LIKE_VOLUMES[0] < facts["median_volume_ratio"] < LIKE_VOLUMES[1]:
        log.warning(
            "The median linked tree ends with %.3g times its first volume. Unless it truly did, "
            "the scans differ in units: check 'height_unit', and that tables are in %s.",
            facts["median_volume_ratio"],
            unit,
        )
    # The ratio filter can bend the curve while hardly moving the mean, by dropping small trees.
    before, after = facts["unfiltered_mean_growth"], facts["observed_mean_growth"]
    worst_fifth, dropped = facts["most_filtered_share"], counts["outside the ratio bounds"]
    if worst_fifth > 0.1 or abs(after - before) > 0.05 * abs(after):
        log.warning(
            "growth.ratio_bounds leaves out %.0f%% of the linked trees (up to %.0f%% of a size "
            "class), and moves their mean growth from %.3g to %.3g %s a year. The curve and "
            "mean_growth describe the trees that pass the filter, not the stand. It also "
            "removes wrong links, so compare with a run that has no growth.ratio_bounds.",
            100 * dropped / (dropped + counts["fitted"]),
            100 * worst_fifth,
            before,
            after,
            unit,
        )
