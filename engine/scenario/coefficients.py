"""Coefficients: keys that hold one number, which may be given as a formula in the parameters."""

from collections.abc import Iterator
from typing import Any

from ..errors import InputError, quote, suggest
from .base import S, with_differences
from .formula import CONSTANTS, names_in, number_of, spelt
from .tables import Table


def _formulas(table: Table, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield the dotted key and the formula of each coefficient that has one."""
    for name, value in table:
        if isinstance(value, str) and table.is_coefficient(name):
            yield prefix + name, value
        elif isinstance(value, Table):
            yield from _formulas(value, f"{prefix}{name}.")
        elif isinstance(value, list) and not prefix:
            for k, entry in enumerate(value):
                yield from _formulas(entry, f"{name}.{k}.")


def with_numbers(scenario: S) -> S:
    """Return the scenario with each coefficient's formula replaced by its value.

    Raises `InputError` under the coefficient's key if that value is one that it may not have.
    """
    formulas, numbers = dict(_formulas(scenario)), dict[str, Any]()
    parameters = {name: parameter.value for name, parameter in scenario.parameters.items()}
    for key, formula in formulas.items():
        try:
            if unknown := names_in(formula) - {*map(spelt, parameters), *CONSTANTS}:
                is_typo = parameters and min(unknown) not in ("x", "y", "t")
                hint = suggest(min(unknown), parameters) if is_typo else ""
                raise InputError(
                    f"must be a number, or a formula in the parameters, and {quote(min(unknown))} "
                    f"is no parameter. {hint}".strip()
                )
            numbers[key] = number_of(formula, parameters)
        except InputError as error:
            raise InputError(error.cause, key) from None
    try:
        return with_differences(scenario, numbers) if numbers else scenario
    except InputError as error:
        if error.key not in formulas:
            raise
        cause = f"{error.cause}, which is the value of {quote(formulas[error.key])}"
        raise InputError(cause, error.key) from None
