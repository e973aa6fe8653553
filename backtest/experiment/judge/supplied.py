"""Forecasts as a user supplied them, and the checks of those that were made elsewhere."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.column_names import other_level
from backtest.errors import ConfigError, DataError
from backtest.evaluation.input_checks import (
    Where,
    as_positive_losses,
    as_tail_pit,
    check_dating,
    check_shortfall,
    check_units,
    note_oddities,
    without_warm_up,
)
from backtest.experiment.judge.horizon import find_horizon
from backtest.forecasts.frame import (
    COLUMNS,
    KEY,
    LABELS,
    MOMENTS,
    Forecasts,
    plain_dates,
    rows_sharing,
)
from backtest.forecasts.status import OK, failed
from backtest.notes import Note
from backtest.words import joined, moment

ROW = "row"  # a further column, of a file's row numbers


@dataclass(frozen=True)
class Supplied:
    """What a reader found. `rows` has all the `COLUMNS`, with blanks where none was given."""

    rows: pd.DataFrame
    notes: Mapping[str, list[Note]] = field(default_factory=dict)  # by series
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # that came with the rows
    about: Mapping[str, Any] = field(default_factory=dict)  # for the manifest
    columns: Mapping[tuple[str, str], str] = field(default_factory=dict)  # by model and measure
    error: Callable[[str], DataError] = DataError

    def what(self, model: str, measure: str) -> str:
        column = self.columns.get((model, measure))
        return f"{measure} column {column!r}" if column else f"The {measure} of {model!r}"


def checked(
    supplied: Supplied, horizon: int | None, var_dated: str | None
) -> list[tuple[Forecasts, list[Note]]]:
    """Each series' forecasts in our signs and dating, and notes on what was changed or doubted."""
    stated = {*supplied.rows["horizon"].dropna().astype(int), *filter(None, [horizon])}
    if len(stated) > 1:
        days = joined(list(map(str, sorted(stated))))
        raise DataError(f"the forecasts have horizons of {days} days. Judge each horizon apart.")
    cases: dict[str, list[pd.DataFrame]] = {}
    for (series, *_), case in supplied.rows.groupby(KEY, sort=False):
        cases.setdefault(series, []).append(case.sort_values("date"))
    if var_dated == "computed" and all(all(map(_is_whole, own)) for own in cases.values()):
        raise ConfigError(
            "these forecasts are already dated on the day that they apply to, as their column "
            "'violation' shows. Leave out --var-dated.",
            ("var_dated",),
        )
    try:
        return [
            _series(own, supplied, min(stated, default=None), var_dated) for own in cases.values()
        ]
    except DataError as error:
        raise supplied.error(str(error)) from None


def check_named_level(noun: str, name: str, level: float) -> None:
    if other := other_level(name, 100 - 100 * level):
        raise ConfigError(
            f"the {noun} {name!r} is named for {other:g}%, and the level is "
            f"{100 - 100 * level:g}%. VaR and ES must both be at that level. If they are, "
            f"rename the {noun}.",
            ("level",),
        )


def _series(
    cases: list[pd.DataFrame], supplied: Supplied, horizon: int | None, var_dated: str | None
) -> tuple[Forecasts, list[Note]]:
    notes: list[Note] = []
    found = []
    levels = {(case["model"].iloc[0], case["level"].iloc[0]) for case in cases}
    level_counts = Counter(model for model, _ in levels)
    for case in cases:
        model = case["model"].iloc[0]
        if _is_whole(case):
            var, es = case["var"].to_numpy(), case["es"].to_numpy()
            check_shortfall(var, es, supplied.what(model, "ES"), _where(case))
        else:
            if level_counts[model] == 1:  # with several, a figure in its name is something else
                check_named_level("model", model, case["level"].iloc[0])
            case = _foreign(case, supplied, horizon, var_dated, notes)
        found.append(case)
    rows = pd.concat(found, ignore_index=True)
    rows["horizon"] = np.int32(rows["horizon"].max())
    if (rows["horizon"] == 1).all():
        rows["end"] = rows["date"]
    return Forecasts(_with_outcomes(rows)[COLUMNS].astype(dict.fromkeys(LABELS, "category"))), notes


def _is_whole(case: pd.DataFrame) -> bool:
    """Whether its rows say all that ours do, and agree with themselves. They need no guess."""
    return bool(case[["status", "horizon"]].notna().all(axis=None)) and _marks_violations(case)


def _marks_violations(case: pd.DataFrame) -> bool:
    return bool(((case["violation"] == (case["loss"] > case["var"])) | case["var"].isna()).all())


def _foreign(
    case: pd.DataFrame,
    supplied: Supplied,
    horizon: int | None,
    var_dated: str | None,
    notes: list[Note],
) -> pd.DataFrame:
    """One model, tail and level."""
    series, model, level = (case[name].iloc[0] for name in ("series", "model", "level"))
    what_var, what_es, what_pit = (supplied.what(model, name) for name in ("VaR", "ES", "PIT"))
    outcomes, made = (case[1:], case[:-1]) if var_dated == "computed" else (case, case)
    if outcomes.empty:
        raise DataError(f"{what_var} is for the day after its only row. Give more days.")
    loss, pit, where = outcomes["loss"].to_numpy(), outcomes["pit"].to_numpy(), _where(made)
    var, es, dates = made["var"].to_numpy(), made["es"].to_numpy(), plain_dates(outcomes["date"])
    horizon = find_horizon(loss, dates, horizon, notes)
    # A model may forecast a large gain, where its own violations show that it meant to.
    if not (_marks_violations(case) and np.mean(var > 0) > 10 * np.mean(var < 0)):
        var = as_positive_losses(var, what_var, where, notes, may_gain=True)
        es = as_positive_losses(es, what_es, where, notes, may_gain=True)
    var = without_warm_up(loss, var, what_var, where, notes)
    check_units(loss, var, level, what_var)
    overlap = rows_sharing(dates, plain_dates(outcomes["end"]), horizon)
    note_oddities(loss, var, what_var, where, notes, overlap)
    notes += check_dating(loss, var, f"{what_var} in {series!r}", overlap, var_dated)
    check_shortfall(var, es, what_es, where)
    pit = as_tail_pit(pit, loss, var, level, what_pit, _where(outcomes), notes)
    kept = {name: made[name].to_numpy() for name in ("tail_shape", "status", *MOMENTS)}
    return outcomes.assign(var=var, es=es, pit=pit, horizon=horizon, **kept)


def _where(case: pd.DataFrame) -> Where:
    def name(position: int) -> str:
        date = case["date"].iloc[position]
        if ROW not in case or not case[ROW].iloc[position]:
            return f"at {moment(date)}"
        return f"in row {case[ROW].iloc[position]}" + f" ({moment(date)})" * hasattr(date, "year")

    return name


def _with_outcomes(rows: pd.DataFrame) -> pd.DataFrame:
    """With each day's violation and status. A day that lacks its loss or its VaR has failed."""
    loss, var = rows["loss"].to_numpy(), rows["var"].to_numpy()
    reported = rows["status"].astype(str).str.startswith(failed(""), na=False).to_numpy()
    reasons = [rows["status"].to_numpy(), failed("no P&L"), failed("no VaR")]
    status = np.select([reported, np.isnan(loss), np.isnan(var)], reasons, OK)
    blank = status != OK
    numbers = {name: rows[name].mask(blank) for name in ("var", "es", "pit", "tail_shape")}
    return rows.assign(
        **numbers, violation=pd.arrays.BooleanArray(loss > var, blank), status=status
    )
