"""What `risk` is asked: a run's config or one snapshot of holdings, a day, and any what-if."""

import datetime as dt
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.conventions import RECOMMENDED_MODEL, from_percent
from backtest.data.formats.source import is_file_path
from backtest.errors import ConfigError
from backtest.experiment.run.config import (
    EVERY_SERIES,
    DataEntry,
    Study,
    as_day,
    prepare_study,
)
from backtest.keywords import given
from backtest.paths import composed, expanded, is_config
from backtest.validation import placed
from backtest.words import quoted

OF_PORTFOLIOS = ("unit", "rows", "date", "ignore", "value", "currency", "holidays", "limits")


@dataclass(frozen=True)
class Question:
    study: Study
    as_of: dt.date | None
    added: Mapping[str, float]
    in_percent: bool  # whether an added amount has a percent sign, which only a weight may have


def prepare_question(
    source: Any,
    prices: Any,
    as_of: object,
    add: Mapping[str, Any] | None,
    data_dir: Path | None,
    settings: Mapping[str, Any],
    *,
    as_flags: bool = False,
) -> Question:
    """`source` is a config, or with `prices` the holdings. `settings` replace the config's keys."""
    flags = given(settings)
    flags["portfolios"] = {key: flags.pop(key) for key in OF_PORTFOLIOS if key in flags}
    reading = {key: flags.pop(key) for key in DataEntry.model_fields if key in flags}
    source = os.fspath(source) if isinstance(source, os.PathLike) else source
    if prices is not None:
        source = _snapshot_config(source, prices)
    elif not _is_a_config(source):
        raise ConfigError(
            "give a config that has `portfolios`, or holdings and their --prices, as in: backtest "
            "risk holdings.csv --prices prices.csv"
        )
    defaults = {"models": RECOMMENDED_MODEL, "tails": "lower"}
    study = prepare_study(source, data_dir, flags, reading, as_flags=as_flags, defaults=defaults)
    with study.source.blaming():
        if not study.config.portfolios:
            raise ConfigError(
                "it has no `portfolios`. Add one with `positions` or `weights`. For one series' "
                "next VaR, use `backtest fit`."
            )
        if "lower" not in study.config.tails:
            raise ConfigError("a book's risk is its lower tail. Add that.", ("tails",))
    try:
        day = as_day(as_of)
    except ConfigError as error:
        raise placed(error, "--as-of" if as_flags else "as_of") from None
    data = tuple(_for_books(entry, day) for entry in study.config.data)
    config = study.config.model_copy(update={"data": data})
    plan = replace(study.plan, backtests=False)
    amounts = _amounts(add, "--add" if as_flags else "add")
    in_percent = any("%" in str(amount) for amount in dict({} if add is None else add).values())
    return Question(replace(study, config=config, plan=plan), day, amounts, in_percent)


def _is_a_config(source: object) -> bool:
    return is_config(source) or (isinstance(source, Mapping) and "data" in source)


def _snapshot_config(holdings: Any, prices: Any) -> dict[str, Any]:
    if _is_a_config(holdings):
        raise ConfigError("a config names its own prices, under `data`. Leave out --prices.")
    if isinstance(holdings, Mapping | pd.Series):
        amounts = pd.Series(holdings)
        holdings = pd.DataFrame({"asset": amounts.index.map(str), "position": amounts.to_numpy()})
    sources = prices if isinstance(prices, Sequence) and not isinstance(prices, str) else [prices]
    return {"data": list(map(_prices_entry, sources)), "portfolios": {"positions": holdings}}


def _prices_entry(source: Any) -> dict[str, Any]:
    """A glob gives one series for each file. A single file or frame may hold many."""
    if isinstance(source, str) and is_file_path(source) and not os.path.lexists(expanded(source)):
        return {"path": source}
    return {"path": source, "columns": EVERY_SERIES}


def _for_books(entry: DataEntry, as_of: dt.date | None) -> DataEntry:
    """The entry for use by books alone, with no row after `as_of`."""
    end = min(filter(None, [entry.end, as_of]), default=None)
    return entry.model_copy(update={"alone": False, "end": end})


def _amounts(add: Any, place: str) -> dict[str, float]:
    if not isinstance(add, Mapping | pd.Series | None):
        raise ConfigError(f"{place}: expected amounts by asset, as in {{'SPX': 1000}}.")
    amounts = {}
    for asset, amount in () if add is None else add.items():
        try:
            number = math.nan if isinstance(amount, bool) else float(from_percent(amount))
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise ConfigError(
                f"{place}: the amount of {quoted(str(asset))} should be a number such as 250000 "
                f"or -1e6, with no separators, got {quoted(str(amount))}."
            )
        amounts[composed(str(asset))] = number
    return amounts
