"""What a daily job's reader needs first: whether the latest day counts, and the use of limits."""

import numpy as np
import pandas as pd

from backtest.experiment.run.page.charts import time_axis
from backtest.experiment.run.page.view import View
from backtest.forecasts.frame import plain_dates
from backtest.report import formats
from backtest.report.chart import INK, Chart, axis, line
from backtest.report.table import Cell, Table
from backtest.store.record import Record

_MEASURES = {"var": "VaR", "es": "ES"}


def warnings(record: Record) -> list[str]:
    """Why the latest day gives no all-clear."""
    if "notes" not in record.tables:
        return []
    notes = record.tables["notes"]
    grave = notes[notes["code"].isin(["unpriced", "no-latest-forecast"])]
    return [f"{row.series}: {row.note}" for row in grave.itertuples()]


def limited(view: View) -> list[str]:
    tables = view.record.tables
    return list(tables["limits"]["series"].unique()) if "limits" in tables else []


def limit_table(view: View, series: str) -> Table:
    stored, unit = view.record.rows("limits", series), view.unit(series)
    rows: list[list[str | Cell]] = []
    for (measure, model), own in stored.groupby(["measure", "model"], sort=False):
        now, breaches = own.iloc[-1], own.loc[own["breach"].fillna(False), "after"]
        rows.append(
            [
                _MEASURES[str(measure)],
                view.label(str(model)),
                *(formats.amount(now[key], unit, [now["limit"]]) for key in ("limit", "amount")),
                Cell(formats.percent(now["use"], 0), "bad" if now["use"] > 1 else ""),
                formats.percent(own["use"].max(), 0),
                f"{len(breaches):,}",
                formats.day(breaches.max()) if len(breaches) else formats.MISSING,
            ]
        )
    columns: list[str | tuple[str, str]] = [
        *("Measure", "Model", "Limit", ("Now", "Amount"), ("Now", "Use"), "Highest use"),
        *(("Breaches", "Closes"), ("Breaches", "Latest")),
    ]
    level, close = formats.percent(stored["level"][0]), formats.day(stored["after"].max())
    title = f"Limits at the {level} level, after the close of {close}: {series}"
    return Table(title, columns, rows, f"In {unit.name}.", 2, grouped=True)


def limit_chart(view: View, series: str) -> Chart:
    stored = view.record.rows("limits", series)
    uses = stored.pivot_table("use", "after", "model", "max", dropna=False)
    dates = plain_dates(pd.Index(uses.index))
    traces = [
        line(dates, uses[model].to_numpy(np.float32), model, look.colour, line={"dash": look.dash})
        for model, look in view.looks.items()
    ]
    traces.append(line(dates[[0, -1]], np.ones(2), "Limit", INK))
    layout = {
        "hovermode": "x unified",
        "xaxis": time_axis(dates),
        "yaxis": axis("Use of the limit", rangemode="tozero", tickformat=".0%"),
    }
    caption = "The forecast at each close, over today's limit."
    if stored["measure"].nunique() > 1:
        caption += " Of VaR and ES, it is the one that is nearer its limit, or further over it."
    return Chart(f"Use of the limits: {series}", traces, layout, caption, height=300)
