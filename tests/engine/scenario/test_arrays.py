"""What scripts hand over in place of lists and numbers."""

import numpy as np
import pytest

from jkolab.engine import (
    GridCost,
    InputError,
    barycenter,
    load_scenario,
    simulate,
    transfer_colors,
    transport,
)

MASKED = np.ma.array([1.0, 1e20, 3.0, np.nan], mask=[0, 1, 0, 1])
FILLED = MASKED.filled(0)


class Foreign:
    """As pandas', xarray's and torch's arrays are."""

    def __init__(self, values):
        self._values = values

    def __array__(self, dtype=None, copy=None):
        return np.array(self._values, dtype)


@pytest.mark.parametrize(
    "field",
    [MASKED, Foreign(FILLED), tuple(FILLED), list(FILLED.astype("f4")), FILLED.astype("u1")],
)
def test_anything_like_an_array_is_a_field(make, field, tmp_path):
    scenario = make(np.array([4]), {"initial": field}, tau=np.array(0.01), steps=np.int8(1))
    (tmp_path / "a.toml").write_text(scenario.to_toml())
    for each in (scenario, load_scenario(tmp_path / "a.toml")):
        np.testing.assert_array_equal(next(simulate(each)).density, [FILLED])


def test_numpy_numbers_serve_everywhere():
    changes = {
        "grid.cells": np.array([4.0, 2.0]),
        "grid.size": Foreign([2, 1]),
        "flow.epsilon": np.array(0.25, "f4"),
        "flow.compensate_blur": np.True_,
        "parameters": {"k": np.array(3)},
        "species.0.initial": [np.ones(4), Foreign([2, 2, 2, 2])],
        "species.0.potential": np.array(1.5),
        "species.0.velocity": np.zeros((2, 2, 4)),
    }
    scenario = load_scenario("heat", changes=changes)
    assert (scenario.grid.cells, scenario.flow.epsilon) == ([4, 2], 0.25)
    assert "k = 3.0" in scenario.to_toml()
    assert next(simulate(scenario)).mass == pytest.approx([3])


def test_masked_entries_are_no_mass():
    result = transport(MASKED, FILLED[::-1], GridCost(), 0.1)
    np.testing.assert_allclose(result.source_marginal, FILLED, atol=1e-5)
    masked, plain = (barycenter([p, p[::-1]], None, GridCost(), 0.1) for p in (MASKED, FILLED))
    np.testing.assert_array_equal(masked.density, plain.density)


def test_masked_entries_elsewhere_are_refused_by_name(make):
    picture = np.ma.masked_equal(np.arange(12, dtype=np.uint8).reshape(2, 2, 3), 3)
    for name, call in {
        "cost": lambda: transport(FILLED, FILLED, np.ma.masked_equal(np.eye(4), 1), 0.1),
        "palette": lambda: transfer_colors(picture.data, picture),
        "species.0.potential": lambda: make([4], {"initial": 1, "potential": MASKED}),
    }.items():
        with pytest.raises(InputError, match=f"{name}: has masked entries"):
            call()
    with pytest.raises(InputError, match="must hold numbers"):
        make([2], {"initial": np.array([1j, 2])})
