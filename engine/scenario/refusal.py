"""From pydantic's account of a faulty scenario to an `InputError`."""

from typing import Any, Self

from pydantic import ValidationError

from ..errors import InputError, quote

_CAUSES = {
    "missing": "is missing",
    "greater_than": "must be above {gt}, not {value}",
    "greater_than_equal": "must be at least {ge}, not {value}",
    "less_than_equal": "must be at most {le}, not {value}",
    "too_short": "needs {min_length} or more entries",
    "string_too_long": "takes at most {max_length} characters",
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


def as_input_error(error: ValidationError) -> InputError:
    """Return the error that names the first fault's key and cause."""
    fault = error.errors()[0]
    template = _CAUSES.get(fault["type"], "{message}")
    cause = template.format(
        **fault.get("ctx", {}), value=quote(fault["input"]), message=fault["msg"]
    )
    return InputError(cause, ".".join(map(str, fault["loc"])))


class InvalidScenario(InputError, ValidationError):
    """The `InputError` of a scenario's constructor, which programs may also catch as pydantic's."""

    def __new__(cls, error: ValidationError) -> Self:
        return ValidationError.__new__(cls, error.title, [])

    def __init__(self, error: ValidationError) -> None:
        InputError.__init__(self, *as_input_error(error).args)
        vars(self).update(errors=error.errors, error_count=error.error_count, json=error.json)

    def __repr__(self) -> str:
        return repr(InputError(*self.args))

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args
