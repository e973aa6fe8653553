"""A plug-in's parameters as the options of its model."""

import inspect
from collections.abc import Collection, Iterable
from typing import Any

from pydantic import Field

from backtest.models.base import Options

_OWN = "option_"  # keeps a plug-in's names clear of pydantic's
_CHECKED = {kind.__name__: kind for kind in (bool, int, float, str)}


def option_fields(
    parameters: Iterable[inspect.Parameter], taken: Collection[str] = ()
) -> dict[str, Any]:
    """Plain annotations are checked. A name that the filter has `taken` gains `law_` before it."""
    return {
        _OWN + each.name: (
            _CHECKED.get(getattr(each.annotation, "__name__", str(each.annotation)), Any),
            Field(
                ... if each.default is each.empty else each.default,
                alias=f"law_{each.name}" if each.name in taken else each.name,
            ),
        )
        for each in parameters
    }


def own_arguments(options: Options) -> dict[str, Any]:
    """Those that came from a plug-in's parameters, under its own names for them."""
    return {name.removeprefix(_OWN): value for name, value in options if name.startswith(_OWN)}
