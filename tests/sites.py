"""Write small inputs, and take them through the rules' scripts, without Snakemake."""

import json
import tempfile
from pathlib import Path
from types import SimpleNamespace

import laspy
import numpy as np
import pandas as pd
import pyproj
import rasterio
import shapely
from seeds import generator

from crownlink.config.crowns import Crowns
from crownlink.config.scans import Scan
from crownlink.io.site_frame import site_frame
from scripts import run_script

UTM = "EPSG:32611"
WEST, SOUTH = 300000.0, 4100000.0
CONES = np.array([(12.3, 14.6, 20), (31.8, 11.2, 12), (25.1, 30.4, 26), (49.9, 25.2, 16)])


def cone_heights(x, y):
    """Cones of radius 3 m, standing on 70% of their tree's height."""
    distance = np.hypot(x[..., None] - CONES[:, 0], y[..., None] - CONES[:, 1])
    return np.where(distance < 3, CONES[:, 2] * (1 - 0.1 * distance), 0).max(axis=-1)


def slope(x, y):
    return 1500 + 0.2 * x + 0.1 * y


def cone_cloud(density=12, seed=1, normalised=False):
    x, y = generator(seed).uniform(0, (60, 40), (round(2400 * density), 2)).T
    height = cone_heights(x, y)
    return pd.DataFrame(
        {
            "x": x + WEST,
            "y": y + SOUTH,
            "z": height + (0 if normalised else slope(x, y)),
            "classification": np.where(height > 0, 5, 2),
            "return_number": 1,
        }
    )


def write_las(path, cloud, crs=UTM, version="1.4", point_format=6, scale=0.001, vlrs=()):
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.scales = np.array([scale, scale, 0.001])
    header.offsets = np.floor(cloud[["x", "y", "z"]].min().fillna(0).to_numpy())
    if crs:
        header.add_crs(pyproj.CRS(crs))
    header.vlrs.extend(vlrs)
    for name in cloud.columns.difference(["x", "y", "z", *header.point_format.dimension_names]):
        header.add_extra_dim(laspy.ExtraBytesParams(name, "f4"))
    points = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(cloud), header=header))
    for name in cloud if len(cloud) else ():
        setattr(points, name, cloud[name].to_numpy())
    points.write(path)
    return str(path)


def write_tif(path, values, west=WEST, north=SOUTH + 40, cell=1.0, crs=UTM, **profile):
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, height, width = bands.shape
    transform = profile.pop("transform", rasterio.Affine(cell, 0, west, 0, -cell, north))
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform, bands.dtype, **profile
    ) as file:
        file.write(bands)
    return str(path)


def cell_centres(cell=1.0):
    """Over the cones' plot, measured from its south-west corner."""
    return np.meshgrid(np.arange(cell / 2, 60, cell), np.arange(40 - cell / 2, 0, -cell))


def extract(folder, jobs=1, crs=None, frame=None, crowns=None, window=None, **keys):
    """A scan of points or rasters, through to its trees."""
    return extract_together(folder, [keys], jobs, crs, frame, crowns, window)[0]


def extract_together(folder, scans, jobs=1, crs=None, frame=None, crowns=None, window=None):
    """The same for several scans, named a, b and so on, whose densities are matched."""
    work, settings = Path(tempfile.mkdtemp(dir=folder)), Crowns(**(crowns or {}))
    scans = [Scan(name=name, date=2020, **keys) for name, keys in zip("abcd", scans, strict=False)]
    frame = frame or scans[0].frame_inputs(crs)
    counts = {scan.name: [] for scan in scans}
    matched = [scan for scan in scans if scan.points and len(scans) > 1 and settings.match_density]
    pulses = [work / scan.name / "pulses.npz" for scan in matched]

    def run(rule, scan, inputs, outputs, share=0):
        keys = scan.model_dump() | ({"window": window} if window else {})
        params = {"frame": frame, "scan": keys, "crowns": settings.model_dump()}
        params |= {
            "shares": jobs,
            "height_unit": scan.height_unit,
            "max_height": settings.max_height,
            "reading": scan.model_dump(mode="json", exclude_none=True),
            "snow": scan.snow,
        }
        wildcards = {"scan": scan.name, "share": share}
        counts[scan.name].append(
            run_script(rule, input=inputs, output=outputs, params=params, wildcards=wildcards)
        )

    def shares(scan, kind):
        return [work / scan.name / kind / str(job) for job in range(jobs)]

    def to_trees(scan):
        names = {
            "canopy": "canopy/a.tif",
            "terrain": "terrain/a.tif",
            "table": "a.parquet",
            "layers": "a.gpkg",
        }
        out = {key: str(work / scan.name / name) for key, name in names.items()}
        out["footprint"] = work / scan.name / "footprint.json"
        if scan.points:
            inputs = {"stores": shares(scan, "points"), "pulses": pulses}
            for job, tiles in enumerate(shares(scan, "tiles")):
                run("build_canopy", scan, inputs, {"tiles": tiles}, job)
            shares_ground = settings.one_ground and scan.name != "a" and not scan.terrain
            earliest = [work / "a" / names[kind] for kind in ("canopy", "terrain")]
            inputs = {"earliest": earliest if shares_ground and scans[0].points else []}
            run("join_built_tiles", scan, {"tiles": shares(scan, "tiles"), **inputs}, out)
        else:
            run("join_given_tiles", scan, {}, out)
        for job, part in enumerate(shares(scan, "crowns")):
            run("find_crowns", scan, out, {"crowns": part}, job)
        run("gather_trees", scan, {**out, "crowns": shares(scan, "crowns")}, out)
        return SimpleNamespace(
            trees=pd.read_parquet(out["table"]),
            counts=pd.DataFrame(counts[scan.name]).sum().to_dict(),
            footprint=shapely.from_wkb(json.loads(out.pop("footprint").read_text())),
            crs=site_frame(**frame).crs,
            **out,
        )

    for scan in scans:
        for job, store in enumerate(shares(scan, "points") if scan.points else []):
            run("bin_points", scan, {"points": scan.points}, {"store": store}, job)
    for scan, path in zip(matched, pulses, strict=True):
        run("count_pulses", scan, {"stores": shares(scan, "points")}, {"pulses": path})
    return [to_trees(scan) for scan in scans]


def assert_finds_the_cones(trees, west=WEST, south=SOUTH):
    found, truth = trees.sort_values("x"), CONES[np.argsort(CONES[:, 0])]
    np.testing.assert_allclose(found[["x", "y"]] - [west, south], truth[:, :2], atol=0.35)
    np.testing.assert_allclose(found["height"], truth[:, 2], rtol=0.05)
    np.testing.assert_allclose(found["volume"], np.pi * 9 * 0.8 * truth[:, 2], rtol=0.15)
