"""A scenario: everything that a scenario file says, checked key by key."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar, cast

from pydantic import ValidationError

from ..arrays import Floats
from ..errors import InputError, quote, suggest
from ..importing import Reader, reader_in
from .dotted import as_data, assign, check_clear, differences, hint_for
from .lineage import Descendant, following
from .palette import filled
from .refusal import InvalidScenario, as_input_error
from .schema import FORMAT, ExtentTable, OnGrid, Parameter, View, make_grid
from .units import Units

Changes = dict[str, Any]  # values by their dotted keys
OBSERVING = ("measures", "observations", "units")  # the tables that change no run


class BaseScenario(Descendant):
    """The keys that scenarios of all kinds have. Its attributes mirror the file's keys.

    A scenario is immutable: `changed` returns a new scenario.
    """

    format: int = FORMAT
    kind: str = "flow"
    title: str = ""
    description: str = ""
    group: str = ""
    parameters: dict[str, Parameter] = {}  # noqa: RUF012  (pydantic copies it)
    units: Units = Units()
    view: View = View()

    def __init__(self, /, **keys: Any) -> None:
        """Check the keys, which are those of a file. Raises `InputError`."""
        try:
            given = {key.lower(): value for key, value in keys.items()}
            context = {"read": _for_domain(reader_in(Path()), given)}
            self.__pydantic_validator__.validate_python(keys, self_instance=self, context=context)
        except ValidationError as error:
            raise InvalidScenario(error) from None
        _check_format(self.format)

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]  # or files go through it

    def _axes(self) -> list[Floats]:
        """Return the cells' centres along x, and in 2-D along y. A color transfer has none."""
        return make_grid(self.grid).axes() if isinstance(self, OnGrid) else []

    @property
    def colors(self) -> list[str]:
        """A color, as "#rrggbb", for each of `names`."""
        tables = getattr(self, "species", None) or getattr(self, "inputs", None) or self.names
        return filled([getattr(table, "color", None) for table in tables])

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with dotted keys set, as in {"flow.tau": 0.01, "species.0.growth": 2}.

        A species goes by its number, from 0, or by its name. None removes a key. A field's file
        is relative to the working folder.
        """
        check_clear(self, changes)
        return edited(self, changes)

    def observed_as(self, other: "BaseScenario") -> Self:
        """Return this scenario with the other's tables of `OBSERVING`, which change no run."""
        keys = [key for key in OBSERVING if getattr(self, key, None) != getattr(other, key, None)]
        return self.model_copy(update={key: getattr(other, key) for key in keys}) if keys else self

    def runs_as(self, other: "BaseScenario") -> bool:
        """Whether two scenarios differ in nothing but `OBSERVING` and colors."""
        return all(
            key.startswith(OBSERVING) or key.endswith(".color") for key in differences(self, other)
        )

    def to_toml(self) -> str:
        """Return the text of a file that gives this scenario."""
        from .toml_text import to_text  # imports tomlkit

        data = {"format": FORMAT} | as_data(self, deep=True)
        return to_text(dict(sorted(data.items(), key=lambda item: item[0] == "view")))


S = TypeVar("S", bound=BaseScenario)


def edited(scenario: S, changes: Mapping[str, Any]) -> S:
    """Like `changed`, for keys that the program has made: in those, a number is never a name."""
    return with_differences(scenario, changes, reader_in(Path()))


def with_differences(scenario: S, changes: Mapping[str, Any], read: Reader | None = None) -> S:
    """Return a scenario with dotted keys set. `read` reads the files that they name."""
    data = as_data(scenario)
    for key, value in changes.items():
        if re.fullmatch(r"\w*", key) and key not in type(scenario).model_fields:
            raise InputError(f"unknown key. {hint_for(scenario, scenario.parameters, key)}", key)
        assign(data, key, value)
    return following(scenario, cast(S, from_data(data, read)))


def _for_domain(read: Reader, given: dict[str, Any]) -> Callable[..., dict[str, Any]]:
    """Return a reader that knows the grid and the unit in a scenario's unchecked data."""

    def keys_of(name: str) -> dict[str, Any]:
        return {str(key).lower(): value for key, value in dict(given.get(name, {})).items()}

    def read_for_domain(file: str, options: dict[str, Any] | None) -> dict[str, Any]:
        grid, unit = None, ""
        with suppress(InputError, TypeError, ValueError):  # the scenario's own check reports these
            keys, unit = keys_of("grid"), str(keys_of("units").get("length", ""))
            grid = make_grid(ExtentTable(cells=keys.get("cells"), size=keys.get("size")))
            grid = replace(grid, symmetry=str(keys.get("symmetry", "none")).strip().lower())
        if given.get("format") == 1 and options is not None and "pixel_size" not in options:
            options = {"extent": "domain"} | options
        return read(file, options, grid, unit)

    return read_for_domain


def _check_format(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise InputError(
            f"must be a whole number from 1 to {FORMAT}, not {quote(version)}", "format"
        )
    if version > FORMAT:
        raise InputError(
            f"this file has format {version}, from a newer JKO Lab; this one reads up to {FORMAT}. "
            "Upgrade JKO Lab to open it.",
            "format",
        )


def from_data(data: dict[str, Any], read: Reader | None = None) -> BaseScenario:
    """Check a parsed file, and `read` the files that it names. Raises `InputError`."""
    given = {key.lower(): value for key, value in data.items()}
    _check_format(given.get("format", FORMAT))
    if not given.keys() & {"kind", "flow", "species"}:
        for table, kind in (("color", "color"), ("inputs", "barycenter"), ("source", "transport")):
            if table in given:
                raise InputError(f'is missing. Put kind = "{kind}" above the first table.', "kind")
    kinds = {table.model_fields["kind"].default: table for table in BaseScenario.__subclasses__()}
    if (kind := str(given.get("kind", "flow")).strip().lower()) not in kinds:
        raise InputError(f"unknown kind {quote(kind)}. {suggest(kind, kinds)}", "kind")
    try:
        return kinds[kind].model_validate(data, context={"read": read and _for_domain(read, given)})
    except ValidationError as error:
        raise as_input_error(error) from None
