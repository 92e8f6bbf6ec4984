"""The table of given crowns in docs/inputs.md: one real stand's census from several segmentations.

    .venv/bin/python benchmarks/imported_crowns.py 2021.tif 2023.tif

The two are NEON's canopy rasters of the tutorial's tile, of which it takes 16 ha.
"""

import argparse
import logging
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import pandas as pd
import shapely
from changing import overlay_of
from given_crowns import given_back
from sites import extract_together

from crownlink.allometry.crowns import crown_areas, equations_of
from crownlink.census.census import census_of
from crownlink.config.likeness import CROWNS_COMPARED, TOPS_COMPARED
from crownlink.config.site import Site, parse_config
from crownlink.covariates.layers import CovariateLayers
from crownlink.history.stand import Stand
from crownlink.linkage.blocks.shifts import Shifts
from crownlink.linkage.linking import Linking
from crownlink.linkage.records import gather_records

DOMAIN = 298300, 4100500, 298700, 4100900
DATES = "2021-07-12", "2023-07-06"
QUANTITIES = ["trees", "fallen", "fall_rate", "ingrown", "height_growth", "volume_growth"]
QUANTITIES += ["biomass", "biomass_change"]

Scans = Sequence[SimpleNamespace]


def segmentations(folder: Path, paths: Sequence[str]) -> Iterator[tuple[str, Scans]]:
    def found(**crowns: float) -> Scans:
        scans, window = [{"chm": path} for path in paths], {"domain": DOMAIN, "margin": 30}
        return extract_together(folder, scans, crowns=crowns, window=window)

    own = found()
    boxes = [given_back(folder, scan, lambda crowns: crowns.envelope) for scan in own]
    coarse = [given_back(folder, scan) for scan in found(window=7)]
    yield "crownlink's own", own
    yield "Those, given back", [given_back(folder, scan) for scan in own]
    yield "Boxes around them", boxes
    moved = [given_back(folder, s, lambda crowns: crowns.envelope.translate(1, 0)) for s in own]
    yield "Those boxes, 1 m off", moved
    yield "Own, then boxes", [own[0], boxes[1]]
    yield "Coarse", coarse
    yield "Own, then coarse", [own[0], coarse[1]]
    yield "Coarse, then own", [coarse[0], own[1]]


def census(folder: Path, site: Site, scans: Scans) -> pd.Series:
    names, domain = [scan.name for scan in site.scans], shapely.box(*DOMAIN)
    tables = [scan.trees for scan in scans]
    records = gather_records(tables, domain)
    linking = Linking.pose(records, names, domain, site.linkage).sample(
        site.seed, site.linkage, 100
    )
    blocks = linking.tables(records, names).blocks
    areas = crown_areas(records, tables, [False] * len(scans))
    stand = Stand(
        records,
        site.years,
        overlay=overlay_of(folder, scans, records, domain, blocks),
        equations=equations_of(site.allometry, records, areas, CovariateLayers()),
    )
    canopies = [scan.canopy for scan in scans]
    rows = census_of(
        site, stand, {"all": domain}, linking, Shifts.of_table(blocks), canopies
    ).summary
    return rows[rows["scan_a"] == names[0]].set_index("quantity")["mean"][QUANTITIES]


def crowns_to_a_top(scan: SimpleNamespace) -> float:
    return scan.counts.get(CROWNS_COMPARED, 1) / scan.counts.get(TOPS_COMPARED, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("canopies", nargs=2)
    paths = parser.parse_args().canopies
    logging.disable(logging.WARNING)
    scans = [{"name": d[:4], "date": d, "chm": p} for d, p in zip(DATES, paths, strict=True)]
    keys = {"linkage": {"chains": 1, "iterations": 400}, "allometry": {"group": "gymnosperm"}}
    site, rows = parse_config({"name": "soap", "scans": scans, **keys}), {}
    with tempfile.TemporaryDirectory() as folder:
        for name, found in segmentations(Path(folder), paths):
            rows[name] = census(Path(folder), site, found)
            rows[name]["crowns to a top"] = min(map(crowns_to_a_top, found))
    print(pd.DataFrame(rows).T.round(4).to_string())


if __name__ == "__main__":
    main()
