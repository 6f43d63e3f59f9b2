import numba
import numpy as np
import pytest

from jkolab.engine.machine import lanes
from jkolab.engine.machine.lanes import load, store

SMALL = np.geomspace(1e-18, 0.9, 400)


@pytest.mark.parametrize(
    ("name", "x", "rtol"),
    [
        ("exp", np.linspace(-690, 690, 800), 1e-13),
        ("expm1", np.append(SMALL, -SMALL), 5e-14),
        ("log", np.geomspace(1e-300, 1e300, 800), 1e-15),
        ("log1p", np.append(SMALL, -SMALL), 1e-15),
    ],
)
def test_function_agrees_with_numpy(name, x, rtol):
    function = getattr(lanes, name)

    @numba.njit(fastmath={"contract"})
    def apply(x, out):
        for i in range(0, len(x), 8):
            store(out, i, function(load(x, i)))

    out = np.empty_like(x)
    apply(x, out)
    np.testing.assert_allclose(out, getattr(np, name)(x), rtol=rtol)
