"""A file of outside columns, as it joins the books of a run.

Its P&Ls, causes and waivers go to every model of their series. Its VaR is a further model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from backtest.data.table import Table
from backtest.errors import DataError
from backtest.evaluation.input_checks import check_units
from backtest.experiment.outside import (
    check_same_book,
    check_shared_days,
    only_series,
    series_called,
    series_of_rows,
    with_eve,
)
from backtest.experiment.regulatory.columns import find_columns, flag
from backtest.experiment.regulatory.config import FundConfig, RunConfig
from backtest.experiment.regulatory.fund_units import in_percent
from backtest.experiment.regulatory.inputs import Input, dated_table, read_books
from backtest.notes import Note
from backtest.regulatory.data_checks import dating_doubts
from backtest.regulatory.rules import STRESS_PERIOD, WORDS
from backtest.store.record import Record
from backtest.words import counted, joined

# These forecasts go to every model of a series. The others belong to the file's own model.
_OF_ANY_MODEL = ("stressed_var", "reference_var")
_NAMES_A_MODEL = ("var_99", "var_1d", "var_20d")
_ONLY_CONVERT = ["nav", "net_assets", "distribution"]
_STRESSED_OVER_VAR = 1, 150  # ten days of stress are usually 5 to 20 times one day's VaR


@dataclass
class Outside:
    """The file's rows by series. A fund's amounts are in percent, except its net assets."""

    table: Table
    file: Input
    config: RunConfig
    by_series: dict[str, pd.DataFrame]
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def read(cls, run: Record, series: Sequence[str], config: RunConfig, *, in_money: bool) -> Self:
        """`in_money` says that the run's funds need their net assets."""
        # From its first row, since the first day tested needs the close before it.
        table = dated_table(config.join, config.model_copy(update={"start": None}))
        columns, notes = find_columns(table, config.columns, config, beside_a_run=True)
        if in_money and "nav" in columns and "net_assets" not in columns:
            columns["net_assets"] = name = columns.pop("nav")
            text = f"The column {name!r} is taken as the whole fund's net assets."
            notes.append(Note("column-chosen", text))
        file = read_books(config.join, table, config, columns, notes)
        _check_roles(table, file.columns, config)
        if isinstance(config, FundConfig):
            file = _of_funds(table, file, config)
        notes = [Note(note.code, f"{file.name}: {note}") for note in file.notes]
        if "desk" in file.columns:
            names = series_of_rows(file.frame["desk"], run, series, table, notes)
        else:
            bank = config.head and series_called(config.head.partition(" / ")[0], series)
            names = {file.name: bank or only_series(series, table, flag("desk"))}
        by_series = {
            names[name]: rows.drop(columns="desk").set_index("date").sort_index()
            for name, rows in file.frame.groupby("desk", sort=False)
            if name in names
        }
        return cls(table, file, config, by_series, notes)

    @property
    def model(self) -> str:
        """The name of the file's own model, or "" if it has none."""
        columns = self.file.columns
        return next((columns[role] for role in _NAMES_A_MODEL if role in columns), "")

    @property
    def has_forecasts(self) -> bool:
        return not self.file.columns.keys().isdisjoint(self.config.FORECASTS)

    @property
    def last_day(self) -> pd.Timestamp:
        """The last day with a P&L or net assets. A file with neither does not end the report."""
        ends = [self._covered(series).max() for series in self.by_series]
        return max(filter(pd.notna, ends), default=pd.Timestamp.max)

    def rows(self, series: str) -> pd.DataFrame:
        """Empty for a series that the file does not name."""
        return self.by_series.get(series, next(iter(self.by_series.values()))[:0])

    def fit(self, books: Mapping[str, pd.DataFrame]) -> None:
        """Check it against a book of each series, and add up the P&L of one that is a total."""
        named = list(self.by_series)
        for series in named:
            self._check(series, books[series])
        for series in (series for series in books if series not in named and self._pnls):
            parts = {name: books[name] for name in named}
            if _is_total(books[series], list(parts.values())) and "return" not in self._pnls:
                self.by_series[series] = self._summed(parts)
                text = f"The outside P&L of {series} is the sum of those of {joined(named)}."
                self.notes.append(Note("pnl-summed", text))
            elif self.config.missing_counts:
                raise self.table.error(
                    f"it has no rows for {series}, so each of its days would be an exception. Add "
                    "them, or choose the other books with --series."
                )
            else:
                text = f"{self.file.name} has no rows for {series}, which has only the run's P&L."
                self.notes.append(Note("series-not-joined", text))
        for role in (role for role in ("hypothetical", "return") if role in self._pnls):
            text = f"The {WORDS[role]} of {self.file.name} is tested in place of the run's."
            self.notes.append(Note("pnl-replaced", text))

    def added_to(self, book: pd.DataFrame, series: str) -> pd.DataFrame:
        """One of the run's books with the file's columns, from the first day that both cover."""
        rows = self.rows(series)
        # A loss on a day that the run lacks must not vanish: it is a day without a VaR.
        moved = rows.index[rows[self._pnls].fillna(0).any(axis=1)]
        days = book.index.union(moved[(moved > book.index[0]) & (moved < book.index[-1])])
        theirs = self._on(days, series).drop(columns=self._of_a_model, errors="ignore")
        theirs = theirs.dropna(axis="columns", how="all")
        replaced = [*theirs, *STRESS_PERIOD * ("stressed_var" in theirs)]
        book = book.reindex(days).assign(flat=book["flat"].reindex(days, fill_value=False))
        # Trading within a day may lose money with no position at either close, and so a VaR of 0.
        traded = book["flat"] & days.isin(moved)
        book.loc[traded, book.columns.intersection([*self.config.tested.values()])] = 0.0
        book["flat"] &= ~traded
        book = book.drop(columns=replaced, errors="ignore").join(theirs)
        covered = self._covered(series)
        return book.loc[covered[0] :] if len(covered) else book

    def book(self, ours: pd.DataFrame, series: str) -> pd.DataFrame | None:
        """The file's own model on the days of one of the run's books, if it has one for these."""
        if not self.model:
            return None
        book, config = self.added_to(ours, series), self.config
        # Its first forecast may stand on a row before the book's first.
        theirs = self._on(ours.index.union(book.index), series).filter(self._of_a_model)
        book = book.drop(columns=self._of_a_model, errors="ignore").join(theirs)
        if (first := book[config.VAR].first_valid_index()) is None:
            return None
        book = book.loc[first:]
        loss = -book[config.PNLS[-1]].to_numpy()
        var, what = book[config.VAR].to_numpy(), f"VaR column {self.model!r} in {series!r}"
        try:
            check_units(loss, var, config.probability, what)
            dating_doubts(loss, var, what, config)  # whatever is only doubted is noted later
        except DataError as error:
            raise self.table.error(str(error)) from None
        return book

    @property
    def _pnls(self) -> list[str]:
        return [role for role in self.config.PNLS if role in self.file.frame]

    @property
    def _of_a_model(self) -> list[str]:
        return [role for role in self.config.FORECASTS if role not in _OF_ANY_MODEL]

    def _covered(self, series: str) -> pd.Index:
        return self.rows(series).filter([*self._pnls, "net_assets"]).dropna(how="all").index

    def _on(self, days: pd.DatetimeIndex, series: str) -> pd.DataFrame:
        """Its rows on a book's days, with each forecast beside the P&L that it was made for."""
        rows, config = self.rows(series).drop(columns=_ONLY_CONVERT, errors="ignore"), self.config
        rows = rows.reindex(with_eve(days, rows.index))
        if config.var_dated == "computed":
            # A fund's limit is on the VaR of the day's own close.
            made = [config.VAR] if isinstance(config, FundConfig) else config.FORECASTS
            rows = rows.assign(**rows.filter(made).shift())
        return rows.loc[days]

    def _check(self, series: str, book: pd.DataFrame) -> None:
        rows, own = self.by_series[series], book[self.config.PNLS[-1]]
        check_shared_days(book.index, rows.index, series, self.table)
        shared = rows.reindex(book.index)
        try:
            for role in rows.filter([*self._pnls, "theoretical"]):
                self.notes += check_same_book(shared[role], own, f"the {WORDS[role]} of {series}")
        except DataError as error:
            raise self.table.error(str(error)) from None
        if "stressed_var" in rows:
            ratios = (shared["stressed_var"] / book["var_99"]).dropna()
            least, most = _STRESSED_OVER_VAR
            if len(ratios) and not least < ratios.median() < most:
                raise self.table.error(
                    f"the stressed VaR of {series} is usually {ratios.median():,.3g} times the "
                    "run's one-day VaR. Give it for ten days, in the run's unit."
                )
        if others := int((~rows.index.isin(book.index)).sum()):
            text = (
                f"{self.file.name} has {counted(others, 'date')} on which the run has no forecast "
                f"of {series}. Among the run's days, one with a P&L is a day without a VaR."
            )
            self.notes.append(Note("dates-not-joined", text))

    def _summed(self, parts: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """A blank makes the total blank, unless its book was flat or closed on that day."""
        days = pd.concat([self.by_series[name] for name in parts]).index.unique().sort_values()
        total = pd.DataFrame(0.0, days, self._pnls)
        for name, book in parts.items():
            own = self.by_series[name][self._pnls].reindex(days)
            idle = ~days.isin(book.index[~book["flat"]])
            own[idle] = own[idle].fillna(0)
            total += own
        return total.reindex(columns=self.rows("").columns)


def _check_roles(table: Table, columns: Mapping[str, str], config: RunConfig) -> None:
    if columns.keys() <= {"desk"}:
        raise table.error(
            f"found no column to join among {joined(list(map(repr, table.columns)))}. Name each "
            f"with its option, such as {flag(config.VAR)}."
        )
    if columns.keys().isdisjoint(_NAMES_A_MODEL):
        for role in (columns.keys() & config.FORECASTS).difference(_OF_ANY_MODEL):
            raise table.error(
                f"the column {columns[role]!r} is of a model whose one-day 99% VaR was not found. "
                f"Name that with {flag(config.VAR)}."
            )
    if "reference_var" in columns and getattr(config, "reference", None):
        raise table.error("it has a reference VaR, and so has the run. Leave out --reference.")


def _of_funds(table: Table, file: Input, config: FundConfig) -> Input:
    roles = file.columns.keys()
    if not roles.isdisjoint(config.FORECASTS) or ("return" in roles and not config.return_unit):
        config.require_unit()
    if "actual" in roles and "net_assets" not in roles:
        raise table.error(
            f"the P&L {file.columns['actual']!r} needs the fund's net assets to become a return. "
            f"Name them with {flag('net_assets')}."
        )
    file = in_percent(file, config)
    blank = [role for role in ("return", "var_1d") if file.frame[role].isna().all()]
    return file._replace(frame=file.frame.drop(columns=[*blank, "actual"], errors="ignore"))


def _is_total(book: pd.DataFrame, parts: Sequence[pd.DataFrame]) -> bool:
    """Whether the parts' P&Ls add up to the book's on every day, so that no desk is left out.

    A day on which any of them is closed is not compared, and nor is the day after it.
    """
    if "hypothetical" not in book:
        return False
    pnls = pd.concat([each["hypothetical"] for each in (book, *parts)], axis="columns", sort=True)
    started = pnls.notna().cummax()
    closed = (started & pnls.isna()).any(axis=1)
    compared = started.iloc[:, 0] & ~closed & ~closed.shift(fill_value=False)
    whole, *others = pnls[compared].fillna(0).to_numpy().T
    rest = np.abs(whole - np.sum(others, axis=0))
    return bool(compared.any() and (rest <= 1e-6 * np.abs(others).sum(axis=0)).all())
