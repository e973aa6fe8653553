"""The summary and the figure of one fit."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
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
from backtest.words import counted

if TYPE_CHECKING:
    from backtest.fitted import Fit

_KINDS: dict[Kind, str] = {"robust": "Robust SE", "hessian": "Hessian SE", "opg": "OPG SE"}
_WIDTH = 88
_LAGS_DRAWN = 20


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

    def _repr_html_(self) -> str:
        return render("report/templates/notebook.html", sentences=[], tables=self._tables)


def _text(table: Table) -> str:
    lines = table.lines() if table.rows else []
    return "\n".join([table.title, *lines, *textwrap.wrap(table.note, _WIDTH)])


def fit_tables(fit: "Fit") -> list[Table]:
    return [_estimates(fit), *_tail_laws(fit), *_checks(fit), _next_day(fit)]


def _estimates(fit: "Fit") -> Table:
    first, last = map(formats.day, _dates(fit)[[0, -1]])
    title = f"{fit.model} on {fit.returns.name}: {counted(len(fit.returns), 'return')}"
    title += f", {first} to {last}"
    by_tail = {f"{tail}.{name}" for tail in fit.tail_law.index for name in fit.tail_law}
    shared = fit.params.drop(list(by_tail))
    rows = [[name, _estimate(value)] for name, value in shared.items()]
    if fit.residuals is None:
        lacks = "standard errors, information criteria or residuals"
        note = f"It has no likelihood of the returns to work from, so no {lacks}."
        if np.isfinite(fit.loglik):
            note = f"Its own log-likelihood is {formats.number(fit.loglik)}. It gives no {lacks}."
        note = f"It reports no parameters. {note}" if fit.params.empty else note
        return Table(title, ["Parameter", "Estimate"] * bool(rows), rows, note)

    for row, name in zip(rows, shared.index, strict=True):
        errors = [np.sqrt(fit.covariance(kind).at[name, name]) for kind in _KINDS]
        row += (
            [fit.remarks[name], "", ""] if name in fit.remarks else map(formats.significant, errors)
        )
    figures = {"Log-likelihood": fit.loglik, "AIC": fit.aic, "BIC": fit.bic}
    note = ", ".join(f"{name} {formats.number(value)}" for name, value in figures.items()) + "."
    if fit._unit.sign:
        note += " The parameters are for returns as fractions, in which 0.01 is 1%."
    if "at its bound" in set(fit.remarks):
        note += " The standard errors take a parameter at its bound as known."
    return Table(title, ["Parameter", "Estimate", *_KINDS.values()], rows, note)


def _tail_laws(fit: "Fit") -> list[Table]:
    rows = [[name, *map(_estimate, values)] for name, values in fit.tail_law.items()]
    note = "Fitted to the residuals, and no part of the likelihood above."
    columns = ["Parameter", *map(formats.capitalised, fit.tail_law.index)]
    return [Table("Each tail", columns, rows, note * (fit.residuals is not None))] if rows else []


def _estimate(value: float) -> str:
    return formats.number(value, 0) if value % 1 == 0 else formats.significant(value, 5)


def _dates(fit: "Fit") -> Any:
    """Day numbers stand in for labels that are neither dates nor numbers."""
    dates = plain_dates(as_dates(fit.returns.index))
    return np.arange(len(dates)) if dates.dtype == object else dates


def _checks(fit: "Fit") -> list[Table]:
    if fit.checks is None:
        return []
    rows = [
        [name, formats.number(statistic), formats.p_value(p_value), words]
        for name, statistic, p_value, words in fit.checks.itertuples()
    ]
    columns = ["Check", "Statistic", "p-value", "A small p-value means that"]
    return [Table("Checks of the residuals", columns, rows, prose=[3])]


def _next_day(fit: "Fit") -> Table:
    found, unit = fit.forecast(), fit._unit
    rows = [
        [
            tail.capitalize(),
            formats.percent(level),
            *(formats.amount(risk, unit, found["var"], 3 if unit.sign else 4) for risk in risks),
        ]
        for tail, level, *risks, _ in found.itertuples(index=False)
    ]
    failures = found[found["status"] != "ok"].drop_duplicates("tail")
    notes = [f"The {row.tail} tail {row.status.rstrip('.')}." for row in failures.itertuples()]
    note = " ".join([f"Losses in {unit.name}.", *notes])
    title = f"VaR and ES for the day after {formats.day(_dates(fit)[-1])}"
    return Table(title, ["Tail", "Level", "VaR", "ES"], rows, note)


def fit_chart(fit: "Fit") -> Chart:
    """Above, the returns. Below, the residuals' tails and the clustering that is left in them."""
    factor, up = fit._unit.factor, "Return" + " (%)" * bool(fit._unit.sign)
    dates, returns = _dates(fit), factor * fit.returns.to_numpy()
    title = f"{fit.model} on {fit.returns.name}"
    traces = [line(dates, returns, "Return", FAINT, line={"width": 1})]
    if fit.volatility is None or fit.residuals is None:
        found = fit.forecast().query("level == level.min()")
        for colour, row in zip(PALETTE, found.itertuples(), strict=False):
            var = np.full(2, factor * LOSS_SIGN[row.tail] * row.var)
            name = f"Next {formats.percent(row.level)} VaR, {row.tail} tail"
            traces.append(line(dates[[0, -1]], var, name, colour))
        return Chart(title, traces, {"yaxis": axis(up)})

    spread, z = 2 * factor * fit.volatility.to_numpy(), fit.residuals.to_numpy()
    normal = ndtri((np.arange(len(z)) + 0.5) / len(z))
    lags, chance = (
        np.arange(1, min(_LAGS_DRAWN, len(z) - 1) + 1),
        np.full(2, 1.96 / np.sqrt(len(z))),
    )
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
    return Chart(title, traces, layout, height=620)
