"""Sending a user's code to workers as this process holds it, whatever its files now say."""

import pickle
import sys
import threading
from contextlib import ExitStack, suppress
from functools import cached_property, lru_cache
from io import BytesIO
from typing import Any

import cloudpickle

from backtest.errors import ConfigError
from backtest.models.plugins.survey import Survey, file_of, home_of, is_own

_CACHED = type(lru_cache(print))
_registering = threading.Lock()


class Packed:
    """Code that travels by value. What a worker must import for itself is checked there."""

    def __init__(self, code: Any) -> None:
        self.code = code
        with suppress(Exception):  # which matters only if it is sent
            _ = self.parcel  # now, before running it changes it

    def __getstate__(self) -> dict[str, Any]:
        return {"parcel": self.parcel}

    @cached_property
    def parcel(self) -> tuple[bytes, str | None]:
        """The pickle, and the digest to check it by if it is not whole."""
        survey = Survey(self.code)
        with suppress(Exception):  # a module may hold what cannot be pickled, such as a lock
            return by_value(self.code), survey.digest if survey.imports else None
        return cloudpickle.dumps(self.code), survey.digest

    @cached_property
    def code(self) -> Any:
        """Unpacked on first use, since an error on arrival would look like a crash."""
        payload, digest = self.parcel
        try:
            code = pickle.loads(payload)
        except ImportError as error:
            raise ConfigError(
                f"a worker cannot load a plug-in: {error}. Install it there."
            ) from None
        if digest and Survey(code).digest != digest:
            raise ConfigError(
                "a module that a plug-in uses has changed since it was imported, so the workers "
                "would run other code. Restart Python, or give jobs=1."
            )
        return code


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """A function under `functools.cache` would otherwise go by its name."""
        if isinstance(value, _CACHED) and is_own(value.__module__, home=""):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def by_value(code: object) -> bytes:
    """A pickle that names only libraries, and holds whatever comes from any other module."""
    with _registering, ExitStack() as undo, BytesIO() as file:
        already, home = cloudpickle.list_registry_pickle_by_value(), home_of(code)
        for name, module in sys.modules.copy().items():
            wanted = file_of(module) and name == module.__name__ and name not in already
            if wanted and is_own(name, home):
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(file).dump(code)
        return file.getvalue()
