"""Registering users' models, and finding them in files and installed packages."""

import inspect
import logging
import pickle
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field, create_model

from backtest.errors import ConfigError
from backtest.models.base import Options
from backtest.models.blend import AVERAGE
from backtest.models.builtin import (
    COMPOSED,
    FORECASTERS,
    LAWS,
    RESERVED_OPTIONS,
    Estimation,
    FilterChoice,
    InputChoice,
)
from backtest.models.plugins.arch_model import ArchModel, is_arch_model
from backtest.models.plugins.files import run_file
from backtest.models.plugins.options import option_fields, own_arguments
from backtest.models.plugins.packed import Packed
from backtest.models.plugins.stateful import HORIZON, METHODS, arguments_of, named_parameters
from backtest.models.plugins.survey import digest_of
from backtest.models.presets import PRESETS
from backtest.models.volatility.recursion import OwnProcess, Recursion

Code = TypeVar("Code")

_ENTRY_POINT_GROUP = "backtest.models"


@dataclass(frozen=True, eq=False)
class Plugin:
    name: str
    code: Any  # a function, a class or an object with `fit` and `predict`, or a `Recursion`
    filter: type[FilterChoice] | None = None  # what a `Recursion` became

    def __post_init__(self) -> None:
        if self.filter:
            return
        if self.stateful:
            arguments_of(self.name, self.code)
        elif not callable(self.code) or not 2 <= len(named_parameters(self._parameters)) == len(
            self._parameters
        ):
            raise ConfigError(
                f"plug-in {self.name!r} must take (losses, levels), then named options."
            )
        for option in self.options:
            if option.name in RESERVED_OPTIONS:
                raise ConfigError(
                    f"plug-in {self.name!r} cannot call an option {option.name!r}. Rename it."
                )

    @property
    def stateful(self) -> bool:
        return inspect.isclass(self.code) or all(hasattr(self.code, name) for name in METHODS)

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.code) or "a plug-in").splitlines()[0].rstrip(".")

    @property
    def options(self) -> list[inspect.Parameter]:
        """A function's further parameters, or a class's own. An object has had its options."""
        if not self.stateful:
            return [each for each in self._parameters[2:] if each.name != HORIZON]
        return named_parameters(self._parameters) if inspect.isclass(self.code) else []

    @property
    def direct(self) -> bool:
        """Whether a function asks for the horizon."""
        return any(each.name == HORIZON for each in self._parameters[2:])

    @property
    def _parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.code).parameters.values())

    def digest(self) -> str:
        """Changes when the code does, so that saved work is not reused."""
        try:
            pickle.dumps(Packed(self.code))
        except Exception as error:
            raise ConfigError(
                f"plug-in {self.name!r} cannot be sent to workers ({error}). "
                "Open files, locks and connections inside the function, not beside it."
            ) from error
        return digest_of(self.code)


_registered: dict[str, Plugin] = {}


def register(name: str) -> Callable[[Code], Code]:
    """Add a model of your own, which configs and functions can then name.

    A **function** takes a window's `losses`, oldest first, and an array of `levels`. Its further
    parameters become the model's options.

    A **class** has `fit`, which is called on a new object on each refit day, and `predict`, which
    is then called once a day. Each is given what it names, from `losses`, `levels` (or `level`, to
    be fitted once for each), `dates`, `inputs`, `tail`, `seed` and `horizon`. The parameters of
    `__init__` become the options, and numbers that `fit` stores under names ending in `_` reach
    `fits`.

    A subclass of **`Recursion`** is a volatility filter, whose name goes before any law's.

    The function, or `predict`, returns `var` or `(var, es)`, with one value for each level. An
    optional third item is a function that gives the probability of a loss at least as large as
    its argument. A function or method that takes `horizon` answers for that many days. Any other
    answers for one, and is scaled by the square root of time.

    Parameters
    ----------
    name
        Letters, digits and hyphens, and not the name of a built-in model.

    Returns
    -------
    Callable
        A decorator, which gives the function or class back unchanged.

    Examples
    --------
    >>> import backtest, numpy as np
    >>> @backtest.register("worst-day")
    ... def worst_day(losses, levels, margin=1.0):
    ...     return np.full(len(levels), margin * losses.max())
    >>> @backtest.register("scaled-history")
    ... class ScaledHistory:
    ...     def fit(self, losses, level):
    ...         self.multiple_ = np.quantile(losses, 1 - level) / losses.std()
    ...     def predict(self, losses):
    ...         return self.multiple_ * losses[-60:].std()
    """
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+-]*", name):
        raise ConfigError(
            f"a plug-in's name is made of letters, digits and hyphens, got {name!r}. "
            'Write @backtest.register("my-model").'
        )
    if name in (*COMPOSED, *FORECASTERS, *PRESETS, AVERAGE):
        raise ConfigError(f"{name!r} is a built-in model. Give the plug-in another name.")

    def decorate(code: Code) -> Code:
        if inspect.isclass(code) and issubclass(code, Recursion):
            if any(f"{name}-{law}" in COMPOSED for law in LAWS):
                raise ConfigError(f"{name!r} begins a built-in model's name. Choose another.")
            _registered[name] = Plugin(name, code, filter=_as_filter(code))
        else:
            _registered[name] = Plugin(name, ArchModel(code) if is_arch_model(code) else code)
        return code

    return decorate


def _as_filter(kind: type[Recursion]) -> type[FilterChoice]:
    """Each study reads the recursion anew, since a constant in it may have changed."""
    parameters = named_parameters(inspect.signature(kind).parameters.values())
    schemas: list[type[Options]] = [InputChoice, Estimation, *LAWS.values()]
    taken = {*RESERVED_OPTIONS, *(name for schema in schemas for name in schema.model_fields)}
    for each in parameters:
        if each.name in taken or each.default is each.empty:
            advice = (
                "is another option's name. Rename it" if each.name in taken else "needs a default"
            )
            raise ConfigError(f"in {kind.__name__}, the option {each.name!r} {advice}.")
    OwnProcess(kind, {})  # raises now if it cannot be compiled

    class Own(FilterChoice):
        def process(self) -> OwnProcess:
            return OwnProcess(kind, own_arguments(self))

    fields = option_fields(parameters)
    if kind.input:
        fields["input"] = str, Field(kind.input, min_length=1, description="the input's name")
    summary = (kind.__doc__ or "a plug-in").strip().partition("\n")[0].rstrip(".")
    bases = (Own, InputChoice) if kind.input else (Own,)
    return create_model("OwnChoice", __base__=bases, __doc__=summary, **fields)


def as_plugin(given: object) -> Plugin | None:
    """A model that was passed in place of a name, or None if it is no model."""
    if isinstance(given, Recursion) or (inspect.isclass(given) and issubclass(given, Recursion)):
        raise ConfigError(
            'a Recursion is a filter, and needs a law. Write @backtest.register("mine") above it, '
            'and name the model "mine-t" or "mine-gpd".'
        )
    if is_arch_model(given):
        model = ArchModel(given)
        return Plugin(model.name, model)
    if not callable(given) and not all(hasattr(given, name) for name in METHODS):
        return None
    named = getattr(given, "func", given)  # of a functools.partial
    own = getattr(named, "__name__", type(named).__name__).strip("<>")
    names = (name for name, plugin in _registered.items() if plugin.code is given)
    return Plugin(next(names, own), given)


def registered() -> dict[str, Plugin]:
    """The plug-ins that are models or laws."""
    _load_entry_points()
    return {name: plugin for name, plugin in _registered.items() if not plugin.filter}


def own_filters() -> dict[str, type[FilterChoice]]:
    _load_entry_points()
    return {name: plugin.filter for name, plugin in _registered.items() if plugin.filter}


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
        module = run_file(file)
    except ConfigError as error:
        raise ConfigError(str(error), key) from error.__cause__
    added = [plugin for name, plugin in _registered.items() if before.get(name) is not plugin]
    return [plugin.name for plugin in added if plugin.code.__module__ == module]


@cache
def _load_entry_points() -> None:
    for entry in entry_points(group=_ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:  # one broken package must not stop runs that do not use it
            logging.getLogger("backtest").warning(
                "The installed plug-in %r did not load: %s: %s",
                entry.name,
                type(error).__name__,
                error,
            )
