"""The forecasts themselves: the next ones, and those that could not be made."""

import math
from collections.abc import Sequence

from backtest.report import formats
from backtest.report.backtest.study import Case, Study
from backtest.report.table import Cell, Table

_MOST_REASONS = 3


def next_amounts(study: Study, case: Case) -> dict[str, tuple[Cell, Cell]]:
    """Each model's VaR and ES for the day after the data end."""
    found, unit = study.case_rows("tomorrow", case), study.unit(case.series)
    like = [row.var for row in study.rows("tomorrow", case.series)]
    return {
        row.model: (Cell(unit.text(row.var, like)), Cell(unit.text(row.es, like)))
        if row.status == "ok"
        else (Cell("failed", "quiet", hint=row.status), Cell(formats.MISSING, "quiet"))
        for row in found
    }


def next_title(study: Study, series: str) -> str:
    span = "day" if study.horizon == 1 else f"{study.horizon} days"
    return f"the {span} after {formats.day(study.rows('tomorrow', series)[0].after)}"


def tomorrow_table(study: Study, series: Sequence[str]) -> Table:
    several = len(series) > 1
    rows = []
    for name in series:
        for tail in study.tails:
            amounts = [next_amounts(study, Case(name, tail, level)) for level in study.levels]
            rows += [
                [*[name] * several, tail.capitalize(), study.label(model)]
                + [cell for at_level in amounts for cell in at_level[model]]
                for model in amounts[0]
            ]
    labels = [*["Series"] * several, "Tail", "Model"]
    columns = [(formats.percent(level), name) for level in study.levels for name in ("VaR", "ES")]
    title = "The next VaR and ES" if several else f"VaR and ES for {next_title(study, series[0])}"
    note = f"Losses in {study.units(series)}."
    if any(row.es == math.inf for name in series for row in study.rows("tomorrow", name)):
        note += " ES is infinite where the fitted tail is too heavy to have a mean."
    title += "" if several else f": {series[0]}"
    return Table(title, [*labels, *columns], rows, note, len(labels), grouped=True)


def failed_fits_table(study: Study, most_rows: int) -> Table | None:
    """Reasons are read one series at a time, and only from series that have a failure."""
    summary = study.record.tables["summary"]
    failing = summary[summary["failed"] > 0].drop_duplicates(["series", "model"])
    if failing.empty:
        return None
    rows = []
    for series, listed in failing.head(most_rows).groupby("series", sort=False):
        days = study.record.rows("forecasts", series, ["model", "date", "status"])
        days = days[days["status"] != "ok"]
        for model in listed["model"]:
            own = days[days["model"] == model].drop_duplicates("date")
            reasons = own["status"].astype(str).str.removeprefix("failed: ").value_counts()
            said = [f"{why} ({count:,})" for why, count in reasons.head(_MOST_REASONS).items()]
            if len(reasons) > _MOST_REASONS:
                said.append(formats.counted(len(reasons) - _MOST_REASONS, "other reason"))
            ends = [formats.day(own["date"].min()), formats.day(own["date"].max())]
            rows.append([series, study.label(model), f"{len(own):,}", *ends, "; ".join(said)])
    note = "These days are left out of every test, and never count as quiet days."
    if len(failing) > most_rows:
        note += f" For {len(failing) - most_rows:,} more, see the column “failed” of summary.csv."
    columns = ["Series", "Model", "Days", "First", "Last", "Why"]
    return Table("Days without a forecast", columns, rows, note, 2, prose=[5])
