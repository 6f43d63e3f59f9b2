"""A function of the density, with two derivatives, as a list of simple instructions.

NumPy's functions act on `RHO` as on an array, and record what they do. The solver interprets the
result, so a new formula compiles nothing.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .arrays import Floats
from .errors import InputError

LOG_DENSITY, CONSTANT, FIELD, ADD, SUBTRACT, MULTIPLY, DIVIDE, EXP, LOG, PICK, SIN, ATAN, ERF = (
    range(13)
)

_IN_NUMPY: dict[int, Callable[..., Any]] = {
    ADD: np.add,
    SUBTRACT: np.subtract,
    MULTIPLY: np.multiply,
    DIVIDE: np.divide,
    EXP: lambda a: np.where(a <= 700, np.exp(np.maximum(a, -700)), np.inf),
    LOG: lambda a: np.where((a >= 0) & (a < np.inf), np.log(np.maximum(a, 1e-300)), np.nan),
    PICK: lambda test, yes, no: np.where(test >= 0, yes, no),
    SIN: np.sin,
    ATAN: np.arctan,
    ERF: np.vectorize(math.erf, otypes=[float]),
}
_serials = count()


class _Node:
    """An instruction. Its operands are nodes, numbers or fields."""

    __array_ufunc__ = None  # so that an array leaves the operation to it

    def __init__(self, code: int, *operands: Any) -> None:
        self.code, self.operands, self.serial = code, operands, next(_serials)

    def __add__(self, other: Any) -> Any:
        return self if _is(other, 0) else _Node(ADD, self, other)

    def __sub__(self, other: Any) -> Any:
        return self if _is(other, 0) else _Node(SUBTRACT, self, other)

    def __rsub__(self, other: Any) -> Any:
        return _Node(SUBTRACT, other, self)

    def __mul__(self, other: Any) -> Any:
        return 0.0 if _is(other, 0) else self if _is(other, 1) else _Node(MULTIPLY, self, other)

    __radd__, __rmul__ = __add__, __mul__


def _is(value: Any, number: float) -> bool:
    return not isinstance(value, _Node) and np.ndim(value) == 0 and value == number


def _do(code: int, *operands: Any) -> Any:
    """Return a node for an operation, or its value if no operand depends on the density."""
    first = operands[0]
    if code == LOG and isinstance(first, _Node) and first.code == EXP:
        return first.operands[0]
    if code == PICK and _is(operands[1], 0) and _is(operands[2], 0):
        return 0.0
    is_known = not any(isinstance(operand, _Node) for operand in operands)
    return _IN_NUMPY[code](*operands) if is_known else _Node(code, *operands)


class Jet(NDArrayOperatorsMixin):
    """A function of the density, with its first two derivatives: value, slope and bend.

    It is zero where one of its `factors` is, and infinite where one of its `poles` is zero.
    """

    def __init__(self, value: Any, slope: Any = 0.0, bend: Any = 0.0) -> None:
        self.parts = value, slope, bend
        self.factors: list[Any] = [value]
        self.poles: list[Any] = []

    def __array_ufunc__(self, ufunc: Any, method: str, *arguments: Any) -> "Jet":
        return self.__array_function__(ufunc, (), arguments, {})

    def __array_function__(self, function: Any, _: Any, arguments: Any, __: Any) -> "Jet":
        if (rule := _RULES.get(function.__name__)) is None:
            raise InputError(f"{function.__name__} of rho has no place in a convex energy")
        jets = [a if isinstance(a, Jet) else Jet(np.asarray(a, float)) for a in arguments]
        result = rule(*jets)
        result.poles = list({id(p): p for c in (result, *jets) for p in c.poles}.values())
        return result

    def bounded(self) -> "Jet":
        """Return the function, made NaN from its first pole on."""
        value = self.parts[0]
        for pole in self.poles:
            value = _do(PICK, pole * np.sign(Program.of([pole])(np.array(1e-40))[0]), value, np.nan)
        return Jet(value, *self.parts[1:])


def _chain(u: Jet, value: Any, slope: Any, bend: Any) -> Jet:
    """Return f(u) by the chain rule, given f's value, slope and bend at u."""
    _, a, b = u.parts
    return Jet(value, slope * a, bend * a * a + slope * b)


def _sum(u: Jet, v: Jet, sign: int = 1) -> Jet:
    return Jet(*(a + b if sign > 0 else a - b for a, b in zip(u.parts, v.parts, strict=True)))


def _product(u: Jet, v: Jet) -> Jet:
    (a, da, dda), (b, db, ddb) = u.parts, v.parts
    result = Jet(a * b, da * b + a * db, dda * b + 2 * da * db + a * ddb)
    result.factors = [*u.factors, *v.factors][:16]
    return result


def _quotient(u: Jet, v: Jet) -> Jet:
    r = _do(DIVIDE, 1.0, v.parts[0])
    rise, bend = (part * r for part in v.parts[1:])  # as ratios, which cannot underflow
    result = _product(u, Jet(r, -1 * rise * r, (2 * rise * rise - bend) * r))
    result.poles = [factor for factor in v.factors if isinstance(factor, _Node)]
    return result


def _exp(u: Jet) -> Jet:
    return _chain(u, *[_do(EXP, u.parts[0])] * 3)


def _log(u: Jet) -> Jet:
    r = _do(DIVIDE, 1.0, u.parts[0])
    rise, bend = (part * r for part in u.parts[1:])
    return Jet(_do(LOG, u.parts[0]), rise, bend - rise * rise)


def _power(u: Jet, v: Jet) -> Jet:
    a, p = u.parts[0], v.parts[0]
    if isinstance(p, _Node):
        return _exp(_product(v, _log(u)))
    if np.ndim(p) == 0 and p == np.round(p) and -64 <= p < 2:
        return u if p == 1 else Jet(1.0) if p == 0 else _quotient(Jet(1.0), _power(u, Jet(-p)))
    if np.ndim(p) == 0 and p == np.round(p) and 2 <= p <= 64:  # the base may be negative
        lower: Any = 1.0
        for bit in f"{int(p) - 2:b}":
            lower = lower * lower * (a if bit == "1" else 1.0)
    else:
        lower = _do(EXP, (p - 2) * _do(LOG, a))
    result = _chain(u, (upper := lower * a) * a, p * upper, p * (p - 1) * lower)
    result.factors = u.factors
    return result


def _pick(test: Any, u: Jet, v: Jet) -> Jet:
    return Jet(*(_do(PICK, test, a, b) for a, b in zip(u.parts, v.parts, strict=True)))


def _at_least(u: Jet, v: Jet, yes: float = 1.0) -> Jet:
    return Jet(_do(PICK, u.parts[0] - v.parts[0], yes, 1 - yes))


def _where(test: Jet, u: Jet, v: Jet) -> Jet:
    return _pick(-1 * test.parts[0] * test.parts[0], v, u)


def _sin(u: Jet, phase: float = 0.0) -> Jet:
    sine, cosine = (_do(SIN, u.parts[0] + (phase + shift)) for shift in (0, math.pi / 2))
    return _chain(u, sine, cosine, -1 * sine)


def _atan(u: Jet) -> Jet:
    r = _do(DIVIDE, 1.0, 1 + (a := u.parts[0]) * a)
    return _chain(u, _do(ATAN, a), r, -2 * a * r * r)


def _erf(u: Jet) -> Jet:
    bell = 2 / math.pi**0.5 * _do(EXP, -1 * (a := u.parts[0]) * a)
    return _chain(u, _do(ERF, a), bell, -2 * a * bell)


def _cosh(u: Jet, sign: int = 1) -> Jet:
    return _product(Jet(0.5), _sum(_exp(u), _exp(np.negative(u)), sign))


def _tanh(u: Jet) -> Jet:
    t = 1 - _do(DIVIDE, 2.0, 1 + _do(EXP, 2 * u.parts[0]))
    return _chain(u, t, 1 - t * t, -2 * t * (1 - t * t))


_ZERO, _ONE = Jet(0.0), Jet(1.0)
_RULES: dict[str, Callable[..., Any]] = {
    "add": _sum,
    "subtract": lambda u, v: _sum(u, v, -1),
    "multiply": _product,
    "divide": _quotient,
    "power": _power,
    "positive": lambda u: u,
    "negative": lambda u: _product(Jet(-1.0), u),
    "sqrt": lambda u: np.power(u, 0.5),
    "cbrt": lambda u: np.power(u, 1 / 3),
    "hypot": lambda u, v: np.sqrt(np.add(np.power(u, 2), np.power(v, 2))),
    "exp": _exp,
    "log": _log,
    "log2": lambda u: np.divide(np.log(u), math.log(2)),
    "log10": lambda u: np.divide(np.log(u), math.log(10)),
    "sin": _sin,
    "cos": lambda u: _sin(u, math.pi / 2),
    "tan": lambda u: np.divide(np.sin(u), np.cos(u)),
    "arctan": _atan,
    "arcsin": lambda u: np.arctan(np.divide(u, np.sqrt(np.subtract(1, np.power(u, 2))))),
    "arccos": lambda u: np.subtract(math.pi / 2, np.arcsin(u)),
    "sinh": lambda u: _cosh(u, -1),
    "cosh": _cosh,
    "tanh": _tanh,
    "arcsinh": lambda u: np.log(np.add(u, np.hypot(u, 1))),
    "arctanh": lambda u: np.log(np.sqrt(np.divide(np.add(1, u), np.subtract(1, u)))),
    "erf": _erf,
    "erfc": lambda u: _sum(_ONE, _erf(u), -1),
    "absolute": lambda u: _pick(u.parts[0], u, np.negative(u)),
    "sign": lambda u: _pick(u.parts[0], _ONE, Jet(-1.0)),
    "heaviside": lambda u, _: _at_least(u, _ZERO),
    "maximum": lambda u, v: _pick(u.parts[0] - v.parts[0], u, v),
    "minimum": lambda u, v: _pick(u.parts[0] - v.parts[0], v, u),
    "clip": lambda u, low, high: np.minimum(np.maximum(u, low), high),
    "where": _where,
    "greater_equal": _at_least,
    "less_equal": lambda u, v: _at_least(v, u),
    "less": lambda u, v: _at_least(u, v, 0.0),
    "greater": lambda u, v: _at_least(v, u, 0.0),
    "logical_not": lambda u: _where(u, _ZERO, _ONE),
    "logical_and": lambda u, v: _where(u, _where(v, _ONE, _ZERO), _ZERO),
    "logical_or": lambda u, v: _where(u, _ONE, _where(v, _ONE, _ZERO)),
}
_X = _Node(LOG_DENSITY)
RHO: Any = Jet(_Node(EXP, _X), 1.0)


def entropy(weight: float) -> Jet:
    """Return weight · ρ (log ρ - 1), in fewer instructions than tracing that formula gives."""
    rho, slope = RHO.parts[0], weight * _X
    return Jet(rho * (slope - weight), slope, _do(DIVIDE, weight, rho))


def total(jets: Sequence[Any]) -> Any:
    """Return the sum of some jets."""
    return reduce(_sum, jets, _ZERO)


class Program(NamedTuple):
    """A list of instructions that computes some functions of the density.

    `code` is [row, 4]: an operation, and then the rows of its operands, or a field's number in
    `fields`. The log of the density comes first. The constants follow, and `values`, [row], holds
    them. `results` lists the rows of the outputs.
    """

    code: np.ndarray
    values: Floats
    fields: list[Floats]
    results: list[int]

    @classmethod
    def of(cls, outputs: Sequence[Any]) -> "Program":
        """Return the program of these outputs, without unused or repeated instructions."""
        needed, waiting = dict[int, Any](), [_X, *outputs]
        while waiting:
            if id(item := waiting.pop()) not in needed:
                needed[id(item)] = item
                waiting += getattr(item, "operands", ())

        def order(item: Any) -> float:
            return item.serial if isinstance(item, _Node) else _X.serial + 0.1 + np.ndim(item) / 9

        rows, row_of, fields = dict[tuple[Any, ...], int](), dict[int, int](), list[Floats]()
        for item in sorted(needed.values(), key=order):
            if isinstance(item, _Node):
                row: tuple[Any, ...] = item.code, *(row_of[id(o)] for o in item.operands)
            elif np.ndim(item):
                row = FIELD, len(fields)
                fields.append(item)
            else:
                row = CONSTANT, float(item)
            row_of[id(item)] = rows.setdefault(row, len(rows))
        code = [(*(row[:1] if row[0] == CONSTANT else row), 0, 0, 0)[:4] for row in rows]
        values = [row[1] if row[0] == CONSTANT else 0.0 for row in rows]
        results = [row_of[id(output)] for output in outputs]
        return cls(np.array(code, np.int64), np.array(values), fields, results)

    @classmethod
    def energy(cls, jet: Jet) -> "Program":
        """Return the program of an energy's value, slope and stiffness.

        The stiffness is the slope's derivative with respect to log ρ.
        """
        value, slope, bend = jet.parts
        return cls.of([value, slope, RHO.parts[0] * bend])

    def __call__(self, rho: Floats, cells: Any = ...) -> list[Floats]:
        """Return the results at the density `rho`, with the fields taken in `cells`."""
        rows: list[Any] = []
        with np.errstate(all="ignore"):
            for (code, a, b, c), value in zip(self.code.tolist(), self.values, strict=True):
                if code > FIELD:
                    operands = 3 if code == PICK else 2 if code <= DIVIDE else 1
                    rows.append(_IN_NUMPY[code](*(rows[k] for k in (a, b, c)[:operands])))
                else:
                    given = self.fields[a][cells] if code == FIELD else value
                    rows.append(np.log(rho) if code == LOG_DENSITY else given)
        return list(np.broadcast_arrays(rho, *(rows[k] for k in self.results))[1:])
