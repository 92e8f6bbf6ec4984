"""What the template imagery.html is filled from: a table of the images, and crowns to check."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crownlink.config.site import Site
from crownlink.core.seeds import random_stream
from crownlink.io.images import Images
from crownlink.io.site_frame import site_frame
from crownlink.io.tables import read_result_table
from crownlink.report.forest.examples import DOUBTFUL
from crownlink.report.imagery.pictures import close_ups

_OF_EACH_KIND = 8
_KINDS = {"rgb": "RGB", "infrared": "NDVI, from red and near infrared", "ndvi": "NDVI"}


def imagery_fields(site: Site, folder: Path) -> dict[str, Any] | None:
    """`folder` is `results/<name>`. None for a site without imagery of any trees."""
    if not site.imaged_scans:
        return None
    summary, crowns = (
        read_result_table(folder / f"imagery/{n}.csv") for n in ("summary", "crowns")
    )
    crowns = crowns.rename(columns={"dead": "by_colour"}).merge(_trees_by_record(folder), "left")
    summary = summary[summary["crowns"] > 0]
    if summary.empty:
        return None
    frame, galleries = site_frame(**site.frame_inputs), {}
    for scan in (scan for scan in site.imaged_scans if scan.name in set(summary["scan"])):
        assert scan.imagery
        ours = crowns[crowns["scan"] == scan.name].dropna(subset="lit_area")
        if (is_tree := ours["height"] >= site.stand.min_height).any():
            ours = ours[is_tree]
        kinds, images = _kinds(ours), Images(scan.imagery, frame)
        chosen = {name: _some(rows, site.seed, scan.name, name) for name, rows in kinds.items()}
        pictures = iter(close_ups(images, pd.concat(chosen.values())))
        galleries[scan.name] = [
            (name, len(kinds[name]), [next(pictures) for _ in rows.index])
            for name, rows in chosen.items()
        ]
    return {
        "table": _table(summary),
        "unfit": summary.dropna(subset="unfit").set_index("scan")["unfit"].to_dict(),
        "is_labelled": bool(summary[["labelled_live", "labelled_dead"]].any(axis=None)),
        "galleries": galleries,
        "doubtful": DOUBTFUL,
    }


def _trees_by_record(folder: Path) -> pd.DataFrame:
    """`tree` and `dead` of tree_scans.csv, by the scan and id of each crown."""
    trees = read_result_table(folder / "tree_scans.csv")[["scan", "id", "tree", "dead"]].dropna(
        subset="id"
    )
    return trees.assign(id=trees["id"].str.split(";")).explode("id").astype({"id": str})


def _kinds(crowns: pd.DataFrame) -> dict[str, pd.DataFrame]:
    dead, (low, high) = crowns["dead"], DOUBTFUL
    if dead.isna().all():
        return {"Not judged": crowns}
    holds = {"Dead": dead > high, "Doubtful": dead.between(low, high), "Live": dead < low}
    return {name: crowns[is_so] for name, is_so in holds.items()}


def _some(crowns: pd.DataFrame, seed: int, *identity: str) -> pd.DataFrame:
    order = random_stream(seed, "imagery gallery", *identity).permutation(len(crowns))
    return crowns.iloc[order[:_OF_EACH_KIND]]


def _table(summary: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for image in summary.itertuples():
        row = {
            "Scan": image.scan,
            "Imagery": f"{_KINDS[image.kind]}, {image.pixel:.2g}\u00a0m",
            "Crowns": f"{image.crowns:,}",
            "Covered": f"{image.covered / image.crowns:.0%}",
            "Lit": f"{image.lit / image.crowns:.0%}",
            "Off the canopy (m)": f"{image.offset:.1f}" if np.isfinite(image.offset) else "–",
        }
        for kind in ("live", "dead") if summary.filter(like="labelled").any(axis=None) else ():
            count, right = (getattr(image, f"{part}_{kind}") for part in ("labelled", "right"))
            row[f"Right, of labelled {kind}"] = f"{right:,} of {count:,}" if count else "–"
        rows.append(row)
    return pd.DataFrame(rows)
