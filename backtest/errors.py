"""What the package raises on bad input. A message gives the cause, the value and the way out."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral

_MOST_NAMES_LISTED = 25


class BacktestError(ValueError):
    """Input that cannot be used. The command line prints the message and exits with 2."""


class DataError(BacktestError):
    """A file or series that cannot be read, or is too short for the job."""


class AmbiguousSourceError(DataError):
    """A file with several sheets or series, of which none was chosen."""


class ConfigError(BacktestError):
    """A wrong setting. `key` is its place in a config, such as `("models", 2, "fraction")`."""

    def __init__(self, message: str, key: tuple[str | int, ...] = ()) -> None:
        super().__init__(message)
        self.key = key


class ResultsError(BacktestError):
    """A results folder that cannot be opened or written."""


class ReportError(ResultsError):
    """A report that could not be drawn. Its tables are stored, and the exit code is 4."""


class WorkerError(BacktestError):
    """A worker process that died. The exit code is 3."""


class ClusterError(BacktestError):
    """A cluster that cannot be reached, or that went away."""


def require_whole(key: str, value: object, least: int, why: str = "") -> None:
    """`why` says where the least value comes from."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        message = f"{key} must be a whole number of at least {least}{why}, got {value!r}."
        raise ConfigError(message, (key,))


def nearest_name(name: object, valid: Iterable[str]) -> str | None:
    """The valid name that `name` may be a slip for."""
    names = {choice.casefold(): choice for choice in valid}
    nearest = get_close_matches(str(name).casefold(), names, n=1)
    return names[nearest[0]] if nearest else None


def unknown_name(what: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is not a known `what`, and offer the nearest valid name.

    >>> unknown_name("tail", "lowr", ["lower", "upper"])
    "unknown tail 'lowr'. Did you mean 'lower'?"
    """
    names = list(valid)
    if nearest := nearest_name(name, names):
        return f"unknown {what} {name!r}. Did you mean {nearest!r}?"
    if not names:
        return f"unknown {what} {name!r}. There is none to choose from."
    listed = ", ".join(names[:_MOST_NAMES_LISTED])
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else "."
    return f"unknown {what} {name!r}. Choose from: {listed}{more}"
