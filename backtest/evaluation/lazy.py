"""A cached property for objects that are worked on in parallel, one to a thread."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

T = TypeVar("T")


class lazy(Generic[T]):
    """Python 3.11's `cached_property` has one lock for all instances, so threads would queue."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute

    def __get__(self, instance: object, _: type) -> T:
        if instance is None:  # looked up on the class, as help() and doctest do
            return cast("T", self)
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value
