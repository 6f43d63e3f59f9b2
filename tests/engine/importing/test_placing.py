"""Where a file's values go: positions, pictures at their size, labels, specks and named axes."""

import json
import tomllib
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import tifffile
import xarray
from PIL import Image

from jkolab.engine import InputError
from jkolab.engine.flow import Problem
from jkolab.engine.importing import reader_in
from jkolab.engine.scenario import from_data

INPUTS = Path(__file__).parents[2] / "data" / "inputs"
POINTS = np.loadtxt(INPUTS / "points-xy.csv", delimiter=",", skiprows=1)
FIELD = np.arange(1.0, 25).reshape(4, 6)


class Start:
    """A file as the start of a flow: its density, mass, centre and widths, and the notes."""

    def __init__(self, path, cells=(100, 100), size=(400, 400), top=(), grid=(), **layers):
        notes = []
        data = {
            "grid": {"cells": list(cells), "size": list(size[: len(cells)])} | dict(grid),
            "flow": {"metric": "wasserstein", "tau": 1},
            "species": [{"initial": {"file": path} | layers}],
        }
        self.scenario = from_data(data | dict(top), reader_in(INPUTS, notes.append))
        problem = Problem(self.scenario)
        self.density, self.notes = problem.initial[0], " ".join(notes + problem.notes)
        self.mass = problem.domain.masses(problem.start.density)[0]
        shares, places = self.density / (self.density.sum() or 1), problem.grid.centres()
        self.centre = [(shares * p).sum() for p in places]
        self.widths = [((shares * p**2).sum() - (shares * p).sum() ** 2) ** 0.5 for p in places]


def table(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text, "utf-8")
    return path


@pytest.mark.parametrize("cells", [(100, 100), (173, 256)])
@pytest.mark.parametrize(
    ("name", "layers", "order"),
    [
        ("points-xy.csv", {}, 1),
        ("points-napari.csv", {}, -1),
        ("points-bare.csv", {"positions": True}, 1),
    ],
)
def test_each_position_is_a_unit_of_mass(name, layers, order, cells):
    start = Start(name, cells, **layers)
    assert start.mass == pytest.approx(50)
    assert start.centre == pytest.approx(POINTS.mean(axis=0)[::order], abs=0.5)
    assert "50 positions" in start.notes


@pytest.mark.parametrize(
    ("text", "layers"),
    [
        ("Y (µm);X (µm);name\n30,5;10,5;a\n70,5;50,5;b", {}),
        ("label,centroid-0,centroid-1\n1,30.5,10.5\n2,70.5,50.5", {}),
        ("axis-1,axis-0\n10.5,30.5\n50.5,70.5", {}),
        (",x,y,z\n0,10.5,30.5,0\n1,50.5,70.5,0", {}),
        ("index,axis-0,axis-1,axis-2\n0,7,30.5,10.5\n1,7,70.5,50.5", {}),
        (" ,Area,Mean,X,Y\n1,9,NaN,10.5,30.5\n2,8,3,50.5,70.5", {"positions": True}),
        ("1 10.5 30.5\n2 50.5 70.5", {"positions": True}),
        ("x,y\n10.5,69.5\n50.5,29.5", {"flip": True}),
    ],
)
def test_positions_as_programs_list_them(tmp_path, text, layers):
    density = Start(table(tmp_path, text), size=(100, 100), **layers).density
    assert np.argwhere(density == 1).tolist() == [[30, 10], [70, 50]]


def test_positions_in_odd_domains(tmp_path):
    outside = (POINTS[:, 0] > 200).sum()
    start = Start("points-xy.csv", size=(200, 400))
    assert start.mass == pytest.approx(50 - outside)
    assert f"{outside} of its 50 positions are left out" in start.notes
    for grid in ({"symmetry": "cylindrical"}, {"periodic": True, "size": [90, 90]}):
        assert Start("points-xy.csv", grid=grid).mass == pytest.approx(50)
    start = Start(table(tmp_path, "x,y\n9,5\n99,7"), grid={"walls": "x > 10"})
    assert (start.mass, "in walls" in start.notes) == (pytest.approx(1), True)
    line = Start(table(tmp_path, "x\n9\n9\n30"), [4], [40], positions=True)
    assert line.density.tolist() == [0.2, 0, 0, 0.1]


def test_doubtful_positions_are_refused(tmp_path):
    with pytest.raises(InputError, match="Say positions = true"):
        Start("points-bare.csv")
    with pytest.raises(InputError, match="all lie outside the domain: they span x = "):
        Start("points-xy.csv", size=(1, 1))
    with pytest.raises(InputError, match="line 4 is a summary"):
        Start(table(tmp_path, "id,x,y\n1,4,7\n2,3,1\nTotal,7,8"))
    with pytest.raises(InputError, match='line 1, column 1: "#N"'):
        Start(table(tmp_path, "#N,2,0,0\n4,3,0,0"), positions=True)
    with pytest.raises(InputError, match="or a profile"):
        Start(path := table(tmp_path, "x,y\n0,4\n1,3\n2,9\n3,1"))
    assert Start(path, (4, 1), positions=False).density.tolist() == [[4, 3, 9, 1]]


@pytest.mark.parametrize("layers", [{}, {"labels": True}, {"labels": True, "stretch": True}])
def test_every_label_is_1(layers):
    density = Start("labels.tif", (64, 64), **layers).density
    assert (np.unique(density).tolist(), density.mean()) == ([0, 1], 580 / 64**2)


def test_labels_under_a_palette_in_a_large_picture_or_declined(tmp_path):
    assert "labels = true makes" in Start("labels.tif", stretch=True).notes
    assert Start("labels.tif", labels=False).density.max() == pytest.approx(4 / 65535)
    labels = Image.fromarray(tifffile.imread(INPUTS / "labels.tif").astype("u1"))
    labels.putpalette([255] * 3 + [0] * 12)
    labels.save(tmp_path / "a.tif")
    labels.resize((1280, 1280)).save(tmp_path / "a.png")
    for name in ("a.tif", "a.png"):
        assert Start(tmp_path / name, labels=True).density.mean() == pytest.approx(0.1416, rel=0.01)
    x = np.linspace(-2, 2, 200)
    Image.fromarray((30 * np.exp(-(x**2) - x[:, None] ** 2)).astype("u1")).save(tmp_path / "b.png")
    assert "seems to number" not in Start(tmp_path / "b.png").notes


@pytest.mark.parametrize(
    ("size", "unit", "area"),
    [
        ((400, 400), "", 1),
        ((900, 500), "", 1),
        ((900, 500), "microns", 1),
        ((1, 0.5), "mm", 1e-6),
        ((1, 1), "", 400**-2),
    ],
)
def test_a_picture_has_its_pixel_size(size, unit, area):
    start = Start("pixel-size.tif", (200, 200), size, {"units": {"length": unit}})
    assert start.mass == pytest.approx(3936 * 8 * area)
    assert start.widths[0] == pytest.approx(start.widths[1], rel=0.01)
    assert ("scaled to fit" in start.notes) == (size == (1, 1))


@pytest.mark.parametrize(
    ("options", "mass"),
    [
        ({"ome": True, "metadata": {"PhysicalSizeX": 2, "PhysicalSizeY": 3}}, 144),
        ({"imagej": True, "resolution": (500, 500), "metadata": {"unit": "mm"}}, 96),
        ({"imagej": True, "resolution": (1, 1), "metadata": {"unit": "\\u00B5m"}}, 24),
        ({"resolution": (5000, 5000), "resolutionunit": "centimeter"}, 96),
        ({"resolution": (300, 300), "resolutionunit": "inch"}, 400**2 * 4 / 6),
    ],
)
def test_pixel_sizes_as_microscopes_save_them(tmp_path, options, mass):
    tifffile.imwrite(path := tmp_path / "a.tif", np.ones((4, 6), "f4"), **options)
    assert Start(path, top={"units": {"length": "µm"}}).mass == pytest.approx(mass)


@pytest.fixture
def photo(tmp_path):
    """640 × 480 pixels, with a disc of radius 100, and 30 specks of 4 pixels."""
    y, x = np.indices((480, 640))
    is_speck = (y // 2 == 10) & (x % 20 < 2) & (x < 600)
    Image.fromarray((np.hypot(x - 319.5, y - 239.5) < 100) | is_speck).save(tmp_path / "a.png")
    return tmp_path / "a.png"


def test_a_photo_keeps_its_proportions_unless_it_is_placed(photo):
    disc = np.pi * 100**2
    start = Start(photo, specks=4)
    assert start.mass == pytest.approx(disc * (400 / 640) ** 2, rel=1e-3)
    assert (start.centre, start.widths[0]) == (
        pytest.approx([200, 200]),
        pytest.approx(start.widths[1], rel=1e-3),
    )
    assert Start(photo, specks=4, pixel_size=0.5).mass == pytest.approx(disc / 4, rel=1e-3)
    placed = Start(photo, specks=4, extent=[-33, 7, 287, 247])
    assert (placed.mass, placed.centre) == (
        pytest.approx(disc / 4, rel=1e-3),
        pytest.approx([127, 127], abs=0.05),
    )
    assert "10% of it is outside" in placed.notes
    for stretched in (
        Start(photo, specks=4, extent="domain"),
        Start(photo, specks=4, top={"format": 1}),
    ):
        assert stretched.widths[1] / stretched.widths[0] == pytest.approx(4 / 3, rel=1e-3)


def test_a_saved_picture_stays_where_it_was(photo):
    start = Start(photo)
    saved = tomllib.loads(start.scenario.to_toml())
    assert from_data(saved) == start.scenario
    assert saved["species"][0]["initial"].pop("extent") == [0, 50, 400, 350]
    earlier = Problem(from_data(saved)).initial[0]  # as releases without extents saved it
    np.testing.assert_array_equal(earlier, Start(photo, extent="domain").density)


def test_specks_are_flagged_and_dropped(photo):
    start, cleaned = Start(photo, pixel_size=0.5), Start(photo, pixel_size=0.5, specks=4)
    assert "30 specks of up to 4 pixels" in start.notes
    assert (start.mass - cleaned.mass, cleaned.notes) == (pytest.approx(30), "")


@pytest.mark.parametrize(
    ("layers", "cause"),
    [
        ({"extent": [1, 1, 0, 2]}, "lower left corner"),
        ({"extent": "all"}, 'must be "domain"'),
        ({"extent": [0, 1]}, r"needs \[x0, y0, x1, y1\]"),
        ({"pixel_size": 0}, "above 0"),
        ({"pixel_size": 1, "extent": "domain"}, "not both"),
        ({"positions": True}, "is no table"),
        ({"specks": -1}, "at least 0"),
    ],
)
def test_a_bad_layer_is_named(layers, cause):
    with pytest.raises(InputError, match=cause):
        Start("labels.tif", **layers)


@pytest.mark.parametrize("name", ["netcdf.nc", "netcdf-packed.h5"])
def test_packed_netcdf(name):
    np.testing.assert_allclose(Start(name, (8, 6)).density.T, np.tile(np.arange(1, 7), (8, 1)))


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_netcdf_goes_by_its_axes(tmp_path, engine):
    values = np.array([0 * FIELD, FIELD])
    values[1, 0, 0] = np.nan
    places = {"time": [0, 1], "lat": np.arange(4.0), "lon": np.arange(6.0)}
    rho = xarray.DataArray(values, places).isel(lon=slice(None, None, -1))
    data = xarray.Dataset({"rho": rho.transpose("lon", "time", "lat"), "mass": ("time", [1, 2])})
    packing = {"dtype": "i2", "scale_factor": 0.5, "add_offset": 7, "_FillValue": -99}
    data.to_netcdf(path := tmp_path / "a.nc", engine=engine, encoding={"rho": packing})
    start = Start(path, (6, 4), page=1)
    np.testing.assert_array_equal(start.density, np.nan_to_num(values[1]))
    assert ("no data in 1 cells" in start.notes, "2 pages" in Start(path).notes) == (True, True)


def test_py_pde_has_x_first(tmp_path):
    rising = np.tile(np.arange(8) + 0.5, (6, 1))
    np.testing.assert_array_equal(Start("pypde-field.h5", (8, 6)).density, rising)
    with h5py.File(path := tmp_path / "a.h5", "w") as file:  # as its FileStorage writes a series
        file.attrs["field_attributes"] = json.dumps({"grid": json.dumps({"shape": [6, 4]})})
        file["times"], file["data"] = [0, 1], [0 * FIELD.T, FIELD.T]
    np.testing.assert_array_equal(Start(path, (6, 4), page=1).density, FIELD)


@pytest.mark.parametrize(
    "size", ["", 'width="7.4" height="2.6"', 'width="100%"', 'width="7.4mm" height="2.6mm"']
)
def test_an_svg_in_metres_has_four_walls(tmp_path, size):
    text = (INPUTS / "room-in-metres.svg").read_text().replace("viewBox", f"{size} viewBox")
    (path := tmp_path / "a.svg").write_text(text)
    walls = np.pad(np.zeros((11, 35)), 1, constant_values=1)
    np.testing.assert_allclose(
        Start(path, (37, 13), (7.4, 2.6), invert=True).density, walls, atol=0.03
    )


@pytest.mark.parametrize("byteorder", ["<", ">"])
def test_an_imagej_stack_with_one_header(tmp_path, byteorder):
    stack, path = np.zeros((3, 2, 4, 6), "f4"), tmp_path / "a.tif"
    stack[2, 1] = FIELD[::-1]
    tifffile.imwrite(
        path, stack, imagej=True, truncate=True, byteorder=byteorder, metadata={"axes": "TCYX"}
    )
    np.testing.assert_array_equal(Start(path, (6, 4), (6, 4), page=2, channel=1).density, FIELD)
    assert "3 pages" in Start(path).notes


def test_a_formula_with_no_stored_value_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in ([1, 2, "=A1+B1"], [3, 4, "=A2+B2"]):
        book.active.append(row)
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="no stored value in cell C1"):
        Start(path)
