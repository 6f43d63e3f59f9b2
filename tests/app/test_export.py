"""Every format is decoded again."""

import csv
import html
import re
import shutil
from xml.etree import ElementTree

import av
import numpy as np
import pypdfium2
import pytest
from PIL import Image, ImageSequence
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QImage, QPainter
from PyQt6.QtSvg import QSvgRenderer
from PyQt6.QtWidgets import QApplication, QLabel, QWidget

from jkolab.app.export.encoders import video
from jkolab.app.look import colors
from jkolab.app.look.pixels import to_array
from jkolab.engine import load_run

# A blob moves to the right along the top, over a wall in the lower left corner.
SCENARIO = """
[grid]
cells = [64, 32]
walls = "box(0, 0.25, 0, 0.125)"
[flow]
metric = "wasserstein"
tau = 0.05
steps = 11
[[species]]
name = "=1+1"
initial = "disc(0.2, 0.38, 0.09)"
potential = "-x"
"""
BARE = "--set view.landscape=false --no-axes --no-color-bar --no-time-stamp"
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture(autouse=True)
def run(jkolab, qapp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(SCENARIO)
    assert jkolab("run s.toml -o run.h5") == 0


def places(rgb):
    """Return where the blob and the wall are, as shares of the width, and of the height upward."""
    rgb = np.asarray(rgb, int)[::-1, :, :3]
    blob = rgb[..., 0] - rgb[..., 1] > 40
    wall = np.abs(rgb - colors.WALL).max(axis=2) < 6
    return [np.median(np.argwhere(mask), axis=0)[::-1] / rgb.shape[1::-1] for mask in (blob, wall)]


def decode(path):
    """Return the frames as RGB, and the duration."""
    if path.suffix == ".png":
        return [np.asarray(Image.open(p)) for p in sorted(path.parent.iterdir())], None
    if path.suffix == ".gif":
        with Image.open(path) as gif:
            frames = [
                (np.asarray(f.convert("RGB")), f.info["duration"])
                for f in ImageSequence.Iterator(gif)
            ]
        return [rgb for rgb, _ in frames], sum(delay for _, delay in frames) / 1000
    with av.open(str(path)) as film:
        context = film.streams.video[0].codec_context
        assert (context.name, context.pix_fmt) == (
            {".mp4": "h264", ".webm": "vp9"}[path.suffix.lower()],
            "yuv420p",
        )
        return [
            frame.to_ndarray(format="rgb24") for frame in film.decode(video=0)
        ], film.duration / 1e6


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("a.MP4", (402, 204)),
        ("a.webm", (402, 204)),
        ("a.gif", (401, 203)),
        ("f/a-%03d.png", (401, 203)),
    ],
)
def test_film_has_its_size_and_duration_is_upright_and_moves(jkolab, tmp_path, name, size):
    assert jkolab(f"export run.h5 -o {name} --size 401x203 --fps 7 {BARE}") == 0
    frames, duration = decode(tmp_path / name)
    assert (len(frames), frames[0].shape[1::-1]) == (12, size)
    assert duration is None or duration == pytest.approx(12 / 7, abs=0.01)
    blobs, walls = np.array([places(frame) for frame in frames]).swapaxes(0, 1)
    np.testing.assert_allclose(blobs, [(0.2 + 0.05 * k, 0.75) for k in range(12)], atol=0.03)
    np.testing.assert_allclose(walls, [(0.13, 0.14)] * 12, atol=0.03)
    assert frames[0][0, 0].min() > (254 if name.endswith(("gif", "png")) else 240)


def test_levels_stay_fixed_and_options_reach_the_film(jkolab, tmp_path):
    view = "--set view.levels=frame --set view.arrows=true --set species.0.diffusion=0.02"
    assert (
        jkolab(f"run s.toml -o f/##.png --size 640x360 --from 0.1 --to 0.4 --every 2 --dark {view}")
        == 0
    )
    frames = decode(tmp_path / "f" / "##.png")[0]
    assert (len(frames), frames[0][0, 0].max() < 50) == (4, True)
    np.testing.assert_array_equal(frames[0][:, -70:], frames[-1][:, -70:])  # the color bar
    assert (frames[0][:22] != frames[-1][:22]).any()  # the time stamp


def test_a_series_removes_only_the_rest_of_its_own_older_one(jkolab, tmp_path):
    assert jkolab("export run.h5 -o f/##.png --to 0.15 --size 64x64") == 0
    Image.new("L", (4, 4)).save(tmp_path / "f" / "04.png")
    for name in ("##.png", "take#2.png", "50%done.png"):
        assert jkolab(f"export run.h5 -o f/{name} --to 0.05 --size 64x64") == 0
    names = sorted(path.stem for path in (tmp_path / "f").iterdir())
    assert names == ["00", "01", "04", "50%done", "take#2"]


def test_4k_is_the_same_picture_with_larger_text(
    jkolab,
):
    for name, size in (("small", "960x540"), ("large", "3840x2160")):
        assert jkolab(f"export run.h5 -o {name}.png --size {size}") == 0
    small, large = (
        np.asarray(Image.open(f"{n}.png").convert("L").resize((120, 67), Image.Resampling.BOX), int)
        for n in ("small", "large")
    )
    assert np.abs(small - large).mean() < 2


def rendered(path):
    if path.suffix == ".pdf":
        with pypdfium2.PdfDocument(path) as document:
            (page,) = document
            image = page.render(800 / page.get_width()).to_pil()
            return np.array(image), page.get_textpage().get_text_bounded()
    svg = QSvgRenderer(str(path))
    size = svg.viewBoxF().size()
    image = QImage((size * (800 / size.width())).toSize(), QImage.Format.Format_RGB32)
    with QPainter(image) as painter:
        svg.render(painter)
    return to_array(image)[..., 2::-1], " ".join(ElementTree.parse(path).getroot().itertext())


@pytest.mark.parametrize("name", ["a.svg", "a.pdf"])
def test_vector_still_matches_the_png_and_keeps_its_text(jkolab, tmp_path, name):
    for output in (name, "a.png"):
        assert jkolab(f"export run.h5 -o {output} --size 800x400 --to 0.3") == 0
    rgb, text = rendered(tmp_path / name)
    assert rgb.shape[:2] == pytest.approx((400, 800), abs=2)
    np.testing.assert_allclose(places(rgb), places(Image.open("a.png")), atol=0.02)
    assert "t=0.300" in re.sub(r"\s", "", text)


def test_strip_and_comparison_stand_side_by_side(
    jkolab,
):
    def walls(name):
        rgb = np.asarray(Image.open(name).convert("RGB"), int)
        columns = (np.abs(rgb - colors.WALL).max(axis=2) == 0).sum(axis=0) > 30  # unlike the legend
        return np.count_nonzero(np.diff(columns.astype(int)) == 1)

    assert jkolab("export run.h5 -o strip.png --strip 4") == 0
    assert (
        jkolab(
            "run s.toml -o both.png --set species.0.potential=-x/2 --compare run.h5 --size 1800x400"
        )
        == 0
    )
    assert (walls("strip.png"), walls("both.png")) == (4, 3)


def test_data_files(jkolab, tmp_path):
    frames = load_run("run.h5")
    assert jkolab("export run.h5 -o a.npz --from 0.1") == jkolab("export run.h5 -o a.csv") == 0
    with np.load("a.npz") as data:
        np.testing.assert_array_equal(data["density"], [frame.density for frame in frames[2:]])
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["energy"]) for row in rows] == [frame.energy for frame in frames]
    assert float(rows[3]["mass of =1+1"]) == frames[3].mass[0]
    assert jkolab("run crowd-1d --steps 2 -o p.csv --profiles") == 0
    table = np.loadtxt("p.csv", delimiter=",", skiprows=1, encoding="utf-8-sig")
    assert (table.shape, table[:600, 3].mean()) == ((1800, 5), pytest.approx(0.3056, abs=1e-4))


def test_text_stays_text_for_a_spreadsheet(tmp_path):
    from jkolab.engine.files.spreadsheets import write_rows

    with write_rows(tmp_path / "a.csv", ["=a"]) as write:
        write([" +b", "@c", "-d", -1.5, 'e,"\n'])
    assert (tmp_path / "a.csv").read_text("utf-8-sig") == "'=a\n' +b,'@c,'-d,-1.5,\"e,\"\"\n\"\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("export run.h5 -o a.mp4 --size 9000x100", "size: each side must be from 64"),
        ("export run.h5 -o a.mp4 --size big", "as in 1920x1080"),
        ("export run.h5 -o a.gif --fps 60", "fps: must be from 0.1 to 50"),
        ("export run.h5 -o a.mp4 --fps nan", "fps: must be from"),
        ("export run.h5 -o a.mp4 --from 9", "the run ends at t = 0.55"),
        ("export run.h5 -o a.mp4 --strip 3", "strip: needs one of"),
        ("export run.h5 -o a.mp4 --set flow.tau=1", "only the keys of view"),
        ("export run.h5 -o a.png --set view.colormap=jet", "unknown color map"),
        ("export run.h5 -o a.csv --profiles", "only a 1-D run"),
        ("export run.h5 -o a.h5 --every 2", "takes no time range"),
        ("export s.toml -o a.mp4", "use jkolab run"),
        ("run s.toml -o s.toml/a.mp4", "cannot be written"),
    ],
)
def test_bad_export_exits_with_2_and_writes_nothing(jkolab, tmp_path, capsys, line, message):
    assert jkolab(line) == 2
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.h5", "s.toml"]


def test_dialog_previews_exports_and_cancels_while_the_window_works(
    open_window, press, qtbot, dialogs, tmp_path, type_in
):
    window = open_window("run.h5")
    press(window, "Ctrl+E")
    (dialog,) = window.exporting.dialogs
    dialog.choices.pixels.setCurrentText("320 x 200")
    dialog.choices.fps.setText("many")
    qtbot.waitUntil(lambda: "not a number" in dialog.error.text())
    dialog.choices.fps.setText("4,0")
    qtbot.waitUntil(lambda: dialog.summary.text() == "12 frames, 3.0 s, 320 × 200 pixels")
    preview = to_array(
        dialog.preview.pixmap().toImage().convertToFormat(QImage.Format.Format_RGB32)
    )
    dialogs.path = tmp_path / "talk"
    qtbot.mouseClick(dialog.start, LEFT)
    window.files.show("heat")
    qtbot.waitUntil(lambda: dialog.job is None)
    frames, duration = decode(tmp_path / "talk.mp4")
    assert (len(frames), duration) == (12, pytest.approx(3))
    np.testing.assert_allclose(places(frames[-1])[0], places(preview[..., 2::-1])[0], atol=0.02)

    old = shutil.copy(tmp_path / "talk.mp4", tmp_path / "old.mp4")
    dialog.choices.pixels.setCurrentText("1920x1080")
    dialog.export(tmp_path / "talk.mp4")
    dialog.job.progressed.connect(lambda percent: percent and dialog.cancel.click())
    qtbot.waitUntil(lambda: dialog.job is None)
    assert dialog.summary.text() == "Nothing was written."
    assert (tmp_path / "talk.mp4").read_bytes() == old.read_bytes()
    assert not list(tmp_path.glob(".*"))


def test_still_clipboard_and_data_from_the_window(
    jkolab, open_window, scrub, press, qtbot, dialogs, tmp_path
):
    window = open_window("run.h5")
    scrub(window, 4)
    press(window, "Ctrl+C")
    copied = to_array(QApplication.clipboard().image().convertToFormat(QImage.Format.Format_RGB32))
    QApplication.clipboard().clear()
    for entry, name in (
        (window.exporting.strip, "strip.png"),
        (window.exporting.still, "still.png"),
    ):
        entry.trigger()
        dialog, dialogs.path = window.exporting.dialogs[-1], tmp_path / name
        qtbot.mouseClick(dialog.start, LEFT)
        qtbot.waitUntil(lambda dialog=dialog: dialog.job is None)
    assert jkolab("export run.h5 -o cli.png --to 0.2") == 0
    np.testing.assert_array_equal(Image.open("still.png"), Image.open("cli.png"))
    np.testing.assert_allclose(places(copied[..., 2::-1]), places(Image.open("cli.png")), atol=0.01)
    assert np.shape(Image.open("strip.png"))[1] == 2400
    dialogs.path, dialogs.kind = tmp_path / "numbers", 1
    window.exporting.data.trigger()
    assert len((tmp_path / "numbers.csv").read_text().splitlines()) == 13


@pytest.mark.parametrize("name", ["a.mp4", "a.webm"])
def test_a_film_says_that_it_is_srgb_and_keeps_its_colors(name, tmp_path):
    shades = np.array([[30, 30, 30], [128, 128, 128], [200, 40, 90], [20, 160, 220]], np.uint8)
    bgra = np.column_stack([shades[:, ::-1], np.full(4, 255, np.uint8)])
    with video(tmp_path / name, (128, 32), 10) as encode:
        encode(0, np.tile(bgra.repeat(32, axis=0), (32, 1, 1)))
    with av.open(name) as film:
        frame, context = next(film.decode(video=0)), film.streams.video[0].codec_context
        tags = context.color_primaries, context.color_trc, context.colorspace, context.color_range
    assert tags == (1, 13, 1, 1)  # ITU-T H.273: BT.709, the sRGB curve, BT.709; and limited range
    luma = frame.to_ndarray()[16, 16::32]
    np.testing.assert_allclose(luma, 16 + 219 / 255 * shades @ (0.2126, 0.7152, 0.0722), atol=1.5)


ODD = "<b>&\x01\x1b\uffff"


@pytest.mark.parametrize("cells", [[16], [16, 8]])
def test_any_name_makes_a_valid_svg(jkolab, make, tmp_path, cells):
    scenario = make(cells, {"name": ODD, "initial": "x"}, {"name": "\x00", "initial": "1 - x"})
    (tmp_path / "odd.toml").write_text(scenario.changed({"title": ODD}).to_toml(), "utf-8")
    assert jkolab("run odd.toml -o odd.svg") == 0
    pieces = ElementTree.parse("odd.svg").getroot().itertext()  # one for each font that is used
    assert "<b>&\ufffd\ufffd\ufffd" in "".join(piece.strip() for piece in pieces)


def test_no_widget_takes_a_name_for_markup(open_window, make):
    name = "<s>x</s>"
    pair = {"between": ["b", name], "potential": "r"}
    species = {"name": name, "initial": "x"}, {"name": "b", "initial": "x"}
    window = open_window(make([16], *species, interactions=[pair]), True)
    rich = [widget.toolTip() for widget in window.findChildren(QWidget)] + [
        label.text()
        for label in window.findChildren(QLabel)
        if label.textFormat() != Qt.TextFormat.PlainText
    ]
    assert [text for text in rich if name in text] == []
    assert any(f"Remove interaction with {html.escape(name)}" in text for text in rich)
