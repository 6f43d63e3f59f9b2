"""A start whose pressure is far too high in one cell, which then receives nothing."""

import numpy as np

from jkolab.engine.flow import Flow, Problem


def test_a_cell_whose_pressure_has_overshot_is_refilled_in_a_few_sweeps(make):
    species = {"initial": 1, "growth": 1, "diffusion": 0.001}
    problem = Problem(
        make([48, 48], species, metric="ghk", capacity=1, epsilon=4e-5, scheme="paper")
    )
    sound, spoilt = Flow(problem), Flow(problem)
    for flow in (sound, spoilt):
        flow.advance()
    for dual in spoilt._stepper._scheme.warm_starts[0].solved:
        dual.pressure[np.flatnonzero(dual.pressure)[1000]] += 5
    expected, frame = sound.advance(), spoilt.advance()
    assert expected.iterations < frame.iterations < 40
    np.testing.assert_allclose(frame.density, expected.density, atol=1e-4)
