"""From the entries of a `models:` list to labelled models."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from pydantic import Field

from backtest.errors import ConfigError, unknown_name
from backtest.models.catalogue import Family, families
from backtest.models.filters.choices import FILTERS
from backtest.models.model import Model, Scaling
from backtest.models.names import RESERVED_OPTIONS
from backtest.models.options import Options, validated

Entry = str | Mapping[str, Any]

SHORTEST_WINDOW = 20
MOST_MODELS = 1000


class _Common(Options):
    window: int = Field(ge=SHORTEST_WINDOW)
    scaling: Scaling = "sqrt"


def resolve_models(entries: Sequence[Entry], windows: Sequence[int]) -> tuple[Model, ...]:
    """A list for an option, or several windows, gives a model for each combination.

    >>> [m.label for m in resolve_models([{"model": "gpd-pot", "count": [50, 75]}], [1000])]
    ['gpd-pot(count=50)', 'gpd-pot(count=75)']
    """
    if not entries or not windows:
        what = "window" if entries else "models"
        raise ConfigError(f"{what} is empty. Give at least one.", (what,))
    for window in windows:
        validated(_Common, {"window": _plain(window)})
    known = families()
    found: list[tuple[int, Model, str]] = []
    for position, entry in enumerate(entries):
        try:
            expanded = _expand(entry, windows, known, MOST_MODELS - len(found))
            found += [(position, model, full_label) for model, full_label in expanded]
        except ConfigError as error:
            raise ConfigError(str(error), ("models", position, *error.key)) from error.__cause__

    uses = Counter(model.label for _, model, _ in found)
    models: dict[str, Model] = {}
    for position, model, full_label in found:
        label = full_label if uses[model.label] > 1 else model.label
        if label in models:
            raise ConfigError(
                f"two models are labelled {label!r}. Remove one, or give it another label.",
                ("models", position),
            )
        models[label] = replace(model, label=label)
    return tuple(models.values())


def unknown_model(name: object, known: Iterable[str]) -> str:
    if isinstance(name, str) and name in FILTERS:
        return f"{name!r} is a filter. Add a tail law, as in {name}-t or {name}-gpd."
    message = unknown_name("model", name, known)
    if "Did you mean" in message:
        return message
    return f"unknown model {name!r}. `backtest models` lists them, and `plugins` adds your own."


def _expand(
    entry: Entry, windows: Sequence[int], known: dict[str, Family], room: int
) -> Iterator[tuple[Model, str]]:
    """Each model of an entry, and the label it takes if its short one is not its own."""
    given = {"model": entry} if isinstance(entry, str) else entry
    if not isinstance(given, Mapping) or "model" not in given:
        raise ConfigError(
            f"a model is a name, or a mapping such as {{model: gpd-pot, fraction: 0.05}}, "
            f"got {entry!r}."
        )
    name, label = given["model"], given.get("label")
    if not isinstance(name, str) or name not in known:
        raise ConfigError(unknown_model(name, known), () if given is not entry else ("model",))
    if label is not None and (isinstance(label, Mapping | list) or not str(label).strip()):
        raise ConfigError(f"a label is a piece of text, got {label!r}.", ("label",))
    family = known[name]
    valid = [*(option.name for option in family.options), *RESERVED_OPTIONS]
    for key in given:
        if key not in valid:
            raise ConfigError(unknown_name(f"option of {name}", key, valid), (str(key),))

    grid = {
        key: _values(key, value) for key, value in given.items() if key not in ("model", "label")
    }
    written = list(grid)
    grid.setdefault("window", [_plain(window) for window in windows])
    varied = [key for key, values in grid.items() if len(values) > 1]
    if math.prod(map(len, grid.values())) > room:
        raise ConfigError(f"the grids give more than {MOST_MODELS} models. Split the study.")
    for values in product(*grid.values()):
        options = dict(zip(grid, values, strict=True))
        common = validated(_Common, options)
        model_filter, law, settings = family.build(options)
        try:
            law.check(common.window)
        except ConfigError as error:
            raise ConfigError(f"in {name}, {error}", error.key) from None
        scaling = common.scaling if "scaling" in options else None
        if scaling:
            settings["scaling"] = scaling
        short = _label(name if label is None else str(label), options, varied)
        full = short if label is not None else _label(name, options, [*written, *varied])
        yield Model(name, short, common.window, settings, model_filter, law, scaling), full


def _values(key: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
    if not values:
        raise ConfigError(f"{key} is an empty list. Give at least one value.", (key,))
    return [_plain(item) for item in values]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _label(stem: str, options: dict[str, Any], keys: list[str]) -> str:
    shown = ", ".join(f"{key}={options[key]}" for key in dict.fromkeys(keys))
    return f"{stem}({shown})" if shown else stem
