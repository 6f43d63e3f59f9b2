"""Figures for paper are measured in the files, and an export computes what its run lacks."""

import ctypes
import io
import re
from itertools import combinations
from xml.etree import ElementTree

import av
import numpy as np
import pypdfium2
import pytest
from PIL import Image
from pypdfium2 import raw

from jkolab.app.text.maths import split_maths
from jkolab.app.text.numbers import parse_times
from jkolab.engine import load_run

MM = 72 / 25.4
SCENARIO = """
[grid]
cells = [24, 24]
[flow]
metric = "wf"
tau = 0.05
steps = 8
capacity = 1
[[species]]
name = "tumor"
initial = "disc(0.4, 0.5, 0.2)"
growth = 1
"""


@pytest.fixture(autouse=True)
def run(jkolab, qapp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(SCENARIO)
    assert jkolab("run s.toml -o run.h5") == 0


class Printed:
    """A PDF's size, text and pictures, in points."""

    def __init__(self, path):
        with pypdfium2.PdfDocument(path) as document:
            (page,) = document
            self.size, self.box, text = page.get_size(), page.get_mediabox(), page.get_textpage()
            self.text = re.sub(r"\s", "", text.get_text_range())
            self.grey = np.array(page.render(4).to_pil().convert("L"))
            self.font_sizes, self.words, self.pictures, self.filters = [], [], [], set()
            for part in page.get_objects():
                if part.type == raw.FPDF_PAGEOBJ_TEXT:
                    raw.FPDFTextObj_GetFontSize(part, size := ctypes.c_float())
                    self.font_sizes.append(size.value * np.hypot(*part.get_matrix().get()[:2]))
                    self.words.append(part.get_bounds())
                elif part.type == raw.FPDF_PAGEOBJ_IMAGE:
                    self.filters |= set(part.get_filters())
                    left, low, right, high = part.get_bounds()
                    if right - left == pytest.approx(high - low, rel=0.01):  # unlike a color bar
                        self.pictures.append((left, low, right, high))

    @property
    def columns(self):
        return len({round(left) for left, *_ in self.pictures})


def overlap(a, b):
    return min(a[2], b[2]) - max(a[0], b[0]) > 0.1 and min(a[3], b[3]) - max(a[1], b[1]) > 0.1


@pytest.mark.parametrize(
    ("options", "width", "font"),
    [
        ("--width 85mm --strip 4 --letters", 85 * MM, 8),
        ("--width 85mm --strip 3 --curve mass --set view.log=true", 85 * MM, 8),
        ("--width 3.3in --font-size 9 --curve mass --curve energy", 3.3 * 72, 9),
        ("--width 17.4cm --font-size 7.5pt --compare run.h5 --letters", 174 * MM, 7.5),
        ("--width 60mm --equation", 60 * MM, 8),
        ("--width 250pt --set view.explain=true --letters", 250, 8),
        ("--font-size 20 --strip 2 --title Growth", 960, 20),
    ],
)
def test_a_pdf_has_the_width_and_the_font_size_and_all_its_text_is_clear(
    jkolab, options, width, font
):
    assert jkolab(f"export run.h5 -o a.pdf {options}") == 0
    pdf = Printed("a.pdf")
    assert pdf.size[0] == pytest.approx(width, abs=0.002)
    assert pdf.font_sizes == pytest.approx([font] * len(pdf.words), rel=1e-3)
    assert pdf.filters == {"FlateDecode"}
    corners = np.array(pdf.words + pdf.pictures)
    assert (corners[:, :2] >= np.subtract(pdf.box[:2], 0.1)).all()
    assert (corners[:, 2:] <= np.add(pdf.box[2:], 0.1)).all()
    assert not [pair for pair in combinations(corners.tolist(), 2) if overlap(*pair)]


def test_a_pdf_in_pixels_is_lossless_too(jkolab):
    assert jkolab("export run.h5 -o a.pdf --size 850x480") == 0
    pdf = Printed("a.pdf")
    assert (pdf.filters, pdf.size) == ({"FlateDecode"}, pytest.approx((637.5, 360)))


def test_svg_and_png_have_their_size_on_paper(jkolab, tmp_path):
    for name in ("a.svg", "a.png"):
        assert jkolab(f"export run.h5 -o {name} --width 85mm --height 2in") == 0
    svg = ElementTree.parse("a.svg").getroot()
    assert (svg.get("width"), svg.get("height")) == ("85mm", "50.8mm")
    unit = 85 * MM / float(svg.get("viewBox").split()[2])
    sizes = {float(text.get("font-size")) for text in svg.iterfind(".//{*}text")}
    assert [size * unit for size in sizes] == pytest.approx([8], rel=1e-4)
    assert set(re.findall("data:image/(\\w+)", (tmp_path / "a.svg").read_text("utf-8"))) == {"png"}
    with Image.open("a.png") as png:
        assert (png.size, png.info["dpi"]) == ((2008, 1200), pytest.approx((600, 600), abs=0.1))


@pytest.mark.parametrize("size", ["--width 120mm", ""])
def test_chosen_times_stand_in_their_columns_with_letters(jkolab, capsys, size):
    assert jkolab(f"export run.h5 -o a.pdf {size} --times 0,0.11,0.4 --columns 2 --letters") == 0
    pdf = Printed("a.pdf")
    assert (len(pdf.pictures), pdf.columns) == (3, 2)
    assert all(words in pdf.text for words in ("(a)t=0", "(b)t=0.1", "(c)t=0.4"))
    assert "No frame is at t = 0.11, so the nearest" in capsys.readouterr().err


def test_a_slide_has_its_curve_beside_the_picture(jkolab):
    assert jkolab("export run.h5 -o a.pdf --font-size 20 --size 1280x720 --curve mass") == 0
    pdf = Printed("a.pdf")
    ((left, low, right, high),) = pdf.pictures
    assert pdf.size == pytest.approx((960, 540))
    assert (high - low > 270, left < right < 480) == (True, True)


def test_a_curve_stands_alone_with_a_legend_for_its_points(jkolab, tmp_path):
    points = '[[observations]]\nmeasure = "mass"\ntimes = [0.1, 0.3]\nvalues = [0.2, 0.4]'
    (tmp_path / "p.toml").write_text(SCENARIO + points)
    assert jkolab("run p.toml -o a.pdf --width 85mm --curve mass --no-picture") == 0
    pdf = Printed("a.pdf")
    assert not pdf.filters
    assert all(word in pdf.text for word in ("mass", "time", "tumor", "measured"))


def test_maths_is_typeset_in_its_place_and_as_light_in_a_pdf_as_in_a_png(jkolab):
    line = "export run.h5 --width 85mm --no-time-stamp --title"
    for name, title in (("a.pdf", "A$xxxxxx$B"), ("a.png", "A$xxxxxx$B"), ("b.pdf", "AB")):
        assert jkolab(f"{line} {title} -o {name}") == 0
    pdf, plain = Printed("a.pdf"), Printed("b.pdf")
    assert pdf.text == plain.text
    png = Image.open("a.png").convert("L").resize(pdf.grey.shape[::-1], Image.Resampling.BOX)
    inks = [255.0 - np.array(grey)[:36] for grey in (pdf.grey, png, plain.grey)]
    lengths = [np.flatnonzero(ink.max(axis=0) > 99)[-1] / 4 for ink in inks]
    assert lengths[0] - lengths[2] == pytest.approx(6 * 0.55 * 8, rel=0.15)  # an x is 0.55 em wide
    assert inks[0].sum() == pytest.approx(inks[1].sum(), rel=0.15)


def test_a_formula_that_has_to_shrink_is_reported(jkolab, capsys):
    assert jkolab(f"export run.h5 -o a.pdf --width 50mm --title ${'x+' * 20}x$") == 0
    assert re.search(r"too long for its place, and prints at [2-5]\.\d pt", capsys.readouterr().err)


def test_only_dollars_that_hug_their_text_are_maths():
    assert split_maths(r"for $\tau = 1$, or $2$") == ["for ", r"\tau = 1", ", or ", "2", ""]
    assert [split_maths(text) for text in ("$5 or $6", "$5-$6", r"\$a\$")] == [
        ["$5 or $6"],
        ["$5-$6"],
        ["$a$"],
    ]
    assert parse_times("0,0.1, 2") == parse_times("0; 0,1; 2") == (0, 0.1, 2)


def test_bad_requests_name_their_cause_and_write_nothing(jkolab, tmp_path, capsys):
    for line, message in [
        ("a.pdf --width 85", "width: must be in mm, cm, in or pt"),
        ("a.pdf --width 0mm", "width: must be from 20"),
        ("a.mp4 --width 85mm", "a film has a size"),
        ("a.pdf --height 85mm", "height: needs a width"),
        ("a.pdf --width 30mm --font-size 30", "30 pt is too large"),
        ("a.pdf --width 50mm --strip 9 --columns 9", "Take fewer columns"),
        ("a.pdf --width 50mm --height 20mm --strip 9 --columns 1", "Take more columns"),
        ("a.pdf --times 0,0.9", "the run ends at t = 0.4, before 0.9"),
        ("a.pdf --times 0,x", "times: must be numbers"),
        ("a.pdf --times 0,0.1 --strip 3", "takes the place of --strip"),
        ("a.csv --times 0,0.1", "times: needs one of"),
        ("a.pdf --columns 0", "columns: must be from 1"),
        ("a.pdf --no-picture", "only for a curve"),
        (r"a.pdf --title $\rhoo$", r"\rhoo is unknown"),
        (r"a.pdf --caption $\frac{1$", "braces do not match"),
    ]:
        assert jkolab(f"export run.h5 -o {line}") == 2
        assert message in capsys.readouterr().err
    assert jkolab("run s.toml -o a.pdf --times 0.9") == 2
    assert "Solving" not in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.h5", "s.toml"]


def test_a_strip_of_a_comparison_leaves_the_explained_step_out(jkolab):
    line = "export run.h5 --compare run.h5 --strip 3 --size 600x400"
    assert jkolab(f"{line} -o a.png --set view.explain=true") == jkolab(f"{line} -o b.png") == 0
    np.testing.assert_array_equal(Image.open("a.png"), Image.open("b.png"))


def opened(window, entry):
    entry.trigger()
    return window.exporting.dialogs[-1]


def exported(qtbot, dialog, path):
    dialog.export(path)
    qtbot.waitUntil(lambda: dialog.job is None)
    assert dialog.error.text() == ""
    return path


def test_the_dialog_makes_a_column_from_a_run_that_has_not_begun_and_remembers(
    jkolab, open_window, qtbot, tmp_path
):
    window = open_window("s.toml", paused=True)
    dialog = opened(window, window.exporting.strip)
    dialog.choices.medium.setCurrentText("A journal's column")
    dialog.choices.font_size.setText("9")
    dialog.choices.times.setText("0, 0.1, 0.4")
    dialog.choices.columns.setValue(2)
    qtbot.waitUntil(lambda: "text of 9 pt" in dialog.summary.text())
    assert "exporting computes 8 more steps" in dialog.summary.text()
    ours = Printed(exported(qtbot, dialog, tmp_path / "a.pdf"))
    options = "--width 85mm --font-size 9 --times 0,0.1,0.4 --columns 2 --letters"
    assert jkolab(f"export run.h5 -o b.pdf {options}") == 0
    np.testing.assert_allclose(ours.grey, Printed("b.pdf").grey, atol=3)
    assert len(window.session.history) == 1

    def settings(choices):
        return choices.format.currentText(), choices.font_size.text(), choices.times.text()

    assert settings(opened(window, window.exporting.strip).choices) == ("PDF", "9", "0, 0.1, 0.4")
    other = open_window("heat", paused=True)
    assert settings(opened(other, other.exporting.strip).choices) == ("PDF", "9", "")


def test_a_film_gets_all_its_frames_even_past_the_end_unless_cancelled(
    open_window, qtbot, tmp_path
):
    window = open_window("s.toml", paused=True)
    window.session.step()
    qtbot.waitUntil(lambda: len(window.session.history) == 2)
    dialog = opened(window, window.exporting.animation)
    assert dialog.choices.last.text() == "0.4"
    dialog.choices.pixels.setCurrentText("200x200")
    dialog.choices.last.setText("1e6")
    dialog.export(tmp_path / "a.mp4")
    qtbot.waitUntil(lambda: dialog.summary.text().startswith("Computing the rest"))
    dialog.cancel.click()
    assert (dialog.summary.text(), list(tmp_path.glob("*.mp4"))) == ("Nothing was written.", [])
    dialog.choices.last.setText("0.55")
    qtbot.waitUntil(lambda: dialog.summary.text().startswith("12 frames"))
    with av.open(io.BytesIO(exported(qtbot, dialog, tmp_path / "a.mp4").read_bytes())) as film:
        assert len(list(film.decode(video=0))) == 12


def test_a_still_of_a_later_time_and_data_get_the_rest(open_window, qtbot, dialogs, tmp_path):
    window = open_window("s.toml", paused=True)
    dialog = opened(window, window.exporting.still)
    dialog.choices.time.setText("0.3")
    assert "t=0.300" in Printed(exported(qtbot, dialog, tmp_path / "a.pdf")).text
    dialogs.answers = ["Yes", "No", "Cancel"]
    for name in ("all", "start", "none"):
        dialogs.path = tmp_path / name
        window.exporting.data.trigger()
    with np.load("all.npz") as whole, np.load("start.npz") as start:
        expected = [frame.density for frame in load_run("run.h5")]
        np.testing.assert_allclose(whole["density"], expected, atol=1e-4)
        assert len(start["times"]) == 1
    assert not (tmp_path / "none.npz").exists()


def test_the_rest_of_a_geodesic_is_solved(jkolab):
    from jkolab.app.export.rest import complete
    from jkolab.app.system.opening import open_any

    assert jkolab("run geodesic-1d --steps 3 --set grid.cells=[40] -o g.h5") == 0
    whole = open_any("g.h5").history
    list(complete(part := whole.until(0), 1.0))
    assert [record.time for record in part] == [record.time for record in whole]
    np.testing.assert_allclose(part[2].density(), whole[2].density(), atol=1e-3)
