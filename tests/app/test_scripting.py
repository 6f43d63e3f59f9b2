"""Films and the window, from a script."""

import sys

import numpy as np
import pytest
from PIL import Image

from jkolab.app import open_window, save_film
from jkolab.app.system.opening import FromScript
from jkolab.app.window import Window
from jkolab.engine import InputError, simulate

linux = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")


@pytest.fixture
def scenario(make):
    return make([24, 24], {"initial": "disc(0.3, 0.5, 0.2)", "potential": "-3 * x"}, steps=6)


@pytest.fixture
def no_display(monkeypatch, qapp):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)


def test_a_film_needs_no_display_and_leaves_the_callers_qt_alone(
    scenario, no_display, tmp_path, home, caplog, monkeypatch
):
    monkeypatch.setenv("FORCE_COLOR", "1")  # as in a notebook
    view = {"quantity": "pressure", "colormap": "blues"}
    save_film(simulate(scenario), tmp_path / "a é.gif", size=(320, 200), fps=5, every=2, view=view)
    with Image.open(tmp_path / "a é.gif") as film:
        assert (film.n_frames, film.size, film.info["duration"]) == (4, (320, 200), 200)
        red, _, blue = np.array(film.convert("RGB"), float).mean(axis=(0, 1))
    assert blue > red > 150
    assert ["no pressure" in message for message in caplog.messages] == [True]
    assert not [*home.rglob("*.h5")]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("film.avi", {}, "must end in"),
        ("film.gif", {"fps": 100}, "fps: must be from"),
        ("film.mp4", {"size": "640x360"}, "size: must be a width"),
        ("film.mp4", {"every": 0.5}, "every: must be a whole"),
        ("film.mp4", {"view": {"arows": True}}, 'view: unknown key "arows"'),
    ],
)
def test_a_films_settings_are_checked_before_the_run(scenario, tmp_path, name, options, cause):
    frames = simulate(scenario)
    with pytest.raises(InputError, match=cause):
        save_film(frames, tmp_path / name, **options)
    assert next(frames).step == 0


def test_a_scripts_scenario_has_no_file_and_closes_without_a_question(scenario, qtbot, dialogs):
    window = Window(FromScript(scenario))
    try:
        assert (window.document.scenario, window.document.origin.path) == (scenario, None)
    finally:
        assert window.close()
    assert dialogs.said == []


@linux
def test_a_window_that_cannot_open_says_why(scenario, no_display, monkeypatch):
    with pytest.raises(InputError, match="there is no display"):
        open_window(scenario)
    monkeypatch.setenv("QT_QPA_PLATFORM", "none-such")
    with pytest.raises(InputError, match=r"cannot be opened|cannot load"):
        open_window(scenario)
    with pytest.raises(InputError, match="unknown name"):
        open_window(scenario.changed({"species.0.potential": "z"}))
