"""Bring the tables of an older results folder up to today's format, in memory.

The folder is left as it is. A new format version adds its steps to `_STEPS`, and the tables that
earlier ones lack to `added_tables`.
"""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from backtest.forecasts.frame import KEY, MOMENTS, Forecasts

_Manifest = Mapping[str, Any]
_Step = Callable[[pd.DataFrame, _Manifest], pd.DataFrame]

# Version 1 had no codes. A test's note takes that of the first phrase found in it. The phrases are
# version 1's, and must not follow later changes of wording.
_TEST_PHRASES = {
    "not run: ": "not-run",
    "more evenly spaced than chance": "too-regular",
    "Weibull shape": "weibull-shape",
    "every day is alike": "days-alike",
    "assumes a ": "tail-assumed",
    "a PIT of 0": "zero-pit",
    **{zone: f"{zone}-zone" for zone in ("green", "amber", "red")},
    "leaves out": "days-left-out",
}
_SCALES = ("scale_needed", "scale_low", "scale_high")


def _code_tests(tests: pd.DataFrame, _: _Manifest) -> pd.DataFrame:
    codes = {
        note: next((code for phrase, code in _TEST_PHRASES.items() if phrase in note), "")
        for note in tests["note"].unique()
    }
    return tests.assign(code=tests["note"].map(codes).astype(tests["note"].dtype))


def _add_caveats(standings: pd.DataFrame, _: _Manifest) -> pd.DataFrame:
    """Version 1's regulatory verdicts were never qualified."""
    blanks = {"missing_days": "Int64", "zone_if_missing": None, "eligible_if_missing": "boolean"}
    types = {name: kind or standings["zone"].dtype for name, kind in blanks.items()}
    return standings.assign(**dict.fromkeys(types), caveat="").astype(types)


def _describe_rows(forecasts: pd.DataFrame, manifest: _Manifest) -> pd.DataFrame:
    """Before version 3 the horizon was in the manifest alone, and the tail's shape was not kept."""
    horizon = manifest["config"].get("horizon", 1)
    ends = forecasts["date"].where(np.full(len(forecasts), horizon == 1))
    return forecasts.assign(horizon=np.int32(horizon), end=ends, tail_shape=np.nan)


def _add_moments(forecasts: pd.DataFrame, _: _Manifest) -> pd.DataFrame:
    return forecasts.assign(**dict.fromkeys(MOMENTS, np.nan))


def _blank_unknown_sets(comparison: pd.DataFrame, _: _Manifest) -> pd.DataFrame:
    """Before version 3, every model was in a confidence set that had not been computed."""
    in_set = comparison["in_mcs"].astype("boolean").mask(comparison["mcs_p"].isna())
    return comparison.assign(in_mcs=in_set if in_set.hasnans else comparison["in_mcs"])


# The version that made each change, the table that it changed, and how. Oldest first.
_STEPS: list[tuple[int, str, _Step]] = [
    (2, "tests", _code_tests),
    (2, "notes", lambda notes, _: notes.assign(code="")),  # no table depends on the codes
    (2, "summary", lambda summary, _: summary.assign(overlap=1)),
    (2, "verdict", _add_caveats),
    (2, "history", _add_caveats),
    (3, "forecasts", _describe_rows),
    (3, "forecasts", _add_moments),
    (3, "tomorrow", _add_moments),
    (3, "comparison", _blank_unknown_sets),
    (3, "summary", lambda summary, _: summary.assign(**dict.fromkeys(_SCALES, np.nan))),
]


def migrated(name: str, table: pd.DataFrame, manifest: _Manifest) -> pd.DataFrame:
    for since, changed, step in _STEPS:
        if changed == name and manifest["format_version"] < since:
            table = step(table, manifest)
    return table


def added_tables(manifest: _Manifest, tables: Any) -> dict[str, Callable[[], pd.DataFrame]]:
    """How to make each table that an older backtest's folder lacks, from its `StoredTables`."""
    if manifest["kind"] not in ("run", "evaluate") or manifest["format_version"] >= 3:
        return {}
    # Imported here because they load the compiled tests, which reading a folder seldom needs.
    from backtest.evaluation.decisions import decision_table
    from backtest.evaluation.diagnosis import COLUMNS, diagnose
    from backtest.evaluation.gaps import gaps
    from backtest.evaluation.persistence import persistence
    from backtest.evaluation.verdict import findings_table
    from backtest.evaluation.verdict_table import verdict_table

    def verdict() -> pd.DataFrame:
        measures = pd.DataFrame(
            case.key | persistence(case) | gaps(case)
            for series in tables["summary"]["series"].unique()
            for case in Forecasts(tables.rows("forecasts", series)).cases
        )
        summary = tables["summary"].merge(measures, how="left", on=KEY)
        horizon = manifest["config"].get("horizon", 1)
        return verdict_table({"summary": summary, "decisions": tables["decisions"]}, horizon)

    def findings() -> pd.DataFrame:
        unusable = list(tables["failures"]["series"]) if "failures" in tables else []
        return findings_table(tables, unusable)

    @cache
    def diagnosed(series: str) -> dict[str, pd.DataFrame]:
        own = {name: tables.rows(name, series) for name in ("summary", "comparison")}
        return diagnose(Forecasts(tables.rows("forecasts", series)), own, manifest["seed"])

    def diagnosis(name: str) -> pd.DataFrame:
        every = tables["summary"]["series"].unique()
        return pd.concat([diagnosed(series)[name] for series in every], ignore_index=True)

    makers: dict[str, Callable[[], pd.DataFrame]] = {
        "decisions": partial(decision_table, tables),
        "verdict": verdict,
        **{name: partial(diagnosis, name) for name in COLUMNS},
        "findings": findings,
    }
    return {name: make for name, make in makers.items() if name not in manifest["tables"]}
