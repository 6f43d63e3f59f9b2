"""Formulas: parsed into a tree, checked against a list, and walked. No code is ever run."""

import ast
import functools
import importlib
import keyword
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, cast
from unicodedata import normalize

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote, suggest
from ..program import Jet
from ..space import Grid
from .intervals import Interval
from .noise import noise

MAX_LENGTH = 10_000  # characters
MAX_DEPTH = 150  # of the tree, which is walked by recursion

Values = Mapping[str, float | Floats]


def _fold(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: functools.reduce(function, values)


def distance_to_segment(x: Any, y: Any, x0: Any, y0: Any, x1: Any, y1: Any) -> Any:
    dx, dy = x1 - x0, y1 - y0
    along = np.clip(((x - x0) * dx + (y - y0) * dy) / np.maximum(dx**2 + dy**2, 1e-300), 0, 1)
    return np.hypot(x - x0 - along * dx, y - y0 - along * dy)


def _special(name: str) -> Callable[..., Any]:
    return lambda x: getattr(importlib.import_module("scipy.special"), name)(x)  # slow to import


_SIMPLE = "abs sqrt cbrt exp log log10 log2 sin cos tan sinh cosh tanh sign floor ceil round"
_INVERSE = "sin cos tan sinh cosh tanh"
# name: (function, the numbers of arguments that it takes)
_Function = tuple[Callable[..., Any], Sequence[int]]
_MANY = range(2, MAX_LENGTH)
_FUNCTIONS: dict[str, _Function] = {
    **{name: (getattr(np, name), [1]) for name in _SIMPLE.split()},
    **{f"a{name}": (getattr(np, f"arc{name}"), [1]) for name in _INVERSE.split()},
    **{name: (_special(name), [1]) for name in ("erf", "erfc")},
    "ln": (np.log, [1]),
    "atan2": (np.arctan2, [2]),
    "mod": (np.mod, [2]),
    "pow": (np.power, [2]),
    "heaviside": (lambda x, at_zero=0.5: np.heaviside(x, at_zero), [1, 2]),
    "min": (_fold(np.minimum), _MANY),
    "max": (_fold(np.maximum), _MANY),
    "hypot": (_fold(np.hypot), _MANY),
    "clip": (np.clip, [3]),
    "where": (np.where, [3]),
}
_NUMPY_NAMES = {f"arc{name}": f"a{name}" for name in (*_INVERSE.split(), "tan2")}
_NUMPY_NAMES |= {"minimum": "min", "maximum": "max", "power": "pow", "absolute": "abs"}
# Functions that formulas lack. They get no "did you mean", since the nearest spelling would mean
# something else.
_LACKING = "cot sec csc coth sech csch acot sinc gamma exp2 expm1 log1p erfinv sum mean"
_RANDOM = {"rand", "random", "randn", "randint", "normal", "uniform", "rnorm", "runif"}
_USE_NOISE = "For a random field, write noise(length, seed), as in noise(0.1, 1)."
CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e}  # a user's own π or e wins
_MODULES = ("np", "numpy", "math")
_SPELLINGS = {r"\^": "**", "−": "-", "×": "*", "≤": "<=", "≥": ">=", "≠": "!=", "!(?!=)": "~"}
_SPELLINGS |= {"&&?": " and ", r"\|\|?": " or "}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
# A name: all up to a space, an operator or a power, unless it is a function's or a module's.
_LETTER = r"[^\s!-/:-@\[-^`{-~−×≤≥≠⁰¹²³⁴-⁹⁻]"
_WORD = re.compile(rf"(?<!{_LETTER})(?<!\w\.){_LETTER}++(?!\s*\(|\.[a-z])")
# The shapes get x and y as well as their arguments.
_SHAPES: dict[str, _Function] = {
    "disc": (lambda x, y, cx, cy, radius: np.hypot(x - cx, y - cy) < radius, [3]),
    "box": (lambda x, y, x0, x1, y0, y1: (x0 < x) & (x < x1) & (y0 < y) & (y < y1), [4]),
    "line": (lambda x, y, *ends: distance_to_segment(x, y, *ends[:4]) < ends[4] / 2, [5]),
}
_STEPPED = {*_SHAPES, "sign", "floor", "ceil", "round", "heaviside"}  # they are piecewise constant
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Invert: np.logical_not,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}


def spelt(name: str) -> str:
    """Return a name as a formula knows it. Python's parser reads µ as μ, for one, and ℓ as l."""
    return name if name.isascii() or not name.isidentifier() else normalize("NFKC", name)


def words_in(text: str) -> set[str]:
    """Return all that could be a value's name in a text, which need not be a formula."""
    return {spelt(word) for word in _WORD.findall(text)}


def renamed_in(formula: str, old: str, new: str) -> str:
    """Return a formula with another name for a value. All else stays as it is written."""
    return _WORD.sub(lambda word: new if spelt(word[0]) == spelt(old) else word[0], formula)


def is_free_name(name: str) -> bool:
    """Whether a parameter may have this name. It may be a function's, as calls look different."""
    taken = spelt(name) in ("x", "y", "pi") or keyword.iskeyword(name)
    return name.isidentifier() and not taken


def evaluate(formula: str, values: Values, grid: Grid | None = None) -> Floats:
    """Return the formula's value, which may hold NaN or infinity. Raises `InputError`.

    If the formula uses a `Jet` or an `Interval` among the values, the result has that type too.
    `noise` needs the `grid` on which x and y lie.
    """
    for name in (name for name in values if " " in name):
        is_words = re.fullmatch(r"[^\W\d]\w*( \w+)+", name) and not {*name.split()} & {
            *keyword.kwlist
        }
        spellings = {name, name.replace(" ", "_")} - values.keys() | {name}
        if is_words and any(spelling in formula for spelling in spellings):
            raise InputError(f"to use {quote(name)} in a formula, first give it a name of one word")
    text, tree = _parse(formula)
    with np.errstate(all="ignore"):
        return _Walker(text, CONSTANTS | {spelt(n): v for n, v in values.items()}, grid).value(
            tree, 0
        )


def number_of(value: float | str, parameters: Mapping[str, float]) -> float:
    """Return a number, or the value of a formula in the parameters. Raises `InputError`."""
    number = float(evaluate(value, parameters)) if isinstance(value, str) else value
    if not abs(number) < 1e100:
        raise InputError(f"{quote(value)} must be finite")
    return number


@functools.lru_cache(maxsize=1024)
def names_in(formula: str) -> frozenset[str]:
    """Return the names of the values that a formula uses. Raises `InputError`."""
    return _names(_parse(formula)[1])


def _names(tree: ast.AST) -> frozenset[str]:
    """Return the names of the values in a tree. Shapes and noise use the place unnamed."""
    nodes = list(ast.walk(tree))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    others = {id(call.func) for call in calls}
    others |= {id(node.value) for node in nodes if isinstance(node, ast.Attribute)}
    named = {node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in others}
    named |= {"x" for call in calls if _called(call) == "noise"}  # and y, if there is one
    return frozenset(named | {*"xy" * any(_called(call) in _SHAPES for call in calls)})


def has_shapes(formula: str) -> bool:
    """Whether a formula calls `disc`, `box` or `line`. Raises `InputError`."""
    return any(_called(node) in _SHAPES for node in ast.walk(_parse(formula)[1]))


def _called(node: ast.AST) -> str:
    """Return the name of the function that a node calls, if it is a call."""
    function = getattr(node, "func", None)
    return str(getattr(function, "id", None) or getattr(function, "attr", ""))


@functools.lru_cache(maxsize=256)
def switches_in(formula: str) -> tuple[str, ...]:
    """Return the parts of a formula that change only where it jumps, such as its comparisons."""
    found = []
    for node in ast.walk(_parse(formula)[1]):
        if isinstance(node, ast.Compare):  # each link of a chain, since one may use a density
            sides = pairwise([node.left, *node.comparators])
            found += [
                ast.unparse(ast.Compare(a, [op], [b]))
                for op, (a, b) in zip(node.ops, sides, strict=True)
            ]
        elif _called(node) in _STEPPED:
            found.append(ast.unparse(node))
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mod):
            found.append(f"floor(({ast.unparse(node.left)}) / ({ast.unparse(node.right)}))")
        elif isinstance(node, ast.Call) and _called(node) == "mod" and len(node.args) == 2:
            found.append("floor(({}) / ({}))".format(*map(ast.unparse, node.args)))
    return tuple(dict.fromkeys(found))


@functools.lru_cache(maxsize=256)
def parts_in(formula: str, names: frozenset[str]) -> tuple[str, ...]:
    """Return the largest parts of a formula that have no jump, and use only these names."""
    found, waiting = [], list[ast.AST]([_parse(formula)[1]])
    while waiting:
        part = ast.unparse(node := waiting.pop())
        if isinstance(node, ast.expr) and _names(node) <= names and not switches_in(part):
            found.append(part)
        else:
            waiting += node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    return tuple(dict.fromkeys(found))


@functools.lru_cache(maxsize=256)
def _parse(formula: str) -> tuple[str, ast.expr]:
    """Return a formula in Python's spelling, and its tree. Raises `InputError`."""
    if len(formula) > MAX_LENGTH:
        raise InputError(f"the formula has over {MAX_LENGTH:,} characters")
    text = re.sub("[⁰¹²³⁴-⁹⁻]+", lambda power: f"**({power[0].translate(_RAISED)})", formula)
    for spelling, plain in _SPELLINGS.items():
        text = re.sub(spelling, plain, text)
    text = " ".join(text.split())
    if "#" in text:  # Python's parser would drop the rest as a comment
        raise InputError('"#" is not part of the formula language')
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval")
    except (RecursionError, MemoryError):
        raise InputError(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        reason = str(getattr(error, "msg", error)).split(". ")[0]
        if "nested" in reason:
            raise InputError(_TOO_DEEP) from None
        if re.search(r"\b[\d.]+\s*(?!e[-+]?\d|and|or)[a-zπ(]", text):
            reason = "write a product with *, as in 2*x"
        elif re.search(r"(^|[-+*/(])\s*\|", formula):
            reason = "write abs(x) for an absolute value"
        raise InputError(f"cannot read the formula {quote(formula)}: {reason}") from None
    return text, tree.body


_TOO_DEEP = f"the formula is nested more than {MAX_DEPTH} deep"


class _Walker:
    """Evaluates a formula's tree with NumPy, and refuses all syntax that it does not list."""

    def __init__(self, text: str, values: Values, grid: Grid | None) -> None:
        self._text, self._values, self._grid = text, values, grid

    def value(self, node: ast.expr, depth: int) -> Floats:
        if depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        result = self._walk(node, functools.partial(self.value, depth=depth + 1))
        return (
            cast(Floats, result)
            if isinstance(result, Jet | Interval)
            else np.asarray(result, float)
        )

    def _walk(self, node: ast.expr, value: Callable[[ast.expr], Floats]) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return number if abs(number) < 1e308 else np.inf
            case ast.Name(id=name):
                if name not in self._values:
                    hint = suggest(
                        name, [n for n in self._values if n.isidentifier() and n not in ("e", "π")]
                    )
                    hint = f"It is a function, as in {name}(x)." if name in _FUNCTIONS else hint
                    hint = _USE_NOISE if name in ("noise", "rand", "random") else hint
                    raise InputError(f"unknown name {quote(name)} in the formula. {hint}")
                return self._values[name]
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(node.operand))
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(node.left), value(node.right))
            case ast.BoolOp(op=op):
                return functools.reduce(_OPERATORS[type(op)], map(value, node.values))
            case ast.Compare(left=ast.UnaryOp(op=ast.Invert())):
                raise InputError(
                    "! and ~ act on what is next to them; write !(x > 1), or not x > 1"
                )
            case ast.Tuple():
                raise InputError(
                    "a comma only parts a function's arguments; write 0.5 with a point"
                )
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
                left, holds = value(node.left), np.array(True)
                for comparison, right in zip(ops, map(value, node.comparators), strict=True):
                    left, holds = (
                        right,
                        np.logical_and(holds, _OPERATORS[type(comparison)](left, right)),
                    )
                return holds
            case ast.Attribute(ast.Name(module), name) if module in _MODULES and name in CONSTANTS:
                return CONSTANTS[name]
            case ast.Call(ast.Attribute(ast.Name(module), name), keywords=[]) if module in _MODULES:
                return self._call(name, [value(argument) for argument in node.args])
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._call(name, [value(argument) for argument in node.args])
        part = ast.get_source_segment(self._text, node)
        hint = f". {_USE_NOISE}" * (_called(node) in _RANDOM)
        raise InputError(f"{quote(part)} is not part of the formula language{hint}")

    def _noise(self, arguments: list[Floats]) -> Any:
        if len(arguments) != 2:
            raise InputError(f"noise takes 2 arguments, not {len(arguments)}. {_USE_NOISE}")
        if self._grid is None or "x" not in self._values:
            raise InputError("noise varies with the place, which this formula cannot use")
        return noise(self._grid, self._values["x"], self._values.get("y"), *arguments)

    def _call(self, name: str, arguments: list[Floats]) -> Any:
        known, name = _FUNCTIONS | _SHAPES, _NUMPY_NAMES.get(name, name)
        if name == "noise":
            return self._noise(arguments)
        if name not in known:
            hint = f"Choose from: {', '.join(known)}, noise."
            hint = hint if name in _LACKING.split() else suggest(name, [*known, "noise"])
            hint = _USE_NOISE if name.lower() in _RANDOM else hint
            hint = f"Write a product with *, as in {name}*(x)." if name in self._values else hint
            raise InputError(f"unknown function {quote(name)}. {hint}")
        function, counts = known[name]
        if len(arguments) not in counts:
            count = "2 or more" if counts is _MANY else " or ".join(map(str, counts))
            raise InputError(f"{name} takes {count} arguments, not {len(arguments)}")
        if name not in _SHAPES:
            return function(*arguments)
        if "y" not in self._values:
            raise InputError(f"{name} needs x and y; on a 1-D grid write, say, 0.2 < x < 0.4")
        return function(self._values["x"], self._values["y"], *arguments)
