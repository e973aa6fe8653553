"""The tables of zones: today's, each quarter's, and the desks' under the FRTB."""

from typing import Any

import pandas as pd

from backtest.regulatory.findings import quarter_before
from backtest.regulatory.regimes import DESK_LIMIT_99, DESK_LIMIT_975, WINDOW
from backtest.report.formats import MISSING, day, number, percent
from backtest.report.regulatory.view import TONES, View, count, zone_cell
from backtest.report.table import Cell, Table

_QUARTERS_ACROSS = 8


def verdict_table(view: View) -> Table:
    before = quarter_before(view.tables)
    earlier = {
        desk: f"{exceptions}, {zone}"
        for desk, exceptions, zone in before[["exceptions", "zone"]].itertuples()
    }
    rows = [
        [
            Cell(row.desk, detail="bank-wide" * (row.desk == view.rules.bank)),
            *_light(row),
            earlier.get(row.desk, MISSING),
        ]
        for row in view.verdict.itertuples()
    ]
    note = (
        "The cumulative probability is the chance that a correct model has this many exceptions "
        "or fewer."
    )
    if len(view.desks) > 1 and view.main:
        note += " Only the bank-wide zone and multiplier count; the desks' are for information."
    if view.rules.add_on:
        note += f" Multipliers include a supervisory add-on of {view.rules.add_on:g}."
    return Table("Traffic light", ["Book", *_light_columns(view), "Quarter before"], rows, note)


def history_table(view: View) -> Table:
    """Every quarter's end, for the main book."""
    history = view.of("history", view.main.desk)
    rows = [[row.quarter, day(row.date), *_light(row)] for row in history.itertuples()]
    title = f"{view.main.desk} at each quarter's end"
    return Table(
        title, ["Quarter", "Last day", *_light_columns(view)], rows, _short_note(history), 2
    )


def quarters_table(view: View) -> Table:
    """The latest quarters' ends, for every book."""
    history = view.tables["history"]
    quarters = sorted(set(history["quarter"]))[-_QUARTERS_ACROSS:]
    shown = history[history["quarter"].isin(quarters)]
    cells = {
        (row.desk, row.quarter): Cell(
            f"{row.exceptions}, {row.zone}",
            TONES[row.zone],
            detail=f"{row.days} days" if row.days < WINDOW else f"× {row.multiplier:.2f}",
        )
        for row in shown.itertuples()
    }
    rows = [[desk, *(cells.get((desk, q), MISSING) for q in quarters)] for desk in view.desks]
    note = _short_note(shown) + " Earlier quarters are in the workbook." * (
        len(shown) < len(history)
    )
    title = "Exceptions, zone and multiplier at each quarter's end"
    return Table(title, ["Book", *quarters], rows, note.strip())


def limits_table(view: View) -> Table:
    levels = (f"At 99%: limit {DESK_LIMIT_99}", f"At 97.5%: limit {DESK_LIMIT_975}")
    rows = [
        [
            row.desk,
            count(row.days),
            _against(row.exceptions_actual, DESK_LIMIT_99),
            _against(row.exceptions_hypothetical, DESK_LIMIT_99),
            _against(row.exceptions_975_actual, DESK_LIMIT_975),
            _against(row.exceptions_975_hypothetical, DESK_LIMIT_975),
            _result(row),
        ]
        for row in _desks(view)
    ]
    counts = [(level, pnl) for level in levels for pnl in ("Actual", "Hypothetical")]
    note = (
        "A count at the limit passes (MAR32.19). A correct model almost never exceeds these "
        "limits, and many a wrong one does not either, so a pass proves little."
    )
    return Table("Desk backtesting", ["Desk", "Days", *counts, "Result"], rows, note)


def attribution_table(view: View) -> Table:
    rows = [
        [
            row.desk,
            _spearman(row.pla_spearman),
            number(row.pla_ks, 3),
            count(row.pla_gap),
            count(row.pla_ties),
            Cell("not run", "quiet", detail="needs both P&Ls")
            if pd.isna(row.pla_zone)
            else zone_cell(row.pla_zone, "" if pd.isna(row.pla_note) else row.pla_note),
            zone_cell(row.pla_standing),
            Cell(row.approach, detail="backtesting failed" * _failed(row)),
        ]
        for row in _desks(view)
    ]
    columns: list[str | tuple[str, str]] = [
        "Desk",
        "Spearman",
        ("Kolmogorov-Smirnov", "Distance"),
        ("Kolmogorov-Smirnov", "In days"),
        "Tied days",
        ("Zone", "This window"),
        ("Zone", "Given history"),
        "Approach implied",
    ]
    note = (
        "Risk-theoretical against hypothetical P&L. Green: Spearman above 0.80 and a distance of "
        "at most 22 days. Red: Spearman below 0.70 or 31 days or more. A desk leaves red or "
        "amber only by a green result with backtesting passed; its history is the quarter ends "
        "in the input."
    )
    return Table("P&L attribution", columns, rows, note, prose=[len(columns) - 1])


def _light_columns(view: View) -> list[str | tuple[str, str]]:
    counts = [("Exceptions at 99%", name) for name in ("Actual", "Hypo.", "Governing")]
    plus = view.regime.plus_name.capitalize()
    return ["Days", *counts, "Cumulative probability", "Zone", plus, "Multiplier"]


def _light(row: Any) -> list[str | Cell]:
    certain = row.cumulative_probability > 0.99995
    return [
        count(row.days),
        count(row.exceptions_actual),
        count(row.exceptions_hypothetical),
        Cell(count(row.exceptions), "strong"),
        ">99.99%" if certain else percent(row.cumulative_probability, 2),
        zone_cell(row.zone),
        number(row.plus_factor),
        Cell(number(row.multiplier), "strong"),
    ]


def _spearman(rho: float) -> str:
    """With more decimals where four would round it onto a threshold."""
    return number(rho, 7 if number(rho, 4) in ("0.7000", "0.8000") else 4)


def _short_note(history: pd.DataFrame) -> str:
    short = (history["days"] < WINDOW).any()
    return f"Under {WINDOW} days, the zone follows the binomial rule, with no multiplier." * int(
        short
    )


def _desks(view: View) -> list[Any]:
    return list(view.verdict[view.verdict["approach"].notna()].itertuples())


def _against(exceptions: Any, limit: int) -> Cell:
    over = pd.notna(exceptions) and exceptions > limit
    return Cell(count(exceptions), "bad", "▲") if over else Cell(count(exceptions))


def _failed(row: Any) -> bool:
    return bool(pd.notna(row.eligible) and not row.eligible)


def _result(row: Any) -> Cell:
    if pd.isna(row.eligible):
        lacking = f"under {WINDOW} days" if row.days < WINDOW else "no 97.5% VaR"
        return Cell("not assessable", "quiet", detail=lacking)
    return Cell("passed", "good") if row.eligible else Cell("failed", "bad")
