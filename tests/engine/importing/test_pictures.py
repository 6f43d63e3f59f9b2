"""TIFF, PGM and SVG; masks, colors and backgrounds."""

import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from jkolab.engine import InputError, load_scenario, simulate

INPUTS = Path(__file__).parents[2] / "data" / "inputs"
FIELD = 0.02 + 0.04 * np.arange(24).reshape(4, 6)
TOP_FIRST, THIRD = FIELD[::-1], np.tile(np.arange(6) == 2, (4, 1))


def whole(kind, values=TOP_FIRST):
    return (values * float(np.iinfo(kind).max)).round().astype(kind)


@pytest.mark.parametrize("name", ["white-is-zero.tif", "big-endian.tif", "float64.tif", "grey.pgm"])
def test_files_as_people_save_them(imported, name):
    field, notes = imported(INPUTS / name)
    np.testing.assert_allclose(field, FIELD, atol=0.002)
    assert notes == ""


RGB = np.dstack([TOP_FIRST] * 3)
RAMP = np.tile(np.arange(256, dtype=np.uint16)[::-1] * 257, (3, 1))


@pytest.mark.parametrize("byteorder", ["<", ">"])
@pytest.mark.parametrize(
    ("values", "options"),
    [
        *((whole(kind), {}) for kind in ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8")),
        *((TOP_FIRST.astype(kind), {"compression": "lzw"}) for kind in ("f2", "f4", "f8")),
        (TOP_FIRST.astype("f4"), {"compression": "zlib", "predictor": True}),
        (whole("u2"), {"tile": (16, 16), "bigtiff": True}),
        (whole("u2", 1 - TOP_FIRST), {"photometric": "miniswhite"}),
        (1 - TOP_FIRST, {"photometric": "miniswhite"}),
        (whole("u2", RGB), {"photometric": "rgb"}),
        (np.moveaxis(RGB, 2, 0), {"photometric": "rgb", "planarconfig": "separate"}),
        (whole("u1", 1 - TOP_FIRST), {"photometric": "palette", "colormap": RAMP}),
        (whole("u2", np.dstack([0 * RGB, 1 - TOP_FIRST])), {"photometric": "separated"}),
        (whole("u1", np.dstack([0 * RGB, 1 - TOP_FIRST])), {"extrasamples": ["unassalpha"]}),
        (whole("u2", np.dstack([RGB, TOP_FIRST])), {"extrasamples": ["assocalpha"]}),
        (whole("u2", TOP_FIRST.T), {"extratags": [(274, "H", 1, 5)]}),
        (whole("u2", np.rot90(TOP_FIRST)), {"extratags": [(274, "H", 1, 6)]}),
    ],
)
def test_tiff_of_any_kind(tmp_path, imported, values, options, byteorder):
    tifffile.imwrite(path := tmp_path / "a.tif", values, byteorder=byteorder, **options)
    np.testing.assert_allclose(imported(path)[0], FIELD, atol=0.004)


@pytest.mark.parametrize("mode", ["YCbCr", "CMYK", "P", "LA"])
def test_tiff_from_pillow(tmp_path, imported, mode):
    Image.fromarray(whole("u1")).convert(mode).save(path := tmp_path / "a.tif")
    np.testing.assert_allclose(imported(path)[0], FIELD, atol=0.005)


def test_a_page_and_a_channel_can_be_chosen(tmp_path, imported):
    stack, path = np.zeros((3, 2, 4, 6), "f4"), tmp_path / "a.tif"
    stack[2, 1] = TOP_FIRST
    tifffile.imwrite(path, stack, imagej=True, metadata={"axes": "TCYX"})
    np.testing.assert_allclose(imported(path, page=2, channel=1)[0], FIELD, rtol=1e-6)
    assert all(words in imported(path)[1] for words in ("3 pages", "2 channels", "comes out 0"))
    with pytest.raises(InputError, match=r"no page 3\. They go from 0 to 2"):
        imported(path, page=3)
    tifffile.imwrite(path, stack[2], photometric="minisblack", planarconfig="separate")
    np.testing.assert_allclose(imported(path, channel=1)[0], FIELD, rtol=1e-6)
    with pytest.raises(InputError, match="2 channels that are no colors"):
        imported(path)
    Image.fromarray(whole("u1", RGB * [0, 1, 0])).save(path := tmp_path / "a.png")
    for channel in (1, "Green"):
        np.testing.assert_allclose(imported(path, channel=channel)[0], FIELD, atol=0.002)


def test_a_dim_picture_is_flagged_and_can_be_stretched(imported):
    field, notes = imported(INPUTS / "twelve-bit.tif")
    assert field.max() < 0.063
    assert "is dim" in notes
    field, notes = imported(INPUTS / "twelve-bit.tif", stretch=True)
    np.testing.assert_allclose(field, np.linspace(0, 1, 24).reshape(4, 6)[::-1], atol=3e-4)
    assert "is dim" not in notes


@pytest.mark.parametrize("kind", ["u1", "u2", "i4", "?"])
def test_a_mask_of_0_and_1_is_a_mask(tmp_path, imported, kind):
    tifffile.imwrite(path := tmp_path / "a.tif", THIRD.astype(kind), photometric="minisblack")
    for file in (path, INPUTS / "mask.png"):
        np.testing.assert_array_equal(imported(file, key="grid.walls")[0], THIRD)


def test_one_plan_holds_walls_and_an_exit(imported):
    exit_ = np.zeros((4, 6))
    exit_[1:3, 5] = 1
    walls, notes = imported(INPUTS / "plan.png", key="grid.walls", color="#000000")
    np.testing.assert_array_equal(walls, THIRD)
    assert notes == ""
    np.testing.assert_allclose(imported(INPUTS / "plan.png", color="#FF0000")[0], exit_, atol=1e-9)
    assert "no pixel near" in imported(INPUTS / "plan.png", color="#ff0000", within=0.1)[1]
    assert "has colors" in imported(INPUTS / "plan.png", key="grid.walls", invert=True)[1]


def test_an_svg_plan(tmp_path, imported):
    walls, notes = imported(INPUTS / "plan.svg", key="grid.walls", invert=True)
    np.testing.assert_array_equal(walls, THIRD)
    assert notes == ""
    assert "needs invert" in imported(INPUTS / "plan.svg", key="grid.walls")[1]
    head = '<svg xmlns="http://www.w3.org/2000/svg" width="6e8mm" height="4e8mm" viewBox="0 0 6 4">'
    (path := tmp_path / "a.svg").write_text(
        f'{head}<rect width="6" height="1"/><text/></svg>', "utf-16"
    )
    field, notes = imported(path, invert=True)
    assert (field.mean(axis=1).round(2).tolist(), "text" in notes) == ([0, 0, 0, 1], True)
    path.write_text(f'{head}<image href="{INPUTS / "plan.png"}"/></svg>')
    with pytest.raises(InputError, match="which is not opened"):
        imported(path)


def test_a_threshold_keeps_a_background_from_growing(tmp_path, imported):
    picture = np.full((40, 60), 245, np.uint8)
    picture[10:20, 20:30] = 51
    Image.fromarray(picture).save(path := tmp_path / "a.png")
    assert "background is 0.039" in imported(path, key="species.0.initial", invert=True)[1]
    for cells in ((6, 4), (7, 5)):
        field, notes = imported(path, cells, "species.0.initial", invert=True, threshold=0.1)
        assert (field.mean(), field[0].max(), notes) == (pytest.approx(0.8 / 24), 0, "")


def test_walls_with_no_wall_are_flagged(tmp_path, imported, caplog):
    picture = np.full((400, 600), 255, np.uint8)
    picture[:, 250] = 0
    Image.fromarray(picture).save(path := tmp_path / "a.png")
    assert "there is no wall" in imported(path, key="grid.walls", invert=True)[1]
    load_scenario("heat", changes={"grid.walls": "abs(x - 5) < 0.001"})
    assert "at least a cell wide" in caplog.text


@pytest.mark.parametrize(
    ("layers", "cause"),
    [
        ({"color": "red"}, 'color must be such as "#ff0000"'),
        ({"colour": "#ff0000"}, 'Did you mean "color"'),
        ({"color": "#ff0000", "channel": 0}, "not both"),
        ({"channel": "teal"}, "Choose from: red, green, blue"),
        ({"page": 1}, "only a TIFF"),
        ({"header": True}, "is no table"),
        ({"threshold": "low"}, "must be a number"),
    ],
)
def test_a_bad_option_is_named(imported, layers, cause):
    with pytest.raises(InputError, match=cause):
        imported(INPUTS / "plan.png", **layers)


def test_size_limits_hold(tmp_path, imported):
    tifffile.imwrite(path := tmp_path / "a.tif", whole("u1"))
    content = bytearray(path.read_bytes())
    with tifffile.TiffFile(path) as tiff:
        for tag in (256, 257):
            struct.pack_into("<I", content, tiff.pages[0].tags[tag].valueoffset, 60_000)
    path.write_bytes(content)
    (tmp_path / "a.pgm").write_bytes(b"P5 13000 13000 255 ")
    (tmp_path / "a.svg").write_bytes(b"<svg>" + b" " * 2**24)
    for name, cause in {"a.tif": "150,000,000", "a.pgm": "150,000,000", "a.svg": "16 MB"}.items():
        with pytest.raises(InputError, match=cause):
            imported(tmp_path / name)


@pytest.mark.parametrize("name", ["white-is-zero.tif", "big-endian.tif", "float64.tif", "grey.pgm"])
def test_a_color_transfer_reads_them_alike(name):
    both = {f"color.{key}": {"file": str(INPUTS / name)} for key in ("picture", "palette")}
    (frame,) = simulate(load_scenario("color-transfer", changes=both))
    np.testing.assert_allclose(frame.density[1], TOP_FIRST, atol=0.06)
