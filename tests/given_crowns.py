"""Give crowns to a scan that was extracted, without Snakemake."""

import json
import tempfile
from pathlib import Path
from types import SimpleNamespace

import geopandas
import pandas as pd
import shapely

from crownlink.config.crowns import Crowns
from crownlink.io.tables import read_result_table
from scripts import run_script


def imported(folder, canopy, path, crowns=None, domain=None, crs=None, **keys):
    """The scan whose canopy is this raster, with the crowns in `path`."""
    work = Path(tempfile.mkdtemp(dir=folder))
    names = {"table": "a.parquet", "layers": "a.gpkg", "shapes": "a.csv", "footprint": "a.json"}
    out = {key: work / name for key, name in names.items()}
    params = {
        "frame": {"crs": crs, "source": "chm", "path": str(canopy)},
        "given": {"path": path, **keys},
        "crowns": Crowns(**(crowns or {})).model_dump(),
        "domain": domain,
    }
    counts = run_script(
        "import_crowns",
        input={"canopy": str(canopy)},
        output=out,
        params=params,
        wildcards={"scan": "a"},
    )
    return SimpleNamespace(
        trees=pd.read_parquet(out["table"]),
        shapes=read_result_table(out["shapes"]),
        counts=counts,
        footprint=shapely.from_wkb(json.loads(out["footprint"].read_text())),
        layers=out["layers"],
        canopy=canopy,
    )


def crowns_of(scan):
    return geopandas.read_file(scan.layers, layer="crowns")


def given_back(folder, scan, reshaped=lambda crowns: crowns.geometry, **keys):
    """The scan with its own crowns as the user's, once they are `reshaped`."""
    crowns, path = crowns_of(scan), Path(tempfile.mkdtemp(dir=folder)) / "crowns.gpkg"
    crowns[["id"]].set_geometry(reshaped(crowns)).to_file(path)
    return imported(folder, scan.canopy, path, **keys)
