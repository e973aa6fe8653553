"""The tables of a backtest: the ranking, the faults, the tests and the next forecasts.

Violation rates, clustering and the volatility of VaR are laid out as Tables 7, 8 and 5 of
Daníelsson and Morimoto (2000).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from backtest.evaluation.backtests.durations import stars
from backtest.evaluation.catalogue import CATALOGUE
from backtest.evaluation.comparison import SCORE_NAMES, Comparing
from backtest.evaluation.decisions import FAULTS
from backtest.evaluation.leaderboard import tail_ratios, ties_with_best
from backtest.evaluation.outcome import NOT_RUN, SIGNIFICANCE
from backtest.evaluation.summary import WHOLE_TEST
from backtest.evaluation.verdict import JUMPY
from backtest.experiment.run.page.view import Case, View
from backtest.notes import Note
from backtest.report import formats
from backtest.report.table import Cell, Heading, Table, Tone
from backtest.words import counted

# Faults that always have a column, by code, and the verdict's questions that can find each.
_USUAL_FAULTS = {
    "too-many": {"coverage"},
    "too-few": {"coverage"},
    "clustered": {"clustering", "next day"},
    "understated-es": {"shortfall"},
}
VERDICTS = {
    "held": Cell("held", "good", "✓"),
    "failed": Cell("failed", "bad", "✗"),
    "inconclusive": Cell("inconclusive", "warn"),
    "untested": Cell("untested", "quiet"),
}
_NOT_FORECAST = Cell(formats.MISSING, "quiet")
_MOST_REASONS = 3


class FaultGrid(NamedTuple):
    heading: str
    faults: list[str]
    cells: dict[str, list[Cell]]
    movement: dict[str, Cell]


def fault_grid(view: View) -> FaultGrid:
    """Faults are counted over series or, where there is one, over its tails and levels."""
    several = len(view.series) > 1
    tested: dict[str, set[object]] = defaultdict(set)
    asked: dict[str, set[str]] = defaultdict(set)
    found: dict[str, dict[Note, set[object]]] = defaultdict(lambda: defaultdict(set))
    for row in view.decisions:
        place = row.series if several else (row.tail, row.level)
        tested[row.model].add(place)
        asked[row.model].add(row.question)
        if row.fault:
            found[row.model][row.fault].add(place)
    signs = {(row.model, row.sign) for row in view.decisions}
    usual = [FAULTS[code] for code in _USUAL_FAULTS]
    faults = list(dict.fromkeys([*usual, *(fault for own in found.values() for fault in own)]))

    def cell(model: str, fault: Note) -> Cell:
        if places := found[model].get(fault):
            total = len(tested[model])
            return Cell("yes" if total == 1 else f"{len(places)} of {total}", "bad")
        if (model, fault) in signs:
            return Cell("signs", "warn")
        looked_for = asked[model] & _USUAL_FAULTS.get(fault.code, asked[model])
        return Cell("not found" if looked_for else "not tested", "quiet")

    most = max(map(len, tested.values()), default=0)
    places = "Series on" if several else "Cases in"
    return FaultGrid(
        f"{places} which each fault was found" if most > 1 else "Faults found",
        [formats.capitalised(fault) for fault in faults],
        {model: [cell(model, fault) for fault in faults] for model in view.models},
        {row.model: _movement(row.var_log_change_sd) for row in view.leaderboard.itertuples()},
    )


def _movement(change: float) -> Cell:
    text = formats.percent(change, 1)
    return Cell(f"{text}, jumpy", "warn") if change > JUMPY else Cell(text, "quiet")


def leaderboard_table(view: View) -> Table:
    board, ratios = view.leaderboard, tail_ratios(view.record.tables["summary"])
    passed = {"Count": "coverage", "Clustering": "clustering", "ES": "shortfall"}
    rows: list[list[str | Cell]] = [
        [
            view.label(row.model),
            formats.number(row.mean_rank, 1),
            *(formats.number(ratios[row.model][tail]) for tail in view.tails),
            *(formats.percent(getattr(row, f"{name}_passed"), 0) for name in passed.values()),
            formats.percent(row.var_log_change_sd, 1),
            formats.capitalised(row.note),
        ]
        for row in board.itertuples(index=False)
    ]
    columns: list[Heading] = [
        *("Model", "Rank"),
        *(("Violations / expected", f"{tail.capitalize()} tail") for tail in view.tails),
        *(("Tests passed", name) for name in passed),
        *(("VaR moves", f"a {view.step}"), "Against the best"),
    ]
    details = (
        "That is the SD of the change in its logarithm. Each test is at 5%, and taken alone. "
        f"“Against the best” is by the {_confidence(view)} model confidence set."
    )
    note = " ".join([*leaderboard_key(view), details])
    return Table("Leaderboard", columns, rows, note, prose=[len(columns) - 1])


def _confidence(view: View) -> str:
    return formats.percent(Comparing.given(view.config.get("comparison")).confidence)


def leaderboard_key(view: View) -> list[str]:
    """A line for each heading, short enough for a terminal."""
    score = SCORE_NAMES[view.leaderboard["score"].iloc[0]]
    cases = "series, tails and levels" if len(view.series) > 1 else "tails and levels"
    sides = ", long (lower tail) and short (upper)" * (len(view.tails) > 1)
    return [
        f"Rank: by forecast error (the {score}), averaged over {cases}.",
        f"Violations: losses above VaR{sides}. Ideal: 1.00.",
        "Tests passed: of the violations' count and clustering, and of ES. Ideal: 95%.",
        f"VaR moves: its typical change from one {view.step} to the next.",
    ]


def series_table(view: View, series: Sequence[str], models: Sequence[str]) -> Table:
    found = {(each.series, each.model): each for each in view.verdict.by_series}

    def first(name: str) -> Cell:
        model = view.verdict.firsts.get(name)
        return Cell(formats.MISSING) if model is None else view.label(model)

    def cell(name: str, model: str) -> Cell:
        return VERDICTS[found[name, model].verdict]._replace(hint=found[name, model].reason)

    rows = [[Cell(name), first(name), *(cell(name, model) for model in models)] for name in series]
    note = "Each series is judged and ranked on its own, over all its tails and levels."
    return Table("Verdict on each series", ["Series", "Ranks first", *models], rows, note, 2)


def evidence_table(view: View, series: Sequence[str], most_rows: int | None = None) -> Table:
    """Each verdict with its counts and its reason, worst first."""
    chosen, one_case = set(series), len(view.tails) == len(view.levels) == 1
    found = [each for each in view.verdict.by_series if each.series in chosen]

    def counts(row: Any) -> list[str]:
        if row is None:
            return [formats.MISSING] * (4 - one_case)
        case = [f"{row.tail} {formats.percent(row.level)}"] * (not one_case)
        return [*case, f"{row.days:,}", formats.number(row.expected, 1), f"{row.violations:,}"]

    rows: list[list[str | Cell]] = [
        [
            *(each.series, view.label(each.model), VERDICTS[each.verdict]._replace(mark="")),
            *counts(each.case),
            " ".join([each.reason, *view.explained(each.series, each.model)[:2]]),
        ]
        for each in found[:most_rows]
    ]
    columns: list[Heading] = [
        *("Series", "Model", "Verdict", *["Case"] * (not one_case)),
        "Days" if view.daily else "Periods",
        *(("Violations", "Expected"), ("Violations", "Observed"), "Reason"),
    ]
    note = "Worst first." + " Counts are at the tail and level where the count is least likely." * (
        not one_case
    )
    if len(rows) < len(found):
        note += f" The other {len(found) - len(rows):,} are in verdict.csv."
    return Table("The evidence on each series", columns, rows, note, 2, [2, len(columns) - 1])


def score_table(view: View, case: Case) -> Table:
    found, pairs = view.case_rows("comparison", case), view.case_rows("pairwise", case)
    columns: list[Heading] = ["Model"]
    rows: dict[str, list[str | Cell]] = {row.model: [view.label(row.model)] for row in found}
    for score, name in SCORE_NAMES.items():
        own = [row for row in found if row.score == score]
        best = next((row for row in own if row.rank == 1), None)
        if best is None:
            continue
        against_best = {
            pair.rival if pair.model == best.model else pair.model: pair.p_value
            for pair in pairs
            if pair.score == score and best.model in (pair.model, pair.rival)
        }
        decimals = formats.decimals_for(best.mean, 4)
        group = formats.capitalised(name)
        columns += [(group, heading) for heading in ("Days", "Mean", "Rank", "DM p", "MCS p")]
        for row in own:
            rows[row.model] += _score_cells(row, own, decimals, against_best.get(row.model))
    note = (
        "Lower is better. The quantile score judges VaR, and FZ0 judges VaR and ES together. DM is "
        "the Diebold-Mariano test against the first-ranked model. ✓ marks a model that is in the "
        f"{_confidence(view)} model confidence set (MCS), as every better one is. "
        "The quantile score is in the "
        "units of the stored returns. Ranked models are scored on the days that they share. One "
        "that lacks too many has a dash, and a DM test on its own days."
    )
    return Table(f"Scores: {case}", columns, list(rows.values()), note)


def _score_cells(
    row: Any, rivals: Sequence[Any], decimals: int, p_against_best: float | None
) -> list[str | Cell]:
    tone: Tone = "strong" if row.rank == 1 else ""
    kept = pd.notna(row.mcs_p) and ties_with_best(row, rivals)
    return [
        f"{row.days:,}" if row.days else formats.MISSING,
        Cell(formats.number(row.mean, decimals), tone, hint=row.note),
        Cell(formats.number(row.rank, 0), tone),
        formats.p_value(p_against_best),
        Cell(formats.p_value(row.mcs_p), "good" if kept else "", "✓" if kept else ""),
    ]


def violation_rates(view: View, series: Sequence[str]) -> Table:
    def cell(row: Any, case: Case) -> Cell:
        asked = view.decisions_in(row.model, case)
        count = next((each for each in asked if each.question == "coverage"), None)
        direction = "▲" if row.violation_ratio > 1 else "▼"
        return Cell(
            formats.number(100 * row.violation_rate),
            "bad" if count and count.fault else "",
            direction if count and count.p_value <= SIGNIFICANCE else "",
            hint=f"{row.violations:,} of {row.days:,}; {formats.number(row.expected, 1)} expected",
        )

    rows = [row for name in series for row in view.rows("summary", name)]
    days = f"the {max(row.days for row in rows):,} " * (len({row.days for row in rows}) == 1)
    note = (
        f"The percentage of {days}{view.step}s on which the loss exceeded VaR. The promised rate "
        "heads each column. ▲ too many and ▼ too few, significant at 5%."
    )
    if view.record.kind == "run":
        note += " The lower tail is a long position's risk, and the upper tail a short one's."
    return _grid(view, series, "Violation rates (%)", rows, cell, note)


def clustering(view: View, series: Sequence[str]) -> Table:
    def cell(row: Any, case: Case) -> Cell:
        counts = row.test in view.failed_by(row.model, case)
        tone: Tone = "bad" if counts else "quiet" if pd.isna(row.p_value) else ""
        return Cell(formats.p_value(row.p_value), tone, stars(row.p_value), hint=row.note)

    note = (
        "P-values of the geometric test of the gaps between violations. Independence is rejected "
        "at *** 1%, ** 2.5% or * 5%. A dash: not tested, as with too few violations."
    )
    rows = [row for name in series for row in view.rows("tests", name) if row.test == "geometric"]
    return _grid(view, series, "Violation clustering", rows, cell, note)


def _grid(
    view: View,
    series: Sequence[str],
    title: str,
    found: Sequence[Any],
    cell: Callable[[Any, Case], Cell],
    note: str,
) -> Table:
    """A row for each model and series, and a column for each tail and level."""
    cells: dict[tuple[str, str], dict[tuple[str, float], Cell]] = {}
    for row in _by_model(view, found):
        case = Case(row.series, row.tail, row.level)
        cells.setdefault((row.model, row.series), {})[row.tail, row.level] = cell(row, case)
    labels = ["Model"] if len(series) == 1 else ["Model", "Series"]
    places = [(tail, level) for tail in view.tails for level in view.levels]
    columns = [(f"{tail.capitalize()} tail", formats.percent(level)) for tail, level in places]
    rows = [
        [
            *[view.label(model), Cell(name)][: len(labels)],
            *(own.get(p, _NOT_FORECAST) for p in places),
        ]
        for (model, name), own in cells.items()
    ]
    title += f": {series[0]}" if len(series) == 1 else ""
    return Table(title, [*labels, *columns], rows, note, len(labels), grouped=True)


def var_volatility(view: View, series: Sequence[str], tail: str, level: float) -> Table:
    found = {name: view.case_rows("stability", Case(name, tail, level)) for name in series}
    every = _by_model(view, [row for rows in found.values() for row in rows])
    periods = list(dict.fromkeys(row.period for row in every))
    labels = [*["Period"] * (len(periods) > 1), "Model", *["Series"] * (len(series) > 1)]
    rows = []
    for row in sorted(every, key=lambda row: periods.index(row.period)):
        names = {
            "Period": "Whole test" if row.period == WHOLE_TEST else row.period,
            "Model": view.label(row.model),
            "Series": row.series,
        }
        unit, means = view.unit(row.series), [other.var_mean for other in found[row.series]]
        amounts = [row.var_mean, row.var_sd, row.var_min, row.var_max]
        rows.append(
            [
                *(names[label] for label in labels),
                *(formats.amount(amount, unit, means) for amount in amounts),
                formats.amount(row.var_change_sd, unit, [mean / 10 for mean in means]),
                formats.percent(row.var_log_change_sd, 1),
            ]
        )
    change = f"VaR moves a {view.step}"
    columns = [
        *(("VaR", name) for name in ("Mean", "SD", "Minimum", "Maximum")),
        *((change, name) for name in ("Absolute", "Relative")),
    ]
    note = f"Amounts are in {view.units(series)}. "
    note += "A move is the SD of the change in VaR, or for a relative one in its logarithm."
    where = Case(series[0], tail, level)
    title = f"VaR volatility: {where if len(series) == 1 else where.setting}"
    return Table(title, [*labels, *columns], rows, note, len(labels), grouped=True)


def _by_model(view: View, rows: Sequence[Any]) -> list[Any]:
    return sorted(rows, key=lambda row: view.models.index(row.model))


def next_amounts(view: View, case: Case) -> dict[str, tuple[Cell, Cell]]:
    """Each model's VaR and ES for the day after the data end."""
    found, unit = view.case_rows("tomorrow", case), view.unit(case.series)
    like = [row.var for row in view.rows("tomorrow", case.series)]
    return {
        row.model: (
            Cell(formats.amount(row.var, unit, like)),
            Cell(formats.amount(row.es, unit, like)),
        )
        if row.status == "ok"
        else (Cell("none", "quiet", hint=row.status.removeprefix("failed: ")), _NOT_FORECAST)
        for row in found
    }


def next_title(view: View, series: Sequence[str]) -> str:
    span = "day" if view.horizon == 1 else f"{view.horizon} days"
    if len(series) > 1:
        return f"the {span} after each series ends"
    return f"the {span} after {formats.day(view.rows('tomorrow', series[0])[0].after)}"


def tomorrow_table(view: View, series: Sequence[str], only: str | None = None) -> Table:
    """Of every model, or `only` that one."""
    several = len(series) > 1
    rows = []
    for name in series:
        for tail in view.tails:
            amounts = [next_amounts(view, Case(name, tail, level)) for level in view.levels]
            rows += [
                [*[Cell(name)] * several, Cell(tail.capitalize()), view.label(model)]
                + [cell for at_level in amounts for cell in at_level[model]]
                for model in amounts[0]
                if only in (None, model)
            ]
    labels = [*["Series"] * several, "Tail", "Model"]
    levels = [f"{formats.percent(level)} level" for level in view.levels]
    columns = [(level, name) for level in levels for name in ("VaR", "ES")]
    title = f"VaR and ES for {next_title(view, series)}" + f": {series[0]}" * (not several)
    note = f"Losses in {view.units(series)}."
    if any(row.es == math.inf for name in series for row in view.rows("tomorrow", name)):
        note += " ES is infinite where the fitted tail is too heavy to have a mean."
    return Table(title, [*labels, *columns], rows, note, len(labels), grouped=True)


def battery_table(view: View, case: Case, models: Sequence[str]) -> Table:
    results = {(row.test, row.model): row for row in view.case_rows("tests", case)}
    tests, tested = {test for test, _ in results}, {model for _, model in results}
    models = [model for model in models if model in tested]
    failed_by = {model: view.failed_by(model, case) for model in models}
    # Each reason for not running a test gets a footnote, since hints do not print.
    reasons: dict[str, int] = {}

    def cell(row: Any) -> Cell:
        if pd.isna(row.p_value):
            number = reasons.setdefault(row.note.removeprefix(NOT_RUN), len(reasons) + 1)
            return Cell(f"not run ({number})", "quiet", hint=row.note)
        return Cell(
            formats.p_value(row.p_value),
            "bad" if row.test in failed_by[row.model] else "",
            "✗" if row.p_value <= SIGNIFICANCE else "",
            hint=_hint(row),
        )

    rows = [
        [Cell(test, detail=entry.asks), *(cell(results[test, model]) for model in models)]
        for test, entry in CATALOGUE.items()
        if test in tests
    ]
    note = " ".join(
        [
            "P-values, exact or simulated; ✗ rejects the model at 5%.",
            *["Each allows for the overlap of the periods."] * (view.overlap(case.series) > 1),
            *(f"({number}) {formats.capitalised(why)}." for why, number in reasons.items()),
        ]
    )
    return Table(f"Tests: {case}", ["Test", *models], rows, note)


def _hint(row: Any) -> str:
    parts = [f"statistic {formats.significant(row.statistic, 4, huge=1e6)}"]
    if pd.notna(row.p_asymptotic):
        parts.append(f"asymptotic p {formats.p_value(row.p_asymptotic)}")
    return "; ".join(filter(None, [*parts, row.note]))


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
