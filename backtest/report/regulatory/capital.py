"""The tables of capital under the VaR regime."""

from typing import Any

import pandas as pd

from backtest.regulatory.regimes import CAPITAL_DAYS
from backtest.report.formats import MISSING, number
from backtest.report.regulatory.view import View, count
from backtest.report.table import Cell, Table
from backtest.words import joined

_LARGER = {"latest": "the latest figure", "mean": "multiplier × mean"}


def capital_table(view: View) -> Table:
    terms = {(term.desk, term.measure): term for term in view.tables["capital"].itertuples()}
    measures = list(view.tables["capital"]["measure"].unique())
    rows = [
        [
            row.desk,
            number(row.multiplier),
            *(_term(view, terms.get((row.desk, measure))) for measure in measures),
            Cell(view.amount(row.capital, row.desk), "strong"),
        ]
        for row in view.verdict.itertuples()
    ]
    columns = ["Book", "Multiplier", *(f"Term for {measure}" for measure in measures), "Capital"]
    note = f"Amounts in {view.unit}. Each term is the larger of {joined(list(_LARGER.values()))}."
    if len(view.desks) > 1:
        note += " A desk's figure is for that desk alone: they do not add up to the bank's."
    return Table("Capital and its terms", columns, rows, note)


def ten_day_table(view: View) -> Table:
    rows = [
        [term.desk, Cell(term.measure, detail=term.basis), count(term.figures)]
        + [view.amount(value, term.desk) for value in (term.low, term.high, term.mean, term.latest)]
        for term in view.tables["capital"].itertuples()
    ]
    columns = ["Book", "Measure", "Figures", "Low", "High", "Mean", "Latest"]
    return Table(f"Ten-day figures in the last {CAPITAL_DAYS} days", columns, rows, labels=2)


def _term(view: View, term: Any) -> Cell:
    if term is None:
        return Cell("not supplied", "quiet")
    if pd.isna(term.charge):
        return Cell(MISSING)
    return Cell(view.amount(term.charge, term.desk), detail=_LARGER[term.binding])
