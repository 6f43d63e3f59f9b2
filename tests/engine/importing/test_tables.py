"""Tables with coordinates and labels, workbooks, and HDF5."""

import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest

from jkolab.engine import InputError

INPUTS = Path(__file__).parents[2] / "data" / "inputs"
FIELD = 0.02 + 0.04 * np.arange(24).reshape(4, 6)
POINTS = [(50 + 100 * x, -3 + 0.1 * y, FIELD[y, x]) for y in range(4) for x in range(6)]
FRAMED = [[0, *range(10, 70, 10)], *([5 * y, *FIELD[y] ** 2] for y in range(4))]


def write(tmp_path, rows, delimiter=","):
    (path := tmp_path / "a.csv").write_text("\n".join(delimiter.join(map(str, r)) for r in rows))
    return path


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("long.csv", '"x" as x and "y" as y'),
        ("numbered-header.csv", "counts the columns in line 1"),
        ("r-table.txt", ""),
        ("named-index.csv", "place the columns"),
        ("coordinates.csv", "place the columns"),
        ("sheet.xlsx", ""),
        ("one-array.h5", ""),
    ],
)
def test_files_as_people_save_them(imported, name, words):
    field, notes = imported(INPUTS / name)
    np.testing.assert_allclose(field, FIELD)
    assert words in notes


def test_a_descending_position_turns_the_profile(imported):
    np.testing.assert_allclose(imported(INPUTS / "line-descending.csv", [6])[0], FIELD[1])


@pytest.mark.parametrize(
    ("header", "order"),
    [
        (["X (µm)", "Y (µm)", "cells/mm²"], (0, 1, 2)),
        (["value", "pos_y", "pos_x"], (2, 1, 0)),
        (["posY", "posX", "c"], (1, 0, 2)),
        (["YM", "XM", "Mean"], (1, 0, 2)),
        (["ycoord", "xcoord", "c"], (1, 0, 2)),
        (["decimalLatitude", "decimalLongitude", "n"], (1, 0, 2)),
        ([0, 1, 2], (0, 1, 2)),
        (["lat", "lon", "people"], (1, 0, 2)),
        (["Breite", "Höhe", "Dichte"], (0, 1, 2)),
        (["rho", "u", "v"], (2, 0, 1)),
        ([], (0, 1, 2)),
    ],
)
@pytest.mark.parametrize("has_index", [False, True])
def test_points_in_any_order_with_any_headings(tmp_path, imported, header, order, has_index):
    rows = [[POINTS[k][c] for c in order] for k in np.random.default_rng(0).permutation(24)]
    if has_index and header:
        header, rows = ["", *header], [[k, *row] for k, row in enumerate(rows)]
    field, notes = imported(write(tmp_path, [header, *rows]))
    np.testing.assert_allclose(field, FIELD)
    assert "as x and" in notes


@pytest.mark.parametrize(
    "rows",
    [
        [["y\\x", *range(10, 70, 10)], *([4 - y, *FIELD[3 - y]] for y in range(4))],
        [["", *range(6, 0, -1)], *([y / 2, *FIELD[y, ::-1]] for y in range(4))],
        [["x/y", 1, 2, 3, 4], *([x, *FIELD[:, x]] for x in range(6))],
        [["A title", *[""] * 5], range(6), *FIELD],
        [["y", "x", "v", "by"], ["mm", "-", "-", "-"], *((y, x, v, "me") for x, y, v in POINTS)],
        [["y", *"abcdef"], *([y, *FIELD[y]] for y in (3, 2, 1, 0))],
        [["Unnamed: 0", *"abcdef"], *([y, *FIELD[y]] for y in range(4))],
        [["nr", *"abcdef"], *([y + 1, *FIELD[y]] for y in range(4))],
        [["", *range(6)], *([name, *row] for name, row in zip("pqrs", FIELD, strict=True))],
        [[*"abcdef"], *([name, *row] for name, row in zip("pqrs", FIELD, strict=True))],
    ],
)
def test_labels_and_coordinates_on_the_edges(tmp_path, imported, rows):
    np.testing.assert_allclose(imported(write(tmp_path, rows))[0], FIELD)


@pytest.mark.parametrize("header", [["x", "rho"], ["depth [m]", "c"], ["x", "y"], []])
@pytest.mark.parametrize("x", [[0, 0.1, 0.15, 0.6, 1], [1, 0.9, 0.3, 0.2, 0]])
def test_uneven_positions_place_the_values(tmp_path, imported, header, x):
    field, notes = imported(write(tmp_path, [header, *((7.0 * p, 2.5 + p) for p in x)], "\t"), [20])
    np.testing.assert_allclose(field, 2.5 + (np.arange(20) + 0.5) / 20, atol=1e-4)
    assert "stretched over the domain" in notes


def test_uneven_coordinates_in_a_plane(tmp_path, imported):
    points = [(x, y, x + 2 * y) for x in (0, 0.1, 0.5, 1) for y in (0, 0.7, 1)]
    x, y = np.meshgrid((np.arange(6) + 0.5) / 6, (np.arange(4) + 0.5) / 4)
    field, notes = imported(write(tmp_path, [("x", "y", "v"), *points]))
    np.testing.assert_allclose(field, x + 2 * y, atol=1e-4)
    assert "uneven x" in notes


@pytest.mark.parametrize(
    "rows",
    [
        [[0], [0.0], [0.5], [1.0]],
        [["", 0], [0, 0.0], [1, 0.5], [2, 1.0]],
        [['"x"'], ['"1"', 0], ['"2"', 0.5], ['"3"', 1]],
        [["x", 3, 2, 1], ["rho", 1, 0.5, 0]],
        [["", "x", "rho"], [0, 9, 1], [1, 5, 0.5], [2, 1, 0]],
    ],
)
def test_profiles_from_pandas_and_r(tmp_path, imported, rows):
    assert imported(write(tmp_path, rows), [3])[0].tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("x", "y", "v"), *POINTS[:-1]], "no value at x = 550, y = -2.7"),
        ([("a", "b", "c"), *POINTS, POINTS[0]], "several values at x = 50, y = -3"),
        ([("x", "y", "v"), *np.random.default_rng(0).random((30, 3))], "form no grid"),
        ([("x", "y", "a", "b"), *((*p, 1) for p in POINTS)], 'several columns: "a", "b"'),
        ([("x", "v"), (1, 2), (3, 4), (1, 5)], "x = 1 twice"),
        ([("row", 0, 1), (0, 2, 3), (1, 4, 5), ("total", 6, 8)], 'line 4, column 1: "total"'),
        ([(*p, 0.1) for p in POINTS], 'several columns: "column 3", "column 4"'),
        ([("Xpos", "Ypos", "v"), *np.random.default_rng(0).random((9, 3))], "form no grid"),
        ([("depth", "A", "B"), (0, 1, 7), (2, 3, 5), (4, 9, 6)], "several columns"),
        ([("1.200;950",), ("2.400;800",)], "decimals or thousands"),
        (FRAMED, "may label the columns"),
        (np.arange(24).reshape(4, 6), "may label the columns, or hold values"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(tmp_path, imported, rows, cause):
    with pytest.raises(InputError, match=cause):
        imported(write(tmp_path, rows))


def test_an_option_settles_what_is_ambiguous(tmp_path, imported):
    path = write(tmp_path, ramp := np.arange(24).reshape(4, 6))
    np.testing.assert_array_equal(imported(path, header=False)[0], ramp)
    np.testing.assert_array_equal(imported(path, (6, 3), header=True)[0], ramp[1:])
    path = write(tmp_path, [("x", "y", "a", "b"), *((x, y, 1, v) for x, y, v in POINTS)])
    np.testing.assert_allclose(imported(path, array="b")[0], FIELD)


def test_a_mask_from_pandas_loses_its_header(tmp_path, imported):
    mask = (FIELD > 0.5).astype(int)
    np.testing.assert_array_equal(imported(write(tmp_path, [range(6), *mask]))[0], mask)


def test_workbooks(tmp_path, imported):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.create_sheet("about").append(["Only words"])
    book.active["B1"] = "A title"
    for row in [(None, "x", "y", "v"), *((None, *map(float, point)) for point in POINTS)]:
        book.active.append(row)
    book.save(path)
    np.testing.assert_allclose(imported(path)[0], FIELD)
    book.create_sheet("more").append([7])
    book.save(path)
    assert (imported(path, array="more")[0] == 7).all()
    with pytest.raises(InputError, match="several sheets"):
        imported(path)
    book["more"]["XFD1048576"], book["more"]["A2"] = 1, "=A1"
    for row in range(3, 1100):
        book["more"].cell(row, 1, 1)
    book.save(path)
    with pytest.raises(InputError, match="more cells than the limit"):
        imported(path, array="more")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2**27 + 1))
    with pytest.raises(InputError, match="unpacked, it may have at most 128 MB"):
        imported(path)


def test_hdf5_arrays(tmp_path, imported):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["secret"] = FIELD
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["run/rho"], file["tau"], file["title"] = FIELD.astype(">f4"), 0.1, "text"
        file["link"] = h5py.ExternalLink(tmp_path / "other.h5", "secret")
    np.testing.assert_allclose(imported(path)[0], FIELD, rtol=1e-6)
    with h5py.File(path, "a") as file:
        file.create_dataset("huge", (10**6, 10**6), "f8", chunks=(8, 8))
    np.testing.assert_allclose(imported(path, array="/run/rho")[0], FIELD, rtol=1e-6)
    for array, cause in {"": "several arrays", "huge": "the limit is", "link": "no array"}.items():
        with pytest.raises(InputError, match=cause):
            imported(path, array=array)


@pytest.mark.parametrize(
    "headings", ["# y x value", "% Made by COMSOL\n% y x c", "y [mm]  x [mm]  c [mM]"]
)
def test_headings_in_a_comment_or_with_spaced_units(tmp_path, imported, headings):
    path = write(tmp_path, [[headings], *((y, x, v) for x, y, v in POINTS)], " ")
    np.testing.assert_allclose(imported(path)[0], FIELD)


def test_the_position_may_come_second(tmp_path, imported):
    path = write(tmp_path, [("conc", "dist_mm"), (9, 1), (5, 2), (2, 3)])
    assert imported(path, [3])[0].tolist() == [9, 5, 2]


def test_coordinates_around_a_zero_corner(tmp_path, imported):
    np.testing.assert_allclose(imported(write(tmp_path, FRAMED), header=True)[0], FIELD**2)


def test_an_esri_grid_has_its_north_first(tmp_path, imported):
    keys = [("ncols", 2), ("nrows", 2), ("cellsize", 5), ("NODATA_value", -9999)]
    field, notes = imported(write(tmp_path, [*keys, (1, -9999), (3, 4)], " "), (2, 2))
    assert (field.tolist(), "no data in 1 cells" in notes) == ([[3, 4], [1, 0]], True)
