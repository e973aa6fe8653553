"""Registering users' models, and finding them in files and installed packages."""

import hashlib
import inspect
import logging
import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from backtest.errors import ConfigError
from backtest.models.builtin import COMPOSED, FORECASTERS, RESERVED_OPTIONS
from backtest.models.plugins.files import run_file

Function = TypeVar("Function", bound=Callable[..., Any])

ENTRY_POINT_GROUP = "backtest.models"


@dataclass(frozen=True)
class Plugin:
    name: str
    function: Callable[..., Any]
    sources: tuple[bytes, ...] = ()  # of the files that were loaded with it

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "a plug-in").splitlines()[0].rstrip(".")

    @property
    def options(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.function).parameters.values())[2:]

    def digest(self) -> str:
        """Changes when the code does, so that saved work is not reused."""
        try:
            packed = cloudpickle.dumps(self.function)
        except Exception as error:
            raise ConfigError(
                f"plug-in {self.name!r} cannot be sent to workers ({error}). "
                "Open files, locks and connections inside the function, not beside it."
            ) from error
        # A function from a notebook has no file, but its pickle holds its code and its globals.
        return hashlib.sha256(
            b"\0".join(self.sources or [packed, *_package_sources(self.function)])
        ).hexdigest()


_registered: dict[str, Plugin] = {}


def register(name: str) -> Callable[[Function], Function]:
    """Add a model: a function of a window's `losses`, oldest first, and an array of `levels`.

    It returns `(var, es)`, one value for each level, and optionally a third item: a function
    that gives the probability of a loss at least as large as its argument. Further parameters
    become the model's options.

    >>> import numpy as np
    >>> @register("worst-day")
    ... def worst_day(losses, levels, margin=1.0):
    ...     worst = np.full(len(levels), margin * losses.max())
    ...     return worst, worst
    """
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+-]*", name):
        raise ConfigError(
            f"a plug-in's name is made of letters, digits and hyphens, got {name!r}. "
            'Write @backtest.register("my-model").'
        )
    if name in COMPOSED or name in FORECASTERS:
        raise ConfigError(f"{name!r} is a built-in model. Give the plug-in another name.")

    def decorate(function: Function) -> Function:
        plugin = Plugin(name, function)
        parameters = list(inspect.signature(function).parameters.values())
        starred = any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters)
        if len(parameters) < 2 or starred:
            raise ConfigError(f"plug-in {name!r} must take (losses, levels), then named options.")
        for option in plugin.options:
            if option.name in RESERVED_OPTIONS:
                raise ConfigError(
                    f"plug-in {name!r} cannot call an option {option.name!r}. Rename it."
                )
        _registered[name] = plugin
        return function

    return decorate


def registered() -> dict[str, Plugin]:
    _load_entry_points()
    return dict(_registered)


def load_plugins(paths: Iterable[Path | str]) -> None:
    """Run each file, or each .py file in a folder. Files are read anew every time."""
    _load_entry_points()
    homes: dict[str, Path] = {}
    for position, path in enumerate(map(Path, paths)):
        key = ("plugins", position)
        files = sorted(path.glob("[!_.]*.py")) if path.is_dir() else [path]
        if not files or not files[0].is_file():
            raise ConfigError(f"no plug-in at {path}. Name a .py file, or a folder of them.", key)
        for file in map(Path.resolve, files):
            for name in _register_from(file, key):
                if homes.setdefault(name, file) != file:
                    raise ConfigError(f"{homes[name]} and {file} both register {name!r}.", key)


def _register_from(file: Path, key: tuple[str, int]) -> list[str]:
    """Gives the names that the file itself registered."""
    before = dict(_registered)
    try:
        module, sources = run_file(file)
    except ConfigError as error:
        raise ConfigError(str(error), key) from error.__cause__
    added = [plugin for name, plugin in _registered.items() if before.get(name) is not plugin]
    for plugin in added:
        _registered[plugin.name] = Plugin(plugin.name, plugin.function, sources)
    return [plugin.name for plugin in added if plugin.function.__module__ == module]


def _package_sources(function: Callable[..., Any]) -> list[bytes]:
    """The code of the package or module that a function was imported from."""
    package = sys.modules.get((getattr(function, "__module__", None) or "").partition(".")[0])
    home = Path(getattr(package, "__file__", None) or "/")
    files = sorted(home.parent.rglob("*.py")) if home.name == "__init__.py" else [home]
    return [file.read_bytes() for file in files if file.is_file()]


@cache
def _load_entry_points() -> None:
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:  # one broken package must not stop runs that do not use it
            logging.getLogger("backtest").warning(
                "The installed plug-in %r did not load: %s: %s",
                entry.name,
                type(error).__name__,
                error,
            )
