"""Eight doubles at once, for compiled code.

numba does not vectorise short loops, nor `exp` and `log`. These primitives emit LLVM vectors,
which become AVX or NEON as the processor allows. Operands may be lanes or scalars.
Nothing here checks bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8  # the doubles in a vector, and so the cells in a tile
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


_lanes = _LanesType()


def _doubles(value: float) -> Any:
    return ir.Constant(_DOUBLES, [value] * LANES)


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * LANES)


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(ir.IntType(32), LANES), order)
    return builder.shuffle_vector(value, value, indices)


def _define(emit: Callable[..., Any], result: Any, *kinds: Any) -> tuple[Any, Any]:
    """Return an intrinsic's signature and code, with scalar operands copied to every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = []
        for value, kind in zip(values, signature.args, strict=True):
            if kind != _lanes:
                scalar = context.cast(builder, value, kind, types.float64)
                value = builder.insert_element(_doubles(0.0), scalar, ir.IntType(32)(0))
                value = _shuffle(builder, value, [0] * LANES)
            operands.append(value)
        return emit(builder, *operands)

    return result(*kinds), generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return a pointer to the eight elements of an array that start at an index."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    kind = ir.VectorType(context.get_data_type(signature.args[0].dtype), LANES)
    return builder.bitcast(builder.gep(data, [values[1]]), kind.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return eight values of a contiguous array, from the flat `index` on. A mask gives 0 or 1."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(context.get_data_type(array.dtype), LANES)
        lanes = builder.load(_address(context, builder, signature, values), align=1, typ=kind)
        return builder.uitofp(lanes, _DOUBLES) if array.dtype == types.boolean else lanes

    return _lanes(array, types.int64), generate


@intrinsic
def load_spaced(_: Any, array: Any, index: Any, step: Any, count: Any) -> Any:
    """Return values that lie `step` apart, from `index` on. Lanes past the first `count` are 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        (index, step, count), lanes = values[1:], _doubles(0.0)
        for lane in range(LANES):
            is_read = builder.icmp_signed(">", count, count.type(lane))
            at = builder.select(
                is_read, builder.add(index, builder.mul(step, step.type(lane))), index
            )
            value = builder.load(builder.gep(data, [at]), typ=_DOUBLES.element)
            value = builder.select(is_read, value, value.type(0.0))
            lanes = builder.insert_element(lanes, value, ir.IntType(32)(lane))
        return lanes

    return _lanes(array, types.int64, types.int64, types.int64), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write eight values to a contiguous array, from the flat `index` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, types.int64, _lanes), generate


def _emit_larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _emit_smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _emit_fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
    name = f"llvm.fmuladd.v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a, b, c])


def _emit_polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Emit Estrin's scheme, whose steps, unlike Horner's, do not all wait for each other."""
    terms = [_doubles(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [_emit_fused(builder, b, x, a) for a, b in pairs] + terms[len(terms) // 2 * 2 :]
        x = builder.fmul(x, x)
    return terms[0]


_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits


def _emit_exp_parts(builder: Any, x: Any) -> tuple[Any, Any]:
    """Return 2^n and exp(r) - 1, for x = n log 2 + r with |r| < 0.35. x is clipped to ±700."""
    x = _emit_smaller(builder, _emit_larger(builder, x, _doubles(-700.0)), _doubles(700.0))
    shifted = _emit_fused(builder, x, _doubles(1 / math.log(2)), _doubles(_ROUNDER))
    r = _emit_fused(builder, builder.fsub(shifted, _doubles(_ROUNDER)), _doubles(-math.log(2)), x)
    series = _emit_polynomial(builder, r, [1 / math.factorial(k) for k in range(1, 12)])
    exponent = builder.add(builder.bitcast(shifted, _INTEGERS), _integers(1023))
    return builder.bitcast(builder.shl(exponent, _integers(52)), _DOUBLES), builder.fmul(r, series)


def _emit_exp(builder: Any, x: Any) -> Any:
    power, rest = _emit_exp_parts(builder, x)
    return _emit_fused(builder, power, rest, power)


def _emit_expm1(builder: Any, x: Any) -> Any:
    power, rest = _emit_exp_parts(builder, x)
    return _emit_fused(builder, power, rest, builder.fsub(power, _doubles(1.0)))


def _emit_log(builder: Any, x: Any) -> Any:
    # x = 2^n m with m in [1/√2, √2), and log m = 2 artanh((m - 1)/(m + 1)).
    bits = builder.bitcast(x, _INTEGERS)
    n = builder.ashr(builder.sub(bits, _integers(0x3FE6A09E667F3BCD)), _integers(52))
    m = builder.bitcast(builder.sub(bits, builder.shl(n, _integers(52))), _DOUBLES)
    s = builder.fdiv(builder.fsub(m, _doubles(1.0)), builder.fadd(m, _doubles(1.0)))
    series = _emit_polynomial(builder, builder.fmul(s, s), [2 / (2 * k + 1) for k in range(10)])
    n = builder.sitofp(builder.trunc(n, ir.VectorType(ir.IntType(32), LANES)), _DOUBLES)
    return _emit_fused(builder, n, _doubles(math.log(2)), builder.fmul(s, series))


def _emit_log1p(builder: Any, x: Any) -> Any:
    one = _doubles(1.0)
    rounded = builder.fadd(one, x)
    lost = builder.fsub(x, builder.fsub(rounded, one))
    return builder.fadd(_emit_log(builder, rounded), builder.fdiv(lost, rounded))


def _emit_fold(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        for step in (4, 2, 1):
            a = combine(builder, a, _shuffle(builder, a, [k ^ step for k in range(LANES)]))
        return builder.extract_element(a, ir.IntType(32)(0))

    return emit


def _emit_any_at_least(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">=", a, b), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, ir.IntType(LANES)(0))


def _unary(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    return intrinsic(lambda _, a: _define(emit, result, a))


def _binary(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    return intrinsic(lambda _, a, b: _define(emit, result, a, b))


@intrinsic
def if_at_least(_: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """Return `yes` in the lanes where a >= b, and `no` in the others, also for NaN."""

    def emit(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">=", a, b), yes, no)

    return _define(emit, _lanes, a, b, yes, no)


def _teach(operators: tuple[Callable[..., Any], ...], instruction: str) -> None:
    """Make Python's `operators` work on lanes, by one LLVM instruction."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=("contract",))

    def typer(a: Any, b: Any) -> Any:
        return _lanes if _lanes in (a, b) else None

    for python_operator in operators:
        type_callable(python_operator)(lambda _: typer)
        for kinds in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
            lower_builtin(python_operator, *kinds)(_define(emit, _lanes, _lanes)[1])


_teach((operator.add, operator.iadd), "fadd")
_teach((operator.sub, operator.isub), "fsub")
_teach((operator.mul, operator.imul), "fmul")
_teach((operator.truediv,), "fdiv")

spread = _unary(lambda _, a: a)  # a scalar, in every lane
magnitude = _unary(lambda builder, a: _emit_larger(builder, a, builder.fneg(a)))
larger, smaller = _binary(_emit_larger), _binary(_emit_smaller)  # lane by lane
largest = _unary(_emit_fold(_emit_larger), types.float64)  # over the lanes
total_of = _unary(_emit_fold(lambda builder, a, b: builder.fadd(a, b)), types.float64)
any_at_least = _binary(_emit_any_at_least, types.boolean)  # whether a >= b in some lane
exp, expm1 = _unary(_emit_exp), _unary(_emit_expm1)
log, log1p = _unary(_emit_log), _unary(_emit_log1p)  # for positive, normal arguments
