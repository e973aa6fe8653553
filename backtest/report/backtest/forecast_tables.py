"""The forecasts themselves: the next ones, and those that could not be made."""

import math
from collections.abc import Sequence

from backtest.report import formats
from backtest.report.backtest.view import Case, View
from backtest.report.table import Cell, Table
from backtest.words import counted

_MOST_REASONS = 3


def next_amounts(view: View, case: Case) -> dict[str, tuple[Cell, Cell]]:
    """Each model's VaR and ES for the day after the data end."""
    found, unit = view.case_rows("tomorrow", case), view.unit(case.series)
    like = [row.var for row in view.rows("tomorrow", case.series)]
    return {
        row.model: (Cell(unit.text(row.var, like)), Cell(unit.text(row.es, like)))
        if row.status == "ok"
        else (Cell("failed", "quiet", hint=row.status), Cell(formats.MISSING, "quiet"))
        for row in found
    }


def next_title(view: View, series: str) -> str:
    span = "day" if view.horizon == 1 else f"{view.horizon} days"
    return f"the {span} after {formats.day(view.rows('tomorrow', series)[0].after)}"


def tomorrow_table(view: View, series: Sequence[str]) -> Table:
    several = len(series) > 1
    rows = []
    for name in series:
        for tail in view.tails:
            amounts = [next_amounts(view, Case(name, tail, level)) for level in view.levels]
            rows += [
                [*[Cell(name)] * several, Cell(tail.capitalize()), view.label(model)]
                + [cell for at_level in amounts for cell in at_level[model]]
                for model in amounts[0]
            ]
    labels = [*["Series"] * several, "Tail", "Model"]
    columns = [(formats.percent(level), name) for level in view.levels for name in ("VaR", "ES")]
    title = "The next VaR and ES" if several else f"VaR and ES for {next_title(view, series[0])}"
    note = f"Losses in {view.units(series)}."
    if any(row.es == math.inf for name in series for row in view.rows("tomorrow", name)):
        note += " ES is infinite where the fitted tail is too heavy to have a mean."
    title += "" if several else f": {series[0]}"
    return Table(title, [*labels, *columns], rows, note, len(labels), grouped=True)


def failed_fits_table(view: View, most_rows: int) -> Table | None:
    """Reasons are read one series at a time, and only from series that have a failure."""
    summary = view.record.tables["summary"]
    failing = summary[summary["failed"] > 0].drop_duplicates(["series", "model"])
    if failing.empty:
        return None
    rows = []
    for series, listed in failing.head(most_rows).groupby("series", sort=False):
        days = view.record.rows("forecasts", series, ["model", "date", "status"])
        days = days[days["status"] != "ok"]
        for model in listed["model"]:
            own = days[days["model"] == model].drop_duplicates("date")
            reasons = own["status"].astype(str).str.removeprefix("failed: ").value_counts()
            said = [f"{why} ({count:,})" for why, count in reasons.head(_MOST_REASONS).items()]
            if len(reasons) > _MOST_REASONS:
                said.append(counted(len(reasons) - _MOST_REASONS, "other reason"))
            ends = [formats.day(own["date"].min()), formats.day(own["date"].max())]
            rows.append([series, view.label(model), f"{len(own):,}", *ends, "; ".join(said)])
    note = "These days are left out of every test, and never count as quiet days."
    if len(failing) > most_rows:
        note += f" For {len(failing) - most_rows:,} more, see the column “failed” of summary.csv."
    columns = ["Series", "Model", "Days", "First", "Last", "Why"]
    return Table("Days without a forecast", columns, rows, note, 2, prose=[5])
