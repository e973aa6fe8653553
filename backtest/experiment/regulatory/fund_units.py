"""Bring a fund's returns and VaR into percent of net assets, from the units that were declared."""

from collections.abc import Iterator
from math import nan, sqrt

import numpy as np
import pandas as pd

from backtest.data.splits import split_ratios
from backtest.errors import DataError
from backtest.experiment.regulatory.config import FundConfig
from backtest.experiment.regulatory.inputs import Input
from backtest.notes import Note
from backtest.regulatory.rules import DIGITS, WORDS
from backtest.words import joined

# A fund's usual one-day VaR lies between these percentages, unless it holds cash.
_LEAST_VAR, MOST_VAR = 0.05, 50
_OTHER_UNITS = 15  # a figure this many times too large or too small is in another unit


def in_percent(read: Input, config: FundConfig) -> Input:
    frame, notes = read.frame.sort_values("date", kind="stable"), list(read.notes)
    for role in ("nav", "net_assets"):
        if role in frame and (wrong := frame[frame[role] <= 0]).size:
            desk, date, nav = wrong.iloc[0][["desk", "date", role]]
            raise DataError(
                f"{desk}: the NAV is {nav:g} on {date:%Y-%m-%d}. Correct it or blank it."
            )
    if config.var_unit == "money" and {"nav", "net_assets"}.isdisjoint(frame):
        raise DataError(
            f"{read.name}: VaR in money needs the column nav, in the same unit. Add it, or give "
            "VaR in percent of net assets."
        )
    navs = frame.reindex(columns=["nav"])["nav"]
    before = navs.groupby(frame["desk"]).shift()
    paid = frame["distribution"].fillna(0) if "distribution" in frame else 0
    before /= _new_units(frame, (navs + paid) / before, config, notes)
    at_close, at_last_close = navs, before
    if "net_assets" in frame:
        at_close = frame["net_assets"]
        at_last_close = at_close.groupby(frame["desk"]).transform(lambda own: own.ffill().shift())

    def scaled(role: str, unit: str | None) -> pd.Series:
        if role in read.percent_signs:  # cells such as 1.5% say what they are
            return frame[role] * (1 if read.percent_signs[role] else 100)
        if unit == "money":
            on_that_close = role != "var_1d" or config.var_dated == "computed"
            return 100 * frame[role] / (at_close if on_that_close else at_last_close)
        return frame[role] * (1 if unit == "percent" else 100)

    def lacks(values: pd.Series) -> pd.Series:
        """The rows of the funds that have none of these values."""
        return values.groupby(frame["desk"]).transform("count") == 0

    amounts = {role: scaled(role, config.var_unit) for role in config.FORECASTS if role in frame}
    amounts["return"] = 100 * ((navs + paid) / before - 1)
    if "actual" in frame:
        amounts["return"] = 100 * frame["actual"] / at_last_close
    if "return" in frame:
        given = scaled("return", config.unit_of_returns)
        amounts["return"] = given.mask(lacks(given), amounts["return"])
    one_day = amounts.setdefault("var_1d", navs * nan)
    lacking = lacks(one_day)
    if "var_20d" in amounts and lacking.any():
        days, funds = config.horizon, joined(list(frame.loc[lacking, "desk"].unique()))
        amounts["var_1d"] = one_day.mask(lacking, amounts["var_20d"] / sqrt(days))
        text = f"One-day VaR is not supplied for {funds}: it is the {days}-day VaR / √{days}."
        notes.append(Note("var-derived", text))
    elif config.horizon == 1:
        amounts.setdefault("var_20d", one_day)
    frame = frame.assign(**{role: values.round(DIGITS) for role, values in amounts.items()})
    return read._replace(frame=frame.loc[read.frame.index], notes=notes)


def _new_units(
    frame: pd.DataFrame, growth: pd.Series, config: FundConfig, notes: list[Note]
) -> pd.Series:
    """Each row's split ratio, in new units for an old one. It is 1 where returns are supplied."""
    ratios = pd.Series(1.0, frame.index)
    for fund, rows in frame[growth > 0].groupby("desk", sort=False):
        if "return" not in rows or rows["return"].isna().all():
            moves = pd.Series(np.log(growth[rows.index].to_numpy()), pd.Index(rows["date"]))
            ratios[rows.index], found = split_ratios(
                moves, f"the NAV of {fund}", config.splits, lambda text, _: DataError(text)
            )
            notes += found
    return ratios


def with_units_checked(read: Input, config: FundConfig) -> Input:
    """Refuse figures that contradict the declared units. Each fund is set against itself."""
    frame = read.frame
    sizes = frame.filter([*config.FORECASTS, "return"]).abs()
    usual = sizes.where(sizes > 0).groupby(frame["desk"]).median()
    var = usual["var_1d"]
    declared = f"{read.name}:" + f" with --var-unit {config.var_unit}," * bool(config.var_unit)
    # The median move of a normal return is 0.29 of its 99% VaR.
    expected = {"return": 0.25, **dict.fromkeys(config.FORECASTS[1:], sqrt(config.horizon))}
    for role in (role for role in expected if role in usual):
        ratios = (usual[role] / var / expected[role]).dropna()
        fits = ratios.between(1 / _OTHER_UNITS, _OTHER_UNITS)
        if role == "return":  # a quiet fund's largest move still comes near its VaR
            largest = sizes[role].groupby(frame["desk"]).max() / var
            fits |= largest[fits.index].between(3 / _OTHER_UNITS, _OTHER_UNITS)
        odd = fits.index[~fits]
        # One fund may be dormant, but no fund's limit may be checked in the wrong unit.
        if len(odd) and (role != "return" or len(odd) == len(ratios)):
            own = role == "return" and role in read.columns
            raise DataError(
                f"{declared} the {WORDS[role]} of {odd[0]} is usually "
                f"{usual.loc[odd[0], role]:.3g}% and its one-day VaR {var[odd[0]]:.3g}%, so they "
                "seem to be in different units. "
                + ("Give the returns' own with --return-unit." if own else "Check the unit.")
            )
    if var.max() > MOST_VAR:
        raise DataError(
            f"{declared} the one-day VaR of {var.idxmax()} is usually {var.max():,.0f}% of net "
            "assets. Check the unit."
        )
    return read._replace(notes=[*read.notes, *_doubts(usual, config)])


def _doubts(usual: pd.DataFrame, config: FundConfig) -> Iterator[Note]:
    """Point out a VaR that would pass its limit whatever the risk. `usual` has funds' medians."""
    var, days = usual["var_1d"], config.horizon
    if small := list(var.index[var < _LEAST_VAR]):
        yield Note(
            "unit-doubted",
            f"The one-day VaR of {joined(small)} is usually under {_LEAST_VAR}% of net assets. "
            f"Check that its unit is {config.var_unit or 'that of the net assets'}.",
        )
    if "var_20d" in usual and (short := list(var.index[usual["var_20d"] < var * sqrt(days) / 2])):
        yield Note(
            "unit-doubted",
            f"The VaR for the limit of {joined(short)} is usually under half of one-day VaR × "
            f"√{days}. Check that it is for {days} days, or state its horizon.",
        )
