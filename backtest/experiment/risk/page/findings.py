"""A book's risk in a few sentences and figures."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from backtest.experiment.risk.page.view import MEASURES, View
from backtest.forecasts.status import FLAT
from backtest.report import formats
from backtest.store.record import Record
from backtest.words import counted, joined

GRAVE = ("unpriced", "no-latest-forecast")
_CAUTIONS = ("undated", "gaps", "short-past", "slight-shock", "failed-member")
_NEAR_THE_LIMIT = 0.9


class Card(NamedTuple):
    label: str
    value: str
    detail: str
    tone: str = ""


def warnings(record: Record) -> list[str]:
    """Why there is no all-clear."""
    notes, many = record.tables["notes"], len(record.manifest["series"]) > 1
    grave = notes[notes["code"].isin(GRAVE)]
    return [
        *(f"{row.series}: " * many + str(row.note) for row in grave.itertuples()),
        *(f"{r.series} is left out: {r.error}" for r in record.tables["failures"].itertuples()),
    ]


def span(view: View) -> str:
    held = len(view.shown("contributions"))
    close, dated = formats.day(view.next.after), view.facts["dated"]
    since = f" as given on {dated}" if dated not in (None, close) else ""
    return f"{counted(held, 'position')}{since}, at the close of {close}. In {view.unit_name}."


def headline(view: View) -> str:
    if view.next.status == FLAT:
        return "The book holds nothing."
    if pd.isna(view.next.var):
        return "There is no forecast for the next day."
    text, limits = f"VaR is {view.amount(view.next.var)}", view.rows("limits")
    if view.rows("notes")["code"].isin(GRAVE).any():
        text = f"No all-clear. On what is known, {text}"
    if limits.empty or limits["use"].isna().all():
        return f"{text}."
    most = limits.sort_values("use", ascending=False).iloc[0]
    use, measure = use_text(most["use"]), MEASURES[most["measure"]]
    by_another = most["model"] != view.model
    if most["breach"]:
        by = " by another model" * by_another
        return f"{text}. The book is over its {measure} limit{by}, at {use}."
    return f"{text}. The book uses {'up to ' * by_another}{use} of its {measure} limit."


def use_text(use: float) -> str:
    """A use near its limit has the decimals to show on which side it is."""
    return formats.percent(use, 2 if abs(use - 1) < 0.005 else 0)


def tone(use: float) -> str:
    return "bad" if use > 1 else "warn" if use > _NEAR_THE_LIMIT else ""


def lead(view: View) -> str:
    if pd.isna(view.next.var):
        return ""
    period = "the next day's loss" if view.horizon == 1 else f"the next {view.horizon} days' loss"
    text = (
        f"By {view.model}, there is a {formats.percent(view.level)} chance that {period} is more."
    )
    if pd.notna(view.next.es):
        text += f" Such a loss would average {view.amount(view.next.es)}, which is the ES."
    return text


def findings(view: View) -> list[str]:
    return [*_what_if(view), *_other_models(view), *_where(view), *_stress(view)]


def cautions(view: View) -> list[str]:
    """The notes that bear on how far the figures can be trusted."""
    notes = view.rows("notes")
    return list(notes.loc[notes["code"].isin(_CAUTIONS), "note"])


def trades(view: View) -> str:
    added = view.manifest["added"]
    return joined([f"{amount:+,.10g} {asset}" for asset, amount in added.items()], most=5)


def _what_if(view: View) -> Iterator[str]:
    for row in view.shown("what_if").to_dict("records"):
        if pd.isna(row["var"] - row["var_before"]):
            return
        text = (
            f"With {trades(view)}, VaR would be {view.amount(row['var'])} "
            f"({view.signed(row['var'] - row['var_before'])})"
        )
        limits = view.rows("what_if_limits")
        if len(limits):
            most = limits.sort_values("use", ascending=False).iloc[0]
            text += (
                f", and the book would be {'over' if most['breach'] else 'within'} its "
                f"{MEASURES[most['measure']]} limit, at {use_text(most['use'])}"
            )
        yield f"{text}."


def _other_models(view: View) -> Iterator[str]:
    rows = view.at_level("tomorrow")
    var = rows[rows["model"] != view.model].set_index("model")["var"].dropna()
    if len(var):
        among = "Of the other models, the highest VaR is" if len(var) > 1 else "The other VaR is"
        yield f"{among} {view.amount(var.max())}, by {var.idxmax()}."


def _where(view: View) -> Iterator[str]:
    parts = view.parts("asset")
    if len(parts) < 2 or parts["var"].isna().any():
        return
    shares = parts.set_index("name")["var"] / view.next.var
    text = f"{shares.idxmax()} has the largest part in VaR, {formats.percent(shares.max(), 0)}."
    if shares.min() <= -0.005:
        text += f" {shares.idxmin()} hedges the most, at {formats.percent(shares.min(), 0)}."
    yield text


def _stress(view: View) -> Iterator[str]:
    named = view.scenarios("episode", "shock")
    if len(known := named.dropna(subset="pnl")):
        worst = known.loc[known["pnl"].idxmin()]
        verb = "lose" if worst["pnl"] < 0 else "gain"
        text = f"It would {verb} {view.amount(abs(worst['pnl']))} in {worst['scenario']}"
        yield text + f", the worst of {len(known)} named scenarios" * (len(known) > 1) + "."
    if len(unknown := named[named["pnl"].isna()]):
        yield f"The history is too short for a P&L in {joined(list(unknown['scenario']))}."
    day, spell = (view.scenarios(kind)[:1] for kind in ("worst-day", "worst-spell"))
    if len(day) and len(spell):
        (day_loss,), (spell_loss,) = -day["pnl"], -spell["pnl"]
        yield (
            f"Since {formats.day(view.rows('repriced')['date'].min())}, these positions would have "
            f"lost at most {view.amount(day_loss)} in a day, and {view.amount(spell_loss)} in ten "
            f"days ({spell['scenario'].iloc[0]})."
        )


def cards(view: View) -> Iterator[Card]:
    limits = {row.measure: row for row in view.shown("limits").itertuples()}
    for measure, name in MEASURES.items():
        value, detail, shade = getattr(view.next, measure), "No limit is set", ""
        if limit := limits.get(measure):
            detail = f"{use_text(limit.use)} of the limit, {view.amount(limit.limit)}"
            shade = tone(limit.use)
        yield Card(f"{name}, {view.case}", view.amount(value), detail, shade)
    if year := view.stressed:
        days = f"{formats.day(year.start)} to {formats.day(year.end)}"
        yield Card("Stressed VaR, one day", view.amount(year.var), days)
    for row in view.scenarios("worst-day")[:1].itertuples():
        yield Card("Worst past day's loss", view.amount(-row.pnl), str(row.scenario))
