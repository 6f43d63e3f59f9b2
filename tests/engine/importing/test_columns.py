import numpy as np
import openpyxl
import pytest

from jkolab.engine import InputError
from jkolab.engine.importing import parse_columns, read_columns


@pytest.mark.parametrize(
    "text",
    [
        "day,radius\n3,182.5\n4,217\n4,216\n",
        "day;radius\r\n3;182,5\r\n4;217\r\n4;216",
        "day\tradius\r3\t182.5\r4\t217\r4\t216\r",
        "Spheroids of line 7\n\nday radius\n3 182.5\n4 217\n4 216\nend of table",
        "# day radius\n3 182.5\n4 217\n4 216",
        '"day","radius"\n"a",3,182.5\n"b",4,217\n"c",4,216',
        "well,day,radius,remark\nA1,3,182.5,\nA2,4,217,blurred\nA3,4,216,",
        "| day | radius |\n|---|---|\n| 3 | 182.5 |\n| 4 | 217 |\n| 4 | 216 |",
        "| day | 3 | 4 | 4 |\n|---|---|---|---|\n| radius | 182.5 | 217 | 216 |",
        "day\t3\t4\t4\nradius\t182.5\t217\t216",
    ],
)
def test_a_table_is_read_however_it_was_written(text):
    found = {name: column.tolist() for name, column in parse_columns(text).items()}
    assert found == {"day": [3, 4, 4], "radius": [182.5, 217, 216]}


def test_gaps_units_and_repeated_headings():
    found = parse_columns("t,r,r\nh,mm,mm\n0,1,NA\n1,,2\n2,3\n")
    np.testing.assert_equal(
        found, {"t h": [0, 1, 2], "r mm": [1, np.nan, 3], "r mm (3)": [np.nan, 2, np.nan]}
    )


def test_columns_without_headings_are_numbered():
    assert list(parse_columns("# measured in March\n0 1.5\n1 2.5")) == ["column 1", "column 2"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no numbers"),
        ("some words", "two columns"),
        ("1\n2\n3", "two columns"),
        ("t,r\n0,1\n1,2o\n2,3", 'line 3, column 2: "2o"'),
        ("t,r\n0,1\n1,lost\n2,3", 'line 3, column 2: "lost"'),
    ],
)
def test_what_is_no_table_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_columns(text)


def test_files_of_excel_and_in_utf_16(tmp_path):
    book = openpyxl.Workbook()
    for row in (["t", "r (µm)"], [0, 1.5], [1, 2]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    (tmp_path / "a.txt").write_text("t\tr (µm)\n0\t1.5\n1\t2", "utf-16")
    for name in ("a.xlsx", "a.txt"):
        np.testing.assert_equal(read_columns(tmp_path / name), {"t": [0, 1], "r (µm)": [1.5, 2]})
