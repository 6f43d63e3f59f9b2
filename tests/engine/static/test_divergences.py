"""The paper's Tables 1 and 2, against direct minimisation."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import kl_div

from jkolab.engine import KL, TV, Equality, Range

EPSILON = 0.7
ALL = [Equality(), KL(0.4), TV(0.3), TV(5), Range(0.7, 1.2), Range(0, 2)]


def least(function, low, high):
    """Return the minimiser of a convex function, and its value."""
    inner = (
        minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-11}).x
        if high > low
        else low
    )
    return min(((x, function(x)) for x in (low, inner, high)), key=lambda pair: pair[1])


def prox(divergence, s, p):
    """Minimise ε KL(x | s) + D(x | p) over x, from the definitions."""
    low, high = (p, p) if divergence == Equality() else (0, 50 * (s > 0))
    if isinstance(divergence, Range):
        low, high = divergence.low * p, 50 if divergence.high == np.inf else divergence.high * p
    distance = {KL: kl_div, TV: lambda x, p: abs(x - p)}.get(type(divergence), lambda *_: 0)
    high = 0 if isinstance(divergence, KL) and p == 0 else high
    high = low if s == 0 else high
    return least(
        lambda x: EPSILON * kl_div(x, s) + getattr(divergence, "weight", 0) * distance(x, p),
        low,
        high,
    )


@pytest.mark.parametrize("divergence", [*ALL, Range(0.5, np.inf)])
def test_table_1(divergence):
    for s in (0, 0.01, 0.9, 1.1, 8):
        for p in (0, 0.2, 1, 3):
            best, value = prox(divergence, s, p)
            if np.isfinite(value):
                with np.errstate(all="ignore"):
                    ours = np.exp(divergence._prox(np.log([s]), np.log([p]), EPSILON)[0])
                assert ours[0] == pytest.approx(best, abs=1e-6), (s, p)


@pytest.mark.parametrize("divergence", ALL)
@pytest.mark.parametrize("weights", [[0.5, 0.3, 0.2], [0.1, 0.2, 0.7]])
def test_table_2(divergence, weights):
    """Where the minimiser is not unique, only its value can be compared."""
    columns = [
        [1, 2, 3],
        [0.05, 4, 0.3],
        [1, 1, 1],
        [1, 1.1, 0.95],
        [0, 2, 3],
        [2, 1, 0],
        [0, 0, 1],
        [0, 0, 0],
    ]
    with np.errstate(all="ignore"):
        centres = np.exp(divergence._centre(np.log(columns).T, np.array(weights)[:, None], EPSILON))
    for column, ours in zip(columns, centres, strict=True):

        def total(h, column=column):
            return sum(w * prox(divergence, s, h)[1] for w, s in zip(weights, column, strict=True))

        value = least(total, 0, 6 * np.isfinite(total(1.0)))[1]
        assert total(ours) == pytest.approx(value, abs=1e-6), column
