import numpy as np
import pandas as pd
import pytest
from seeds import generator

from crownlink.config.scans import Columns, Scan
from crownlink.core.atomic import staged
from crownlink.core.errors import InputError
from crownlink.io.crs import Frame, make_frame
from crownlink.io.tables import write_csv, write_latex
from crownlink.io.tree_tables import check_tree_table, read_tree_tables

CLEAN = "id,x,y,volume\n007,10.5,20.25,1234.5\né1,30,40,2\n"
SEMICOLONS = "id;x;y;volume\n007;10,5;20,25;1.234,5\né1;30;40;2\n"


@pytest.fixture
def read(tmp_path):
    def run(content, frame=None, **keys):
        path = tmp_path / "trees.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_tree_tables(Scan(name="a", date=2020, trees=path, **keys), frame or Frame())

    return run


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(codec) for codec in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n,,,\n"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("id,x,y,volume", "ID, X ,Y,Volume"),
        CLEAN.encode().replace(b"007", b"007\xa0"),
        CLEAN.replace("\né1", "\nid,x,y,volume\né1"),
        "Plot 7, crowns\n\n" + CLEAN,
        '"","id","x","y","volume"\n"1","007",10.5,20.25,1234.5\n"2","é1",30,40,2\n',
        '"id" "x" "y" "volume"\n"1" "007" 10.5 20.25 1234.5\n"2" "é1" 30 40 2\n',
    ],
)
def test_the_ways_that_people_save_a_table(read, content):
    trees, _ = read(content)
    assert list(trees["id"]) == ["007", "é1"]
    np.testing.assert_array_equal(trees[["x", "y", "volume"]], [[10.5, 20.25, 1234.5], [30, 40, 2]])


def test_rows_keep_their_numbers_and_every_loss_is_counted(read):
    rows = ["1,1,5,1", "2,2,5,2", "NA,3,5,1", "4,4,,1", "5,5,-1,1", "6,6,0,1", "7,7,9,1.0"]
    trees, counts = read(
        "\n".join(["XTOP,YTOP,CANVOL,LC", *rows]),
        columns={"x": "XTOP", "y": "YTOP", "volume": "CANVOL"},
        where={"LC": 1},
    )
    assert list(trees["id"]) == [0, 6] and trees["height"].isna().all()
    assert list(counts.values()) == [7, 1, 1, 1, 2, 0, 0]


@pytest.mark.parametrize(
    ("wanted", "ids"), [("fir", [0]), (["fir", "007"], [0, 1]), (7, [1]), (True, [2])]
)
def test_where(read, wanted, ids):
    trees, _ = read("x,y,volume,k\n1,1,1,fir\n2,2,2,007\n3,3,3,TRUE\n", where={"k": wanted})
    assert list(trees["id"]) == ids


def test_parquet_and_several_files(tmp_path):
    table = pd.DataFrame(
        {"X": [0.1 + 0.2, 2], "y": [3, 4], "volume": [5, None], "other": [[1], [2]]}
    )
    table.to_parquet(tmp_path / "a.parquet")
    (tmp_path / "b.csv").write_text("x,y,volume,height\n7,8,9,10\n")
    scan = Scan(name="a", date=2020, trees=[tmp_path / "a.parquet", tmp_path / "b.csv"])
    trees, _ = read_tree_tables(scan, Frame())
    np.testing.assert_array_equal(trees, [[0, 0.1 + 0.2, 3, np.nan, 5], [2, 7, 8, 10, 9]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y,volume\n", "no usable trees"),
        ("x,y,volum\n1,2,3\n", "no column 'volume'.*Did you mean 'volum'"),
        ("x,y,volume,volume\n1,2,3,4\n", "2 columns named 'volume'"),
        ("x,y,volume\n1,2,3\n1,2,big\n", "line 3: 'big' in column 'volume'"),
        ("x,y,volume\n7,5,2,3\n", "line 2: 4 values under 3 headings"),
        ('x,y,volume\n1,2,"1,234"\n', "decimals or thousands"),
        ("x;y;volume\n1.5;2,5;3\n", "'2,5' in column 'y'"),
        ("id,x,y,volume\na,1,2,3\na,4,5,6\n", "line 3: the id 'a' is used twice"),
        ("id,x,y,volume\na,1,2,3\n,4,5,6\n", "line 3: the id '' is missing"),
        ("x,y,volume\n" + "".join(f"-119.2{i},37.0{i},5\n" for i in range(12)), "longitude"),
        ("id,x,y,volume\na,1,2,3\nMean,1,2,3\n", "line 3: 'Mean' looks like a summary"),
        ('x,y,volume,note\n1,2,3,"\n4,5,6,\n7,8,9,"\n', "line 2: a quote opens here"),
        (CLEAN.encode("utf-16")[:-1], "may be cut short"),
        (b"PK\x03\x04", "not a text table"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=rf"trees\.csv.*{message}"):
        read(content)


def test_a_line_break_in_a_note_loses_no_row(read):
    trees, _ = read('x,y,volume,note\n1,2,3,"leans,\nforked"\n4,5,6,\n')
    assert list(trees["volume"]) == [3, 6]


def test_rows_that_end_in_a_delimiter_are_not_taken_for_row_names(read):
    trees, _ = read("id,x,y,volume\n1,10,20,30,\n2,11,21,31,\n")
    np.testing.assert_array_equal(trees[["x", "y", "volume"]], [[10, 20, 30], [11, 21, 31]])


def test_where_reports_what_it_nearly_matches(read, caplog):
    trees, _ = read("x,y,volume,k\n1,1,1,fir\n2,2,2,Fir\n3,3,3,oak\n", where={"k": "fir"})
    assert list(trees["id"]) == [0]
    assert "1 rows that have 'Fir' and not 'fir'" in caplog.text and "oak" not in caplog.text


def test_repeated_rows_count_once_unless_their_ids_differ(read, caplog):
    trees, counts = read("x,y,volume\n1,2,3\n1,2,4\n1,2,3\n")
    assert list(trees["id"]) == [0, 1]
    assert counts["rows with an earlier row's position and volume"] == 1
    assert len(read("id,x,y,volume\na,1,2,3\nb,1,2,3\n")[0]) == 2
    assert "under another id" in caplog.text


def test_strays_are_counted_and_named_but_a_second_stand_stays(read, caplog):
    stand = generator(1).uniform(0, 100, (200, 2))
    places = np.vstack([stand, stand[:15] + 9000, [[1e6, 50], [1e6, 52], [-1e30, 0]]])
    trees, counts = read("x,y,volume\n" + "".join(f"{x},{y},5\n" for x, y in places))
    assert list(trees["id"]) == list(range(215))
    assert counts["rows with a position far from the others"] == 3
    assert "trees.csv, line 217" in caplog.text


def test_a_table_in_memory_gets_the_same_checks():
    table = pd.DataFrame(
        {"East": [1.234, 2, 3], "y": ["4,5", "5", "6"], "V": pd.array([7, None, 9], "Int64")},
        index=pd.Index(["007", "8", "9"], name="tag"),
    )
    before, columns = table.copy(), Columns(x="east", volume="V", id="tag")
    trees, counts = check_tree_table(table, columns, "2019")
    assert list(trees["id"]) == ["007", "9"] and counts["rows with no volume"] == 1
    np.testing.assert_array_equal(trees[["x", "y", "volume"]], [[1.234, 4.5, 7], [3, 6, 9]])
    pd.testing.assert_frame_equal(table, before)
    with pytest.raises(InputError, match="2019, row 2: the id '007' is used twice"):
        check_tree_table(table.rename({"9": "007"}), columns, "2019")


def test_too_many_records_are_refused_before_they_are_parsed(read, monkeypatch):
    monkeypatch.setattr("crownlink.config.limits.MOST_RECORDS", 2)
    with pytest.raises(InputError, match=r"trees\.csv has 3 records, above the limit of 2"):
        read("x,y,volume\n" + "not,even,numbers\n" * 3)


def test_users_text_is_never_a_latex_command(tmp_path):
    write_latex(tmp_path / "a.tex", pd.DataFrame({"snow_1": [r"\input{a} & 5%"]}))
    lines = (tmp_path / "a.tex").read_text().splitlines()
    assert lines[2] == r"snow\_1 \\" and lines[4] == r"\textbackslash{}input\{a\} \& 5\% \\"


def test_web_mercator_is_refused(read):
    with pytest.raises(InputError, match=r"scales areas there by 2\.0"):
        read("x,y,volume\n1000000,5621521,3\n", make_frame("EPSG:3857", None, ""))


def test_users_text_is_never_a_formula(tmp_path):
    write_csv(tmp_path / "a.csv", pd.DataFrame({"id": ["=1+1", "@a", "-5", "007"], "v": -1.5}))
    assert (tmp_path / "a.csv").read_text() == "id,v\n'=1+1,-1.5\n'@a,-1.5\n-5,-1.5\n007,-1.5\n"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(OSError, match="disk full"), staged(tmp_path / "a.csv") as scratch:
        scratch.write_text("ha")
        raise OSError("disk full")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.csv", "old")]
