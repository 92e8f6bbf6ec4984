"""Refuse samples that cannot identify the model, and warn of those that may mislead."""

import logging
from collections.abc import Mapping

import numpy as np

from crownlink.core.arrays import Floats
from crownlink.core.errors import InputError
from crownlink.covariates.classes import LEAST_IN_CLASS
from crownlink.growth.sample import STATUSES, GrowthSample

log = logging.getLogger(__name__)


def check_sample(sample: GrowthSample, unit: str = "m³") -> None:
    if np.ptp(sample.growth) <= 1e-9 * sample.volume.max():
        raise InputError(
            f"Every linked tree grows by {sample.growth[0]:g} {unit} a year, so there is nothing "
            "to fit. Check that each scan has its own files and its own volume column."
        )
    design = np.ones((len(sample.growth), 1))
    for name in sample.covariates:
        column = sample.covariates[name].to_numpy()
        if "=" in name and np.count_nonzero(column) < LEAST_IN_CLASS:
            continue  # a rare class, whose effect its prior will hold
        residual = column - design @ np.linalg.lstsq(design, column)[0]
        if residual.std() < 1e-3:
            raise InputError(
                f"Among the fitted trees, covariate '{name}' is constant or follows from the "
                "covariates before it, so its effect cannot be told apart. Remove it."
            )
        design = np.column_stack([design, column])


def warn_of_selection(facts: Mapping[str, float], unit: str = "m³") -> None:
    """From samples' facts, averaged over the linkage draws."""
    counts = {status: facts[f"trees {status}"] for status in STATUSES}
    if missing := counts["without covariate data"]:
        log.warning(
            "About %d linked trees stand where a covariate has no data, and are left out.",
            max(missing, 1),
        )
    linked = sum(counts.values()) - counts["seen in one scan only"]
    if linked < 0.4 * sum(counts.values()):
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
    if not 0.5 < facts["median_volume_ratio"] < 2:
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


def warn_of_misfit(sample: GrowthSample, fitted: Floats, unit: str = "m³") -> None:
    """Compare the curve with the mean growth of each fifth of the trees, by size."""
    if len(fitted) < 100:
        return
    fifths = np.array_split(np.argsort(sample.volume), 5)
    observed = np.array([sample.growth[trees].mean() for trees in fifths])
    expected = np.array([fitted[trees].mean() for trees in fifths])
    error = np.array([(sample.growth - fitted)[t].std() / np.sqrt(len(t)) for t in fifths])
    if np.any(np.abs(observed - expected) > np.maximum(4 * error, 0.2 * np.abs(observed).mean())):
        log.warning(
            "The growth curve does not follow the data. From the smallest fifth of the trees to "
            "the largest, mean growth is %s %s a year, and the curve gives %s. Do not read alpha, "
            "gamma and beta0 as a description of how growth changes with size.",
            ", ".join(f"{value:.3g}" for value in observed),
            unit,
            ", ".join(f"{value:.3g}" for value in expected),
        )


def shares_below(sample: GrowthSample, typical: Floats) -> Floats:
    """In each fifth of the rows by size, the share whose growth is under the curve's."""
    fifths = np.array_split((sample.growth < typical)[np.argsort(sample.volume)], 5)
    return np.array([fifth.mean() for fifth in fifths])


def warn_of_uneven_split(sample: GrowthSample, typical: Floats, what: str) -> None:
    """A median curve should have half of the trees below it at every size."""
    shares, error = shares_below(sample, typical), 0.5 / np.sqrt(len(typical) / 5)
    if np.abs(shares - 0.5).max() > max(0.1, 3.5 * error):
        log.warning(
            "The curve of typical %s does not follow the data. From the smallest fifth of the "
            "trees to the largest, %s lie below it, where half should. Report the means by size.",
            what,
            ", ".join(f"{share:.0%}" for share in shares),
        )
