"""The summary and the figure of one fit."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from backtest.autocorrelation import autocorrelations
from backtest.conventions import LOSS_SIGN
from backtest.engine.given import as_dates
from backtest.forecasts.frame import plain_dates
from backtest.models.standard_errors import Kind
from backtest.report import formats
from backtest.report.chart import BAND, FAINT, MUTED, PALETTE, Chart, axis, band, line, points
from backtest.report.page import render
from backtest.report.table import Table
from backtest.units import Unit
from backtest.words import counted

_KINDS: tuple[Kind, ...] = ("robust", "hessian", "opg")
_WIDTH = 88
_LAGS_DRAWN = 20


class Subject(NamedTuple):
    """What was fitted to what."""

    model: str
    returns: pd.Series
    unit: Unit

    @property
    def title(self) -> str:
        return f"{self.model} on {self.returns.name}"

    @property
    def dates(self) -> Any:
        """Day numbers stand in for labels that are neither dates nor numbers."""
        dates = plain_dates(as_dates(self.returns.index))
        return np.arange(len(dates)) if dates.dtype == object else dates


class Summary(str):
    """Tables as plain text, which a notebook shows as HTML."""

    _tables: Sequence[Table]

    def __new__(cls, tables: Sequence[Table]) -> Self:
        summary = super().__new__(cls, "\n\n".join(map(_text, tables)))
        summary._tables = tables
        return summary

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self._tables,)

    def __repr__(self) -> str:
        return str(self)

    def latex(self) -> str:
        return "\n".join(table.latex() for table in self._tables if table.rows)

    def _repr_html_(self) -> str:
        return render("report/templates/notebook.html", sentences=[], tables=self._tables)


def _text(table: Table) -> str:
    lines = table.lines() if table.rows else []
    return "\n".join([table.title, *lines, *textwrap.wrap(table.note, _WIDTH)])


def _heading(subject: Subject) -> str:
    first, last = map(formats.day, subject.dates[[0, -1]])
    return f"{subject.title}: {counted(len(subject.returns), 'return')}, {first} to {last}"


def without_errors(subject: Subject, params: pd.Series, loglik: float, has_none: bool) -> Table:
    """The estimates of a model with no likelihood of the returns."""
    rows = [[name, _estimate(value)] for name, value in params.items()]
    lacks = "standard errors, information criteria or residuals"
    note = f"It has no likelihood of the returns to work from, so no {lacks}."
    if np.isfinite(loglik):
        note = f"Its own log-likelihood is {formats.number(loglik)}. It gives no {lacks}."
    note = f"It reports no parameters. {note}" if has_none else note
    return Table(_heading(subject), ["Parameter", "Estimate"] * bool(rows), rows, note)


def equation(weights: Mapping[str, float], estimates: Mapping[str, float]) -> str:
    """A sum of parameters and its value, as in `alpha + 0.5 gamma + beta = 1`."""
    terms = (f"{weight:.3g} {name}".removeprefix("1 ") for name, weight in weights.items())
    total = sum(weight * estimates[name] for name, weight in weights.items())
    return f"{' + '.join(terms)} = {round(total, 4) + 0:g}"


def likelihood_note(
    loglik: float, aic: float, bic: float, joint_bounds: Sequence[str], stale_days: int
) -> str:
    if np.isnan(aic):
        note = (
            f"The filter's log-likelihood is {formats.number(loglik)}. The law is fitted "
            "afterwards, so the model has no AIC or BIC."
        )
    else:
        figures = {"Log-likelihood": loglik, "AIC": aic, "BIC": bic}
        note = ", ".join(f"{name} {formats.number(value)}" for name, value in figures.items()) + "."
    if stale_days:
        note += f" The fit leaves out {counted(stale_days, 'day')} on which the price did not move."
    for bound in joint_bounds:
        note += f" The bound {bound} binds, and the standard errors do not take it as known."
    return note


def with_errors(
    subject: Subject,
    params: pd.Series,
    covariances: Mapping[Kind, pd.DataFrame],
    tests: tuple[pd.Series, pd.Series],
    remarks: pd.Series,
    note: str,
) -> Table:
    rows = []
    for name, value in params.items():
        cells = [remarks.get(name), "", "", "", ""]
        if name not in remarks:
            errors = (np.sqrt(covariances[kind].at[name, name]) for kind in _KINDS)
            robust, *others = map(formats.significant, errors)
            t, p = (each[name] for each in tests)
            cells = [robust, formats.number(t), formats.p_value(p), *others]
        rows.append([name, _estimate(value), *cells])
    if subject.unit.sign:
        note += " The parameters are for returns as fractions, in which 0.01 is 1%."
    if "at its bound" in set(remarks):
        note += " The standard errors take a parameter at its bound as known."
    columns = ["Parameter", "Estimate", "Robust SE", "t", "p-value", "Hessian SE", "OPG SE"]
    return Table(_heading(subject), columns, rows, note)


def tail_laws(tail_law: pd.DataFrame, filtered: bool) -> list[Table]:
    rows = [[name, *map(_estimate, values)] for name, values in tail_law.items()]
    note = "Fitted to the residuals, and no part of the likelihood above."
    columns = ["Parameter", *map(formats.capitalised, tail_law.index)]
    return [Table("Each tail", columns, rows, note * filtered)] if rows else []


def _estimate(value: float) -> str:
    return formats.number(value, 0) if value % 1 == 0 else formats.significant(value, 5)


def checks(found: pd.DataFrame | None) -> list[Table]:
    if found is None:
        return []
    rows = [
        [name, formats.number(statistic), formats.p_value(p_value), words]
        for name, statistic, p_value, words in found.itertuples()
    ]
    columns = ["Check", "Statistic", "p-value", "A small p-value means that"]
    return [Table("Checks of the residuals", columns, rows, prose=[3])]


def next_day(subject: Subject, found: pd.DataFrame) -> Table:
    unit = subject.unit
    rows = [
        [
            tail.capitalize(),
            formats.percent(level),
            *(formats.amount(risk, unit, found["var"], 3 if unit.sign else 4) for risk in risks),
        ]
        for tail, level, *risks in found[["tail", "level", "var", "es"]].itertuples(index=False)
    ]
    failures = found[found["status"] != "ok"].drop_duplicates("tail")
    notes = [f"The {row.tail} tail {row.status.rstrip('.')}." for row in failures.itertuples()]
    note = " ".join([f"Losses in {unit.name}.", *notes])
    title = f"VaR and ES for the day after {formats.day(subject.dates[-1])}"
    return Table(title, ["Tail", "Level", "VaR", "ES"], rows, note)


def _returns_panel(subject: Subject) -> tuple[list[Any], str]:
    """The returns' trace, and the title of their axis."""
    returns = subject.unit.factor * subject.returns.to_numpy()
    trace = line(subject.dates, returns, "Return", FAINT, line={"width": 1})
    return [trace], "Return" + " (%)" * bool(subject.unit.sign)


def returns_chart(subject: Subject, forecast: pd.DataFrame) -> Chart:
    """The returns, against the next VaR."""
    traces, up = _returns_panel(subject)
    furthest = forecast.query("level == level.min()")
    for colour, row in zip(PALETTE, furthest.itertuples(), strict=False):
        var = np.full(2, subject.unit.factor * LOSS_SIGN[row.tail] * row.var)
        name = f"Next {formats.percent(row.level)} VaR, {row.tail} tail"
        traces.append(line(subject.dates[[0, -1]], var, name, colour))
    return Chart(subject.title, traces, {"yaxis": axis(up)})


def residuals_chart(subject: Subject, volatility: pd.Series, residuals: pd.Series) -> Chart:
    """Above, the returns. Below, the residuals' tails and the clustering that is left in them."""
    (traces, up), dates = _returns_panel(subject), subject.dates
    spread, z = 2 * subject.unit.factor * volatility.to_numpy(), residuals.to_numpy()
    normal = ndtri((np.arange(len(z)) + 0.5) / len(z))
    lags = np.arange(1, min(_LAGS_DRAWN, len(z) - 1) + 1)
    chance = np.full(2, 1.96 / np.sqrt(len(z)))
    left, right = ({"xaxis": f"x{n}", "yaxis": f"y{n}", "showlegend": False} for n in (2, 3))
    traces += [
        line(dates, spread, "Twice the volatility", PALETTE[0], line={"width": 1}),
        line(
            dates, -spread, "Twice the volatility", PALETTE[0], line={"width": 1}, showlegend=False
        ),
        line(normal[[0, -1]], normal[[0, -1]], "Normal law", MUTED, line={"dash": "dash"}, **left),
        points(normal, np.sort(z), "Residual", PALETTE[0], marker={"size": 4}, **left),
        *band(lags[[0, -1]], -chance, chance, "95% if independent", BAND, **right),
        points(lags, autocorrelations(z**2, len(lags)), "Autocorrelation", PALETTE[0], **right),
    ]
    layout = {
        "yaxis": axis(up, domain=[0.52, 1]),
        "xaxis2": axis("Normal quantile", domain=[0, 0.44], anchor="y2"),
        "yaxis2": axis("Residual", domain=[0, 0.42], anchor="x2"),
        "xaxis3": axis("Lag in days (shaded: 95% if independent)", domain=[0.56, 1], anchor="y3"),
        "yaxis3": axis("Autocorrelation of squared residuals", domain=[0, 0.42], anchor="x3"),
    }
    return Chart(subject.title, traces, layout, height=620)
