"""The rates of loss and gain, as a figure and a table."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from crownlink.report.findings import with_interval
from crownlink.report.style import COLOURS, MARKERS, new_figure

_TITLES = {"loss": "Lost: not seen again", "gain": "New: not seen before"}


def turnover_by_size(rates: pd.DataFrame) -> Figure:
    figure, by_size = new_figure(3.6), rates[rates["size_class"] != "all"]
    classes = list(by_size.sort_values("volume_min")["size_class"].unique())
    intervals = list(dict.fromkeys(zip(rates["scan_a"], rates["scan_b"], strict=True)))
    panels = figure.subplots(1, 2, sharey=True)
    for axes, letter, (rate, title) in zip(panels, "ab", _TITLES.items(), strict=True):
        for number, (a, b) in enumerate(intervals):
            rows = by_size[(by_size["rate"] == rate) & (by_size["scan_a"] == a)]
            offset = 0.5 * (number - (len(intervals) - 1) / 2) / len(intervals)
            place = np.array([classes.index(name) for name in rows["size_class"]]) + offset
            colour, marker = COLOURS[number % 7], MARKERS[number % 7]
            axes.vlines(place, 100 * rows["q05"], 100 * rows["q95"], color=colour)
            axes.plot(place, 100 * rows["mean"], marker, color=colour, ms=4, label=f"{a} to {b}")
        axes.set_xticks(range(len(classes)), [name.replace(" ", "\n", 1) for name in classes])
        axes.set(title=f"{letter}) {title}", xlabel="Crown volume (m³)")
    panels[0].set(ylabel="Trees (% a year)", ylim=(0, None))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def turnover_table(rates: pd.DataFrame) -> pd.DataFrame:
    rows = []
    ordered = rates.assign(
        start=pd.factorize(rates["scan_a"])[0], part=rates["size_class"] != "all"
    )
    for _, both in ordered.groupby(["start", "part", "volume_min"]):
        first = both.iloc[0]
        cells = {row.rate: in_percent(row.mean, row.q05, row.q95) for row in both.itertuples()}
        rows.append(
            {
                "Scans": f"{first['scan_a']} to {first['scan_b']}",
                "Volume (m³)": first["size_class"],
                "Lost (% a year)": cells.get("loss", "–"),
                "New (% a year)": cells.get("gain", "–"),
            }
        )
    return pd.DataFrame(rows)


def in_percent(mean: float, low: float, high: float) -> str:
    return with_interval(100 * mean, 100 * low, 100 * high)
