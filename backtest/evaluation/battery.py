"""Everything that is measured on one series' forecasts, and what all series together show."""

from collections.abc import Mapping, Sequence
from itertools import product

import pandas as pd
from joblib import Parallel, delayed

from backtest.evaluation.catalogue import CATALOGUE, choose_tests
from backtest.evaluation.comparison import (
    COMPARISON_COLUMNS,
    PAIRWISE_COLUMNS,
    SCORES,
    Comparing,
    Rows,
    compare,
)
from backtest.evaluation.decisions import decision_table
from backtest.evaluation.diagnosis import diagnose
from backtest.evaluation.evidence import Evidence
from backtest.evaluation.gaps import gaps
from backtest.evaluation.leaderboard import leaderboard
from backtest.evaluation.outcome import Outcome
from backtest.evaluation.persistence import persistence
from backtest.evaluation.summary import (
    WHOLE_TEST,
    Periods,
    check_periods,
    days_within,
    stability_rows,
)
from backtest.evaluation.verdict import findings_table
from backtest.evaluation.verdict_table import verdict_table
from backtest.forecasts.frame import KEY, Case, Forecasts

_TEST_COLUMNS = [*KEY, "test", *Outcome._fields, "code"]
_LEVELS_AT_ONCE = 4


def judge(
    forecasts: Forecasts,
    *,
    tests: Sequence[str] | None = None,
    periods: Periods | None = None,
    comparison: Comparing | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> dict[str, pd.DataFrame]:
    """The summary, stability, tests, comparison and pairwise tables of one series.

    Named periods add `period_tests`, `period_comparison` and `period_pairwise`.
    """
    names = choose_tests(tests)
    check_periods(periods)
    cases = forecasts.cases
    ordered = _in_testing_order(cases)
    with Parallel(jobs or -1, backend="threading", batch_size=1) as threads:
        # Summaries hold the GIL and simulations do not, so one task does both and threads overlap.
        examined = threads(delayed(_examine)(case, names, periods, seed) for case in ordered)
        compared = _compared(cases, comparison, seed, threads)
        by_period = [
            _in_period(cases, period, bounds, names, comparison, seed, threads)
            for period, bounds in (periods or {}).items()
        ]
    found = dict(zip(map(id, ordered), examined, strict=True))
    periodic, persistent, tested = zip(*(found[id(case)] for case in cases), strict=True)
    stability = pd.DataFrame([row for rows in periodic for row in rows])
    summary = stability[stability["period"] == WHOLE_TEST].drop(columns=["period", "start", "end"])
    summary = summary.reset_index(drop=True).join(pd.DataFrame(persistent))
    tables = {
        "summary": summary.assign(overlap=forecasts.overlap),
        "stability": stability,
        "tests": _table(tested, _TEST_COLUMNS),
        **compared,
        **_joined(by_period),
    }
    return tables | diagnose(forecasts, tables, seed)


def conclude(
    judged: Sequence[Mapping[str, pd.DataFrame]], horizon: int = 1, unusable: Sequence[str] = ()
) -> dict[str, pd.DataFrame]:
    """Each series' tables, joined, and all that is concluded from them.

    `unusable` names the series that could not be tested.
    """
    tables = _joined(judged)
    tables["decisions"] = decision_table(tables)
    tables["verdict"] = verdict_table(tables, horizon)
    tables["leaderboard"] = leaderboard(tables)
    tables["findings"] = findings_table(tables, unusable)
    return tables


def _joined(parts: Sequence[Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    return {
        name: pd.concat([one[name] for one in parts if name in one], ignore_index=True)
        for name in dict.fromkeys(name for one in parts for name in one)
    }


def _compared(
    cases: Sequence[Case], settings: Comparing | None, seed: int, threads: Parallel
) -> dict[str, pd.DataFrame]:
    contests: dict[tuple[str, float], list[Case]] = {}
    for case in cases:
        contests.setdefault((case.tail, case.level), []).append(case)
    compared = threads(
        delayed(compare)(rivals, score, seed, settings)
        for rivals, score in product(contests.values(), SCORES)
    )
    comparison = _table([rows for rows, _ in compared], COMPARISON_COLUMNS)
    return {
        "comparison": comparison.astype({"in_mcs": "boolean"}),
        "pairwise": _table([rows for _, rows in compared], PAIRWISE_COLUMNS),
    }


def _in_period(
    cases: Sequence[Case],
    period: str,
    bounds: Sequence[object],
    names: Sequence[str],
    settings: Comparing | None,
    seed: int,
    threads: Parallel,
) -> dict[str, pd.DataFrame]:
    """The tests and comparisons of a period's days, as if there were no others."""
    within = [case.on(days_within(case.dates, period, *bounds)) for case in cases]
    tested = threads(delayed(_test)(case, names, seed) for case in within)
    tables = {"tests": _table(tested, _TEST_COLUMNS), **_compared(within, settings, seed, threads)}
    for table in tables.values():
        table.insert(table.columns.get_loc("level") + 1, "period", period)
    return {f"period_{name}": table for name, table in tables.items()}


def _in_testing_order(cases: Sequence[Case]) -> list[Case]:
    """Cases at one level share their simulations, so test them while those are cached.

    One case of each level leads, or all threads would wait while one simulated.
    """
    leaders = {case.level: case for case in cases}
    rank = {level: place for place, level in enumerate(sorted(leaders, reverse=True))}

    def turn(case: Case) -> tuple[int, bool, int]:
        return (
            rank[case.level] // _LEVELS_AT_ONCE,
            case is not leaders[case.level],
            rank[case.level],
        )

    return sorted(cases, key=turn)


def _examine(
    case: Case, names: Sequence[str], periods: Periods | None, seed: int
) -> tuple[Rows, dict[str, float], Rows]:
    return stability_rows(case, periods), persistence(case) | gaps(case), _test(case, names, seed)


def _test(case: Case, names: Sequence[str], seed: int) -> Rows:
    evidence = Evidence(case, seed)
    outcomes = {name: CATALOGUE[name].run(evidence) for name in names}
    return [
        case.key | outcome._asdict() | {"test": name, "code": outcome.note.code}
        for name, outcome in outcomes.items()
    ]


def _table(parts: Sequence[Rows], columns: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame([row for rows in parts for row in rows], columns=columns)
