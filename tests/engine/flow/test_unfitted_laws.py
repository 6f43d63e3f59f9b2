"""docs/validation.md gives the laws, the settings, and the errors measured."""

import exact_unfitted as laws
import numpy as np
import pytest
from scipy.special import i1


@pytest.mark.parametrize(
    ("run", "settings", "bound"),
    [(run, keys, bound) for _, run, settings, bound in laws.CASES for keys in settings],
    ids=lambda value: getattr(value, "__name__", str(value)),
)
def test_flow_follows_its_law(run, settings, bound):
    assert run(**settings).error < bound


def test_the_eigenvalue_tends_to_kramers_s_formula():
    """That is √(V″ |V″|) exp(−H/D) / π for two wells, with a correction of first order in D/H."""
    for barrier in (0.06, 0.12):
        formula = np.sqrt(128 * 64) * barrier / np.pi * np.exp(-barrier / 0.01)
        corrected = formula * (1 - 3 * 0.01 / (8 * barrier))
        assert laws.escape_rate(barrier, 0.01) == pytest.approx(corrected, rel=0.015)


def test_a_closed_annulus_grows_as_a_disc():
    inner, outer = laws.annulus_radii(np.array([0.0, 0.16, 0.26]), 0.12, 0.28)[:, 1:]
    assert not inner.any()
    assert np.divide(*outer * i1(2 * outer)) == pytest.approx(np.exp(-0.4), rel=0.01)
