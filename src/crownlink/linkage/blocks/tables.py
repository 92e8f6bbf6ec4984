"""The blocks' parameters, one by one and for the whole site."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from crownlink.core.arrays import Floats
from crownlink.core.posterior import describe
from crownlink.linkage.alignment import recentred
from crownlink.linkage.blocks.shifts import EDGES
from crownlink.linkage.convergence import is_count
from crownlink.linkage.results import SYMBOLS, bounds_pressed
from crownlink.linkage.types import Block

log = logging.getLogger(__name__)

_MOST_NAMED = 10


class Sampled(NamedTuple):
    """A block, with its parameters' draws and their summary."""

    block: Block
    traces: dict[str, Floats]
    summary: pd.DataFrame

    @property
    def sweeps(self) -> int:
        return self.traces["sigma"].shape[1]


def site_traces(
    parts: Sequence[Sampled], centre: Floats, scan_names: Sequence[str]
) -> dict[str, Floats]:
    """The blocks' counts summed, and their other parameters averaged by their records.

    Longer chains are thinned to the shortest, and alignments are about the site's `centre`.
    """
    length = min(part.sweeps for part in parts)
    records = sum(part.block.core_records.size for part in parts)
    totals: dict[str, Floats] = {}
    for part in parts:
        sweeps = np.arange(length) * part.sweeps // length
        draws = {name: values[:, sweeps] for name, values in part.traces.items()}
        for scan in scan_names[1:]:
            names = [f"{symbol}[{scan}]" for symbol in SYMBOLS]
            alignment = np.stack([draws[name] for name in names], axis=-1)
            moved = recentred(alignment, centre - part.block.problem.centre)
            draws.update(zip(names, np.moveaxis(moved, -1, 0), strict=True))
        for name, values in draws.items():
            weight = 1 if is_count(name) else part.block.core_records.size / records
            totals[name] = totals.get(name, 0) + weight * values
    return totals


def site_summary(parts: Sequence[Sampled], traces: dict[str, Floats]) -> pd.DataFrame:
    """Of `site_traces`, with each parameter's worst R-hat and least ESS in any block."""
    summary = pd.DataFrame({"parameter": name, **describe(draws)} for name, draws in traces.items())
    by_parameter = pd.concat(part.summary for part in parts).groupby("parameter")
    return summary.join(by_parameter.agg({"r_hat": "max", "ess_bulk": "min"}), on="parameter")


def block_table(parts: Sequence[Sampled], scan_names: Sequence[str]) -> pd.DataFrame:
    """A row for each block and later scan."""
    rows = []
    for number, part in enumerate(parts, start=1):
        block, means = part.block, part.summary.set_index("parameter")["mean"]
        rows += [
            {
                "block": number,
                "scan": scan,
                **dict(zip([*EDGES, "x", "y"], [*block.core, *block.problem.centre], strict=True)),
                **{symbol: means[f"{symbol}[{scan}]"] for symbol in SYMBOLS},
                "sigma": means["sigma"],
                "records": block.core_records.size,
                "sweeps": part.sweeps,
                "r_hat": part.summary["r_hat"].max(),
                "ess_bulk": part.summary["ess_bulk"].min(),
            }
            for scan in scan_names[1:]
        ]
    return pd.DataFrame(rows)


def warn_of_bounds(parts: Sequence[Sampled]) -> None:
    """Once for each kind of trouble, with the blocks that have it."""
    blocks_with = defaultdict(list)
    for number, part in enumerate(parts, start=1):
        for trouble in bounds_pressed(part.summary, part.block.problem):
            blocks_with[trouble].append(str(number))
    for trouble, numbers in blocks_with.items():
        named = ", ".join(numbers[:_MOST_NAMED]) + " and more" * (len(numbers) > _MOST_NAMED)
        where = f" This is so in {len(numbers)} of the {len(parts)} blocks: {named}."
        log.warning("%s%s", trouble, where if len(parts) > 1 else "")
