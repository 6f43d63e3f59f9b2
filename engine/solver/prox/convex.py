"""The prox of any convex energy, given as programs. `base.py` states the equations.

Each tile of eight cells is solved by two nested root searches: for the total density, and at its
pressure for each species' log ρ. They keep a bracket, since a formula may have corners and poles.
Where a slope jumps, or a program ceases to be finite, the density is pinned as at a capacity.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...machine.jit import helper, jit
from ...machine.lanes import (
    LANES,
    any_at_least,
    exp,
    if_at_least,
    larger,
    load,
    log,
    magnitude,
    smaller,
    spread,
    store,
    total_of,
)
from ...machine.team import Part, cells_of, shared_out, team
from ...machine.tiling import blank
from ...program import (
    ADD,
    ATAN,
    CONSTANT,
    DIVIDE,
    EXP,
    FIELD,
    LOG,
    MULTIPLY,
    PICK,
    SIN,
    SUBTRACT,
    Program,
)
from .base import LEAST_G, ROOT_STEPS, Coefficients, EnergyDual, EnergyProx, g_of, phi_of

# How far log ρ may be from the usual: the energy is linear below, and infinite above.
_BELOW, _ABOVE = 100.0, 60.0
_SHUT = 1e-12  # a bracket this narrow holds a jump
_FULL = 0.9  # of the capacity: a cell that receives this much is likely to be under pressure
_FAINT = 1e-3  # of epsilon: a prox this faint moves a potential only as far as to make it feasible
# A tile's scratch, for each species.
# Its slots hold the log marginal, log ρ, how fast the pressure lowers log ρ, the stiffness, and the
# log ρ at which the program last ran, with its value there.
_LOG_MARGINAL, _X, _GIVE, _STIFFNESS, _AT, _VALUE, _SLOTS = range(0, 7 * LANES, LANES)


class Programs(NamedTuple):
    """The programs of all convex energies, end to end: each species', and then the shared one.

    `code` is [row, 4], and a row's result is one tile of `registers`. `fields` is [field, cell].
    `spans` is [program, 6]: the program's first row, the first and the end of the rows to run, and
    the rows of its value, slope and stiffness. A missing program has a span of zeros.
    """

    code: np.ndarray
    registers: Floats
    fields: Floats
    spans: np.ndarray
    log_usual: float
    diffusion: Floats  # for each species, D if its energy is D ρ log ρ alone, and else 0


def linked(
    programs: Sequence[Program | None], usual: float, pad: Callable[[Floats], Floats]
) -> Programs:
    """Return the programs joined for compiled code. `pad` lays a field out as the solver does."""
    code, values, fields = [np.zeros((0, 4), np.int64)], list[float](), list[Floats]()
    spans = np.zeros((len(programs), 6), np.int64)
    for span, program in zip(spans, programs, strict=True):
        if program is not None:
            rows, start = program.code.copy(), len(values)
            rows[:, 1:] = np.where(
                rows[:, :1] == FIELD, rows[:, 1:] + len(fields), LANES * (rows[:, 1:] + start)
            )
            span[:] = np.add(
                [0, (rows[:, 0] <= CONSTANT).sum(), len(rows), *program.results], start
            )
            code.append(rows)
            values += program.values.tolist()
            fields += map(pad, program.fields)
    padded = np.array(fields or np.zeros((0, 0)), float)
    registers, diffusion = np.repeat(values, LANES), np.array([*map(_diffusion_of, programs[:-1])])
    return Programs(np.concatenate(code), registers, padded, spans, math.log(usual), diffusion)


def _diffusion_of(program: Program | None) -> float:
    """Return D if the program's slope is D log ρ, and else 0."""
    if program is None or program.fields:
        return 0.0
    logs = np.array([-40.0, -1.0, 2.0, 40.0])
    ratios = program(np.exp(logs))[1] / logs
    return float(ratios[0]) if np.allclose(ratios, ratios[0], rtol=1e-9, atol=0) else 0.0


@helper
def _run(t: Programs, k: int, j: int, x: Any) -> tuple[Any, Any, Any]:
    """Return a program's results at log ρ = x, in the tile at j. The slope is NaN past a bound."""
    r, least = t.registers, t.log_usual - _BELOW
    store(r, t.spans[k, 0] * LANES, larger(x, least))
    for row in range(t.spans[k, 1], t.spans[k, 2]):
        code, to = t.code[row, 0], row * LANES
        if code == FIELD:
            store(r, to, load(t.fields, t.code[row, 1] * t.fields.shape[1] + j))
            continue
        a, b = load(r, t.code[row, 1]), load(r, t.code[row, 2])
        if code == MULTIPLY:
            store(r, to, a * b)
        elif code == ADD:
            store(r, to, a + b)
        elif code == SUBTRACT:
            store(r, to, a - b)
        elif code == DIVIDE:
            store(r, to, a / b)
        elif code == EXP:
            store(r, to, if_at_least(700, a, exp(a), np.inf))
        elif code == LOG:
            store(r, to, if_at_least(a, 0, log(larger(a, 1e-300)) + 0.0 * a, np.nan))
        elif code == PICK:
            store(r, to, if_at_least(a, 0, b, load(r, t.code[row, 3])))
        else:
            for lane in range(LANES):
                u = r[t.code[row, 1] + lane]
                r[to + lane] = (
                    math.sin(u) if code == SIN else math.atan(u) if code == ATAN else math.erf(u)
                )
    value, slope = load(r, t.spans[k, 3] * LANES), load(r, t.spans[k, 4] * LANES)
    stiffness = load(r, t.spans[k, 5] * LANES)
    size = magnitude(value) + magnitude(slope) + magnitude(stiffness)
    slope = if_at_least(1e290, size, if_at_least(t.log_usual + _ABOVE, x, slope, np.nan), np.nan)
    return value, slope, if_at_least(x, least, larger(stiffness, 0), 0)


@helper
def _no_bracket() -> tuple[Any, Any, Any, Any]:
    """Return a search's state: its bounds, Newton's last proposal, and the last step."""
    return spread(-np.inf), spread(np.inf), spread(np.inf), spread(0.0)


@helper
def _search(x: Any, gap: Any, newton: Any, most: Any, state: Any) -> tuple[Any, Any]:
    """Return a step toward the root of a rising `gap`, which is NaN where x is too high.

    Where Newton is slow, it bisects, or doubles its steps until it can. At first it goes up by at
    most `most`. The step is 0 once the bracket is shut.
    """
    low, high, last_newton, last_step = state
    low, high = if_at_least(0, gap, x, low), if_at_least(0, gap, high, x)
    size, twice = magnitude(newton), 2.0 * magnitude(last_step)
    stride = if_at_least(size, 0, larger(size, twice), larger(twice, 0.1))
    stride = if_at_least(0.6 * last_newton, size, size, stride)
    free = if_at_least(0, gap, smaller(stride, larger(twice, most)), 0.0 - stride)
    bisect = 0.5 * (low + high) - x
    step = if_at_least(0.6 * last_newton, size, newton, bisect)
    step = if_at_least(x + step, low, if_at_least(high, x + step, step, bisect), bisect)
    step = if_at_least(high - low, np.inf, free, step)
    step = if_at_least(high - low, _SHUT * magnitude(x) + 1e-15, step, low - x)
    return step, (low, high, if_at_least(size, 0, size, np.inf), step)


@helper
def _settle_species(
    c: Coefficients, t: Programs, k: int, j: int, offset: Any, phi: Any, epsilon: float,
    inside: Any, tile: Floats,
) -> None:  # fmt: skip
    """Find log ρ, and the rate at which the pressure lowers it. `offset` is linear + pressure."""
    slot, rate = k * _SLOTS, epsilon / (1 + c.softness * epsilon)
    log_marginal, base = load(tile, slot + _LOG_MARGINAL), phi * (rate / epsilon)
    if t.spans[k, 2] == 0:
        g = larger(offset, LEAST_G) if c.softness else offset
        new_phi = phi_of(c, g) + (offset - g) / (1.0 + c.softness * g)  # it falls on past g = -1
        store(tile, slot + _X, log_marginal + (base - new_phi) * (1 / rate))
        store(tile, slot + _GIVE, (1 / rate) / (1.0 + c.softness * g))
        return
    x, state = load(tile, slot + _X), _no_bracket()
    for _ in range(ROOT_STEPS):
        value, slope, stiffness = _run(t, k, j, x)
        g = g_of(c, base + rate * (log_marginal - x))
        rise = stiffness + rate * (1.0 + c.softness * g)
        gap = offset + slope - g
        newton = (0.0 - gap) / rise
        noise = 1e-15 * (magnitude(x) * rise + magnitude(offset) + magnitude(g))
        error = (magnitude(gap) - noise) / smaller(1e-7 * rise, 1e-3 * rate)
        error = if_at_least(1, error, 0, inside)
        step = error
        if any_at_least(error, 0.5):
            newton_or_less = larger(newton, -1 / rate) + 0.0 * newton if c.softness else newton
            step, state = _search(x, gap, newton_or_less, larger(t.log_usual - x, 0) + 1.0, state)
            step = if_at_least(error, 0.5, step, 0)
        if not any_at_least(magnitude(step), 1e-300):
            break
        x += step
    is_free = inside - error
    store(tile, slot + _X, x + if_at_least(is_free, 0.5, newton, 0))
    store(tile, slot + _GIVE, if_at_least(is_free, 0.5, 1.0 / rise, 0))
    store(tile, slot + _STIFFNESS, if_at_least(error, 0.5, np.inf, stiffness))
    store(tile, slot + _AT, x)
    store(tile, slot + _VALUE, value)


@helper
def _crowd(tile: Floats) -> tuple[Any, Any]:
    """Return log Σρ, and the rate at which the pressure lowers it."""
    top, rate = load(tile, _X), load(tile, _GIVE)
    if len(tile) == _SLOTS:
        return top, rate
    for slot in range(_SLOTS, len(tile), _SLOTS):
        top = larger(load(tile, slot + _X), top)
    total, rate = spread(0.0), spread(0.0)
    for slot in range(0, len(tile), _SLOTS):
        share = exp(load(tile, slot + _X) - top)
        total, rate = total + share, rate + share * load(tile, slot + _GIVE)
    return top + log(total), rate / total


@helper
def _settle_tile(
    c: Coefficients, t: Programs, j: int, potential: Floats, epsilon: float, inside: Any,
    tile: Floats, start: Any,
) -> tuple[Any, Any, Any, Any]:  # fmt: skip
    """Return the pressure, its hard part, the shared stiffness and the shared conjugate.

    First s = log Σρ is sought, up to the capacity. Then, where it is pinned, the pressure is, from
    `start` on. A cell with a positive start counts as pinned, so its pressure may end under 0.
    """
    species, cells = potential.shape
    is_seeking, is_bounded = t.spans[species, 2] > 0, any_at_least(1e300, load(c.capacity, j))
    top = log(smaller(load(c.capacity, j), 1e300)) if is_bounded else spread(math.log(1e300))
    s = smaller(_crowd(tile)[0], top) if is_seeking else top
    soft = stiffness = value = pinned = gap = rate = spread(0.0)
    p, state, may_press = start, _no_bracket(), is_seeking or any_at_least(start, 1e-300)
    for turn in range(ROOT_STEPS):
        if is_seeking:
            value, soft, stiffness = _run(t, species, j, s)
            p = if_at_least(magnitude(soft), 0, soft, p)
        for k in range(species):
            offset, phi = load(c.linear, k * cells + j) + p, 0.0 - load(potential, k * cells + j)
            _settle_species(c, t, k, j, offset, phi, epsilon, inside, tile)
        if turn == 0 and not (may_press or (is_bounded and any_at_least(_crowd(tile)[0], top))):
            return p, p, p, p  # nothing presses, as in most tiles of most flows
        log_total, rate = _crowd(tile)
        gap = s - log_total + 0.0 * soft
        noise = 1e-15 * (rate * (magnitude(p) + stiffness * magnitude(s)) + magnitude(s))
        noise = smaller(noise, 1e-2)
        if is_seeking:
            rise = 1.0 + rate * stiffness
            pinned = if_at_least(smaller(1e-7 * rise, 1e-4), magnitude(gap) - noise, 0, inside)
            step, state = _search(
                s, gap, (0.0 - gap) / rise, larger(t.log_usual - s, 0) + 1.0, state
            )
            step = if_at_least(pinned, 0.5, smaller(step, top - s), 0)
            if any_at_least(magnitude(step), 1e-300):
                s += step
                continue
            is_seeking, state = False, _no_bracket()
        elif turn == 0:
            pinned = if_at_least(0, start, if_at_least(gap, 0, 0, inside), inside)
        error = if_at_least(magnitude(gap) - noise, 1e-6, pinned, 0)
        step, state = _search(p, gap, (0.0 - gap) / larger(rate, 1e-9), magnitude(p) + 1.0, state)
        step = if_at_least(error, 0.5, step, 0)
        if not any_at_least(magnitude(step), 1e-300):
            break
        p += step
    last = (0.0 - gap) / (rate + if_at_least(pinned, 0.5, 0, 1.0 / stiffness))
    last = if_at_least(1e-3, magnitude(last) * rate, last, 0)
    for slot in range(0, len(tile), _SLOTS):
        store(tile, slot + _X, load(tile, slot + _X) - load(tile, slot + _GIVE) * last)
    p = if_at_least(inside, 0.5, p + last, 0)
    hard = if_at_least(s, top, if_at_least(pinned, 0.5, larger(p - soft, 0), 0), 0)
    stiffness = if_at_least(s, top, stiffness, if_at_least(pinned, 0.5, np.inf, stiffness))
    return p, hard, stiffness, exp(s) * p - value


@helper
def _last_pressure(
    c: Coefficients, t: Programs, j: int, marginal: Floats, potential: Floats
) -> Any:
    """Return about the pressure behind this potential, if only a capacity presses, and else 0."""
    total, full = spread(0.0), _FULL * load(c.capacity, j)
    for at in range(j, marginal.size, marginal.shape[1]):
        total += load(marginal, at)
    if t.spans[len(marginal), 2] > 0 or not any_at_least(total, full):
        return spread(0.0)
    p = g_of(c, 0.0 - load(potential, j)) - load(c.linear, j)
    if t.spans[0, 2] > 0:
        p -= _run(t, 0, j, log(larger(load(marginal, j), 1e-300)))[1]
    return if_at_least(total, full, if_at_least(p, 0, p, 0), 0)


class _Results(NamedTuple):
    """The arrays of an `EnergyDual`, and the conjugate's value in each tile."""

    potential: Floats
    marginal: Floats
    pressure: Floats
    hard: Floats
    excess: Floats
    density: Floats
    stiffness: Floats
    values: Floats


@helper
def _prox_tile(
    c: Coefficients, t: Programs, j: int, inside: Any, marginal: Floats, potential: Floats,
    epsilon: float, tile: Floats, out: _Results,
) -> None:  # fmt: skip
    species, cells = marginal.shape
    rate, start = epsilon / (1 + c.softness * epsilon), _last_pressure(c, t, j, marginal, potential)
    for k in range(species):
        log_marginal = log(larger(load(marginal, k * cells + j), 1e-300))
        store(tile, k * _SLOTS + _LOG_MARGINAL, log_marginal)
        guess = log_marginal + c.softness * load(potential, k * cells + j)
        if t.diffusion[k] > 0 and not c.softness:  # the root itself, at the pressure `start`
            slope = load(potential, k * cells + j) + load(c.linear, k * cells + j) + start
            guess = (epsilon * log_marginal - slope) * (1 / (epsilon + t.diffusion[k]))
        store(tile, k * _SLOTS + _X, guess)
    p = hard = shared = conjugate = spread(0.0)
    for _ in range(2):  # again from 0, if a cell has proved to be under no pressure
        p, hard, shared, conjugate = _settle_tile(c, t, j, potential, epsilon, inside, tile, start)
        if not any_at_least(if_at_least(0, start, 0, if_at_least(p, 1e-300, 0, 1)), 1):
            break
        start = spread(0.0)
    store(out.pressure, j, p)
    store(out.hard, j, hard)
    store(out.stiffness, species * cells + j, if_at_least(inside, 0.5, shared, 0))
    total = spread(0.0)
    for k in range(species):
        rho = if_at_least(inside, 0.5, exp(load(tile, k * _SLOTS + _X)), 0)
        store(out.density, k * cells + j, rho)
        total += rho
    scale = load(c.capacity, j) / total
    scale = if_at_least(0, hard, smaller(scale, 1), scale)
    for k in range(species):
        at, slot = k * cells + j, k * _SLOTS
        offset, own, rho = load(c.linear, at) + p, spread(0.0), load(out.density, at) * scale
        if t.spans[k, 2] > 0:
            shrink = load(tile, slot + _LOG_MARGINAL) - load(tile, slot + _X)
            phi = rate * shrink - load(potential, at) * (rate / epsilon)
            own = if_at_least(inside, 0.5, g_of(c, phi) - offset, 0)
            conjugate += exp(load(tile, slot + _AT)) * own - load(tile, slot + _VALUE)
        g = larger(offset + own, LEAST_G) if c.softness else offset + own
        store(out.excess, at, own)
        store(out.stiffness, at, if_at_least(inside, 0.5, load(tile, slot + _STIFFNESS), 0))
        store(out.potential, at, 0.0 - phi_of(c, g))
        store(out.density, at, rho)
        store(out.marginal, at, rho * (1.0 + c.softness * g))
    out.values[j // LANES] = total_of(if_at_least(inside, 0.5, conjugate, 0))


@jit
def _prox(
    part: Part, c: Coefficients, t: Programs, is_open: Floats, marginal: Floats, potential: Floats,
    epsilon: float, out: _Results,
) -> None:  # fmt: skip
    if shared_out(part):
        return
    # Each thread needs registers of its own.
    t = Programs(t.code, t.registers.copy(), t.fields, t.spans, t.log_usual, t.diffusion)
    tile = np.zeros(len(marginal) * _SLOTS)
    for j in cells_of(part, marginal.shape[1]):
        _prox_tile(c, t, j, load(is_open, j), marginal, potential, epsilon, tile, out)


class ConvexProx(EnergyProx):
    """The prox of a linear energy plus the convex energies in `programs`, under the capacity.

    It serves one step. `near` is that step's starting density, [species, cell], which stands in for
    the marginal in `at`.
    """

    is_linear = False

    def __init__(
        self, coefficients: Coefficients, programs: Programs, near: Floats, epsilon: float
    ) -> None:
        super().__init__(coefficients)
        self._programs = programs
        self._near, self._epsilon = near + 1e-9 * near.max(), epsilon

    def prox(self, marginal: Floats, potential: Floats, epsilon: float) -> EnergyDual:
        new_potential, new_marginal, density, excess = blank(4, *marginal.shape)
        species, cells = marginal.shape
        (pressure, hard), stiffness = blank(2, cells), blank(species + 1, cells)
        arrays = pressure, hard, excess, density, stiffness
        out = _Results(new_potential, new_marginal, *arrays, np.empty(cells // LANES))
        part, c = team(marginal.size), self.coefficients
        _prox(part, c, self._programs, self._is_open, marginal, potential, epsilon, out)
        return EnergyDual(new_potential, new_marginal, -float(out.values.sum()), *arrays)

    def at(self, pressure: Floats, excess: Floats) -> EnergyDual:
        """Return a feasible dual near these unknowns, by a prox whose ε is too faint to do more."""
        g = self.coefficients.linear + pressure + excess
        phi = np.log1p(np.maximum(g, 1e-6 - 1)) if self.coefficients.softness else g
        return self.prox(self._near, -phi, _FAINT * self._epsilon)
