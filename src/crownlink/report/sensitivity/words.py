"""The comparison in plain words, for the pages and the console alike."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from crownlink.config.sensitivity import BASE
from crownlink.report.listing import listed
from crownlink.report.numbers import fixed
from crownlink.report.sensitivity.comparison import Comparison, Row

_DIRECTIONS = {"gain": "a gain", "loss": "a loss", "unclear": "no clear change"}
_FEWEST_CROWNS = 10


def conclusions(comparison: Comparison) -> tuple[list[str], list[str]]:
    """What holds under every setting, and what depends on it."""
    holding, moving = [], []
    for row in comparison.rows:
        found = {_DIRECTIONS[key]: names for key, names in row.directions.items()}
        has_rivals = len(row.rivals) > 1
        if len(found) > 1:
            ways = "; ".join(f"{way} under {_listed(names)}" for way, names in found.items())
            moving.append(f"{row.label}: {ways}. It is {_span(row)}.")
        elif not row.is_steady:
            holding += [f"{row.label}: {way}, though its size moves." for way in found]
            moving.append(f"{row.label}: {_spread(row)}.")
        elif found or has_rivals:
            holding.append(f"{row.label}: {', '.join([*found, *[_span(row)] * has_rivals])}.")
    return holding, moving


def on_the_count(comparison: Comparison) -> str:
    """How far the first count of any trees moves, against its interval."""
    counts = [row for row in comparison.rows if row.quantity == "trees" and row.base.mean]
    if not counts or not any("crowns.window" in keys for keys in comparison.changes.values()):
        return "The count's interval leaves out the choice of window, and no setting tried that."
    row = counts[0]
    least, most = (row.figures[name].mean / row.base.mean - 1 for name in row.extremes)
    stated = (row.base.high - row.base.low) / 2 / row.base.mean
    return (
        f"Other settings move the count by {least:+.0%} to {most:+.0%}".replace("-", "−")
        + f", which its interval of ±{stated:.1%} leaves out" * (stated > 0)
        + "."
    )


def on_the_stems(scores: pd.DataFrame, has_plots: bool) -> str:
    """Which setting matches the stems best, from the rows of sensitivity/stems.csv."""
    by_name = scores.set_index("setting")
    best = str(by_name["score"].idxmax())
    if by_name["crowns"].max() < _FEWEST_CROWNS:
        return "Too few crowns stand among the stems to tell which setting matches them best."
    if not has_plots and not by_name["crowns_with_stem"].max() >= 0.5:
        return (
            "Most crowns among the stems have none in the table, so it cannot tell which setting "
            "matches best. Give the areas where every stem was recorded as field.plots."
        )
    level = [name for name in by_name.index[by_name["shortfall_q05"] <= 0] if name != best]
    sentence = (
        f"“{best}” matches the stems best{'' if has_plots else ', if the table has them all'}: "
        f"{by_name.at[best, 'crowns_with_stem']:.0%} of its crowns have a stem, and they show "
        f"{by_name.at[best, 'basal_area_seen']:.0%} of the basal area."
    )
    if level:
        sentence += f" Its lead over {_listed(level)} may be chance."
    return sentence + " It is clearly ahead of your config." * (BASE not in (best, *level))


def described(changes: Mapping[str, Any]) -> str:
    """A setting's keys, each with its value."""

    def text(key: str, value: Any) -> str:
        if key == "crowns.window":
            return f"{value['intercept']:g} m" + f" + {value['slope']:g} × height" * bool(
                value["slope"]
            )
        if isinstance(value, dict):
            return ", ".join(f"{name} {text(name, inner)}" for name, inner in value.items())
        return f"{value:g}" if isinstance(value, float) else str(value)

    return "; ".join(f"{key}: {text(key, value)}" for key, value in changes.items())


def _ends(row: Row) -> list[str]:
    """The least and the most, to as many places as the base's figure has."""
    places = len(row.base.middle.partition(".")[2])
    return [fixed(row.figures[name].mean, places) for name in row.extremes]


def _span(row: Row) -> str:
    least, most = _ends(row)
    return f"between {least} and {most}{row.unit}" if least != most else f"{least}{row.unit}"


def _spread(row: Row) -> str:
    ends = zip(_ends(row), row.extremes, strict=True)
    least, most = (f"{figure}{row.unit} under “{name}”" for figure, name in ends)
    return f"from {least} to {most}, where the census states {row.base._replace(caution='').text()}"


def _listed(names: Iterable[str]) -> str:
    return listed([f"“{name}”" for name in names])
