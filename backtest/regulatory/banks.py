"""A bank's backtest: the traffic light at each quarter's end, the desk tests and capital."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from backtest.arrays import Ints
from backtest.evaluation.backtests.coverage import cumulative_probability, zone
from backtest.notes import Note
from backtest.regulatory.base import WINDOW, Capital, DeskTests
from backtest.regulatory.books import Book, Row, Tables, stacked
from backtest.regulatory.business_days import is_stale
from backtest.regulatory.capital import capital_cautions, capital_terms, next_day_terms
from backtest.regulatory.data_checks import if_missing_count, scale_caveat, stale_caveat
from backtest.regulatory.exceptions import (
    exception_days,
    expiry,
    governing,
    marks_by_level,
    running_counts,
)
from backtest.regulatory.findings import without_stressed_var
from backtest.regulatory.frtb_desk import (
    approach,
    attribute,
    standing_zone,
    within_limits,
    zone_after,
)
from backtest.regulatory.rules import LEVEL, NOT_ASSESSABLE, WORDS, Rules
from backtest.regulatory.supplementary import supplementary_tests
from backtest.words import counted, joined

# The columns of the verdict and of the history. Those that do not apply are left blank.
_STANDING = {
    "desk": object,
    "days": "int64",
    "exceptions_actual": "Int64",
    "exceptions_hypothetical": "Int64",
    "exceptions": "int64",
    "zone": object,
    "multiplier": float,
    "eligible": "boolean",
    "pla_spearman": float,
    "pla_ks": float,
    "pla_zone": object,
    "date": "M8[ns]",
    "quarter": object,
    "cumulative_probability": float,
    "plus_factor": float,
    "exceptions_975_actual": "Int64",
    "exceptions_975_hypothetical": "Int64",
    "exceptions_975": "Int64",
    "pla_gap": "Int64",
    "pla_ties": "Int64",
    "pla_note": object,
    "pla_standing": object,
    "approach": object,
}
# What could change a row's result.
_CAVEATS = {
    "missing_days": "Int64",
    "zone_if_missing": object,
    "eligible_if_missing": "boolean",
    "caveat": object,
}
_WAIVERS = {
    "exceptions_before_waivers": "Int64",
    "exceptions_975_before_waivers": "Int64",
    "zone_before_waivers": object,
}


def tables(books: list[Book], rules: Rules) -> Tables:
    latest: list[Row] = []
    history: list[Row] = []
    for book in books:
        rows = _standings(book, rules)
        ended = _ended(rows, book.as_of)
        dues = [min(book.as_of, row["date"] + pd.offsets.QuarterEnd(0)) for row in ended]
        *earlier, today = _qualified([*ended, rows[-1]], [*dues, book.as_of], book, rules)
        history += earlier
        caveats = [today["caveat"], scale_caveat(book)]
        if rules.regime.sets_multiplier_quarterly and len(ended) < len(rows):
            today, caveat = _with_standing_multiplier(today, earlier)
            caveats.append(caveat)
        latest.append(today | {"caveat": "; ".join(filter(None, caveats))})
    made = {
        "verdict": _standing_table(latest, rules),
        "history": _standing_table(history, rules),
        "expiry": stacked([_expiry(book, rules) for book in books]),
        "supplementary": stacked([supplementary_tests(book) for book in books]),
    }
    if capital := rules.regime.capital:
        made["capital"] = pd.DataFrame(
            {"desk": book.desk, **term}
            for book, row in zip(books, latest, strict=True)
            for term in _capital(book, row.get("multiplier"), capital)
        ).astype({"multiplier": float})
    _add_capital_totals(made)
    return made


def cautions(book: Book, rules: Rules) -> Iterator[Note]:
    regime = rules.regime
    if len(book.window) < WINDOW:
        yield Note(
            "short-window",
            f"The window holds {counted(len(book.window), 'day')}, not {WINDOW}. The zone follows "
            "the binomial rule for that number; there is no multiplier, as the tables are for "
            f"{WINDOW} days only.",
        )
    if len(book.pnls) == 1 and regime.needs_both_pnls:
        yield Note(
            "one-pnl",
            f"Only {WORDS[book.pnls[0]]} is tested. The {regime.title} asks for both P&Ls "
            f"({regime.needs_both_pnls}).",
        )
    if "actual" in book.pnls and regime.tests_clean_pnl:
        yield Note(
            "unclean-pnl",
            "Actual P&L is tested, as there is no hypothetical P&L. Check that it leaves out fees, "
            f"reserves, interest and intraday trading ({regime.tests_clean_pnl}).",
        )
    if (years := regime.full_waivers_in) and "hypothetical" in book.pnls:
        yield from _doubtful_waivers(book.window, rules, years)
    if regime.capital:
        yield from capital_cautions(book.days, regime.capital)


def _doubtful_waivers(window: pd.DataFrame, rules: Rules, years: tuple[int, ...]) -> Iterator[Note]:
    before, after = (exception_days(window, rules, waive=w)["hypothetical"] for w in (False, True))
    if count := int((before & ~after & ~window.index.year.isin(years)).sum()):
        yield Note(
            "waiver-doubted",
            f"The input waives {counted(count, 'exception')} of hypothetical P&L. The rules listed "
            f"allow that only in {joined([str(year) for year in years])}: check the supervisor's "
            "decision, or write actual in place of yes.",
        )


def _standings(book: Book, rules: Rules) -> list[Row]:
    """A row for the last day of each calendar quarter that the book has, oldest first.

    The last row is for the book's last day, which need not end its quarter.
    """
    dates = book.days.index
    quarters = np.asarray(dates.year * 4 + dates.quarter)
    ends = np.flatnonzero(np.append(np.diff(quarters), 1))
    counts: dict[str, Ints] = {}
    for level, marks in marks_by_level(book.days, rules).items():
        each = running_counts(marks)
        counts |= {f"exceptions{level}_{pnl}": count for pnl, count in each.items()}
        counts[f"exceptions{level}"] = governing(each)
    if rules.regime.allows_waivers:
        for level, marks in marks_by_level(book.days, rules, waive=False).items():
            counts[f"exceptions{level}_before_waivers"] = governing(running_counts(marks))

    rows = []
    for end, date in zip(ends.tolist(), dates[ends], strict=True):
        row: Row = {"desk": book.desk, "quarter": f"{date.year} Q{date.quarter}", "date": date}
        row |= {name: int(count[end]) for name, count in counts.items()}
        row |= _zone_and_multiplier(row["exceptions"], min(end + 1, WINDOW), rules)
        if (before := row.get("exceptions_before_waivers")) is not None:
            row["zone_before_waivers"] = zone(before, row["days"], LEVEL)
        rows.append(row)
    if rules.regime.desk_tests and book.desk != rules.bank:
        _add_desk_tests(rows, book, ends, rules.regime.desk_tests, rules.standardised)
    return rows


def _zone_and_multiplier(exceptions: int, days: int, rules: Rules) -> Row:
    """The zone, with the plus factor and the multiplier if the window is full."""
    light = {
        "days": days,
        "zone": zone(exceptions, days, LEVEL),
        "cumulative_probability": cumulative_probability(exceptions, days, LEVEL),
    }
    if days < WINDOW:
        return light
    plus = rules.regime.multiplier.plus_factor(exceptions)
    multiplier = round(rules.regime.multiplier.least + plus + rules.add_on, 10)
    return light | {"plus_factor": plus, "multiplier": multiplier}


def _add_desk_tests(
    rows: list[Row], book: Book, ends: Ints, tests: DeskTests, standardised: tuple[str, ...] | None
) -> None:
    days = book.days
    pnls = [days[name].to_numpy() for name in ("hypothetical", "theoretical") if name in days]
    standing, before = None, NOT_ASSESSABLE
    for row, end in zip(rows, ends, strict=True):
        eligible = within_limits(row["days"], row["exceptions"], row.get("exceptions_975"), tests)
        if len(pnls) == 2:
            hypothetical, theoretical = (pnl[end + 1 - row["days"] : end + 1] for pnl in pnls)
            test = attribute(hypothetical, theoretical, tests)
            row |= {f"pla_{name}": value for name, value in test._asdict().items()}
        if not tests.has_orange:
            standing = standing_zone(standing, row.get("pla_zone"), eligible)
        else:
            if row is rows[-1] and standardised is not None:
                before = "standardised" if book.desk in standardised else "model"
            standing = row["pla_zone"] = zone_after(row.get("pla_zone"), before == "standardised")
            if standing == "yellow" and before == NOT_ASSESSABLE:
                row["pla_note"] = "orange if on the standardised approach last quarter"
        before = approach(eligible, row.get("pla_zone"), standing)
        row |= {"eligible": eligible, "pla_standing": standing, "approach": before}


def _qualified(rows: list[Row], dues: list[pd.Timestamp], book: Book, rules: Rules) -> list[Row]:
    """Each row as it stands on its due date, with what it would be if missing days counted."""
    filled = book.filled
    strict = marks_by_level(filled, rules, strict=True)
    counts = {at: governing(running_counts(marks)) for at, marks in strict.items()}
    uncounted = filled.index.isin(book.lacking)
    if not rules.missing_counts:
        uncounted |= filled[["var_99", *strict[""]]].isna().any(axis=1).to_numpy()
    qualified = []
    for row, due in zip(rows, dues, strict=True):
        if is_stale(row["date"], due):
            qualified.append(_stale(row))
            continue
        end = int(filled.index.searchsorted(due, "right"))
        days, missing = min(end, WINDOW), int(uncounted[max(end - WINDOW, 0) : end].sum())
        at = {level: int(count[end - 1]) for level, count in counts.items()}
        worst: Row = {"zone_if_missing": zone(at[""], days, LEVEL)}
        changes = [worst["zone_if_missing"]] * (worst["zone_if_missing"] != row["zone"])
        more: Row = {"missing_days": missing}
        if "eligible" in row and (tests := rules.regime.desk_tests):
            more["eligible_if_missing"] = within_limits(days, at[""], at.get("_975"), tests)
            if row["eligible"] and not more["eligible_if_missing"]:
                changes.append("failed")
        caveat = f"{' and '.join(changes)} {if_missing_count(missing)}" if changes else ""
        qualified.append(row | worst | more | {"caveat": caveat})
    return qualified


def _stale(row: Row) -> Row:
    """The row's counts, and no result: they are of another window than the one asked about."""
    results = ("multiplier", "plus_factor", "cumulative_probability", "eligible")
    kept = {name: value for name, value in row.items() if name not in results}
    zones = ("zone", "pla_zone", "pla_standing", "approach", "zone_before_waivers")
    blanked = {name: NOT_ASSESSABLE for name in zones if row.get(name)}
    return kept | blanked | {"caveat": stale_caveat(row["date"])}


def _with_standing_multiplier(row: Row, earlier: list[Row]) -> tuple[Row, str]:
    """Within a quarter, the multiplier of the last quarter's end, and a caveat if it differs."""
    last = earlier[-1] if earlier else {}
    if "multiplier" not in row or last.get("multiplier") == row["multiplier"]:
        return row, ""
    if "multiplier" not in last:
        return row, "the multiplier is set only at the quarter's end"
    caveat = f"{last['quarter']}'s multiplier stands; this count gives {row['multiplier']:.2f}"
    return row | {name: last[name] for name in ("multiplier", "plus_factor")}, caveat


def _capital(book: Book, multiplier: float | None, rule: Capital) -> list[Row]:
    terms = capital_terms(book.days, multiplier, rule)
    if book.rules.var_dated == "applied":
        return terms
    later = next_day_terms(book.days, book.rows.iloc[-1:], multiplier, rule)
    return [term | more for term, more in zip(terms, later, strict=True)]


def _ended(rows: list[Row], as_of: pd.Timestamp) -> list[Row]:
    """Leave out the last quarter if it still has weekdays to run after the as-of date."""
    next_weekday = as_of + pd.offsets.BDay()
    return rows if next_weekday.to_period("Q") > rows[-1]["date"].to_period("Q") else rows[:-1]


def _standing_table(rows: list[Row], rules: Rules) -> pd.DataFrame:
    columns = _STANDING | _CAVEATS | (_WAIVERS if rules.regime.allows_waivers else {})
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def _expiry(book: Book, rules: Rules) -> pd.DataFrame:
    table = expiry(book)
    # Days leave only a full window, so the zone afterwards is always for 250 days.
    lights = [_zone_and_multiplier(count, WINDOW, rules) for count in table["exceptions_after"]]
    return table.assign(
        zone_after=pd.Series([light["zone"] for light in lights], dtype=object),
        multiplier_after=pd.Series([light["multiplier"] for light in lights], dtype=float),
    )


def _add_capital_totals(tables: Tables) -> None:
    """Add each desk's capital to the verdict, before the caveats. `assess` fills `outstanding`."""
    verdict = tables["verdict"]
    verdict.insert(len(_STANDING), "outstanding", 0)
    verdict.insert(len(_STANDING) + 1, "capital", np.nan)
    if "capital" in tables:
        terms = tables["capital"].groupby("desk")
        for total, term in {"capital": "charge", "next_capital": "next_charge"}.items():
            if term in tables["capital"]:
                charges = terms[term].agg(lambda each: each.sum(skipna=False))
                verdict[total] = verdict["desk"].map(charges)
        verdict["capital_is_partial"] = verdict["desk"].isin(without_stressed_var(tables))
