"""One look for all figures. Colours are Okabe and Ito's, and are doubled by markers or dashes."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.legend import Legend
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", ORANGE, "#56B4E9", "#000000")
MARKERS = "osD^vPX"
WIDTH = 9.0

STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "figure.constrained_layout.w_pad": 0.1,
    "legend.frameon": False,
    "text.parse_math": False,  # users' names and units stay text
    "pdf.fonttype": 42,
    "savefig.dpi": 170,
}


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def legend_above(figure: Figure | SubFigure, *entries: Any, ncols: int, **options: Any) -> Legend:
    """The figure's legend, in fewer columns than `ncols` if its labels would not fit."""
    while True:
        legend = figure.legend(*entries, loc="outside upper center", ncols=ncols, **options)
        if ncols == 1 or legend.get_window_extent().width <= 0.98 * figure.bbox.width:
            return legend
        legend.remove()
        ncols -= 1


def notice(paragraphs: Sequence[str]) -> Figure:
    """A figure that only says why there is nothing to draw."""
    text = "\n\n".join(textwrap.fill(paragraph, 100) for paragraph in paragraphs)
    figure = new_figure(0.6 + 0.17 * len(text.splitlines()), 7.5)
    figure.text(0.5, 0.5, text, ha="center", va="center", multialignment="left")
    return figure


def plain_log_ticks(axis: Axis, subs: tuple[float, ...] = (1.0,)) -> None:
    axis.set_major_locator(LogLocator(subs=subs))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())
