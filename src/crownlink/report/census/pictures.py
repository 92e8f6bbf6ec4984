"""The census's two pictures: its intervals, and a map of its zones."""

import math
from itertools import product

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from shapely.plotting import patch_from_polygon

from crownlink.census.few_trees import trees_in
from crownlink.census.zones import WHOLE, Zones
from crownlink.report.census.results import MARK, CensusResults
from crownlink.report.census.tables import WHOLE_SITE, headings, stock_heading
from crownlink.report.style import COLOURS, MARKERS, WIDTH, legend_above, new_figure

_MOST_ROWS, _MOST_NAMES_ON_MAP = 20, 30
_MAPPED = (
    "canopy_volume_change",
    "fall_rate",
    "mortality_rate",
    "height_growth",
    "trees",
    "canopy_volume",
)
_NEVER_NEGATIVE = ("fall_rate", "mortality_rate", "ingrowth_rate", "trees", "canopy_volume")


def intervals(census: CensusResults) -> Figure:
    """A panel for each quantity, a row for each zone, and a colour for each pair of scans."""
    zones, titles = [WHOLE, *census.zones[:_MOST_ROWS]], _titles(census)
    series = census.intervals or {census.scans[0]: census.scans[0]}
    columns = min(len(titles), 3)
    rows = math.ceil(len(titles) / columns)
    figure = new_figure(0.4 + rows * (0.8 + len(zones) * (0.1 + 0.12 * len(series))))
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, (quantity, title) in zip(panels, titles.items(), strict=False):
        axes.axvline(0, color="0.6", linewidth=0.8)
        for number, scan in enumerate(series):
            figures = [census.figure(quantity, scan, zone) for zone in zones]
            mean, low, high = np.array([each[:3] for each in figures]).T
            place = np.arange(len(zones)) + 0.7 * (number - (len(series) - 1) / 2) / len(series)
            colour, marker = COLOURS[number % 7], MARKERS[number % 7]
            axes.hlines(place, low, high, color=colour)
            faces = ["white" if each.caution else colour for each in figures]
            axes.scatter(mean, place, 16, faces, marker=marker, edgecolors=colour, zorder=3)
        axes.set_title(title)
        axes.locator_params(axis="x", nbins=5)
    for axes in panels[len(titles) :]:
        axes.remove()
    names = [WHOLE_SITE, *map(_short, zones[1:])]
    panels[0].set(yticks=range(len(zones)), yticklabels=names, ylim=(len(zones) - 0.5, -0.5))
    keys = [
        Line2D([], [], color=COLOURS[n % 7], marker=MARKERS[n % 7], ms=4)
        for n in range(len(series))
    ]
    labels = list(series.values())
    if any(census.figure(*key).caution for key in product(titles, series, zones)):
        keys.append(Line2D([], [], color="0.3", marker="o", mfc="white", ms=4, linestyle=""))
        labels.append(f"Hollow: marked {MARK}")
    legend_above(figure, keys, labels, ncols=4)
    return figure


def zone_map(census: CensusResults, zones: Zones) -> Figure:
    """A row of maps for each pair of scans, on one scale of colours."""
    titles = _titles(census)
    mapped = [name for name in titles if name in _MAPPED]
    series = census.intervals or {census.scans[0]: census.scans[0]}
    west, south, east, north = zones[WHOLE].bounds
    tallness = np.clip((north - south) / (east - west), 0.3, 1.3)
    figure = new_figure(0.7 + len(series) * (0.3 + tallness * WIDTH / (max(len(mapped), 3) + 0.2)))
    panels = figure.subplots(len(series), len(mapped), squeeze=False)
    for column, quantity in zip(panels.T, mapped, strict=True):
        means = [census.figure(quantity, s, zone).mean for s in series for zone in census.zones]
        most = np.nan_to_num(np.abs(means)).max() or 1.0
        scale = ScalarMappable(Normalize(-most, most), colormaps["BrBG"])
        if quantity in _NEVER_NEGATIVE:
            scale = ScalarMappable(Normalize(0, most), "Oranges" if census.intervals else "Greens")
        for axes, (scan, label) in zip(column, series.items(), strict=True):
            _fill_zones(axes, census, zones, scale, quantity, scan)
            axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", xticks=[], yticks=[])
            axes.set_title(label + MARK * bool(census.figure(quantity, scan).caution))
            axes.spines[:].set_visible(False)
        figure.colorbar(scale, ax=column, location="bottom", shrink=0.8, label=titles[quantity])
    figure.suptitle(
        f"The site is {east - west:,.0f} m across. North is up.", size=8, x=0.99, ha="right"
    )
    return figure


def _fill_zones(
    axes: Axes, census: CensusResults, zones: Zones, scale: ScalarMappable, quantity: str, scan: str
) -> None:
    """The largest first, so that a plot shows within its stand."""
    axes.add_patch(patch_from_polygon(zones[WHOLE], facecolor="0.9", edgecolor="0.5"))
    left = {name: zones[name] for name in census.zones if not zones[name].is_empty}
    for name in sorted(left, key=lambda name: -zones[name].area):
        shape, figure = left.pop(name), census.figure(quantity, scan, name)
        colour = scale.to_rgba(np.array(figure.mean)) if figure.is_known else (0.9, 0.9, 0.9, 1)
        axes.add_patch(patch_from_polygon(shape, facecolor=colour, edgecolor="0.2", linewidth=0.6))
        if len(census.zones) <= _MOST_NAMES_ON_MAP:
            uncovered = shape.difference(shapely.union_all(list(left.values())))
            x, y = (shape if uncovered.is_empty else uncovered).point_on_surface().coords[0]
            label = f"{_short(name)}\n{figure.middle}{MARK * bool(trees_in(figure.caution))}"
            box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
            axes.text(x, y, label, ha="center", va="center", size=7, bbox=box)


def _titles(census: CensusResults) -> dict[str, str]:
    """Of the quantities that the whole site has a figure for."""
    if not census.intervals:
        return {"trees": "Trees", "canopy_volume": stock_heading(census)}
    return {
        quantity: title
        for quantity, title in headings(census).items()
        if any(census.figure(quantity, scan).is_known for scan in census.intervals)
    }


def _short(name: str) -> str:
    return name if len(name) <= 24 else f"{name[:23]}…"
