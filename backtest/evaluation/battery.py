"""Everything that is measured on one series' forecasts, and what all series together show."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from backtest.arrays import EsCurve
from backtest.cores import in_threads
from backtest.evaluation.case import KEY, Case, Evidence, split_cases
from backtest.evaluation.catalogue import CATALOGUE, choose_tests
from backtest.evaluation.comparison import (
    COMPARISON_COLUMNS,
    PAIRWISE_COLUMNS,
    SCORES,
    Rows,
    compare,
)
from backtest.evaluation.leaderboard import leaderboard
from backtest.evaluation.monitoring import LogPaths
from backtest.evaluation.outcome import Outcome
from backtest.evaluation.persistence import persistence
from backtest.evaluation.summary import WHOLE_TEST, Periods, check_periods, stability_rows
from backtest.evaluation.verdict_table import verdict_table

_TEST_COLUMNS = [*KEY, "test", *Outcome._fields, "code"]
_LEVELS_AT_ONCE = 4


def judge(
    forecasts: pd.DataFrame,
    *,
    es_curves: Mapping[Any, EsCurve] | None = None,
    tests: Sequence[str] | None = None,
    periods: Periods | None = None,
    seed: int = 0,
    jobs: int | None = None,
    overlap: int = 1,
    paths: LogPaths | None = None,
) -> dict[str, pd.DataFrame]:
    """The summary, stability, tests, comparison and pairwise tables of one series.

    `es_curves` holds the forecast tail of each (model, tail) that has one, or, where its levels
    differ in their days, of each (model, tail, level). `overlap` rows in a row share a day.
    `paths` gets the e-backtests' daily evidence.
    """
    names = choose_tests(tests)
    check_periods(periods)
    cases = split_cases(forecasts, es_curves or {}, overlap)
    contests: dict[tuple[str, float], list[Case]] = {}
    for case in cases:
        contests.setdefault((case.tail, case.level), []).append(case)
    ordered = _in_testing_order(cases)
    with in_threads(jobs) as threads:
        # A case is described beside its tests: that holds the GIL, and simulating does not.
        examined = threads(
            partial(_examine, names=names, periods=periods, seed=seed, paths=paths), ordered
        )
        comparing = threads(
            lambda contest: compare(contest[0], contest[1], seed),
            product(contests.values(), SCORES),
        )
        found = dict(zip(map(id, ordered), examined, strict=True))
        compared = list(comparing)
    periodic, persistent, tested = zip(*(found[id(case)] for case in cases), strict=True)
    stability = pd.DataFrame([row for rows in periodic for row in rows])
    summary = stability[stability["period"] == WHOLE_TEST].drop(columns=["period", "start", "end"])
    summary = summary.reset_index(drop=True).join(pd.DataFrame(persistent))
    return {
        "summary": summary.assign(overlap=overlap),
        "stability": stability,
        "tests": _table(tested, _TEST_COLUMNS),
        "comparison": _table([rows for rows, _ in compared], COMPARISON_COLUMNS),
        "pairwise": _table([rows for _, rows in compared], PAIRWISE_COLUMNS),
    }


def conclude(
    judged: Sequence[Mapping[str, pd.DataFrame]], horizon: int = 1
) -> dict[str, pd.DataFrame]:
    """Each series' tables from `judge`, joined, with the verdict and the leaderboard."""
    tables = {
        name: pd.concat([one[name] for one in judged], ignore_index=True) for name in judged[0]
    }
    tables["verdict"] = verdict_table(tables, horizon)
    return tables | {"leaderboard": leaderboard(tables)}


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
    case: Case, names: Sequence[str], periods: Periods | None, seed: int, paths: LogPaths | None
) -> tuple[Rows, dict[str, float], Rows]:
    return stability_rows(case, periods), persistence(case), _test(case, names, seed, paths)


def _test(case: Case, names: Sequence[str], seed: int, paths: LogPaths | None) -> Rows:
    evidence = Evidence(case, seed)
    outcomes = {name: CATALOGUE[name].run(evidence) for name in names}
    if paths is not None:
        for need, path in evidence.log_paths.items():
            paths[case.model, case.tail, case.level, need] = path
    return [
        case.key | outcome._asdict() | {"test": name, "code": outcome.note.code}
        for name, outcome in outcomes.items()
    ]


def _table(parts: Sequence[Rows], columns: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame([row for rows in parts for row in rows], columns=columns)
