"""Where a portfolio's risk sits: its parts tomorrow, its exposure, and its worst violations."""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from backtest.experiment.run.page.charts import time_axis
from backtest.experiment.run.page.view import Case, View
from backtest.forecasts.frame import plain_dates
from backtest.report import formats
from backtest.report.chart import INK, MUTED, PALETTE, Chart, axis, line
from backtest.report.table import Cell, Table
from backtest.words import counted

_MOST_ASSETS_LISTED = 15
_WORST_DAYS = {
    "worst_violations": ("The worst violations of", "The losses that were the most times VaR"),
    "largest_losses": ("The largest losses, beside the VaR of", "Violations or not"),
}
_GAPS = {
    "unpriced": (MUTED, "had no price that day, so its last one stood"),
    "proxied": (PALETTE[0], "had part of its history from a proxy"),
    "uncovered": (PALETTE[3], "lacked a history or a recent price, and had no proxy"),
}


def portfolios(view: View) -> set[str]:
    """The series whose assets are known."""
    tables = view.record.tables
    return set(tables["diversification"]["series"]) if "diversification" in tables else set()


def shown_model(view: View, case: Case) -> str:
    """The best that has a next forecast. The others' rows are in the stored tables."""
    known = {row.model for row in view.case_rows("diversification", case) if pd.notna(row.var)}
    return str(min(view.leaderboard["model"], key=lambda model: model not in known))


def case_tables(view: View, case: Case) -> dict[str, Table]:
    """Those that have rows."""
    model = shown_model(view, case)
    made = {
        "risk-by-asset": _contributions(view, case, model, "asset"),
        "risk-by-group": _contributions(view, case, model, "group"),
        "diversification-gain": _diversification(view, case),
        "assets-behind-violations": _worst_days(view, case, model, "worst_violations"),
        "assets-behind-losses": _worst_days(view, case, model, "largest_losses"),
    }
    return {name: table for name, table in made.items() if table.rows}


def _contributions(view: View, case: Case, model: str, by: str) -> Table:
    table = "contributions" if by == "asset" else "group_contributions"
    stored = view.case_rows(table, case) if table in view.record.tables else []
    own = [row for row in stored if row.model == model and pd.notna(row.var)]
    own.sort(key=lambda row: -abs(row.var))
    amounts = np.reshape([(row.position, row.var, row.es) for row in own], (-1, 3))
    whole, unit = amounts.sum(axis=0), view.unit(case.series)
    listed = len(own) if len(own) <= _MOST_ASSETS_LISTED + 1 else _MOST_ASSETS_LISTED
    lines = [
        (Cell(getattr(row, by)), each) for row, each in zip(own[:listed], amounts, strict=False)
    ]
    if listed < len(own):
        lines.append((Cell(f"The other {len(own) - listed:,}"), amounts[listed:].sum(axis=0)))
    if own:
        lines.append((Cell("The portfolio", "strong"), whole))

    def cells(position: float, *risks: float) -> list[str]:
        found = [formats.amount(position, unit, amounts[:, 0])]
        for risk, total in zip(risks, whole[1:], strict=True):
            found += [formats.amount(risk, unit, whole[1:2]), formats.percent(risk / total, 0)]
        return found

    rows = [[name, *(Cell(text, name.tone) for text in cells(*each))] for name, each in lines]
    columns = [(measure, name) for measure in ("VaR", "ES") for name in ("Contribution", "Share")]
    note = (
        f"In {unit.name}. A contribution is the position times the risk that one more unit of it "
        f"adds, so they add up to the total, and a hedge's is negative. {table}.csv has every {by} "
        "and model."
    )
    title = f"Each {by}'s part in the next forecast of {model}: {case}"
    return Table(title, [by.capitalize(), "Position", *columns], rows, note)


def _diversification(view: View, case: Case) -> Table:
    found = [row for row in view.case_rows("diversification", case) if pd.notna(row.var)]
    unit, among = view.unit(case.series), [row.var for row in found]

    def cells(row: Any, measure: str) -> list[str]:
        amounts = getattr(row, f"undiversified_{measure}"), getattr(row, measure)
        gain = formats.percent(getattr(row, f"{measure}_gain"), 0)
        return [*(formats.amount(amount, unit, among) for amount in amounts), gain]

    rows: list[list[str | Cell]] = [
        [view.label(row.model), *cells(row, "var"), *cells(row, "es")] for row in found
    ]
    names = "Undiversified", "Portfolio", "Gain"
    columns = [(measure, name) for measure in ("VaR", "ES") for name in names]
    note = "Undiversified risk is the sum of what the model forecasts for each position on its own."
    return Table(f"The gain from diversifying: {case}", ["Model", *columns], rows, note)


def _worst_days(view: View, case: Case, model: str, table: str) -> Table:
    stored = view.case_rows(table, case) if table in view.record.tables else []
    own = [row for row in stored if row.model == model]
    unit, among = view.unit(case.series), [row.loss for row in own]
    rows = []
    for date, group in groupby(own, lambda row: row.date):
        for place, row in enumerate(group):
            whole = [
                formats.amount(amount, unit, among) * (not place) for amount in (row.loss, row.var)
            ]
            position = formats.amount(row.position, unit, [each.position for each in own])
            part = (
                formats.amount(row.asset_loss, unit, among),
                formats.percent(row.asset_loss / row.loss, 0),
            )
            rows.append([formats.day(date), row.asset, position, *part, *whole])
    columns = [("The assets that lost the most", name) for name in ("Position", "Loss", "Share")]
    title, order = _WORST_DAYS[table]
    return Table(
        f"{title} {model}: {case}",
        ["Date", "Asset", *columns, ("The portfolio", "Loss"), ("The portfolio", "VaR")],
        rows,
        f"{order}, worst first. Shares can pass 100% where other assets gained.",
        labels=2,
        grouped=True,
    )


def series_charts(view: View, series: str) -> dict[str, Chart]:
    rows = view.record.rows("exposure", series)
    charts = {"exposure": _exposure_chart(view, series, rows)}
    if shown := [name for name in _GAPS if name in rows and rows[name].any()]:
        charts["price-gaps"] = _gaps_chart(series, rows, shown)
    return charts


def _gaps_chart(series: str, rows: pd.DataFrame, shown: list[str]) -> Chart:
    dates = plain_dates(pd.Index(rows["date"]))
    traces = [
        line(
            dates,
            rows[name].to_numpy(np.float32),
            name.capitalize(),
            _GAPS[name][0],
            line={"shape": "hv"},
        )
        for name in shown
    ]
    layout = {
        "hovermode": "x unified",
        "showlegend": True,
        "xaxis": time_axis(dates),
        "yaxis": axis(
            "Share of the book", rangemode="tozero", tickformat=".2~%", hoverformat=".2%"
        ),
    }
    caption = " ".join(
        f"{name.capitalize()}: {_GAPS[name][1]}, on {counted(int((rows[name] > 0).sum()), 'day')}."
        for name in shown
    )
    return Chart(f"Gaps in the prices: {series}", traces, layout, caption, height=260)


def _exposure_chart(view: View, series: str, rows: pd.DataFrame) -> Chart:
    unit = view.unit(series)
    dates = plain_dates(pd.Index(rows["date"]))
    styles = {
        "long": (PALETTE[0], "solid"),
        "short": (PALETTE[3], "solid"),
        "net": (INK, "dot"),
    }
    traces = [
        line(
            dates,
            (unit.factor * rows[side]).to_numpy(np.float32),
            side.capitalize(),
            colour,
            line={"dash": dash, "shape": "hv"},
        )
        for side, (colour, dash) in styles.items()
    ]
    layout = {
        "hovermode": "x unified",
        "xaxis": time_axis(dates),
        "yaxis": axis(
            f"Positions ({unit.name})",
            zeroline=True,
            zerolinecolor=MUTED,
            exponentformat="none",
            separatethousands=True,
            hoverformat=",.4r",
        ),
    }
    caption = (
        f"What was held going into each {view.step}. Long positions lie above zero and short ones "
        "below."
    )
    return Chart(f"Exposure: {series}", traces, layout, caption, height=300)
