"""Every kind of instrument that can be named, and users' own pricing functions."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from backtest.books.pricing import PRICERS
from backtest.errors import ConfigError, unknown_name
from backtest.models.plugins.answers import FAULTS
from backtest.models.plugins.packed import Packed
from backtest.models.plugins.survey import digest_of
from backtest.validation import Key

Function = TypeVar("Function", bound=Callable[..., Any])

LINEAR = ("stock", "future")

_registered: dict[str, Callable[..., Any]] = {}


def register_pricer(kind: str) -> Callable[[Function], Function]:
    """Add a pricing function of your own, which an entry of `instruments` can name as its `kind`.

    The function gives the price of one unit, and its parameters are the entry's further keys. A
    series' name arrives as an array of that series' levels, a date as the years left, and a number
    as it is. The position ends on its `expiry` or `maturity`, if it has one.

    Parameters
    ----------
    kind
        Letters, digits and hyphens, and not the name of a built-in kind.

    Returns
    -------
    Callable
        A decorator, which gives the function back unchanged.

    Examples
    --------
    >>> import backtest
    >>> @backtest.register_pricer("zero-coupon")
    ... def zero_coupon(rate, maturity):
    ...     return 100 / (1 + rate / 100) ** maturity
    """
    if not isinstance(kind, str) or not re.fullmatch(r"\w[\w.+-]*", kind):
        raise ConfigError(f'a kind is a name, as in register_pricer("digital"), got {kind!r}.')
    if kind in (*LINEAR, *PRICERS):
        raise ConfigError(f"{kind!r} is a built-in kind. Give the plug-in another name.")

    def decorate(function: Function) -> Function:
        _registered[kind] = function
        return function

    return decorate


def parameters_of(kind: str) -> dict[str, inspect.Parameter]:
    """By the key that gives each. A keyword such as `yield` is a parameter `yield_`."""
    found = inspect.signature((PRICERS | _registered)[kind]).parameters.values()
    return {each.name.removesuffix("_"): each for each in found}


def check_terms(kind: str, terms: Mapping[str, Any], usual: Collection[str], key: Key) -> None:
    """`usual` are the keys that every instrument takes."""
    if kind not in (kinds := [*LINEAR, *PRICERS, *_registered]):
        raise ConfigError(unknown_name("kind", kind, kinds), (*key, "kind"))
    parameters = {} if kind in LINEAR else parameters_of(kind)
    valid = ["underlying"] if kind in LINEAR else list(parameters)
    for term in terms:
        if term not in valid:
            raise ConfigError(
                unknown_name(f"key of a {kind}", term, [*valid, *usual]), (*key, term)
            )
    for term, parameter in parameters.items():
        if term in usual:
            raise ConfigError(f"plug-in {kind!r} cannot call a parameter {term!r}. Rename it.", key)
        if terms.get(term) is None and parameter.default is parameter.empty:
            raise ConfigError(f"a {kind} needs the key {term!r}.", key)


def pricing_function(kind: str) -> tuple[Callable[..., Any], str]:
    """One that can be sent to workers, and a digest of its code."""
    if kind in PRICERS:
        return PRICERS[kind], kind
    return _Own(kind, Packed(_registered[kind])), digest_of(_registered[kind])


@dataclass(frozen=True)
class _Own:
    kind: str
    packed: Packed

    def __call__(self, **terms: Any) -> Any:
        try:
            prices = np.asarray(self.packed.code(**terms), dtype=np.float64)
            return np.broadcast_to(prices, np.broadcast_shapes(*map(np.shape, terms.values())))
        except FAULTS as error:
            raise ConfigError(
                f"plug-in {self.kind!r} cannot price: {type(error).__name__}: {error}. It is given "
                "arrays, and must give a price for each of their elements."
            ) from error
