"""Whatever a reader is given, it returns, or raises `InputError`."""

import io
import random
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

from jkolab.engine import InputError, load_run, load_scenario
from jkolab.engine.importing import Request
from jkolab.engine.importing.delimited import text_rows
from jkolab.engine.importing.reading import import_field
from jkolab.engine.importing.tables import read_table
from jkolab.engine.scenario.formula import evaluate

DATA = Path(__file__).parents[2] / "data"
VALUES = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "nan",
    "-inf",
    "99999999999999999999999",
    "true",
    '""',
    '"x"',
    '"1/0"',
    '"\\u0000"',
    "[]",
    "[[]]",
    "[1, [2]]",
    "{}",
    "[{}]",
    '{ file = "" }',
    "{ file = 1 }",
    '{ file = "\\u0000.png" }',
    "{ strokes = 1 }",
    "{ base = [1] }",
    "{ shape = [2] }",
    "1979-05-27",
    "[0.5, 0.5]",
    '["x", {}]',
    "{ value = {} }",
    "3",
    "1e99",
    "1e-99",
]


def survives(read, inputs):
    """Both outcomes must occur, or the inputs test little."""
    outcomes = set()
    for given in inputs:
        try:
            read(given)
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
        except Exception as error:
            pytest.fail(f"{error!r} on {given!r}")
    assert outcomes == {"read", "refused"}


def strings(rng, pieces, count, longest):
    return ("".join(rng.choices(pieces, k=rng.randint(1, longest))) for _ in range(count))


def spoilt(rng, content, count):
    for _ in range(count):
        changed = bytearray(content)
        for _ in range(rng.randint(1, 3)):
            changed[rng.randrange(len(changed))] = rng.randrange(256)
        yield changed[: rng.choice([None, None, None, rng.randrange(len(changed))])]


def test_formulas():
    pieces = [
        "x",
        "y",
        "pi",
        "1",
        "0",
        "1e999",
        "9**9",
        "2j",
        "(",
        ")",
        "(",
        ")",
        ",",
        "+",
        "-",
        "*",
        "/",
        "^",
        "<",
        "==",
        ".",
        "[",
        "]",
        "'",
        "\\",
        "\x00",
        "é",
        "²",
        ":",
        "=",
        "@",
        "_",
    ]
    pieces += [" and ", " not ", " if ", " lambda ", "sin(", "max(", "disc(", "where(", "clip("]
    grid = dict(zip("xy", np.meshgrid([0.0, 1], [0.5]), strict=True))
    survives(lambda text: evaluate(text, grid), strings(random.Random(0), pieces, 20_000, 8))


def test_tables():
    pieces = [*'0011,,;;\t\n\n "e.-#|%\0é٣²', "sep=", "nan", "x", "1,234", "TRUE", "\x0b"]
    survives(
        lambda text: read_table(text_rows(text), Request()),
        strings(random.Random(1), pieces, 20_000, 14),
    )


@pytest.mark.parametrize("sample", sorted(path.name for path in DATA.glob("format-*.toml")))
def test_scenarios(sample, tmp_path):
    rng, text = random.Random(2), (DATA / sample).read_text("utf-8")
    places = list(re.finditer(r'(?<== )("[^"]*"|[-\d.e]+|true|\[[^][\n]*\])', text))

    def variant():
        place = rng.choice(places)
        return (text[: place.start()] + rng.choice(VALUES) + text[place.end() :]).encode()

    def read(content):
        (tmp_path / "s.toml").write_bytes(content)
        load_scenario(tmp_path / "s.toml")

    survives(read, [*(variant() for _ in range(600)), *spoilt(rng, text.encode(), 300)])


@pytest.mark.parametrize("ending", [".png", ".jpg", ".tif", ".npy", ".npz", ".mat", ".h5"])
def test_binary_files(ending, tmp_path):
    values, file = np.arange(48, dtype=np.uint8).reshape(6, 8), io.BytesIO()
    if ending == ".h5":
        file.write((DATA / "run-1.h5").read_bytes())
    elif ending in (".npy", ".npz"):
        (np.save if ending == ".npy" else np.savez)(file, values)
    elif ending == ".mat":
        savemat(file, {"a": values}, do_compression=True)
    else:
        Image.fromarray(values).save(file, Image.registered_extensions()[ending])

    def read(numbered):
        (path := tmp_path / f"{numbered[0]}{ending}").write_bytes(numbered[1])
        list(load_run(path)) if ending == ".h5" else import_field(path)

    survives(read, enumerate(spoilt(random.Random(3), file.getvalue(), 120)))


def test_what_a_tables_cells_mean():
    rng, cells = random.Random(0), ["", "0", "1", "2", "3", "0.5", "1.0", "x", "y", "row", "a", "-"]

    def table(_):
        width, known = rng.randint(1, 4), cells[: rng.choice([5, 7, 12])]
        lengths = (width + (rng.random() < 0.05) for _ in range(rng.randint(1, 7)))
        rows = list(enumerate(rng.choices(known, k=length) for length in lengths))
        return read_table(rows, Request(rng.choice(["", "", "a"]), rng.choice([None, True, False])))

    survives(table, range(20_000))


@pytest.mark.parametrize(
    "name",
    ["big-endian.tif", "white-is-zero.tif", "grey.pgm", "one-array.h5", "plan.svg", "sheet.xlsx"],
)
def test_files_with_a_damaged_byte(tmp_path, name):
    rng, content = random.Random(0), (DATA / "inputs" / name).read_bytes()

    def read(place):
        damaged = bytearray(content)
        damaged[place] = rng.randrange(256)
        (tmp_path / name).write_bytes(damaged if place else content)
        import_field(tmp_path / name)

    survives(read, range(0, len(content), 1 + len(content) // 100))
