"""A run as NetCDF, as an ImageJ stack and as an archive, read by other programs' libraries."""

import numpy as np
import pytest
import tifffile
import xarray

from jkolab.engine import load_run, load_scenario, simulate

SCENARIO = """
units = { length = "µm", time = "h", mass = "cells" }
grid = { cells = [6, 4], size = [12, 16] }
flow = { metric = "wasserstein", tau = 0.5, steps = 2 }
species = [{ name = "a", initial = "x + 2 * y", diffusion = 1 }, { name = "b/é", initial = 1 }]
substances = [{ name = "energy", initial = "y" }]
measures = [{ name = "top a", maximum = "a", unit = "{mass}" }, { name = "time", value = "2 * t" }]
"""


@pytest.fixture(autouse=True)
def frames(jkolab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(SCENARIO, "utf-8")
    assert jkolab("run s.toml -o run.h5") == 0
    return load_run("run.h5")


@pytest.mark.parametrize("command", ["run s.toml", "export run.h5"])
def test_netcdf(jkolab, frames, command):
    assert jkolab(f"{command} -o run.nc") == 0
    data = xarray.load_dataset("run.nc")
    assert data.density.dims == ("time", "species", "y", "x")
    np.testing.assert_array_equal(data.density, [frame.density for frame in frames])
    assert data.density.sel(time=0, species="a", x=3, y=10) == 23
    assert (data.time.values.tolist(), data.species.values.tolist()) == ([0, 0.5, 1], ["a", "b/é"])
    assert [data[name].units for name in ("density", "x", "time", "top_a")] == [
        "cells/µm²",
        "µm",
        "h",
        "cells",
    ]
    np.testing.assert_allclose((data.density * data.cell_volume).sum(["x", "y"]), data.mass)
    assert data.substance_energy[0, :, 0].values.tolist() == [2, 6, 10, 14]
    assert data.measure_time.values.tolist() == [0, 1, 2]


def test_netcdf_of_a_ball(jkolab):
    assert jkolab("run spheroid --steps 2 -o ball.nc") == 0
    data = xarray.load_dataset("ball.nc")
    assert data.density.dims == ("time", "species", "x")
    np.testing.assert_allclose((data.density * data.cell_volume).sum("x"), data.mass)


def test_an_imagej_stack(jkolab, frames):
    assert jkolab("export run.h5 -o run.tif") == jkolab("run crowd-1d --steps 1 -o line.TIFF") == 0
    with tifffile.TiffFile("run.tif") as tiff:
        stack, about = tiff.asarray(), tiff.imagej_metadata
        assert (tiff.series[0].axes, tiff.pages[0].get_resolution()) == ("TCYX", (1 / 2, 1 / 4))
    np.testing.assert_allclose(stack[:, :2, ::-1], [frame.density for frame in frames], rtol=1e-6)
    assert stack[0, 2, :, 0].tolist() == [14, 10, 6, 2]
    assert (about["unit"], about["finterval"], about["Labels"][4]) == ("um", 0.5, "b/é, t = 0.5 h")
    assert tifffile.imread("line.TIFF").shape == (2, 1, 600)


@pytest.mark.parametrize(("name", "keys"), [("run.nc", {"array": "density"}), ("run.tif", {})])
def test_an_export_can_be_imported(jkolab, frames, name, keys):
    assert jkolab(f"export run.h5 -o {name}") == 0
    start = {"file": name, "page": 2, "channel": 0} | keys
    again = next(simulate(load_scenario("s.toml", changes={"species.0.initial": start})))
    np.testing.assert_allclose(again.density[0], frames[2].density[0], rtol=1e-6)


def test_an_archive_has_the_centres(jkolab):
    assert jkolab("export run.h5 -o run.npz") == 0
    with np.load("run.npz") as data:
        assert (data["x"].tolist(), data["y"].tolist()) == ([1, 3, 5, 7, 9, 11], [2, 6, 10, 14])


def test_a_static_problem_is_refused_but_a_photo_stays_one(jkolab, capsys):
    assert jkolab("run transport-1d -o a.nc") == 2
    assert "Use .npz" in capsys.readouterr().err
    assert jkolab("run color-transfer -o a.tif") == 0
    assert tifffile.imread("a.tif").shape[2] == 3


def test_the_window_offers_both(open_window, qtbot, dialogs, tmp_path):
    window = open_window("s.toml")
    qtbot.waitUntil(lambda: window.session.finished)
    for dialogs.kind, ending in ((2, ".nc"), (3, ".tif")):
        dialogs.path = tmp_path / "out"
        window.exporting.data.trigger()
        qtbot.waitUntil(dialogs.path.with_suffix(ending).exists)
    assert xarray.load_dataset("out.nc").density.shape == (3, 2, 4, 6)
    assert tifffile.imread("out.tif").shape == (3, 3, 4, 6)
