"""A limit on the size of files stands in for a full disk."""

import resource
import subprocess
import sys

import pandas as pd
import pytest
import shapely
from seeds import generator
from sites import UTM

from crownlink.core.atomic import write_json
from crownlink.core.grid import Grid, Raster
from crownlink.core.job import plain_cause
from crownlink.io.geotiff import write_raster
from crownlink.io.las import write_points
from crownlink.io.tables import write_csv, write_parquet
from crownlink.io.vectors import write_geopackage

VALUES = generator(1).uniform(0, 100, (100, 100))
RASTER = Raster(VALUES, Grid(1.0).covering((0, 0, 100, 100)))
COLUMNS = dict.fromkeys("xyz", VALUES.ravel()[:3000])
TOPS = "Point", shapely.to_wkb(shapely.points(COLUMNS["x"], COLUMNS["y"])), COLUMNS
WRITERS = {
    "tiled.tif": lambda path: write_raster(path, RASTER.grid, [RASTER], None),
    "plain.tif": lambda path: write_raster(path, RASTER.grid, [RASTER], None, compress=False),
    "a.gpkg": lambda path: write_geopackage(path, {"tops": TOPS}, None),
    "a.laz": lambda path: write_points(path, COLUMNS, UTM),
    "a.parquet": lambda path: write_parquet(path, pd.DataFrame(COLUMNS)),
    "a.csv": lambda path: write_csv(path, pd.DataFrame(COLUMNS)),
    "a.json": lambda path: write_json(path, COLUMNS),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0.3, 0.99])
def test_a_write_that_runs_out_of_space_says_so_and_leaves_nothing(tmp_path, name, share):
    path, limits = tmp_path / name, resource.getrlimit(resource.RLIMIT_FSIZE)
    WRITERS[name](path)
    room = int(share * path.stat().st_size)
    path.unlink()
    with pytest.raises(Exception) as failure:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            WRITERS[name](path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "ree some space" in plain_cause(failure.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("fault", "message", "traceback"),
    [
        ("raise crownlink.CrownlinkError('a.csv is empty')", "Error: a.csv is empty", False),
        ("raise MemoryError('8 GiB')", "Error: Memory ran out (8 GiB)", False),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))", "Error: The disk is full", False),
        ("{}['slope']", "Error: crownlink did not expect this KeyError: 'slope'", True),
    ],
)
def test_a_failed_job_shows_its_cause_on_the_console(tmp_path, fault, message, traceback):
    script = (
        f"import crownlink.core.job, resource\nwith crownlink.core.job.job('log', 'notes'): {fault}"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode and message in done.stderr
    assert ("Traceback" in done.stderr) == traceback
    assert [file.name for file in tmp_path.iterdir()] == ["log"]
