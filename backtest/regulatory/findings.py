"""The verdict in words, the same in the terminal as on the page."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.regulatory.base import WINDOW
from backtest.regulatory.rules import NOT_ASSESSABLE, Rules, Scope
from backtest.words import counted, joined

_ZONES = ("red", "amber", "green", NOT_ASSESSABLE)
WHOLE_FILE = ""  # the `series` of a note that is about no one desk
_NO_BANK = (
    "No book is named as bank-wide, so each has its own zone and multiplier. The "
    "rules set these for the bank as a whole, whose VaR is not the sum of its desks'."
)
_TESTS = {
    "kupiec": "coverage",
    "independence": "independence",
    "acerbi-szekely-z2": "ES by Z2",
    "acerbi-szekely-mb": "ES by the minimally biased test",
}


def main_book(verdict: pd.DataFrame, rules: Scope) -> Any:
    """The verdict's row for the bank-wide book or the only book, or None if there is neither."""
    first = next(verdict.itertuples())
    return first if len(verdict) == 1 or first.desk == rules.head else None


def quarter_before(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each desk's latest quarter end before the day of its verdict, indexed by desk."""
    history, verdict = tables["history"], tables["verdict"].set_index("desk")
    today = verdict.loc[history["desk"]]
    stale = (today["zone"] == NOT_ASSESSABLE).to_numpy()
    earlier = history[stale | (history["date"].to_numpy() < today["date"].to_numpy())]
    return earlier.drop_duplicates("desk", keep="last").set_index("desk")


def without_stressed_var(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """The desks whose capital figure is only its term for VaR."""
    if "capital" not in tables:
        return []
    return list(tables["capital"].drop_duplicates("desk", keep=False)["desk"])


def qualified(result: str, caveat: str) -> str:
    """
    >>> qualified("green", "amber if the 2 missing days count"), qualified("red", "")
    ('green; amber if the 2 missing days count', 'red')
    """
    return f"{result}; {caveat}" if caveat else result


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def findings(tables: Mapping[str, pd.DataFrame], rules: Rules, unit: str) -> list[str]:
    """A bank's headline, and then its other findings."""
    verdict = tables["verdict"]
    if (book := main_book(verdict, rules)) is None:
        found = [*zone_counts(verdict, rules), _NO_BANK, *caveats(verdict)]
    else:
        found = [*_main(book, quarter_before(tables)), *caveats(verdict.iloc[1:])]
    found += [*_waivers(verdict), *_capital(tables, book, unit), *_desks(verdict)]
    return [*found, *rejections(tables), *common_findings(tables)]


def named(words: str, rows: pd.DataFrame) -> list[str]:
    """A sentence that names the desks of these rows, if there are any."""
    return [f"{words}: {joined(list(rows['desk'].unique()))}."] if len(rows) else []


def caveats(verdict: pd.DataFrame) -> Iterator[str]:
    doubted = verdict[verdict["caveat"] != ""]
    for (zone, caveat), rows in doubted.groupby(["zone", "caveat"], sort=False):
        yield f"{joined(list(rows['desk']))}: {qualified(zone, caveat)}."


def common_findings(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """What every kind of regime ends with."""
    notes = tables["notes"] if "notes" in tables else pd.DataFrame(columns=["series", "code"])
    untested = notes[notes["code"] == "not-tested"].rename(columns={"series": "desk"})
    yield from named("Not tested, for want of data", untested)
    if outstanding := int(tables["verdict"]["outstanding"].sum()):
        yield (
            f"A cause is outstanding for {outstanding:,} of the register's "
            f"{counted(len(tables['register']), 'entry', 'entries')}."
        )


def grouped_notes(tables: Mapping[str, pd.DataFrame]) -> tuple[list[str], list[str]]:
    """The cautions about desks, and the notes on how the file was read.

    Each caution is given once. It starts with the desks' names, unless it concerns every desk.
    """
    notes, every_desk = tables["notes"], set(tables["verdict"]["desk"])
    on_file = notes["series"] == WHOLE_FILE
    cautions = [
        str(note) if set(desks) == every_desk else f"{joined(list(desks))}: {note}"
        for note, desks in notes[~on_file].groupby("note", sort=False)["series"]
    ]
    return cautions, list(notes.loc[on_file, "note"])


def _main(book: Any, before: pd.DataFrame) -> Iterator[str]:
    if book.zone == NOT_ASSESSABLE:
        yield f"{book.desk} is {qualified(book.zone, book.caveat)}. It has no zone or multiplier."
    else:
        yield _headline(book)
    if book.desk in before.index:
        then = before.loc[book.desk]
        short = f" in {then['days']} days" if then["days"] < WINDOW else ""
        result = f"{then['zone']}, with {counted(then['exceptions'], 'exception')}{short}"
        yield f"At the end of {then['quarter']} it was {qualified(result, then['caveat'])}."


def _headline(book: Any) -> str:
    multiplier = (
        f"With fewer than {WINDOW} days there is no multiplier."
        if pd.isna(book.multiplier)
        else f"The multiplier is {book.multiplier:.2f}."
    )
    return f"{in_zone(book, 'day')} {multiplier}"


def in_zone(book: Any, noun: str) -> str:
    """The sentence for a row of the verdict. `noun` is the word for one of its days."""
    result = (
        f"in the {book.zone} zone, with {counted(book.exceptions, 'exception')} in the "
        f"{counted(book.days, noun)} to {book.date:%Y-%m-%d}"
    )
    return f"{book.desk} is {qualified(result, book.caveat)}."


def _capital(tables: Mapping[str, pd.DataFrame], book: Any, unit: str) -> Iterator[str]:
    verdict = tables["verdict"]
    shown = verdict if book is None else verdict.iloc[:1]
    shown = shown[shown["capital"].notna()]
    if partial := [desk for desk in without_stressed_var(tables) if desk in set(shown["desk"])]:
        yield (
            f"No stressed VaR was supplied for {joined(partial)}, so the figure for capital is "
            "only a part: the term for VaR."
        )
    if book is not None and len(shown) and "stress_end" in tables["capital"]:
        terms = tables["capital"].dropna(subset="stress_end")
        for term in terms[terms["desk"] == book.desk].itertuples():
            yield (
                f"Capital, in {unit}, is {amount(book.capital)}, of which {amount(term.charge)} is "
                f"for stressed VaR. The stress period is {term.stress_start:%Y-%m-%d} to "
                f"{term.stress_end:%Y-%m-%d}, the worst {WINDOW} days for the last positions since "
                f"{term.searched_from:%Y-%m-%d}."
            )
    if book is not None and len(shown) and pd.notna(getattr(book, "next_capital", None)):
        yield (
            f"{'That part' if partial else 'Capital'}, in {unit}, is {amount(book.capital)} on "
            f"{book.date:%Y-%m-%d}, and {amount(book.next_capital)} on the next day, from the VaR "
            "computed at the last close."
        )


def _waivers(verdict: pd.DataFrame) -> Iterator[str]:
    if "exceptions_before_waivers" not in verdict:
        return
    changes = [
        f"{row.desk} from {row.exceptions_before_waivers} ({row.zone_before_waivers}) to "
        f"{row.exceptions} ({row.zone})"
        for row in verdict.query("exceptions_before_waivers > exceptions").itertuples()
    ]
    if changes:
        yield f"Waivers bring the count of {joined(changes)}."


def rejections(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    tests = tables["supplementary"]
    rejected = tests[tests["p_value"] <= SIGNIFICANCE]
    desks = [
        f"{desk} ({', '.join(_TESTS[name] for name in names)})"
        for desk, names in rejected.groupby("desk", sort=False)["test"]
    ]
    if desks:
        yield f"Supplementary tests, which are not among the rules, reject at 5%: {joined(desks)}."


def zone_counts(verdict: pd.DataFrame, rules: Scope) -> Iterator[str]:
    desks = {zone: list(verdict.loc[verdict["zone"] == zone, "desk"]) for zone in _ZONES}
    counts = ", ".join(f"{len(desks[zone])} {zone}" for zone in _ZONES if desks[zone])
    doubted = int(((verdict["caveat"] != "") & (verdict["zone"] != NOT_ASSESSABLE)).sum())
    more = f"{doubted:,} with a caveat" if doubted else ""
    yield f"The traffic light for {len(verdict):,} {rules.NOUN}s: {qualified(counts, more)}."
    for zone in _ZONES[:2]:
        if desks[zone]:
            yield f"In the {zone} zone: {joined(desks[zone])}."


def _desks(verdict: pd.DataFrame) -> Iterator[str]:
    failed, approach = ~verdict["eligible"].fillna(True), verdict["approach"]
    passed = verdict["eligible"].fillna(False)
    in_doubt = passed & ~verdict["eligible_if_missing"].fillna(True)
    groups = {
        "Desk backtesting failed, which means the standardised approach": failed,
        **{
            f"P&L attribution stands at {zone}, which means the standardised approach": (
                verdict["pla_standing"] == zone
            )
            for zone in ("red", "orange")
        },
        **{
            f"P&L attribution stands at {zone}, which means a capital surcharge": (
                (verdict["pla_standing"] == zone) & (approach == "model with surcharge")
            )
            for zone in ("amber", "yellow")
        },
        "Desk backtesting and P&L attribution passed": (approach == "model") & ~in_doubt,
        "Desk backtesting passed only if the missing days do not count": in_doubt,
        "Desk backtesting passed, but P&L attribution could not be assessed": (
            passed & (approach == NOT_ASSESSABLE)
        ),
        f"Desk backtesting could not be assessed, as it takes {WINDOW} days and a 97.5% VaR": (
            verdict["eligible"].isna() & approach.notna() & (verdict["zone"] != NOT_ASSESSABLE)
        ),
    }
    for words, among in groups.items():
        yield from named(words, verdict[among])
