"""Forecast the next day for each book, and stress it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from backtest.data.position_dates import UNDATED
from backtest.engine.tables import tomorrow_frame
from backtest.engine.walk import Walk
from backtest.errors import DataError
from backtest.experiment.risk.books import Today, added_notes, read_books, with_added
from backtest.experiment.risk.config import Question
from backtest.experiment.risk.stress import Stress
from backtest.experiment.run.attribution import next_parts
from backtest.experiment.run.cautions import rare_levels
from backtest.experiment.run.inputs import Subject
from backtest.experiment.run.latest import withheld
from backtest.experiment.run.limits import limit_use
from backtest.experiment.run.work import manifest_of
from backtest.forecasts.frame import KEY, Forecasts
from backtest.forecasts.status import FLAT, OK, UNPRICED, failed
from backtest.models.base import WITHOUT
from backtest.notes import Note
from backtest.store.record import Record, notes_table
from backtest.words import joined, moment


def assess(question: Question) -> Record:
    study, parts = question.study, dict[str, list[pd.DataFrame]]()
    with study.source.blaming():
        inputs, books = read_books(question)
        for name, today in books.items():
            try:
                own = _tables(today, question)
            except DataError as error:  # one bad book lets the others finish
                inputs.fail(name, error)
                continue
            for table, rows in own.items():
                parts.setdefault(table, []).append(_of_series(rows, name))
    inputs.require_some()
    books = {name: books[name] for name in inputs.subjects}
    tables = {
        name: pd.concat([rows for rows in each if len(rows)] or each, ignore_index=True)
        for name, each in parts.items()
    }
    tables["notes"] = notes_table({name: today.notes for name, today in books.items()})
    tables["failures"] = pd.DataFrame(list(inputs.failures.items()), columns=["series", "error"])
    asked = {
        "as_of": question.as_of and str(question.as_of),
        "added": dict(question.added),
        "books": {name: _facts(today) for name, today in books.items()},
    }
    return Record("risk", {**manifest_of(study, inputs), **asked}, tables)


def _of_series(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    rows = rows.astype(dict.fromkeys(rows.select_dtypes("category"), str)).assign(series=name)
    return rows[["series", *rows.columns.drop("series")]]


def _facts(today: Today) -> dict[str, Any]:
    found, dated = today.recipe.positions, today.dated
    return {
        "currency": today.recipe.portfolio.currency,
        "unit": (found.unit or "money") if found else "weight",
        "dated": None if dated in (None, UNDATED) else moment(dated),
        "is_total": bool(found and found.total == today.recipe.book),
    }


def _tables(today: Today, question: Question) -> dict[str, pd.DataFrame]:
    """One book's tables. Notes are appended to the book's own."""
    plan, named = question.study.plan, question.study.config.stress or {}
    walk = today.walk(plan)
    found = _forecast(today, walk, today.notes)
    assert found.tomorrow is not None and today.book
    tables = {"tomorrow": found.tomorrow, **next_parts(walk, found.tomorrow)}
    if today.limits:
        tables["limits"] = limit_use(found, today.returns.index, today.limits)
        rows = found.tomorrow
        no_es = list(rows.loc[(rows["status"] == OK) & rows["es"].isna(), "model"].unique())
        if today.limits.es and no_es:
            text = f"There is no ES from {joined(no_es)} to hold to its limit."
            today.notes.append(Note("no-latest-forecast", text))
    if question.added:
        tables |= _what_if(today, found, question)
    positions = today.book.positions[-1]
    if positions.any() and np.isfinite(positions).all():
        stress = Stress(today)
        tables |= stress.tables(named, plan)
        today.notes.extend(stress.notes(named))
    today.notes.extend(rare_levels(plan))
    return tables


def _forecast(subject: Subject, walk: Walk, notes: list[Note], of: str = "") -> Forecasts:
    """The next forecast, with no past rows. `of` is added to each note to say which book it is."""
    plan = walk.plan
    results = walk.block(tuple(range(len(plan.models))), walk.origins).run()
    tomorrow = tomorrow_frame("", plan, results, subject.returns.index[-1])
    none = tomorrow[:0]
    found = Forecasts(none.assign(date=none["after"], end=none["after"]), None, tomorrow)
    if subject.unpriced and subject.unpriced.since is not None:
        found = withheld(found, subject.unpriced.since)
    assert found.tomorrow is not None
    notes.extend(_blanks(found.tomorrow, of))
    for model, rows in zip(plan.models, results, strict=True):
        if left_out := [key.partition(WITHOUT)[2] for key in rows if WITHOUT in key]:
            text = f"{model.label} rests on its other members{of}, since {joined(left_out)} failed."
            notes.append(Note("failed-member", text))
    return found


def _blanks(tomorrow: pd.DataFrame, of: str) -> Iterator[Note]:
    """Why models have no forecast. A flat book needs none, and an unpriced one has its own note."""
    blank = tomorrow[~tomorrow["status"].isin([OK, FLAT, UNPRICED])].drop_duplicates("model")
    for status, rows in blank.groupby("status", observed=True):
        why = str(status).removeprefix(failed("")).rstrip(".")
        text = f"There is no next forecast{of} from {joined(list(rows['model']))}: {why}."
        yield Note("no-latest-forecast", text)


def _what_if(today: Today, before: Forecasts, question: Question) -> dict[str, pd.DataFrame]:
    was, of = before.tomorrow, " with the added positions"
    assert was is not None
    try:
        subject = with_added(today, question)
    except DataError as error:
        raise DataError(f"with the added positions, {error}") from None
    if subject is None:
        after = Forecasts(before.rows, None, was.assign(var=0.0, es=0.0, status=OK))
    else:
        after = _forecast(subject, subject.walk(question.study.plan), today.notes, of)
        today.notes.extend(added_notes(today, subject, question))
    now = after.tomorrow
    assert now is not None
    # A book that holds nothing has no forecast, but it has no risk either.
    old = was[["var", "es"]].mask(was["status"] == FLAT, 0.0)
    table = was[KEY].assign(
        var_before=old["var"], var=now["var"], es_before=old["es"], es=now["es"]
    )
    if not today.limits:
        return {"what_if": table}
    return {"what_if": table, "what_if_limits": limit_use(after, today.returns.index, today.limits)}
