"""The rates of fall, ingrowth, breakage, loss and gain, as a figure and as tables."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from crownlink.config.growth import Size
from crownlink.core.few import is_few, only
from crownlink.report.labels import sentence_case
from crownlink.report.numbers import with_interval
from crownlink.report.style import COLOURS, MARKERS, legend_above, new_figure

_LABELS = {
    "fall": "Fallen",
    "ingrowth": "Ingrowth",
    "breakage": "Broken",
    "loss": "Lost",
    "gain": "New",
}
_TITLES = {
    "fall": "Fallen: its canopy is gone",
    "ingrowth": "Ingrowth: its canopy was not there",
    "loss": "Lost: not seen again",
    "gain": "New: not seen before",
}


def turnover_by_size(rates: pd.DataFrame, size: Size) -> Figure:
    """A row of panels for fall and ingrowth, if canopies tell them, and one for loss and gain."""
    by_size = rates[rates["size_class"] != "all"]
    titles = {rate: title for rate, title in _TITLES.items() if rate in set(rates["rate"])}
    across = min(len(titles), 2)
    classes = list(by_size.sort_values("volume_min")["size_class"].unique())
    intervals = list(dict.fromkeys(zip(rates["scan_a"], rates["scan_b"], strict=True)))
    figure = new_figure(1.0 + 2.6 * math.ceil(len(titles) / across))
    panels = figure.subplots(math.ceil(len(titles) / across), across, sharey="row", squeeze=False)
    for axes, letter, (rate, title) in zip(panels.flat, "abcd", titles.items(), strict=False):
        for number, (a, b) in enumerate(intervals):
            rows = by_size[(by_size["rate"] == rate) & (by_size["scan_a"] == a)]
            offset = 0.5 * (number - (len(intervals) - 1) / 2) / len(intervals)
            place = np.array([classes.index(name) for name in rows["size_class"]]) + offset
            colour, marker = COLOURS[number % 7], MARKERS[number % 7]
            axes.vlines(place, 100 * rows["q05"], 100 * rows["q95"], color=colour)
            axes.plot(place, 100 * rows["mean"], marker, color=colour, ms=4, label=f"{a} to {b}")
        axes.set_xticks(range(len(classes)), [name.replace(" ", "\n", 1) for name in classes])
        axes.set(title=f"{letter}) {title}", xlabel=_heading(size))
    for axes in panels.flat[len(titles) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set(ylabel="Trees (% a year)", ylim=(0, None))
    legend_above(figure, *axes.get_legend_handles_labels(), ncols=4)
    return figure


def _heading(size: Size) -> str:
    return f"{sentence_case(size.name)} ({size.unit})"


def turnover_table(rates: pd.DataFrame, size: Size) -> pd.DataFrame:
    labels = {rate: label for rate, label in _LABELS.items() if rate in set(rates["rate"])}
    ordered = rates.assign(
        start=pd.factorize(rates["scan_a"])[0], part=rates["size_class"] != "all"
    )
    rows = []
    for _, group in ordered.groupby(["start", "part", "volume_min"]):
        first = group.iloc[0]
        # A narrow cell then breaks before its interval, and not inside it.
        percent = 100 * group.set_index("rate")[["mean", "q05", "q95"]]
        cells = {
            rate: with_interval(*row).replace(" to ", "\u00a0to\u00a0")
            for rate, row in percent.iterrows()
        }
        for rate, trees in group[group["size_class"] == "all"][["rate", "trees"]].to_numpy():
            cells[rate] += f", of {only(trees)}" * is_few(trees)
        rows.append(
            {
                "Scans": f"{first['scan_a']} to {first['scan_b']}",
                _heading(size): first["size_class"],
                **{f"{label} (% a year)": cells.get(rate, "–") for rate, label in labels.items()},
            }
        )
    return pd.DataFrame(rows)


def event_table(rates: pd.DataFrame) -> pd.DataFrame:
    """How many trees had each event in each interval, with the sd over the linkages."""
    rows = []
    for (a, b), group in rates[rates["size_class"] == "all"].groupby(
        ["scan_a", "scan_b"], sort=False
    ):
        counts = group.set_index("rate")
        cells = {
            label: f"{counts.at[rate, 'events']:,.0f} ± {counts.at[rate, 'events_sd']:,.0f}"
            for rate, label in _LABELS.items()
            if rate in counts.index
        }
        rows.append({"Scans": f"{a} to {b}", **cells})
    return pd.DataFrame(rows).fillna("–")
