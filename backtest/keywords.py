"""The keywords of the public functions, which stand for the command line's flags."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from backtest.errors import BacktestError, ConfigError, unknown_name

P = ParamSpec("P")
R = TypeVar("R")

FLAGS_IN_PYTHON = 'In Python a flag is a keyword: --date-order dmy is date_order="dmy".'


class _UnknownKeywordError(ConfigError, TypeError):
    pass


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """For a flag and a keyword alike, None means that it was left out."""
    return {name: value for name, value in options.items() if value is not None}


def in_python(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a public function: a misspelt keyword gets a suggestion, and a flag is explained."""
    parameters = inspect.signature(function).parameters
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        for name in () if takes_any else kwargs.keys() - parameters.keys():
            raise _UnknownKeywordError(unknown_name("keyword", name, parameters), (name,))
        try:
            return function(*args, **kwargs)
        except BacktestError as error:
            if " --" in str(error) and FLAGS_IN_PYTHON not in getattr(error, "__notes__", ()):
                error.add_note(FLAGS_IN_PYTHON)
            raise

    return call
