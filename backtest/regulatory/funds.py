"""A fund's backtest: its exceptions and the duty to report them, and its VaR against its limit.

Every amount is in percent of net assets.
"""

from collections.abc import Iterator, Mapping
from math import sqrt

import numpy as np
import pandas as pd
from scipy.special import ndtri

from backtest.notes import Note
from backtest.regulatory.base import WINDOW, Cure
from backtest.regulatory.books import Book, Row, Tables, stacked
from backtest.regulatory.business_days import is_stale
from backtest.regulatory.data_checks import if_missing_count, scale_caveat, stale_caveat
from backtest.regulatory.exceptions import exception_days, with_missing_days
from backtest.regulatory.findings import common_findings, named, qualified, rejections
from backtest.regulatory.rules import DIGITS, LEVEL, LIMIT_HORIZON, NOT_ASSESSABLE, FundRules
from backtest.regulatory.supplementary import supplementary_tests
from backtest.words import counted, joined

CURED, OPEN, REPORT_DUE = "cured", "open", "report due"
_MOST_UNCHECKED = 0.05  # of the days: a fund may keep a dozen holidays that its market does not

_ON_PAGE_ONE = ("var-derived", "var-of-past-returns", "pnl-replaced", "unit-doubted", "jumps")

_VERDICT = {
    "desk": object,
    "days": "int64",
    "exceptions": "int64",
    "notify": "boolean",
    "limit_breaches": "Int64",
    "date": "M8[ns]",
    "stale": bool,
    "limit_type": object,
    "limit": float,
    "days_checked": "int64",
    **dict.fromkeys(["latest_use", "lowest_use", "mean_use", "highest_use"], float),
    "missing_days": "int64",
    "caveat": object,
}
# Funds' files come both ways, and the wrong one changes the count without any sign.
_PAIRING = {
    "computed": "Each row's VaR is taken as that of its close, and is tested against the next "
    "row's return.",
    "applied": "Each row's one-day VaR is taken as the forecast for that row's return.",
}


def absolute_limit(limit: float, level: float, horizon: int) -> float:
    """A limit on 20-day 99% VaR, converted to another level and horizon.

    >>> round(absolute_limit(20, 0.05, 5), 3)
    7.071
    """
    return float(limit * (ndtri(level) / ndtri(LEVEL)) * sqrt(horizon / LIMIT_HORIZON))


def tables(books: list[Book], rules: FundRules) -> Tables:
    verdict, limits, breaches, months = [], [], [], []
    for book in books:
        kind, limit, days = _limit_use(book, rules)
        start = _first_checked(book, rules)
        runs = _breaches(book, days, rules)
        limits.append(days[days["date"] >= start])
        breaches.append(runs[runs["last_day"] >= start])
        months.append(_months(book, days))
        row = _count(book, rules) | _use(limits[-1], kind, limit)
        verdict.append(row | _partly_checked(row, len(_unchecked(book, days, rules))))
    return {
        "verdict": pd.DataFrame(verdict, columns=list(_VERDICT)).astype(_VERDICT),
        "breaches": stacked(breaches),
        "months": stacked(months),
        "limits": stacked(limits),
        "supplementary": stacked([supplementary_tests(book) for book in books]),
    }


def _count(book: Book, rules: FundRules) -> Row:
    last, threshold = book.days.index[-1], rules.threshold
    count = int(exception_days(book.window, rules)["return"].sum())
    _, missing, at_worst = with_missing_days(book)
    row = {"desk": book.desk, "days": len(book.window), "exceptions": count, "date": last}
    row |= {"missing_days": missing, "stale": is_stale(last, book.as_of)}
    if row["stale"]:
        # Stale data cannot clear a fund, but do not undo a duty that they show.
        due = threshold is not None and count > threshold
        return row | {"notify": due or None, "caveat": stale_caveat(last)}
    caveats = [scale_caveat(book)]
    if threshold is not None:
        row["notify"] = count > threshold
        if count <= threshold < at_worst:
            caveats.insert(0, f"a report is due {if_missing_count(missing)}")
    elif missing:
        caveats.insert(0, f"{at_worst} exceptions {if_missing_count(missing)}")
    return row | {"caveat": "; ".join(filter(None, caveats))}


def _first_checked(book: Book, rules: FundRules) -> pd.Timestamp:
    whole = rules.checks_every_row or len(book.days) <= WINDOW
    return book.rows.index[0] if whole else book.window.index[0]


def _limit_use(book: Book, rules: FundRules) -> tuple[str, float, pd.DataFrame]:
    """The limit's type, its size in percent, and each day on which it can be checked.

    A fund with a reference VaR is under the relative limit, and zeros throughout stand for none.
    The limit takes each day's own VaR, where the backtest takes the day before's.
    """
    rows = book.rows.reindex(columns=["var_20d", "reference_var"])
    var, reference = rows["var_20d"], rows["reference_var"]
    limits = rules.limits_of(book.desk)
    if relative := (reference > 0).any():
        kind, limit, measure = "relative", limits.relative, 100 * var / reference
        measure = measure.mask((var == 0) & (reference == 0), 0)
    else:
        limit = absolute_limit(limits.absolute, rules.level, rules.horizon)
        kind, measure = "absolute", var
    use = (100 * measure / limit).round(DIGITS)
    days = rows.assign(
        ratio=measure if relative else np.nan, limit=limit, use=use, breach=use > 100
    )
    days = days[use.notna()].reset_index()
    days.insert(0, "desk", book.desk)
    return kind, limit, days


def _use(days: pd.DataFrame, kind: str, limit: float) -> Row:
    if days.empty:
        return {"days_checked": 0}
    use = days["use"]
    return {
        "limit_breaches": int(days["breach"].sum()),
        "limit_type": kind,
        "limit": limit,
        "days_checked": len(days),
        "latest_use": use.iloc[-1],
        "lowest_use": use.min(),
        "mean_use": use.mean(),
        "highest_use": use.max(),
    }


def _unchecked(book: Book, days: pd.DataFrame, rules: FundRules) -> pd.DatetimeIndex:
    due = book.rows.index.union(book.lacking)
    return pd.DatetimeIndex(due[due >= _first_checked(book, rules)].difference(days["date"]))


def _partly_checked(row: Row, unchecked: int) -> Row:
    """Many unchecked days cannot clear a fund, but do not undo a breach on the others."""
    due = row["days_checked"] + unchecked
    if row["stale"] or not row["days_checked"] or unchecked <= _MOST_UNCHECKED * due:
        return {}
    doubt = f"the limit could not be checked on {unchecked:,} of {counted(due, 'day')}"
    caveat = "; ".join(filter(None, [row["caveat"], doubt]))
    return {"limit_breaches": row["limit_breaches"] or None, "caveat": caveat}


def _breaches(book: Book, days: pd.DataFrame, rules: FundRules) -> pd.DataFrame:
    """A row for each run of days over the limit. A day that was not checked cures nothing."""
    edges = np.diff(days["breach"].to_numpy(int), prepend=0, append=0)
    starts, ends = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)
    dates, use = np.append(days["date"].to_numpy("M8[ns]"), np.datetime64("NaT", "ns")), days["use"]
    runs = pd.DataFrame(
        {
            "desk": book.desk,
            "first_day": dates[starts],
            "last_day": dates[ends - 1],
            "days": ends - starts,
            "highest_use": np.array(
                [use.iloc[a:b].max() for a, b in zip(starts, ends, strict=True)]
            ),
            "cured_on": dates[ends],
        }
    )
    runs["status"] = np.where(runs["cured_on"].isna(), OPEN, CURED)
    return _with_deadlines(runs, book, rules, cure) if (cure := rules.regime.cure) else runs


def _with_deadlines(runs: pd.DataFrame, book: Book, rules: FundRules, cure: Cure) -> pd.DataFrame:
    allowed = cure.business_days - (rules.cure_from == "same-day")
    cure_by = pd.Series(book.days_after(runs["first_day"], allowed), runs.index)
    late = ~(runs["cured_on"] <= cure_by) & (cure_by <= book.as_of)
    filing = pd.Series(book.days_after(cure_by, 1), runs.index)
    second = runs["first_day"] + pd.Timedelta(days=cure.second_report_days)
    pending = late | runs["cured_on"].isna()
    return runs.assign(
        status=runs["status"].mask(late, REPORT_DUE),
        cure_by=cure_by,
        filing_due=filing.where(pending),
        second_report_due=second.where(pending),
    )


def _months(book: Book, days: pd.DataFrame) -> pd.DataFrame:
    """Each calendar month's figures. The median ratio is not the ratio of the medians."""
    marks = exception_days(book.days, book.rules)["return"]
    tested = pd.Series(marks).groupby(book.days.index.to_period("M"))
    checked = days.groupby(days["date"].dt.to_period("M"))
    months = pd.DataFrame(
        {
            "days": tested.size(),
            "exceptions": tested.sum(),
            "limit_breaches": checked["breach"].sum(),
            "median_var": checked["var_20d"].median(),
            "median_ratio": checked["ratio"].median(),
        }
    ).astype(dict.fromkeys(["days", "exceptions", "limit_breaches"], "Int64"))
    months.insert(0, "month", months.index.astype(str))
    months.insert(0, "desk", book.desk)
    return months


def cautions(book: Book, rules: FundRules) -> Iterator[Note]:
    if len(book.window) < WINDOW and rules.threshold is not None:
        text = f"The window holds {counted(len(book.window), 'day')}, not {WINDOW}."
        yield Note("short-window", f"{text} The threshold is for a full one.")
    days, start = _limit_use(book, rules)[2], _first_checked(book, rules)
    checked = days["date"]
    if len(earlier := checked[days["breach"] & (checked < start)]):
        text = f"Before the window, VaR was over the limit on {counted(len(earlier), 'day')}"
        yield Note("earlier-breaches", f"{text}, the last being {earlier.iloc[-1]:%Y-%m-%d}.")
    unchecked = _unchecked(book, days, rules)
    if len(checked) and len(unchecked) and not is_stale(book.days.index[-1], book.as_of):
        text = f"The limit could not be checked on {counted(len(unchecked), 'day')}"
        yield Note("limit-unchecked", f"{text}, the last being {unchecked[-1]:%Y-%m-%d}.")


def findings(tables: Mapping[str, pd.DataFrame], rules: FundRules) -> list[str]:
    """The headline, and then the other findings."""
    verdict, breaches = tables["verdict"], tables["breaches"]
    found = [_headline(verdict, rules)]
    if len(due := verdict[verdict["notify"].fillna(False)]):
        counts = [f"{row.desk} ({row.exceptions})" for row in due.itertuples()]
        found.append(
            f"More than {rules.threshold} {rules.regime.exception}s: {joined(counts)}. "
            f"{rules.regime.duty}."
        )
    if rules.threshold is None and rules.regime.notify_above is not None:
        found.append("The threshold for reporting is for 99% VaR, so it is not applied.")
    over = verdict[verdict["limit_breaches"].fillna(0) > 0]
    if len(over) and (len(verdict) > 1 or over["stale"].any()):
        days = [f"{row.desk} ({counted(row.limit_breaches, 'day')})" for row in over.itertuples()]
        found.append(f"Over the VaR limit: {joined(days)}.")
    found += named("Still over it when last checked", breaches[breaches["cured_on"].isna()])
    if cure := rules.regime.cure:
        late = breaches[breaches["status"] == REPORT_DUE]
        starts = [
            f"{run.desk} from {run.first_day:%Y-%m-%d} (second report by "
            f"{run.second_report_due:%Y-%m-%d}; {cure.filing} by {run.filing_due:%Y-%m-%d}, on a "
            "rule not verified against the legal text)"
            for run in late.itertuples()
        ]
        if starts:
            found.append(
                f"Not cured in {cure.business_days} business days, so the board is due a written "
                f"report: {joined(starts)}."
            )
    unchecked = verdict[verdict["days_checked"] == 0]
    found += named(f"No limit is checked, for want of a {rules.horizon}-day VaR", unchecked)
    if len(verdict) > 1:
        for (stale, caveat), funds in verdict[verdict["caveat"] != ""].groupby(["stale", "caveat"]):
            words = qualified(NOT_ASSESSABLE, caveat) if stale else caveat
            found.append(f"{joined(list(funds['desk']))}: {words}.")
    notes = tables["notes"]
    partly = verdict["desk"].isin(notes.loc[notes["code"] == "limit-unchecked", "series"])
    passed = verdict[partly & (verdict["limit_breaches"] == 0).fillna(False)]
    found += named("Within the limit when checked, which was not on every day", passed)
    found += list(notes.loc[notes["code"].isin(_ON_PAGE_ONE), "note"])
    return [*found, _PAIRING[rules.var_dated], *rejections(tables), *common_findings(tables)]


def _seldom_checked(verdict: pd.DataFrame) -> pd.Series:
    return verdict["limit_breaches"].isna() & (verdict["days_checked"] > 0)


def _headline(verdict: pd.DataFrame, rules: FundRules) -> str:
    noun, fund = rules.regime.exception, next(verdict.itertuples())
    span = "since the start" if rules.checks_every_row else "in the window"
    if len(verdict) > 1:
        counts = {
            "with a duty to report": verdict["notify"].sum() if rules.threshold else None,
            f"over the VaR limit {span}": (verdict["limit_breaches"] > 0).sum(),
            "with no limit checked": (verdict["days_checked"] == 0).sum() or None,
            "with the limit checked too seldom to pass": _seldom_checked(verdict).sum() or None,
            NOT_ASSESSABLE: verdict["stale"].sum() or None,
            "with a caveat": (~verdict["stale"] & (verdict["caveat"] != "")).sum() or None,
        }
        parts = [f"{count} {words}" for words, count in counts.items() if count is not None]
        return f"{len(verdict):,} funds: {', '.join(parts)}."
    if fund.stale:
        return f"{fund.desk} is {qualified(NOT_ASSESSABLE, fund.caveat)}."
    result = (
        f"{counted(fund.exceptions, noun)} in the {counted(fund.days, 'day')} to "
        f"{fund.date:%Y-%m-%d}"
    )
    if pd.notna(fund.notify):
        result += ", which must be reported" if fund.notify else ", within the threshold"
    limit = ""
    if pd.notna(fund.limit_breaches):
        days = counted(fund.limit_breaches, "day") if fund.limit_breaches else "no day"
        limit = f" Its VaR was over the {fund.limit_type} limit on {days} {span}."
    elif _seldom_checked(verdict).all():
        limit = f" Whether it kept the {fund.limit_type} limit is {NOT_ASSESSABLE}."
    return f"{fund.desk} has {qualified(result, fund.caveat)}.{limit}"
