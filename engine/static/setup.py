"""A static problem as arrays, with the checks that it can be solved at all."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Mask
from ..errors import InputError
from .divergences import Divergence
from .spaces import Space

_ROUNDING = 2e-6  # masses this close, relatively, were equal before they became float32


@dataclass(frozen=True, eq=False)
class Setup:
    """The arrays and terms of one solve: a transport to `goal`, or else a barycenter.

    With a plan Pₖ for each input pₖ, and q the goal or the unknown barycenter, it minimises

        Σₖ wₖ [⟨C, Pₖ⟩ + source(Pₖ1 | pₖ) + target(Pₖᵀ1 | q) + ε Σ (Pₖ log Pₖ − Pₖ + 1)].

    `inputs` is [plan, ...]. The `weights` are positive and sum to 1. `mass` bounds the plan's
    total.
    """

    space: Space
    inputs: Floats
    weights: Floats
    goal: Floats | None
    source: Divergence
    target: Divergence
    epsilon: float
    tolerance: float
    mass: tuple[float, float] | None = None


def mass_span(divergence: Divergence, density: Floats, volume: float) -> tuple[float, float]:
    """Return the least and the most total mass that a divergence allows a marginal."""
    low, high = divergence._bounds(density)
    return float(low.sum()) * volume, float(high.sum()) * volume


def describe_span(span: tuple[float, float]) -> str:
    low, high = span
    if low == high or high == math.inf:
        return f"{low:.7g}" + " or more" * (high > low)
    return f"{low:.7g} to {high:.7g}" if low else f"at most {high:.7g}"


def common_mass(spans: dict[str, tuple[float, float]], key: str = "") -> float:
    """Return a total mass that all named spans allow, but for rounding. Raises `InputError`."""
    needy, tight = max(spans, key=lambda n: spans[n][0]), min(spans, key=lambda n: spans[n][1])
    if spans[needy][0] > spans[tight][1] * (1 + _ROUNDING):
        first, second = (f"{n} {describe_span(spans[n])}" for n in spans if n in (needy, tight))
        raise InputError(f"no plan exists: {first}, but {second}", key)
    low, high = spans[needy][0], spans[tight][1]
    own_low, own_high = next(iter(spans.values()))
    return min(max(min(low, high), own_low), own_high) if low > high else low


def fitted(density: Floats, span: tuple[float, float], mass: float) -> Floats:
    """Return a density, scaled by the rounding that keeps `mass` out of its span."""
    nearest = min(max(mass, span[0]), span[1])
    return density if nearest in (mass, 0) else density * (mass / nearest)


def feasible(setup: Setup) -> Setup:
    """Refuse masses that cannot be matched, and mend those that differ by rounding."""
    volume = setup.space.volume
    spans = [mass_span(setup.source, density, volume) for density in setup.inputs]
    if setup.goal is None:
        low, high = setup.target._ratios
        if high in (0, math.inf) and low:
            raise InputError("a barycenter's range needs an upper bound", "target")
        shares = [
            (a / high if high else math.inf * a if a else 0.0, b / low if low else math.inf)
            for a, b in spans
        ]
        named = {f"input {k + 1} needs a barycenter of mass": s for k, s in enumerate(shares)}
        mass = common_mass(named)
        inputs = [fitted(*pair, mass) for pair in zip(setup.inputs, shares, strict=True)]
        return replace(setup, inputs=np.array(inputs))
    goal = mass_span(setup.target, setup.goal, volume)
    named = {"the source's mass must be": spans[0], "the target's must be": goal}
    mass = common_mass(named | ({"the mass asked for is": setup.mass} if setup.mass else {}))
    limit = setup.mass and (min(setup.mass[0], mass), max(setup.mass[1], mass))
    return replace(setup, goal=fitted(setup.goal, goal, mass), mass=limit)


def lay_out(setup: Setup, space: Space) -> tuple[Floats, Floats | None, Mask, Mask]:
    """Return the weighted inputs, the goal, and the sources and targets that can have mass.

    Raises `InputError` if a point that must have mass has no partner.
    """
    inputs = space.take(setup.inputs) * setup.weights[:, None]
    goal = None if setup.goal is None else space.take(setup.goal[None])
    sources = (
        space.ends(False) & setup.source._allows(inputs) & (setup.mass is None or setup.mass[1] > 0)
    )
    targets = space.reached(sources, backward=False)
    if goal is not None:
        targets &= setup.target._allows(goal)
    elif setup.target._ratios[0] > 0:
        targets &= targets.all(axis=0)
    sources &= space.reached(targets, backward=True)
    for name, divergence, density, live in (
        ("source", setup.source, inputs, sources),
        ("target", setup.target, goal, targets),
    ):
        if density is not None and divergence._ratios[0] > 0 and density[~live].any():
            share = density[~live].sum() / density.sum()
            raise InputError(
                f"no plan exists: {100 * share:.3g}% of the {name}'s mass must move, but all its "
                "pairs are forbidden, or beyond the cut locus"
            )
    if setup.mass is not None and setup.mass[0] > 0 and not sources.any():
        raise InputError("no plan exists: some mass is asked for, but every pair is forbidden")
    return inputs, goal, sources, targets
