"""The tables of today's risk."""

from collections.abc import Sequence
from math import nan
from typing import Any

import pandas as pd

from backtest.experiment.risk.page.findings import tone, trades, use_text
from backtest.experiment.risk.page.view import MEASURES, View
from backtest.report import formats
from backtest.report.table import Cell, Heading, Table
from backtest.words import joined

_MOST_LISTED, _MOST_SCENARIOS_ACROSS, _WORST_LISTED = 12, 8, 3


def of_book(view: View) -> dict[str, Table]:
    """The book's tables that have rows."""
    made = {
        "next-risk": _next_risk(view),
        "limit-use": _limits(view),
        "before-and-after": _what_if(view),
        "risk-by-group": _parts(view, "group"),
        "risk-by-asset": _parts(view, "asset"),
        "named-scenarios": _named(view),
        "stress-by-asset": _by_asset(view),
        "worst-periods": _worst(view),
    }
    return {name: table for name, table in made.items() if table.rows}


def overview(views: Sequence[View]) -> Table:
    rows: list[list[str | Cell]] = []
    for view in views:
        limits, worst = view.rows("limits"), view.scenarios("episode", "shock")["pnl"].min()
        amounts = view.next.var, view.next.es, view.stressed.var if view.stressed else nan, worst
        use = limits["use"].max() if len(limits) else nan
        texts = list(map(view.amount, amounts))
        rows.append([view.series, *texts[:2], _use(use), *texts[2:]])
    columns = ["Book", "VaR", "ES", "Highest use of a limit", "Stressed VaR", "Worst scenario"]
    return Table(f"Every book: {views[0].case}", columns, rows)


def _use(use: float) -> Cell:
    shade: Any = tone(use)
    return Cell(use_text(use), shade, "▲" if use > 1 else "")


def _next_risk(view: View) -> Table:
    stored, stressed = view.rows("tomorrow"), view.rows("stressed")
    levels, note = list(stored["level"].unique()), ""

    def row(name: str, own: pd.DataFrame) -> list[str]:
        return [name, *map(view.amount, own[["var", "es"]].to_numpy().ravel())]

    rows = [row(str(model), own) for model, own in stored.groupby("model", sort=False)]
    if year := view.stressed:
        rows.append(row("Stressed, one day", stressed))
        note = (
            "Stressed figures are historical simulation on the 250 days with the highest VaR for "
            f"these positions: at {formats.percent(1 - view.level)}, {formats.day(year.start)} to "
            f"{formats.day(year.end)}."
        )
    columns = [(formats.percent(1 - level), name) for level in levels for name in MEASURES.values()]
    days = "day" if view.horizon == 1 else f"{view.horizon} days"
    return Table(f"VaR and ES for the next {days}", ["Model", *columns], rows, note)


def _limits(view: View) -> Table:
    stored, after = view.rows("limits"), view.rows("what_if_limits")
    rows: list[list[str | Cell]] = []
    for own in stored.to_dict("records"):
        amounts = map(view.amount, (own["limit"], own["amount"]))
        rows.append([MEASURES[own["measure"]], own["model"], *amounts, _use(own["use"])])
    columns: list[Heading] = ["Measure", "Model", "Limit", "Amount", "Use"]
    if len(after):
        columns = [
            *columns[:3],
            *((when, name) for when in ("Now", "What if") for name in ("Amount", "Use")),
        ]
        for row, amount, use in zip(rows, after["amount"], after["use"], strict=True):
            row += [view.amount(amount), _use(use)]
    return Table(f"Limits: {view.case}", columns, rows, labels=2, grouped=True)


def _what_if(view: View) -> Table:
    rows = []
    for row in view.at_level("what_if").to_dict("records"):
        cells = [row["model"]]
        for measure in MEASURES:
            before, after = row[f"{measure}_before"], row[measure]
            cells += [view.amount(before), view.amount(after), view.signed(after - before)]
        rows.append(cells)
    columns = [(each, name) for each in MEASURES.values() for name in ("Before", "After", "Change")]
    unit = {"money": "money", "quantity": "quantities", "weight": "weights"}[view.facts["unit"]]
    note = f"The added amounts are {unit}, as the positions are. All else is without them."
    return Table(f"What if {trades(view)}: {view.case}", ["Model", *columns], rows, note)


def with_others(rows: pd.DataFrame, most: int = _MOST_LISTED) -> pd.DataFrame:
    """The first rows, and one for the sum of any others."""
    if len(rows) <= most + 1:
        return rows
    others = rows[most:].sum(skipna=False).to_frame(f"The other {len(rows) - most:,}").T
    return pd.concat([rows[:most], others])


def _parts(view: View, by: str) -> Table:
    parts = view.parts(by)
    if parts.empty:
        return Table("", [], [])
    amounts = parts.set_index("name").filter(["position", "var_alone", "var", "es"])
    whole = amounts.sum(skipna=False)

    def cells(name: object, own: pd.Series) -> list[str]:
        found = [str(name), *map(view.amount, own.drop(list(MEASURES)))]
        for measure in MEASURES:
            found += [view.amount(own[measure]), formats.percent(own[measure] / whole[measure], 0)]
        return found

    rows: list[Sequence[str | Cell]] = [cells(*each) for each in with_others(amounts).iterrows()]
    rows.append([Cell(text, "strong") for text in cells("Total", whole)])
    columns: list[Heading] = [by.capitalize(), "Position", *["VaR alone"] * (by == "asset")]
    columns += [(measure, name) for measure in MEASURES.values() for name in ("Part", "Share")]
    note = (
        "Cutting a position by a tenth saves about a tenth of its part. A hedge's part is "
        "negative. A position is its worth, a future's notional, or a sensitivity."
    )
    return Table(f"Risk by {by}: {view.model}, {view.case}", columns, rows, note * (by == "asset"))


def _named(view: View) -> Table:
    shocks, rows = view.manifest["config"].get("stress", {}), []
    for row in view.scenarios("episode", "shock").itertuples():
        what = f"{formats.day(row.start)} to {formats.day(row.end)}"
        if row.kind == "shock":
            moves = shocks[row.scenario].items()
            what = joined([f"{name} {_shock(move)}" for name, move in moves], most=5)
        rows.append([str(row.scenario), view.amount(row.pnl), f"{what}. {row.note}".strip()])
    note = "An episode is one move, from its first date's close to its last's."
    return Table("Named scenarios", ["Scenario", "P&L", "What moves"], rows, note, prose=[2])


def _shock(move: str | float) -> str:
    return "+" * (move[0] not in "+-") + move if isinstance(move, str) else f"{move:+g}"


def _by_asset(view: View) -> Table:
    named = view.scenarios("episode", "shock")
    if named.empty or view.by_asset[named["scenario"]].isna().all(axis=None):
        return Table("", [], [])
    names = named.sort_values("pnl", kind="stable")["scenario"][:_MOST_SCENARIOS_ACROSS]
    made = view.by_asset[names].dropna(axis=1, how="all")
    # Within each scenario, so that the assets that drive a mild one are listed too.
    weight = (made.abs() / made.abs().max()).max(axis=1)
    made = made.loc[weight.sort_values(ascending=False, kind="stable").index]
    rows: list[Sequence[str | Cell]] = [
        [str(name), *map(view.amount, own)] for name, own in with_others(made).iterrows()
    ]
    totals = ["Total", *map(view.amount, made.sum(skipna=False))]
    rows.append([Cell(text, "strong") for text in totals])
    note = "stress.csv has every scenario." * (len(named) > _MOST_SCENARIOS_ACROSS)
    return Table("Each asset's P&L in them", ["Asset", *made.columns], rows, note)


def _worst(view: View) -> Table:
    rows = []
    for kind, length in (("worst-day", "One day"), ("worst-spell", "Ten days")):
        for row in view.scenarios(kind)[:_WORST_LISTED].itertuples():
            made = view.by_asset[row.scenario]
            loser = f"{made.idxmin()} lost the most, {view.amount(-made.min())}."
            rows.append([length, str(row.scenario), view.amount(row.pnl), f"{loser} {row.note}"])
    title = "The worst past days and spells, for today's positions"
    return Table(title, ["Length", "When", "P&L", "Why"], rows, labels=2, prose=[3], grouped=True)
