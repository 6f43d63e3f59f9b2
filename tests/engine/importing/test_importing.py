import struct
import zlib

import h5py
import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat
from scipy.sparse import csc_matrix

from jkolab.engine import InputError, load_scenario
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.importing.reading import import_field, read_values

VALUES = np.array([[0.0, 0.2, 0.4], [1.0, 0.8, 0.6]])  # row 0 is the lowest
PICTURE = np.kron(VALUES[::-1], np.ones((16, 16)))
GREY = Image.fromarray((255 * PICTURE).round().astype(np.uint8))
CLEAN = "0,0.2,0.4\n1,0.8,0.6\n"


@pytest.fixture
def field(tmp_path):
    """Return a file's values on a grid of VALUES' shape, by way of a scenario in another folder."""

    def read(name, extra="", cells=(3, 2)):
        (tmp_path / "s.toml").write_text(
            f'[grid]\ncells = {list(cells)}\n[flow]\nmetric = "wasserstein"\ntau = 1\n'
            f'[[species]]\ninitial = {{ file = "{name}"{extra} }}\n'
        )
        return Problem(load_scenario(tmp_path / "s.toml")).initial[0]

    return read


def turned(orientation, transpose):
    exif = Image.Exif()
    exif[0x0112] = orientation
    return GREY.transpose(transpose), {"exif": exif}


def ink_on_nothing(ink, alpha):
    layers = np.full_like(PICTURE, ink), 255 * alpha
    return Image.fromarray(np.dstack(layers).round().astype(np.uint8)), {}


@pytest.mark.parametrize(
    ("name", "image", "options"),
    [
        ("a.png", GREY, {}),
        ("A.PNG", GREY.convert("RGB"), {}),
        ("opaque.png", GREY.convert("RGBA"), {}),
        ("palette.png", GREY.convert("RGB").quantize(6), {}),
        ("deep.png", Image.fromarray((65535 * PICTURE).round().astype(np.uint16)), {}),
        ("deep.tif", Image.fromarray((65535 * PICTURE).round().astype(">u2")), {}),
        ("float.TIFF", Image.fromarray(PICTURE.astype(np.float32)), {}),
        ("cmyk.tif", GREY.convert("CMYK"), {}),
        ("cmyk.jpg", GREY.convert("CMYK"), {"quality": 100}),
        ("really-a-png.jpg", GREY, {"format": "PNG"}),
        ("turned.jpeg", *turned(6, Image.Transpose.ROTATE_90)),
        ("turned.tif", *turned(8, Image.Transpose.ROTATE_270)),
        ("mirrored.png", *turned(2, Image.Transpose.FLIP_LEFT_RIGHT)),
        ("dark-ink.png", *ink_on_nothing(0, 1 - PICTURE)),
        ("light-ink.png", *ink_on_nothing(255, PICTURE)),
    ],
)
def test_pictures_appear_upright_with_white_as_one(tmp_path, field, name, image, options):
    image.save(tmp_path / name, **options)
    np.testing.assert_allclose(field(name), VALUES, atol=1e-6)


def test_invert_scale_and_resampling(tmp_path, field):
    GREY.save(tmp_path / "a.png")
    np.testing.assert_allclose(
        field("a.png", ", invert = true, scale = 2"), 2 * (1 - VALUES), atol=1e-12
    )
    np.testing.assert_allclose(field("a.png", cells=(1, 2)), [[0.2], [0.8]])
    with pytest.raises(InputError, match="one row or one column"):
        field("a.png", cells=[5])


def test_a_large_picture_is_averaged_down(tmp_path, field):
    GREY.resize((3000, 2000), Image.Resampling.NEAREST).save(tmp_path / "photo.png")
    assert np.prod(import_field(tmp_path / "photo.png")["shape"]) <= 2**20
    np.testing.assert_allclose(field("photo.png"), VALUES, atol=1e-3)


@pytest.mark.parametrize("kind", ["?", "u1", ">i2", "i8", "f2", ">f4", "g", "c16"])
def test_arrays_of_any_numeric_type(tmp_path, field, kind):
    np.save(
        tmp_path / "a.npy", np.asfortranarray(values := (5 * VALUES).round().astype(kind))[None]
    )
    np.testing.assert_array_equal(field("a.npy"), values.real.astype(float))


def test_archives_and_matlab_files(tmp_path, field):
    np.savez_compressed(tmp_path / "one.npz", VALUES)
    np.savez(tmp_path / "two.npz", a=2 * VALUES, b=VALUES)
    savemat(tmp_path / "v5.mat", {"rho": VALUES, "tau": 0.1, "note": "text"})
    savemat(tmp_path / "v4.mat", {"rho": VALUES}, format="4")
    savemat(tmp_path / "sparse.mat", {"rho": csc_matrix(VALUES)})
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        file["rho"] = VALUES.T
    with (tmp_path / "v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    for name in ("one.npz", "v5.mat", "v4.mat", "sparse.mat", "v73.mat"):
        np.testing.assert_array_equal(field(name), VALUES)
    np.testing.assert_array_equal(field("two.npz", ', array = "b"'), VALUES)
    with pytest.raises(InputError, match=r'initial: "two.npz" holds several arrays: "a", "b"'):
        field("two.npz")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"]
)
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r").strip(),
        "0;0,2;0,4\n1;0,8;0,6\n",
        "0\t0,2\t0,4\t\n1\t0,8\t0,6\t\n",
        "  0.0e+00  2.0e-01 4E-1\n +1 .8 .6",
        "0 0,2 0,4\n1 0,8 0,6",
        '"0","0,2","0,4"\n"1","0,8","0,6"',
        "0, 0.2, 0.4\n\n,,\n1, 0.8, 0.6\n\n",
        f"Densité, mesurée en 2024\n\né,b,c\n{CLEAN}",
        f"# saved by numpy\n% or MATLAB\n{CLEAN}",
        "sep=|\n0|0.2|0.4\n1|0.8|0.6",
        ",0,1,2\n0,0,0.2,0.4\n1,1,0.8,0.6",
        '"","V1","V2","V3"\n"1",0,0.2,0.4\n"2",1,0.8,0.6',
        "row;a;b;c\nlow;0;0.2;0.4\nhigh;TRUE;0.8;0.6",
        ";;;\n;0;0,2;0,4\n;1;0,8;0,6",
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "a.CSV").write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(read_values(tmp_path / "a.CSV"), VALUES)


@pytest.mark.parametrize(
    "text",
    [
        "0.5,1,0.25",
        "0.5\n1\n0.25",
        "0,5\n1\n0,25",
        "rho\n0,5\n1,0\n0,25",
        "x,rho\n0,0.5\n1,1\n2,0.25",
        "rho;X\n0,5;0\n1;1\n0,25;2",
    ],
)
def test_a_row_or_a_column_is_a_profile(tmp_path, field, text):
    (tmp_path / "a.txt").write_text(text)
    assert field("a.txt", cells=[3]).tolist() == [0.5, 1, 0.25]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,5\n1,5", "may be one number with a decimal comma"),
        ("1,234;2\n3;4", "decimals or thousands"),
        ("1.234,5;2\n3;4", "one decimal mark"),
        ("1,2,3\n4,5", "line 2 has 2 cells"),
        ("1,2,3\n4,,6", "line 2, column 2: the cell is empty"),
        ("1,,3\n4,5,6", "line 1, column 2: the cell is empty"),
        ("nan,2,3\n4,5,6", 'line 1, column 1: "nan"'),
        ("1,oops,3\n4,5,6", 'line 1, column 2: "oops"'),
        ("1,2,3\n4,5,6\ntotal,7,9", 'line 3, column 1: "total"'),
        ("x,rho\n0.1,#DIV/0!\n0.2,3", "line 2, column 2"),
        ("x,rho\n0.1,\n0.2,", "line 2, column 2: the cell is empty"),
        ("1,2,1e999", "must be finite"),
        ("a,b\nc,d", "no row of numbers"),
        ("\n", "no numbers"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_values(tmp_path / "a.csv")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_pickles_and_huge_files_are_refused_unread(tmp_path):
    np.save(tmp_path / "pickle.npy", np.array([Trap()]))
    np.savez(tmp_path / "pickle.npz", np.array([Trap()]))
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        )
    for side in (13_000, 60_000):
        GREY.save(path := tmp_path / f"{side}.png")
        content = bytearray(path.read_bytes())
        content[16:24] = struct.pack(">II", side, side)
        content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
        path.write_bytes(content)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**28)
    (tmp_path / "folder.png").mkdir()
    for name, cause in {
        "pickle.npy": "pickled",
        "pickle.npz": "pickled",
        "huge.npy": "the limit is 150,000,000",
        "13000.png": "150,000,000",
        "60000.png": "150,000,000",
        "huge.csv": "at most 128 MB",
        "folder.png": "not a file",
        "missing.png": "no such file",
        "plan.dwg": "unknown ending",
    }.items():
        with pytest.raises(InputError, match=cause):
            read_values(tmp_path / name)
