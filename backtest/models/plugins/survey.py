"""A digest of all that a plug-in can reach, read from memory, since its files may have changed.

The user's functions, classes and objects are followed to every value that they name. Libraries
that only compute are known by name and version. Anything else may read the world outside, and
leaves the survey unsure.
"""

import copyreg
import dis
import hashlib
import re
import sys
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec, resolve_name
from itertools import takewhile
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any
from uuid import uuid4

import numpy as np

FILE_MODULE = "backtest_plugin_"  # begins the name of a plug-in file's module

_NUMERICAL = ("numpy", "scipy", "pandas", "pyarrow", "numba", "arch", "statsmodels", "sklearn")
_COMPUTES = re.compile(
    rf"_?({'|'.join(_NUMERICAL)}|backtest\.(tails|models|errors)|abc|bisect|builtins|cmath"
    r"|collections|contextlib|copy|copyreg|dataclasses|datetime|decimal|enum|fractions|functools"
    r"|heapq|itertools|logging|math|numbers|operator|random|re|reprlib|statistics|types|typing"
    r"|warnings|zoneinfo)(?!\.io\b)(\..*)?"
)
# The names by which even those libraries read a file or the clock, or run code that is not seen.
_READS = re.compile(
    r"open|(load|read|fetch)(_\w+|txt|mat)?|from_?(file|regex)|genfromtxt|(open_)?memmap|io"
    r"|ExcelFile|HDFStore|datasets|now|today|input|eval|exec|globals|__import__"
)
# Python's own entries in a class or a module. Some differ from process to process.
_BOOKKEEPING = re.compile(
    r"_abc_impl|__(annotat\w+|builtins|cached|dataclass_\w+|dict|doc|file|firstlineno|loader|module"
    r"|orig_bases|parameters|path|slotnames|spec|warningregistry|weakref)__"
)
_STANDARD_LIBRARY = str(Path(dis.__file__).parent)
_DOTS = ("LOAD_ATTR", "LOAD_METHOD")
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)


def home_of(code: object) -> str:
    """The package that a plug-in comes from."""
    return str(getattr(getattr(code, "func", code), "__module__", "")).partition(".")[0]


def is_own(module: str, home: str, file: str | None = None) -> bool:
    """Whether a module is the user's, or in the plug-in's `home` package, as against a library."""
    top, file = module.partition(".")[0], file or file_of(sys.modules.get(module))
    if top in ("backtest", *_NUMERICAL):
        return False
    if file is None:
        return top not in sys.stdlib_module_names
    if top in sys.stdlib_module_names and file.startswith(_STANDARD_LIBRARY):
        return False
    if top == "__main__" or top.startswith(FILE_MODULE):
        return True
    return file.endswith(".py") and (top == home or not re.search("(site|dist)-packages", file))


def file_of(module: object) -> str | None:
    # Not getattr, which would wake a lazy module.
    return getattr(module, "__dict__", {}).get("__file__")


def _environment() -> list[object]:
    """The versions of Python and of every package, since any library may call any other."""
    # The folders' names hold the versions, and are far quicker to list than the metadata.
    records = (file for folder in sys.path for file in Path(folder).glob("*.dist-info"))
    return [sys.version, sorted({file.name for file in records})]


_AT_IMPORT = _environment()


def digest_of(code: object) -> str:
    """Names the code's saved work. Where it may change unseen, no name is given twice."""
    survey = Survey(code)
    # After an upgrade, this process may hold the old packages while its workers load the new.
    known = repr((survey.digest, _AT_IMPORT, _environment()))
    return hashlib.sha256(known.encode()).hexdigest() if survey.sure else uuid4().hex


class Survey:
    """The package that `code` comes from is followed even if it was installed."""

    def __init__(self, code: object) -> None:
        self.sure = True  # that the same digest means the same answers
        self.imports = False  # whether a function imports a user's module when it runs
        self._home = home_of(code)
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, object]] = {}  # it holds each, so that no id is used twice
        waiting = [code]
        while waiting:
            self._visit(waiting.pop(), waiting)
        self.digest = self._hash.hexdigest()

    def _visit(self, value: Any, waiting: list[Any]) -> None:
        if type(value) in _PLAIN:
            self._hash.update(value if type(value) is bytes else ascii(value).encode())
            self._hash.update(f"<{type(value).__name__}>".encode())
        elif type(value) is not tuple and id(value) in self._seen:
            waiting.append(f"as number {self._seen[id(value)][0]}")
        else:
            if type(value) is not tuple:
                self._seen[id(value)] = len(self._seen), value
            try:
                parts = list(self._parts(value))
            except Exception:  # a lock, an open file, or a module that cannot be imported
                parts, self.sure = [], False
            waiting += [*parts, len(parts), type(value).__name__]

    def _parts(self, value: Any) -> Any:
        kind = type(value)
        if kind in (tuple, list):
            return value
        if kind in (set, frozenset):
            return sorted(value, key=repr)
        if kind in (dict, MappingProxyType):
            return value.items()
        if kind is np.ndarray:
            cells = value.tolist() if value.dtype.hasobject else value.tobytes()
            return str(value.dtype), value.shape, cells
        if kind is CodeType:
            self.sure &= not any(map(_READS.fullmatch, value.co_names))
            names = value.co_names, value.co_varnames, value.co_argcount, value.co_flags
            return value.co_code, value.co_exceptiontable, value.co_consts, names
        if isinstance(value, ModuleType):
            own = self._follows(value.__name__)
            return _entries(value) if own else self._named(value.__name__, "")
        if kind is FunctionType:
            return self._function(value)
        if isinstance(value, type):
            if self._follows(value.__module__):
                return value.__name__, kind, value.__bases__, _entries(value)
            return self._named(value.__module__, value.__qualname__)
        return self._object(value)

    def _function(self, function: FunctionType) -> Iterator[Any]:
        module = function.__globals__.get("__name__", "")
        if self._follows(module):
            yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
            yield from self._read(function.__code__, function.__globals__)
        else:
            yield self._named(module, function.__code__.co_qualname)
            if _published(function, function.__module__) and not self._follows(function.__module__):
                return
        yield tuple(cell.cell_contents for cell in function.__closure__ or ())

    def _read(self, code: CodeType, scope: dict[str, Any]) -> Iterator[Any]:
        """The globals that it loads and what it imports. Of `helpers.f`, that is `f` alone."""
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in scope:
                value = scope[step.argval]
                for dot in takewhile(lambda s: s.opname in _DOTS, steps[at + 1 :]):
                    if isinstance(value, ModuleType):
                        value = getattr(value, dot.argval, None)
                yield value
            elif step.opname == "IMPORT_NAME":
                level, names = steps[at - 2].argval, steps[at - 1].argval
                module = resolve_name("." * level + step.argval, scope.get("__package__"))
                yield self._imported(module, names or ())
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                yield from self._read(constant, scope)

    def _imported(self, module: str, names: tuple[str, ...]) -> object:
        top = module.partition(".")[0]
        spec = None if top in sys.modules else find_spec(top)
        file = spec.origin if spec and spec.has_location else file_of(sys.modules.get(top))
        if not (spec or top in sys.modules):
            self.sure = False
            return module
        if not self._follows(module, file):
            return self._named(module, "")
        self.imports = True
        found = __import__(module, fromlist=names)
        return tuple(getattr(found, name) for name in names) or import_module(module)

    def _object(self, value: Any) -> Any:
        kind = type(value)
        if not self._follows(kind.__module__):
            module = getattr(value, "__module__", None) or kind.__module__
            if not self._follows(module) and (name := _published(value, module)):
                return self._named(module, name)
            if isinstance(value, property):
                return value.fget, value.fset
            if isinstance(value, cached_property):
                return (value.func,)
            if "__wrapped__" in dir(value):  # a static method, or one that is cached or compiled
                self.sure &= not self._may_hold_old_values(value)
                return kind, value.__wrapped__
        # What pickle would store: how to make it, its state, and its items.
        reducer: Any = copyreg.dispatch_table.get(kind)
        made = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(made, str):
            return self._named(getattr(value, "__module__", None) or kind.__module__, made)
        return *made[:3], *(tuple(items or ()) for items in made[3:5])

    def _may_hold_old_values(self, wrapper: Any) -> bool:
        """A cache, or numba's compiled code, keeps what a constant was when it was first called."""
        used = wrapper.cache_info().currsize if hasattr(wrapper, "cache_info") else 0
        if not (used or getattr(wrapper, "signatures", None)):
            return False
        inner = wrapper.__wrapped__
        return not all(map(callable, self._read(inner.__code__, inner.__globals__)))

    def _follows(self, module: str, file: str | None = None) -> bool:
        return is_own(module, self._home, file)

    def _named(self, module: str, name: str) -> tuple[object, ...]:
        self.sure &= bool(_COMPUTES.fullmatch(module)) and not _READS.fullmatch(name)
        return module, name


def _entries(holder: object) -> tuple[tuple[str, Any], ...]:
    return tuple(sorted(e for e in vars(holder).items() if not _BOOKKEEPING.fullmatch(e[0])))


def _published(value: object, module: str) -> str | None:
    """Its name in a library's module, as `scipy.stats.norm` has."""
    entries = getattr(sys.modules.get(module), "__dict__", {})
    return next((name for name, each in list(entries.items()) if each is value), None)
