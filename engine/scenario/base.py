"""A scenario: everything that a scenario file says, checked key by key."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar, cast

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from .dotted import as_data, assign, hint_for
from .errors import InputError, quote, suggest
from .files.importing import reader_in
from .schema import (
    FORMAT,
    MAX_SPECIES,
    Domain,
    FlowTable,
    GridTable,
    Interaction,
    Parameter,
    Species,
    View,
)
from .static.schema import (
    MAX_INPUTS,
    BarycenterTable,
    ColorTable,
    EndTable,
    Input,
    SideTable,
    TransportTable,
)
from .tables import Reader, Table

_CAUSES = {
    "missing": "is missing",
    "greater_than": "must be above {gt}, not {value}",
    "greater_than_equal": "must be at least {ge}, not {value}",
    "less_than_equal": "must be at most {le}, not {value}",
    "too_short": "needs {min_length} or more entries",
    "too_long": "takes at most {max_length} entries",
    "model_type": "must be a table, not {value}",
    "dict_type": "must be a table, not {value}",
    "list_type": "must be a list; a table that can repeat is written as [[species]] is",
    "tuple_type": "must be a list, not {value}",
    "string_type": "must be text in quotes, not {value}",
    "bool_type": "must be true or false, not {value}",
    "literal_error": "must be {expected}, not {value}",
    "value_error": "{error}",
}


def _lower(word: Any) -> str:
    return str(word).strip().lower()


class BaseScenario(Table):
    """Its attributes mirror the file's keys. It never changes: `changed` returns a new one."""

    format: int = FORMAT
    kind: str = "flow"
    title: str = ""
    description: str = ""
    group: str = ""
    parameters: dict[str, Parameter] = {}  # noqa: RUF012  (pydantic copies it)
    view: View = View()

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with dotted keys set, as in {"flow.tau": 0.01, "species.0.growth": 2}.

        A species goes by its number, from 0, or by its name. None removes a key. A field's file
        is relative to the working folder.
        """
        return with_differences(self, changes, reader_in(Path()))

    def to_toml(self) -> str:
        """Return the text of a file that gives this scenario."""
        from .toml_text import to_text  # imports tomlkit

        data = {"format": FORMAT} | as_data(self, deep=True)
        return to_text(dict(sorted(data.items(), key=lambda item: item[0] == "view")))


class Scenario(BaseScenario):
    """A flow."""

    kind: Annotated[Literal["flow"], BeforeValidator(_lower)] = "flow"
    grid: GridTable
    flow: FlowTable
    species: Annotated[list[Species], Field(min_length=1, max_length=MAX_SPECIES)]
    interactions: list[Interaction] = []  # noqa: RUF012

    @model_validator(mode="after")
    def _keep_first_format(self) -> Self:
        """Format 1 has only the paper scheme. A scenario that chooses the other has left it."""
        if self.format == 1 and "scheme" not in self.flow.model_fields_set:
            values: dict[str, Any] = dict(self.flow) | {"scheme": "paper"}
            self.__dict__["flow"] = FlowTable.model_construct(self.flow.model_fields_set, **values)
        elif self.format == 1 and self.flow.scheme != "paper":
            self.__dict__["format"] = 2
        return self

    @property
    def names(self) -> list[str]:
        """The species' names, with one made up for each that has none."""
        return [s.name or f"species {k + 1}" for k, s in enumerate(self.species)]


class TransportScenario(BaseScenario):
    kind: Annotated[Literal["transport"], BeforeValidator(_lower)]
    grid: Domain
    problem: TransportTable = TransportTable()
    source: EndTable
    target: EndTable

    @property
    def names(self) -> list[str]:
        return ["source", "target"]


class BarycenterScenario(BaseScenario):
    kind: Annotated[Literal["barycenter"], BeforeValidator(_lower)]
    grid: Domain
    problem: BarycenterTable = BarycenterTable()
    source: SideTable = SideTable()
    target: SideTable = SideTable()
    inputs: Annotated[list[Input], Field(min_length=1, max_length=MAX_INPUTS)]

    @property
    def names(self) -> list[str]:
        return [entry.name or f"input {k + 1}" for k, entry in enumerate(self.inputs)]


class ColorScenario(BaseScenario):
    kind: Annotated[Literal["color"], BeforeValidator(_lower)]
    color: ColorTable
    target: SideTable = SideTable()

    @property
    def names(self) -> list[str]:
        return ["picture", "palette"]


StaticScenario = TransportScenario | BarycenterScenario | ColorScenario
AnyScenario = Scenario | StaticScenario
S = TypeVar("S", bound=BaseScenario)
_KINDS: dict[str, type[AnyScenario]] = {
    "flow": Scenario,
    "transport": TransportScenario,
    "barycenter": BarycenterScenario,
    "color": ColorScenario,
}


class Timing(NamedTuple):
    steps: int
    tau: float
    tolerance: float


def family_of(scenario: AnyScenario) -> str:
    return scenario.problem.family if isinstance(scenario, BarycenterScenario) else "single"


def timing(scenario: AnyScenario) -> Timing:
    """A static problem's members are its frames, from time 0 to 1."""
    if isinstance(scenario, Scenario):
        return Timing(scenario.flow.steps, scenario.flow.tau, scenario.flow.tolerance)
    if isinstance(scenario, ColorScenario):
        return Timing(0, 1.0, scenario.color.tolerance)
    steps = 0
    if isinstance(scenario, BarycenterScenario):
        steps = {"geodesic": scenario.problem.steps, "triangle": 14}.get(scenario.problem.family, 0)
    return Timing(steps, 1 / max(steps, 1), scenario.problem.tolerance)


def with_differences(scenario: S, changes: Mapping[str, Any], read: Reader | None = None) -> S:
    data = as_data(scenario)
    for key, value in changes.items():
        if re.fullmatch(r"\w*", key) and key not in type(scenario).model_fields:
            raise InputError(f"unknown key. {hint_for(scenario, key)}", key)
        assign(data, key, value)
    return cast(S, from_data(data, read))


def from_data(data: dict[str, Any], read: Reader | None = None) -> AnyScenario:
    """Check a parsed file, and `read` the files that it names. Raises `InputError`."""
    given = {key.lower(): value for key, value in data.items()}
    version = given.get("format", FORMAT)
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
    if not given.keys() & {"kind", "flow", "species"}:
        for table, kind in (("color", "color"), ("inputs", "barycenter"), ("source", "transport")):
            if table in given:
                raise InputError(f'is missing. Put kind = "{kind}" above the first table.', "kind")
    kind = _lower(given.get("kind", "flow"))
    if kind not in _KINDS:
        raise InputError(f"unknown kind {quote(kind)}. {suggest(kind, _KINDS)}", "kind")
    try:
        return _KINDS[kind].model_validate(data, context={"read": read})
    except ValidationError as error:
        fault = error.errors()[0]
        template = _CAUSES.get(fault["type"], "{message}")
        cause = template.format(
            **fault.get("ctx", {}), value=quote(fault["input"]), message=fault["msg"]
        )
        raise InputError(cause, ".".join(map(str, fault["loc"]))) from None
