"""What a scenario's tables are made of: checked numbers, fields, and how a panel shows a key."""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

from ..errors import quote, suggest
from ..importing import OPTIONS, Reader, pack, unpack

MAX_STROKES = 2000
MAX_PATH = 5000
_MODES = ("set", "add", "restore")


@dataclass(frozen=True)
class Setting:
    """How a key is shown. `slider` is the range offered; a file or a typed value may go past it."""

    label: str
    symbol: str = ""
    slider: tuple[float, float] | None = None
    log: bool = False
    initial: Any = None  # what a term starts as when a panel adds it, with {words} to fill in
    choices: Mapping[Any, str] = field(default_factory=dict, hash=False)  # labels, by value
    needs: str = ""  # the key that it comes and goes with
    unit: str = ""  # one of `units.KINDS`; the slider is in the problem's own scale for it
    live: str = ""  # in words: what its formula may use besides the place
    help: str = ""  # by default, the key's docstring


def is_number(value: object) -> bool:
    """Whether a value is a real number of Python or NumPy. A bool is not."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "__array__"):
        return np.asarray(value).dtype.kind in "iuf" and not np.ma.is_masked(value)
    return isinstance(value, int | float) and not isinstance(value, bool)


def as_float(value: Any) -> float:
    """Return a value as a float; NaN if it is no number, or too large for a float."""
    try:
        return float(value) if is_number(value) else math.nan
    except OverflowError:
        return math.nan


def _number(value: Any) -> float:
    if not is_number(value):
        raise ValueError(f"must be a number, not {quote(value)}")
    if not abs(as_float(value)) < 1e100:
        raise ValueError(f"must be finite, not {quote(value)}")
    return float(value)


def _whole(value: Any) -> int:
    if _number(value) != int(value):
        raise ValueError(f"must be a whole number, not {value}")
    return int(value)


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def one_of(what: str, names: Collection[str]) -> PlainValidator:
    """Accept one of `names`, in any letter case."""

    def check(value: Any) -> str:
        name = str(value).strip().lower()
        if name not in names:
            raise ValueError(f"unknown {what} {quote(value)}. {suggest(name, names)}")
        return name

    return PlainValidator(check)


def positive_or(*words: str) -> PlainValidator:
    """Accept a number above 0, or one of `words`."""

    def check(value: Any) -> float | str:
        if isinstance(value, str) and value.strip().lower() in words:
            return value.strip().lower()
        if not is_number(value) or not 0 < value < 1e100:
            choices = ", ".join(map(quote, words))
            raise ValueError(f"must be {choices} or a number above 0, not {quote(value)}")
        return float(value)

    return PlainValidator(check)


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_whole)]
Switch = Annotated[bool, Field(strict=True)]
# After a number's type and bounds, this makes it a *coefficient*: it may be a formula in the
# parameters. Terms never see the formula, since `with_numbers` puts its value in its place.
OR_FORMULA = WrapValidator(lambda value, check: value if isinstance(value, str) else check(value))


class Table(BaseModel):
    """A table of a scenario file: immutable, with keys in any letter case, and none unknown."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        checked = {}
        for key, value in data.items():
            name = str(key).lower()
            if name not in cls.model_fields:
                raise ValueError(f"unknown key {quote(key)}. {suggest(name, cls.model_fields)}")
            if name in checked:
                raise ValueError(f"the key {quote(name)} is given twice")
            is_array = hasattr(value, "__array__") and not cls.is_field(name)
            checked[name] = np.ma.asarray(value).tolist() if is_array else value
        return checked

    @classmethod
    def is_field(cls, key: str) -> bool:
        """Whether a key holds a field: a number, a formula, an array or a `FieldTable`."""
        return any(getattr(m, "func", None) is _field for m in cls.model_fields[key].metadata)

    @classmethod
    def is_coefficient(cls, key: str) -> bool:
        """Whether a key holds one number, or else a formula in the parameters."""
        return any(m is OR_FORMULA for m in cls.model_fields[key].metadata)

    @classmethod
    def setting(cls, key: str) -> Setting:
        """Return how a panel shows a key."""
        info = cls.model_fields[key]
        setting = next(m for m in info.metadata if isinstance(m, Setting))
        return replace(setting, help=setting.help or " ".join((info.description or "").split()))


class Stroke(Table):
    """A brush drawn along `path`, in the domain's units, so that it suits any resolution."""

    radius: Positive
    value: Number = 1.0
    mode: Annotated[str, one_of("mode", _MODES)] = "set"
    path: Annotated[
        tuple[Annotated[tuple[Number, ...], Field(min_length=1, max_length=2)], ...],
        Field(min_length=1, max_length=MAX_PATH),
    ]


def _number_or_formula(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if not is_number(value):
        raise ValueError(f"must be a number or a formula, not {quote(value)}")
    return _number(value)


Amount = Annotated[Any, PlainValidator(_number_or_formula)]  # a formula is in the parameters
SHAPES = {  # the numbers that each needs, and those that it may have
    "line": ("x0 y0 x1 y1", "width"),
    "rectangle": ("x0 y0 x1 y1", "width"),
    "disc": ("x y radius", "width"),
    "door": ("x y width", "depth angle"),
}


def _place(label: str) -> Setting:
    return Setting(label, slider=(0, 1), unit="length", help="A coordinate.")


class Shape(Table):
    """A line, rectangle, disc or door on a field. Unlike a stroke, a shape stays editable.

    A door is a gap across a wall that runs at `angle`.
    """

    shape: Annotated[str, one_of("shape", SHAPES)]
    x: Annotated[Amount, _place("Centre x")] = None
    y: Annotated[Amount, _place("Centre y")] = None
    x0: Annotated[Amount, _place("From x")] = None
    y0: Annotated[Amount, _place("From y")] = None
    x1: Annotated[Amount, _place("To x")] = None
    y1: Annotated[Amount, _place("To y")] = None
    radius: Annotated[Amount, Setting("Radius", slider=(0, 0.5), unit="length")] = None
    """The disc's radius."""
    width: Annotated[Amount, Setting("Thickness", slider=(0, 0.2), unit="length")] = None
    """Of a line. A rectangle or a disc is an outline this thick, or solid at 0."""
    depth: Annotated[Amount, Setting("Depth", slider=(0, 0.2), unit="length")] = None
    """How thick a wall it cuts through; at least three cells."""
    angle: Annotated[Amount, Setting("Angle", slider=(0, 180))] = None
    """The wall's direction, in degrees from the x axis."""
    outside: Annotated[Switch, Setting("Fill the outside")] = False
    """Fills all but the shape, as for a round dish."""
    value: Annotated[Number | None, Setting("Value")] = None
    """What the field is within it."""
    mode: Annotated[str, one_of("mode", _MODES)] = "set"

    @model_validator(mode="after")
    def _check_numbers(self) -> "Shape":
        needed, optional = (words.split() for words in SHAPES[self.shape])
        for key in (key for key in needed if key not in self.numbers):
            raise ValueError(f"a {self.shape} needs {', '.join(needed)}, but {key} is missing")
        for key in self.numbers.keys() - {*needed, *optional}:
            raise ValueError(
                f"a {self.shape} has no {key}; it takes {', '.join(needed + optional)}"
            )
        if self.outside and self.shape in ("line", "door"):
            raise ValueError(f"a {self.shape} has no outside")
        return self

    @property
    def numbers(self) -> dict[str, float | str]:
        """The coordinates and sizes that are given, each a number or a formula."""
        others = ("shape", "outside", "value", "mode")
        return {key: value for key, value in self if value is not None and key not in others}

    @property
    def level(self) -> float:
        """The field's value within the shape: by default 1, or 0 for a door."""
        return float(self.shape != "door") if self.value is None else self.value


def _stroke_or_shape(value: Any) -> Stroke | Shape:
    if isinstance(value, Stroke | Shape):
        return value
    is_shape = isinstance(value, dict) and "shape" in map(str.lower, map(str, value))
    return Shape.model_validate(value) if is_shape else Stroke.model_validate(value)


def _extent(value: Any) -> tuple[float, ...] | None:
    if value is None or (isinstance(value, str) and value.strip().lower() == "domain"):
        return None
    if not isinstance(value, list | tuple) or len(value) not in (2, 4):
        raise ValueError(f'must be "domain", or [x0, y0, x1, y1], not {quote(value)}')
    ends, half = tuple(map(_number, value)), len(value) // 2
    if any(low >= high for low, high in zip(ends[:half], ends[half:], strict=True)):
        raise ValueError("needs the lower left corner, and then the upper right one")
    return ends


class FieldTable(Table):
    """A field in layers: `base` or else packed `data`, changed key by key, under `strokes`."""

    base: Amount = None
    name: str = ""  # of the file that `data` came from
    positions: Switch = False  # whether `data` lists positions, each a unit of mass
    labels: Switch = False
    stretch: Switch = False
    invert: Switch = False
    threshold: Number | None = None
    specks: Annotated[Whole, Field(ge=0)] = 0  # the pixels of the largest patch that is dropped
    flip: Switch = False
    extent: Annotated[tuple[float, ...] | None, PlainValidator(_extent)] = None  # else the domain
    scale: Number = 1.0
    shape: Annotated[tuple[Annotated[Whole, Field(ge=1)], ...], Field(max_length=2)] = ()
    data: str = Field("", repr=False)
    strokes: Annotated[
        list[Annotated[Stroke | Shape, PlainValidator(_stroke_or_shape)]],
        Field(max_length=MAX_STROKES),
    ] = []

    @model_validator(mode="after")
    def _check_data(self) -> "FieldTable":
        if self.data and self.base is not None:
            raise ValueError("takes a base or a file, not both")
        if self.data or self.shape:
            unpack(self.data, self.shape)
        for key in (
            k for k in ("positions", "labels", "specks", "flip", "extent") if getattr(self, k)
        ):
            if not self.data:
                raise ValueError(
                    f"{key} is for a file's values, so it needs the key file beside it"
                )
            if self.positions and key not in ("positions", "flip"):
                raise ValueError(f"a list of positions takes no {key}")
        return self

    @classmethod
    def of(cls, value: Any) -> "FieldTable":
        """Return a field of any form, such as a formula or an array, as a `FieldTable`."""
        if isinstance(value, FieldTable):
            return value
        if isinstance(value, list | np.ndarray):
            return cls(shape=np.shape(value), data=pack(np.asarray(value, float)))
        return cls() if value is None else cls(base=value)


def _as_lists(value: Any, is_mass: bool) -> Any:
    """Return anything like an array as plain numbers in lists. A masked entry is no mass."""
    if isinstance(value, list | tuple):
        is_plain = type(value) is list and all(type(entry) in (float, int) for entry in value)
        return value if is_plain else [_as_lists(entry, is_mass) for entry in value]
    if not hasattr(value, "__array__"):
        return value
    if np.ma.is_masked(value) and not is_mass:
        raise ValueError("has masked entries, which only a density may have. Fill them first.")
    array = np.ma.asarray(value).filled(0)
    return array.astype(float).tolist() if array.dtype.kind in "biuf" else array.tolist()


def _field(value: Any, info: ValidationInfo) -> float | str | list[Any] | FieldTable:
    if isinstance(value, str | FieldTable):
        return value
    if isinstance(value, dict):
        return FieldTable.model_validate(_with_file_read(value, (info.context or {}).get("read")))
    if hasattr(value, "__array__") or isinstance(value, list | tuple):
        value = _as_lists(value, is_mass=info.field_name in ("initial", "density"))
    if not isinstance(value, list):
        if not is_number(value):
            raise ValueError(f"must be a number, a formula, an array or a file, not {quote(value)}")
        return _number(value)
    rows = value if value and all(isinstance(row, list) for row in value) else [value]
    if any(len(row) != len(rows[0]) for row in rows):
        raise ValueError("the array's rows differ in length")
    for row in rows:
        for entry in row:
            if type(entry) is not float and not (is_number(entry) and abs(entry) < 1e308):
                raise ValueError(f"the array must hold numbers, not {quote(entry)}")
    return value


def _with_file_read(given: dict[str, Any], read: Reader | None) -> dict[str, Any]:
    table = {str(key).lower(): value for key, value in given.items()}
    options = {key: table[key] for key in OPTIONS if key in table}
    table = {k: v for k, v in table.items() if k not in options or k in FieldTable.model_fields}
    for key in table.keys() - {"file", *FieldTable.model_fields}:
        hint = suggest(key, ["file", *OPTIONS, *FieldTable.model_fields])
        raise ValueError(f"unknown key {quote(key)}. {hint}")
    if "file" not in table:
        for key in options.keys() - table.keys():
            raise ValueError(f"{key} says how to read a file, so it needs the key file beside it")
        return table
    if not isinstance(file := table.pop("file"), str | os.PathLike):
        raise ValueError("the name of a file must be text in quotes")
    if read is None:
        raise ValueError("cannot refer to another file here")
    options = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items()}
    return table | read(os.fspath(file), options)


FieldValue = Annotated[Any, PlainValidator(_field)]
