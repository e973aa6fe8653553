"""Get a frame of books from a run's results, with any file of outside columns joined by date.

Each series, model and tail is a book. It trades at the close, so its own P&L is hypothetical.
"""

from collections.abc import Iterator, Sequence
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.conventions import LOSS_SIGN, POSITION
from backtest.data.options import FormatKeys
from backtest.errors import ConfigError, DataError, unknown_name
from backtest.experiment.outside import chosen_series, run_dates, series_called
from backtest.experiment.regulatory.config import FundConfig, RegulatoryConfig, RunConfig
from backtest.experiment.regulatory.fund_units import MOST_VAR
from backtest.experiment.regulatory.inputs import Input
from backtest.experiment.regulatory.joined import Outside
from backtest.notes import Note
from backtest.regulatory.base import Capital
from backtest.regulatory.rules import DESK_LEVEL, DIGITS, STRESS_PERIOD
from backtest.store.manifest import file_digest
from backtest.store.record import Record
from backtest.store.tables import StoredTables
from backtest.words import counted, joined


class _Case(NamedTuple):
    series: str
    model: str
    tail: str

    def __str__(self) -> str:
        return f"{self.series} / {self.model} / {POSITION[self.tail]}"


def from_run(run: Record, config: RunConfig) -> tuple[Input, dict[str, Any]]:
    """The books, with each VaR beside its own day's P&L, and the settings that they settle."""
    cases = _cases(run, config)
    series = list(dict.fromkeys(case.series for case in cases))
    days = dict(_days(run, cases, config))
    outside, notes = None, list[Note]()
    if config.join is not None:
        units = [_unit(run, name, config) for name in series if isinstance(config, FundConfig)]
        outside = Outside.read(run, series, config, in_money="money" in units)
    if isinstance(config, FundConfig):
        days = {case: _of_a_fund(run, case, own, config, outside) for case, own in days.items()}
        notes += _about_funds(run, series, config)
    if outside:
        days = _with_outside(days, outside)
    notes = [*_about_flat_days(days), *notes]

    frame = pd.concat([own.assign(desk=str(case)) for case, own in days.items()]).reset_index()
    frame = frame[frame["date"] <= frame.loc[~frame["flat"], "date"].max()]
    if start := config.reading().start:
        frame = frame[frame["date"] >= pd.Timestamp(start)]
        if frame.empty:
            raise ConfigError(f"the forecasts end before {start}.", ("start",))
    settled: dict[str, Any] = {
        key: _books_named(key, names, cases, list(days))
        for key, names in config.named_books.items()
        if names
    }
    if not (outside and outside.has_forecasts):
        if config.var_dated == "computed" and "var_dated" in config.model_fields_set:
            message = "a run's VaR is already dated on the day it applies to."
            raise ConfigError(message, ("var_dated",))
        settled["var_dated"] = "applied"
    files, columns = [_forecasts_file(run), *run.manifest["inputs"]], {}
    if outside:
        files[1:1], columns = outside.file.files, outside.file.columns
        notes += outside.notes
        if config.as_of is None and outside.last_day < frame["date"].max():
            settled["as_of"] = outside.last_day.date()
            text = f"The report is as of {settled['as_of']}, where {outside.file.name} ends."
            notes.append(Note("as-of-file", text))
    return Input(run.manifest["title"], frame, files, columns, notes), settled


def _cases(run: Record, config: RunConfig) -> list[_Case]:
    if (horizon := run.manifest["config"].get("horizon", 1)) != 1:
        raise DataError(
            f"the run has {horizon}-day forecasts, and the rules test one-day VaR. Run it again "
            "with horizon: 1."
        )
    if config.join is None:
        for role in config.columns.model_dump(exclude_none=True, by_alias=True):
            message = "a run's results have no columns to choose. Add a file of them with --join."
            raise ConfigError(message, ("columns", role))
        for key in (key for key in FormatKeys.model_fields if getattr(config, key) is not None):
            raise ConfigError("this says how to read a file. Add one with --join.", (key,))
    summary, level = run.tables["summary"], config.probability
    if not (summary["level"].round(12) == level).any():
        raise DataError(
            f"the run has no {100 * (1 - level):g}% VaR. Run it again with {level:g} among its "
            "levels."
        )
    tail = config.tail
    # The upper tail is the opposite book, which no bank or fund holds beside its own.
    is_held = config.join is not None or config.head or isinstance(config, FundConfig)
    if is_held and not tail and "lower" in set(summary["tail"]):
        tail = "lower"
    series = chosen_series(run, config.series)
    if isinstance(config, FundConfig) and config.reference and not config.series:
        series.remove(*chosen_series(run, [config.reference], "reference"))
    kept = summary["series"].isin(series)
    for key, column, chosen in (("models", "model", config.models), ("tail", "tail", [tail])):
        for name in filter(None, chosen):
            if name not in (known := list(summary[column].unique())):
                raise ConfigError(unknown_name(column, name, known), (key,))
        if any(chosen):
            kept &= summary[column].isin(chosen)
    if not kept.any():
        raise ConfigError("these settings leave none of the run's forecasts to test.")
    found = summary.loc[kept, list(_Case._fields)].drop_duplicates()
    return [_Case(*row) for row in found.to_numpy()]


def _days(
    run: Record, cases: Sequence[_Case], config: RunConfig
) -> Iterator[tuple[_Case, pd.DataFrame]]:
    """Each case's days, in the run's unit and with a bank's column names, even for a fund."""
    wanted = ["model", "tail", "level", "date", "loss", "var", "es"]
    for series in dict.fromkeys(case.series for case in cases):
        rows, flat = run.rows("forecasts", series, wanted), _flat_days(run, series)
        rows.index = run_dates(rows["date"], series)
        for case in (case for case in cases if case.series == series):
            own = rows[(rows["model"] == case.model) & (rows["tail"] == case.tail)]
            level = own["level"].round(12)
            tested, at_975 = own[level == config.probability], own[level == DESK_LEVEL]
            days = pd.DataFrame({"var_99": tested["var"], "hypothetical": -tested["loss"]})
            if len(at_975) and isinstance(config, RegulatoryConfig):
                days = days.assign(var_975=at_975["var"], es_975=at_975["es"])
            if isinstance(config, RegulatoryConfig) and config.regime.capital:
                days = days.assign(**_stressed(run, case, days["var_99"], config.regime.capital))
            if len(days):
                yield case, days.assign(flat=days.index.isin(flat))


def _flat_days(run: Record, series: str) -> pd.Series:
    """The days on which a portfolio holds nothing. They have no VaR, and are not missing days."""
    if "exposure" not in run.tables:
        return pd.Series()
    exposure = run.rows("exposure", series)
    return exposure.loc[exposure["assets"] == 0, "date"]


def _about_flat_days(days: dict[_Case, pd.DataFrame]) -> Iterator[Note]:
    counts: dict[str, int] = {}
    for case, own in days.items():
        counts.setdefault(case.series, int(own["flat"].sum()))
    for series, count in counts.items():
        if count:
            text = f"{series} held nothing on {counted(count, 'day')}: not tested."
            yield Note("flat-days", text)


def _stressed(run: Record, case: _Case, var: pd.Series, rule: Capital) -> pd.DataFrame:
    """Ten-day stressed VaR on the days of the one-day `var`, and the period that it came from."""
    if "stress_periods" not in run.tables:
        return pd.DataFrame()
    rows = run.rows("stress_periods", case.series)
    rows = rows[rows["tail"] == case.tail]
    if rows["var"].isna().all():
        return pd.DataFrame()
    rows = rows.set_index("date").reindex(var.index, method="ffill")
    least = var.fillna(0) if rule.floors_stressed_var else 0
    period = rows[["start", "end", "searched_from"]].set_axis(STRESS_PERIOD, axis="columns")
    return period.assign(stressed_var=rows["var"].clip(lower=least) * sqrt(10))


def _forecasts_file(run: Record) -> dict[str, Any]:
    if not isinstance(run.tables, StoredTables):
        return {"name": "forecasts", "path": None, "sha256": None}
    stored = run.tables.folder / run.manifest["tables"]["forecasts"]["file"]
    # A report is sent on, so it does not say where the folder lies on this machine.
    path = f"{stored.parent.name}/{stored.name}"
    return {"name": "forecasts", "path": path, "sha256": file_digest(stored)}


def _with_outside(days: dict[_Case, pd.DataFrame], outside: Outside) -> dict[_Case, pd.DataFrame]:
    """The books with the file's columns, and after each series' books, the file's own model."""
    last = {case.series: case for case in days}
    outside.fit({series: days[case] for series, case in last.items()})
    books = {}
    for case, own in days.items():
        books[case] = outside.added_to(own, case.series)
        if case == last[case.series] and (theirs := outside.book(own, case.series)) is not None:
            if (vendor := case._replace(model=outside.model)) in days:
                raise DataError(f"the run has a model {vendor.model!r} too. Rename that column.")
            books[vendor] = theirs
    return books


def _books_named(
    key: str, names: Sequence[str], ours: Sequence[_Case], every: Sequence[_Case]
) -> str | tuple[str, ...]:
    """The books that a setting names. A series stands for all its books, but `bank` takes one."""
    found, known = [], list(dict.fromkeys(case.series for case in ours))
    for name in names:
        if name in map(str, every):
            found.append(name)
        elif series := series_called(name, known):
            found += [
                str(case) for case in (ours if key == "bank" else every) if case.series == series
            ]
        else:
            raise ConfigError(unknown_name("series", name, known), (key,))
    if key != "bank":
        return tuple(found)
    if len(found) > 1:
        raise ConfigError(
            f"it could be {joined(found, 'or')}. Choose the model that is filed with --models, or "
            "name one of these in full.",
            (key,),
        )
    return found[0]


def _unit(run: Record, series: str, config: FundConfig) -> str:
    """The unit of a series' losses, once they are divided by any `value`."""
    span = run.manifest.get("spans", {}).get(series, {})
    if span.get("kind") == "pnl" or span.get("rule") == "difference":
        return "money"
    if span.get("kind") == "prices" or span.get("value"):
        return "fraction"
    config.require_unit()
    return str(config.var_unit)


def _of_a_fund(
    run: Record, case: _Case, days: pd.DataFrame, config: FundConfig, outside: Outside | None
) -> pd.DataFrame:
    """A case's days in percent of net assets.

    The limit applies to a day's closing positions, whose VaR is the next day's forecast.
    """
    var, following = days["var_99"].mask(days["flat"], 0), _next_var(run, case, config)
    # A day that starts flat and ends with positions is kept, since the limit applies to them.
    flat = days["flat"] & days["flat"].shift(-1, fill_value=bool(np.isnan(following)))
    closing = var.shift(-1, fill_value=following)
    amounts = pd.DataFrame({"var": var, "pnl": days["hypothetical"], "closing": closing})
    span = run.manifest.get("spans", {}).get(case.series, {})
    amounts /= span.get("value") or 1
    if span.get("rule") == "log":
        signs = LOSS_SIGN[case.tail] * np.array([1, -1, 1])
        amounts = signs * np.expm1(signs * amounts)
    unit = _unit(run, case.series, config)
    if unit == "money":
        amounts = _over_net_assets(amounts, case.series, outside)
    amounts *= 1 if unit == "percent" else 100
    fund = pd.DataFrame({"var_1d": amounts["var"], "return": amounts["pnl"]})
    fund["var_20d"] = amounts["closing"] * sqrt(config.horizon)
    if config.reference:
        fund["reference_var"] = _reference_var(run, case, config)
    return fund.round(DIGITS).assign(flat=flat)


def _next_var(run: Record, case: _Case, config: FundConfig) -> float:
    if "tomorrow" not in run.tables:
        return np.nan
    rows = run.rows("tomorrow", case.series)
    own = (rows["model"] == case.model) & (rows["tail"] == case.tail)
    return float(rows.loc[own & (rows["level"].round(12) == config.level), "var"].max())


def _over_net_assets(amounts: pd.DataFrame, series: str, outside: Outside | None) -> pd.DataFrame:
    if not outside or "net_assets" not in outside.file.columns:
        raise DataError(
            f"{series} is in money, and a fund's VaR is a share of its net assets. Add a file of "
            "date,net_assets with --join, in the currency of the positions. They are the whole "
            "fund's, and not its NAV per share."
        )
    known = outside.rows(series)["net_assets"].dropna()
    # VaR and P&L share a divisor, so the latest net assets will do. The limit needs the day's own.
    before = known.shift(1, "D").reindex(amounts.index, method="ffill")
    shares = amounts.div(before, axis="index").assign(closing=amounts["closing"].div(known))
    if (usual := 100 * shares["var"].median()) > MOST_VAR:
        raise outside.table.error(
            f"the one-day VaR of {series} is usually {usual:,.0f}% of the column "
            f"{outside.file.columns['net_assets']!r}. Give the whole fund's net assets, in the "
            "unit of the positions, and not its NAV per share."
        )
    return shares


def _reference_var(run: Record, fund: _Case, config: FundConfig) -> pd.Series:
    """The reference portfolio's VaR for the limit, by the same model as the fund's."""
    (series,) = chosen_series(run, [str(config.reference)], "reference")
    if _unit(run, series, config) == "money":
        message = f"{series} is in money. Give a reference portfolio as prices or as weights."
        raise ConfigError(message, ("reference",))
    plain = config.model_copy(update={"reference": None})
    ((case, days),) = _days(run, [fund._replace(series=series)], plain)
    return _of_a_fund(run, case, days, plain, None)["var_20d"]


def _about_funds(run: Record, series: Sequence[str], config: FundConfig) -> Iterator[Note]:
    if (days := config.horizon) > 1:
        text = f"The run's VaR for the limit is its one-day VaR × √{days}."
        yield Note("var-derived", text)
    held = set(run.tables["exposure"]["series"]) if "exposure" in run.tables else set()
    if run.kind == "run" and (fitted := [name for name in series if name not in held]):
        yield Note(
            "var-of-past-returns",
            f"The run's VaR of {joined(fitted)} is fitted to past returns, and not to holdings. It "
            "is a challenger, and no figure for compliance.",
        )
