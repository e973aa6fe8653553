"""From pydantic's findings to one `ConfigError` with the key and the nearest valid name."""

import reprlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ValidationError

from backtest.errors import ConfigError, unknown_name

Key = tuple[str | int, ...]
Schema = TypeVar("Schema", bound=BaseModel)

# One value may stand for a list of one.
ONE_OR_MORE = BeforeValidator(lambda one: [one] if isinstance(one, str | int | float) else one)
# Keeps each entry of a list once, in the order given.
DISTINCT = AfterValidator(lambda entries: tuple(dict.fromkeys(entries)))

_EXPECTED = {
    "model_type": "expected `key: value` settings",
    "dict_type": "expected `key: value` settings",
    "tuple_type": "expected a list",
    "list_type": "expected a list",
    "too_short": "expected at least one entry",
    "string_type": "expected text",
    "path_type": "expected a path",
    "int_type": "expected a whole number",
    "int_parsing": "expected a whole number",
    "int_from_float": "expected a whole number",
    "float_type": "expected a number",
    "float_parsing": "expected a number",
    "bool_type": "expected true or false",
    "bool_parsing": "expected true or false",
}

# Keys that give away a config written for another command.
_COMMAND_OF_KEY = {
    **dict.fromkeys(["title", "window", "burn_in", "test_from", "portfolios", "plugins"], "run"),
    **dict.fromkeys(["threshold", "block", "per_year"], "tails"),
    **dict.fromkeys(["regime", "bank", "as_of"], "regulatory"),
}


def validate(schema: type[Schema], data: object) -> Schema:
    """`data` as a `schema`, or a `ConfigError` for its first fault."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing, and is the more useful to hear of.
        fault = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise _explain(schema, fault) from None


class _PlacedError(ConfigError):
    problem: str  # the message without its place


def placed(error: ConfigError, place: str) -> ConfigError:
    """The error with its message starting at `place`, instead of any place that it had."""
    problem = error.problem if isinstance(error, _PlacedError) else str(error)
    moved = _PlacedError(f"{place}: {problem}" if place else problem, error.key)
    moved.problem = problem
    return moved


@contextmanager
def naming_the_key() -> Iterator[None]:
    """Start the message of a `ConfigError` with its key."""
    try:
        yield
    except ConfigError as error:
        raise placed(error, spell(error.key)) from error.__cause__


def spell(key: Key) -> str:
    """
    >>> spell(("models", 2, "fraction"))
    'models[2].fraction'
    """
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)
    return "".join(parts).removeprefix(".")


def _explain(schema: type[BaseModel], fault: Mapping[str, Any]) -> ConfigError:
    # Pydantic adds "[key]" where the fault is in a mapping's key.
    key, given = tuple(part for part in fault["loc"] if part != "[key]"), fault["input"]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, ConfigError):
        return ConfigError(str(cause), (*key, *cause.key))
    if fault["type"] == "extra_forbidden":
        if len(key) == 1 and "data" in _fields(schema) and (command := _COMMAND_OF_KEY.get(key[0])):
            return ConfigError(f"unknown key {key[0]!r}. It belongs to `backtest {command}`.", key)
        if len(key) == 1 and key[0] in _fields(_fields(schema).get("data")):
            return ConfigError(f"unknown key {key[0]!r}. It belongs in an entry of `data`.", key)
        return ConfigError(unknown_name("key", key[-1], _keys_at(schema, key[:-1])), key)
    if fault["type"] == "missing":
        return ConfigError(f"the key {key[-1]!r} is required.", key[:-1])
    if fault["type"] == "literal_error":
        choices = [
            choice if choice[0].isalnum() else repr(choice)
            for part in _parts(_annotation_at(schema, key))
            if get_origin(part) is Literal
            for choice in get_args(part)
        ]
        return ConfigError(unknown_name("value", given, choices), key)
    rule = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    expected = _EXPECTED.get(fault["type"], rule)
    return ConfigError(
        f"{expected}, got {'nothing' if given is None else reprlib.repr(given)}.", key
    )


def _parts(annotation: Any) -> Iterator[Any]:
    """A type and all the types inside it."""
    yield annotation
    for inner in get_args(annotation):
        yield from _parts(inner)


def _fields(annotation: Any) -> dict[str, Any]:
    return {
        field.alias or name: field.annotation
        for part in _parts(annotation)
        if get_origin(part) is None and isinstance(part, type) and issubclass(part, BaseModel)
        for name, field in part.model_fields.items()
    }


def _annotation_at(schema: type[BaseModel], key: Key) -> Any:
    annotation: Any = schema
    for part in key:  # a list's index or a mapping's name stays within the same annotation
        annotation = _fields(annotation).get(str(part), annotation)
    return annotation


def _keys_at(schema: type[BaseModel], key: Key) -> list[str]:
    return list(_fields(_annotation_at(schema, key)))
