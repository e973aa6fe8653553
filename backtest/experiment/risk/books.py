"""Today's books: a run's, with their latest positions, and again with any that are added."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.closures import usual_closures
from backtest.data.column_names import matching
from backtest.data.position_dates import UNDATED
from backtest.data.positions import CASH, Facts, Positions
from backtest.errors import ConfigError, DataError, unknown_name
from backtest.experiment.risk.config import Question
from backtest.experiment.run.config import Study
from backtest.experiment.run.inputs import Inputs, Recipe, Subject, portfolio_subject, read_inputs
from backtest.experiment.run.latest import filled_gaps
from backtest.experiment.run.portfolio import check_decimal
from backtest.notes import Note
from backtest.words import listed, moment, quoted

# A run's notes on the days that it would forecast, which say nothing of today.
_OF_THE_PAST = frozenset(
    {
        "portfolio",
        "late-start",
        "flat-days",
        "too-new",
        "no-recent-price",
        "proxied",
        "cautious-rule",
        "prices-carried",
        "positions-after-prices",
    }
)


@dataclass(frozen=True, kw_only=True)
class Today(Subject):
    """A portfolio with its latest positions. Its `book` goes back to the first price."""

    recipe: Recipe

    @property
    def dated(self) -> pd.Timestamp | None:
        """When the positions were last given, if they say."""
        found = self.recipe.positions
        if found is None:
            return None
        return max((each.index[-1] for each in found.books.values() if len(each)), default=None)


def read_books(question: Question) -> tuple[Inputs, dict[str, Today]]:
    """A series that cannot be read is a failure only of the books that hold it."""
    inputs = read_inputs(question.study, partial(_today, question))
    books = {name: each for name, each in inputs.subjects.items() if isinstance(each, Today)}
    for name in next(iter(books.values())).recipe.market.series:
        inputs.failures.pop(name, None)
    return inputs, books


def _today(question: Question, recipe: Recipe, study: Study) -> Today:
    portfolio, found = recipe.portfolio, recipe.positions
    if portfolio.returns == "log":
        raise DataError("its assets' log returns do not add up. Give it `returns: simple`.")
    if found and question.as_of:
        recipe = recipe._replace(positions=_until(found, recipe.book, pd.Timestamp(question.as_of)))
    subject = portfolio_subject(recipe, study)
    if subject.book is None or not isinstance(subject.returns.index, pd.DatetimeIndex):
        raise DataError("today's risk needs dated prices, of at most 1,000 assets.")
    check_decimal([recipe.market.reading(name) for name in subject.book.factors])
    today = Today(**vars(subject), recipe=recipe)
    notes = [note for note in subject.notes if note.code not in _OF_THE_PAST]
    return replace(today, notes=[*_notes(today, question), *notes])


def _until(found: Positions, name: str, day: pd.Timestamp) -> Positions:
    books = {
        book: given[(given.index <= day) | (given.index == UNDATED)]
        for book, given in found.books.items()
    }
    if books[name].empty:
        raise DataError(
            f"its positions start on {moment(found.books[name].index[0])}, after {moment(day)}. "
            "Choose a later day."
        )
    return found._replace(books=books)


def _notes(today: Today, question: Question) -> Iterator[Note]:
    dates, dated = pd.DatetimeIndex(today.returns.index), today.dated
    last = moment(dates[-1])
    if dated == UNDATED:
        dated = None
        yield Note("undated", f"The positions have no date, and are taken as those of {last}.")
    # A feed that failed for every asset leaves no row to miss, so only another date can show it.
    asked = pd.Timestamp(question.as_of or dated or dates[-1])
    due = pd.date_range(dates[-1], asked)[1:].difference(
        pd.DatetimeIndex(list(today.recipe.portfolio.holidays or ()))
    )
    if len(missed := due[~usual_closures(dates, due)]) and not today.unpriced:
        what = "the day asked for is" if question.as_of else "the positions are dated"
        yield Note(
            "unpriced",
            f"{moment(missed[-1])} is not priced: the prices end on {last}, and {what} "
            f"{moment(asked)}. Every figure is at the prices of {last}. Run again with the new "
            "prices, or if the markets were closed, add the date to the portfolio's `holidays`.",
        )
    assert today.book
    yield from _gap_notes(filled_gaps(today.book, question.study.plan.first), "It holds")


def _gap_notes(gaps: Mapping[str, str], opening: str) -> Iterator[Note]:
    for how in sorted(set(gaps.values())):
        names = listed([name for name, own in gaps.items() if own == how])
        yield Note("gaps", f"{opening} {names} without a whole window or a recent price, {how}.")


def with_added(today: Today, question: Question) -> Subject | None:
    """The book as a run would read it if the trades were in its file. None if they close it."""
    recipe = today.recipe
    portfolio, market, found = recipe.portfolio, recipe.market, recipe.positions
    if question.in_percent and (found.unit != "weight" if found else today.rule == "difference"):
        raise ConfigError(
            f"{quoted(str(today.returns.name))} is not in weights, so an added amount cannot be in "
            "percent. Give it in the positions' unit."
        )
    held: Any = found.books[recipe.book].iloc[-1] if found else pd.Series(portfolio.weights)
    known = [*held.index, *market.names, *market.currencies, portfolio.currency or CASH]
    added = pd.Series(question.added).groupby(partial(_spelt, list(dict.fromkeys(known)))).sum()
    after = held.add(added, fill_value=0)
    if not after.drop([CASH, portfolio.currency], errors="ignore").any():
        return None
    if found is None:
        portfolio = portfolio.model_copy(update={"weights": after.to_dict()})
        return portfolio_subject(recipe._replace(portfolio=portfolio), question.study)
    given = found.books[recipe.book].reindex(columns=after.index, fill_value=0.0)
    given.loc[UNDATED] = after
    facts = dict(found.facts)
    # Where all amounts are in one currency, so is that of a new asset.
    if len(paid_in := {each.paid_in for each in facts.values()}) == 1:
        facts = dict.fromkeys(added.index, Facts(paid_in=paid_in.pop())) | facts
    found = found._replace(books={**found.books, recipe.book: given}, facts=facts)
    return portfolio_subject(recipe._replace(positions=found), question.study)


def added_notes(today: Today, after: Subject, question: Question) -> Iterator[Note]:
    """What is in doubt about the added positions, and was not about the book."""
    assert today.book and after.book
    gaps = filled_gaps(after.book, question.study.plan.first)
    held = set(np.compress(today.book.positions[-1] != 0, today.book.names))
    yield from _gap_notes({name: gaps[name] for name in gaps if name not in held}, "It would hold")
    if after.unpriced and not today.unpriced:
        yield Note("unpriced", f"With the added positions, {after.unpriced.note}")
    yield from (note for note in after.notes if note.code == "expired" and note not in today.notes)


def _spelt(known: list[str], name: str) -> str:
    """The known asset that a typed name stands for."""
    if name in known:
        return name
    if len(places := matching(name, known)) == 1:
        return known[places[0]]
    raise ConfigError(f"cannot add an {unknown_name('asset', name, known)}")
