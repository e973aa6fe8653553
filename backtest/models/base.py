"""What every model has: a status for each forecast, and options."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, ValidationError

from backtest.arrays import Bools
from backtest.errors import ConfigError, unknown_name

OK = "ok"
NO_VARIATION = "the returns in the window do not vary"
NOT_CONVERGED = "the optimiser did not converge"

Statuses = NDArray[np.object_]


def failed(reason: str) -> str:
    return f"failed: {reason}"


def all_ok(count: int) -> Statuses:
    return np.full(count, OK, dtype=object)


def fail(statuses: Statuses, where: Bools, reason: str) -> Statuses:
    """Mark failures. A fit that has already failed keeps its first reason."""
    marked = statuses.copy()
    marked[where & (statuses == OK)] = failed(reason)
    return marked


class Options(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True
    )


Schema = TypeVar("Schema", bound=Options)


def validated(schema: type[Schema], given: Mapping[str, Any]) -> Schema:
    """Check the options in `given` that belong to `schema`."""
    names = {field.alias or name for name, field in schema.model_fields.items()}
    try:
        return schema(**{name: value for name, value in given.items() if name in names})
    except ValidationError as error:
        fault = error.errors()[0]
        if isinstance(cause := fault.get("ctx", {}).get("error"), ConfigError):
            raise cause from None
        name, value = str(fault["loc"][0]), fault["input"]
        if fault["type"] == "missing":
            message = f"the option {name!r} has no default. Give it a value."
        elif fault["type"] == "literal_error":
            message = unknown_name(name, value, get_args(schema.model_fields[name].annotation))
        else:
            message = f"{fault['msg'].replace('Input', name, 1)}, got {value!r}."
        raise ConfigError(message, (name,)) from None
