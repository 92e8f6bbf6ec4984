"""Points that are packed, or written as text, are read as those of a LAS file are."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sites import UTM, assert_finds_the_cones, cone_cloud, extract, write_las

from crownlink.config.site import parse_config
from crownlink.core.errors import InputError
from crownlink.io import text_points
from crownlink.io.crs import Frame
from crownlink.io.plain_las import write_plain
from crownlink.io.points import read_point_headers, stream_share
from crownlink.io.site_frame import site_frame

CLOUD = cone_cloud().round(2)
FIELDS = ["x", "y", "z", "classification"]


def read(path):
    """By three jobs."""
    headers = read_point_headers([str(path)])
    frame = site_frame(UTM, "points", str(path))
    blocks = [b for share in range(3) for b in stream_share(headers, share, 3, frame, None)]
    return np.vstack([np.column_stack([b.x, b.y, b.z, b.kind]) for b in blocks])


def zipped(path, *files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"tiles/{Path(file).name}")
        archive.writestr("readme.txt", "Flown in 2020.")
        archive.writestr("__MACOSX/._a.las", "")
    return path


@pytest.mark.parametrize("ending", ["las", "laz", "xyz"])
@pytest.mark.parametrize("packing", ["zip", "zip of tiles", "gz"])
def test_archives(tmp_path, ending, packing):
    files = []
    for number, part in enumerate([CLOUD[:9000], CLOUD[9000:]] if "tiles" in packing else [CLOUD]):
        files.append(file := tmp_path / f"{number}.{ending}")
        part.to_csv(file, index=False) if ending == "xyz" else write_las(file, part)
    path = tmp_path / f"a.{ending}.gz"
    if packing == "gz":
        path.write_bytes(gzip.compress(files[0].read_bytes(), 1))
    else:
        path = zipped(tmp_path / "a.zip", *files)
    np.testing.assert_allclose(read(path), CLOUD[FIELDS], rtol=0, atol=1e-6)
    write_plain(tmp_path / "plain.laz", str(path))
    np.testing.assert_allclose(read(tmp_path / "plain.laz"), CLOUD[FIELDS], rtol=0, atol=6e-4)
    path.write_bytes(path.read_bytes()[:30_000])
    with pytest.raises(InputError, match=r"a\..*cut short"):
        read(path)


@pytest.mark.parametrize(
    ("above", "options"),
    [
        ("", {"sep": " ", "header": False}),
        ("28800\n", {"sep": " ", "header": False}),
        ("//", {"sep": " "}),
        ("\ufeff", {"lineterminator": "\r\n"}),
        ("Plot 7, 2020\n\n", {"sep": ";", "decimal": ","}),
        ("", {"sep": "\t", "header": ["Easting (m)", "Northing (m)", "Elevation", "I", "Class"]}),
        ("", {"quoting": 1}),
        ("", {"header": ["x", "y", "Height", "user_data", "class"]}),
        ("", {"sep": " ", "index": True, "index_label": False}),
        ("", {"columns": ["classification", "intensity", "z", "y", "x"]}),
    ],
)
def test_text(tmp_path, above, options, monkeypatch):
    monkeypatch.setattr(text_points, "_SAMPLE_BYTES", 2048)
    table = CLOUD[["x", "y", "z"]].assign(
        intensity=np.arange(len(CLOUD)) % 200, classification=CLOUD["classification"]
    )
    (path := tmp_path / "a.txt").write_bytes(
        (above + table.to_csv(**{"index": False, **options})).encode()
    )
    np.testing.assert_allclose(read(path), CLOUD[FIELDS], rtol=0, atol=1e-6)
    (header,) = read_point_headers([str(path)])
    assert header.count == pytest.approx(len(CLOUD), rel=0.03)
    assert header.bounds == pytest.approx(
        (*CLOUD[["x", "y"]].min(), *CLOUD[["x", "y"]].max()), abs=1
    )


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.xyz", "1 2 3 1 2\n4 5 6 2 5\n", "columns 4, 5 could be the class"),
        ("a.xyz", "1 2 3\n4 five 6\n", "'five' for its y"),
        ("a.xyz", "1 2 3\n4 5", "nothing for its z.*cut short"),
        ("a.xyz", "1 2 3\n4 5 6\n4 5 6 7 8\n", "same columns"),
        ("a.csv", "x,y,intensity\n1,2,3\n", "no heading 'z'"),
        ("a.csv", "x,y,z\n1,2,3\n#N/A,2,3\n", "'#N/A' for its x"),
        ("a.asc", "ncols 3\nnrows 1\n1 2 3\n", "no line with x, y and z"),
        ("a.csv", "no points", "no line with x, y and z"),
        ("a.e57", "ASTM-E57", "neither LAS nor LAZ.*text.*converted"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, name, text, expected):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{expected}"):
        list(stream_share(read_point_headers([str(tmp_path / name)]), 0, 1, Frame(), None))


def test_an_earliest_scan_of_text_is_in_the_crs_of_the_next(tmp_path):
    CLOUD[FIELDS].to_csv(text := tmp_path / "a.xyz", sep=" ", header=False, index=False)
    scans = [
        {"name": "a", "date": 2020, "points": text},
        {"name": "b", "date": 2021, "points": write_las(tmp_path / "b.las", CLOUD)},
    ]
    frame = parse_config({"name": "site", "scans": scans}).frame_inputs
    result = extract(tmp_path, points=text, frame=frame)
    assert result.crs == UTM
    assert_finds_the_cones(result.trees)
