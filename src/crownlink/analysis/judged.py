"""Judge each scan's imagery, with its labels, and keep the images that are fit to use."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyproj import Transformer

from crownlink.analysis.labels import labels_of_crowns, labels_of_stems, read_labels
from crownlink.config.scans import full_date
from crownlink.config.site import Site
from crownlink.core.seeds import random_stream
from crownlink.field.visits import Matched
from crownlink.imagery.cautions import warn_of_many_dead, warn_of_misfit, warn_of_unfit
from crownlink.imagery.evidence import DRAWS, Evidence
from crownlink.imagery.fitness import (
    NO_TREES,
    fault_of_measures,
    fault_of_revival,
    fault_of_season,
    is_out_of_season,
)
from crownlink.imagery.judging import Judged
from crownlink.imagery.mixture import PALETTES
from crownlink.io.crs import Frame

_PLACE = ["x", "y", "height", "radius", "shift_east", "shift_north"]


class Judgement(NamedTuple):
    evidence: Evidence
    summary: pd.DataFrame
    """Like `crowns`, the rows of that file under imagery/."""
    crowns: pd.DataFrame


def judge_imagery(
    site: Site,
    records: pd.DataFrame,
    measured: Mapping[int, pd.DataFrame],
    frame: Frame,
    stems: Matched | None = None,
) -> Judgement:
    """`measured` has every record's colours, by the number of each scan with imagery."""
    is_own = {number: (records["scan"] == number).to_numpy() for number in measured}
    tables, judged, faults = {}, {}, {}
    for number, crowns in measured.items():
        scan, kind = site.scans[number], crowns.attrs["kind"]
        faults[number] = fault_of_measures(crowns[is_own[number]], crowns.attrs["pixel"])
        crowns = crowns.assign(label=_labels(site, number, records, crowns, frame, stems))
        tables[number] = crowns.assign(dead=np.nan)
        if not faults[number]:
            rng = random_stream(site.seed, "imagery", scan.name)
            judged[number] = Judged.of(crowns, is_own[number], PALETTES[kind], rng)
            tables[number] = judged[number].crowns

    latitude = _latitude(records, frame)
    doubted = [n for n in judged if not getattr(site.scans[n].imagery, "in_leaf", False)]
    for number in doubted:
        lit, date = tables[number][is_own[number]].dropna(subset="dead"), site.scans[number].date
        faults[number] = fault_of_season(lit, judged[number].line, date, latitude)
    for number, later in pairwise([n for n in judged if not faults[n]]):
        if number in doubted:
            before, after = (tables[n]["dead"][is_own[number]] for n in (number, later))
            faults[number] = fault_of_revival(before, after, site.scans[later].name)

    summary = pd.DataFrame(
        _summary_row(site.scans[n].name, tables[n], is_own[n], faults[n]) for n in measured
    )
    for number, row in zip(measured, summary.to_dict("records"), strict=True):
        if faults[number] == NO_TREES:  # which is no fault of the image, and has its own warning
            continue
        if faults[number]:
            warn_of_unfit(row, by_season=number in doubted)
            tables[number] = tables[number].assign(dead=np.nan)
            continue
        if number in doubted:
            warn_of_many_dead(row, is_out_of_season(site.scans[number].date, latitude))
        warn_of_misfit(row, tables[number][is_own[number]])
    fit = {number: found for number, found in judged.items() if not faults[number]}
    columns = [*_PLACE, "lit_area", "greenness", "label", "dead"]
    listed = [
        records[["id"]].join(tables[n][columns].astype(float).round(3))[is_own[n]] for n in tables
    ]
    crowns = pd.concat(listed, keys=summary["scan"]).reset_index("scan")
    return Judgement(_evidence(fit, is_own, len(records), site.seed), summary, crowns)


def _labels(
    site: Site,
    number: int,
    records: pd.DataFrame,
    crowns: pd.DataFrame,
    frame: Frame,
    stems: Matched | None,
) -> pd.Series:
    """By record. A point that the user put on this image goes before a stem."""
    scan, labels = site.scans[number], pd.Series(np.nan, records.index)
    if stems:
        names, date = [each.name for each in site.scans], str(full_date(scan, site.scans))
        labels.update(labels_of_stems(stems, records, names, date))
    own = crowns[records["scan"] == number]
    if scan.imagery and (path := scan.imagery.labels) and len(own):
        labels.update(labels_of_crowns(read_labels(path, frame), own, path))
    return labels


def _latitude(crowns: pd.DataFrame, frame: Frame) -> float | None:
    if frame.crs is None:
        return None
    to_degrees = Transformer.from_crs(frame.crs, frame.crs.geodetic_crs, always_xy=True)
    return to_degrees.transform(crowns["x"].mean(), crowns["y"].mean())[1]


def _summary_row(scan: str, crowns: pd.DataFrame, is_own: np.ndarray, fault: str) -> dict[str, Any]:
    own, scored = crowns[is_own], crowns.dropna(subset=["dead", "label"])
    row = {
        "scan": scan,
        "kind": crowns.attrs["kind"],
        "pixel": crowns.attrs["pixel"],
        "crowns": len(own),
        "covered": own["lit_area"].count(),
        "lit": own["greenness"].count(),
        "offset": round(float(np.hypot(own["shift_east"], own["shift_north"]).mean()), 2),
        "look_dead": np.nan if fault else round(own["dead"].mean(), 4),
    }
    for name, label in (("live", 0), ("dead", 1)):
        is_right = (scored["dead"] > 0.5)[scored["label"] == label] == label
        row |= {f"labelled_{name}": len(is_right), f"right_{name}": is_right.sum()}
    return row | {"unfit": fault or None}


def _evidence(
    fit: Mapping[int, Judged], is_own: Mapping[int, np.ndarray], records: int, seed: int
) -> Evidence:
    log_ratios = np.zeros((DRAWS, records, len(fit)), np.float16)
    is_imaged, nearby = np.zeros(log_ratios.shape[1:], bool), np.zeros(log_ratios.shape[1:])
    for column, (number, judged) in enumerate(fit.items()):
        log_ratios[..., column] = judged.log_ratios
        is_imaged[:, column] = judged.crowns["lit_area"].notna()
        nearby[:, column] = judged.dead_nearby(is_own[number])
    return Evidence(np.array(list(fit), int), log_ratios, is_imaged, nearby, seed)
