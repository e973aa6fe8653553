"""Judge a frame of forecasts like `walk_forward`'s, whether it made them or another tool did."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from backtest.arrays import EsCurve
from backtest.engine.crossing import crossed_levels
from backtest.engine.walks import Origin, Walk, origins_of
from backtest.errors import DataError
from backtest.evaluation.battery import conclude, judge
from backtest.evaluation.catalogue import choose_tests
from backtest.evaluation.input_checks import (
    as_positive_losses,
    as_tail_pit,
    check_shortfall,
    check_units,
    note_oddities,
    without_warm_up,
)
from backtest.evaluation.summary import Periods, check_periods
from backtest.experiment.judge.forecast_frame import joined_forecasts, with_outcomes
from backtest.experiment.judge.overlap import check_horizon, find_overlap
from backtest.experiment.run.cautions import cautions, failed_fits
from backtest.notes import Note
from backtest.store.manifest import new_manifest
from backtest.store.record import Record, notes_table
from backtest.words import joined, moment

_LABELS = dict.fromkeys(("series", "model", "tail", "status"), "category")


@dataclass
class _Series:
    """One series' forecasts, and whatever else is known of the models that made them."""

    name: str
    rows: pd.DataFrame
    notes: list[Note] = field(default_factory=list)
    es_curves: dict[tuple[Any, ...], EsCurve] = field(default_factory=dict)
    origins: dict[str, list[Origin]] = field(default_factory=lambda: defaultdict(list))
    overlap: int = 1  # the most of any case


def judge_forecasts(
    forecasts: pd.DataFrame | Iterable[pd.DataFrame],
    tests: Sequence[str] | None,
    periods: Periods | None,
    seed: int,
    jobs: int | None,
    horizon: int | None = None,
) -> Record:
    """The work of `backtest.judge`, which explains the arguments."""
    tests = choose_tests(tests)
    check_periods(periods)
    check_horizon(horizon)
    groups = joined_forecasts(forecasts).groupby("series", sort=False)
    every = [_traced(name, rows.reset_index(drop=True), horizon) for name, rows in groups]
    origins = [origin for one in every for found in one.origins.values() for origin in found]
    horizons = sorted(
        {origin.walk.plan.horizon for origin in origins} | ({horizon} if horizon else set())
    )
    if len(horizons) > 1:
        days = joined(list(map(str, horizons)))
        raise DataError(f"the forecasts have horizons of {days} days. Judge each horizon apart.")
    horizon = max(*horizons, *(one.overlap for one in every), 1)

    method = partial(judge, tests=tests, periods=periods, seed=seed, jobs=jobs)
    judged = [method(one.rows, es_curves=one.es_curves, overlap=one.overlap) for one in every]
    rows = pd.concat([one.rows for one in every], ignore_index=True)
    tables = {"forecasts": rows.astype(_LABELS), **_from_walks(every)}
    tables |= conclude(judged, horizon)
    tables["notes"] = notes_table({one.name: dict.fromkeys(one.notes) for one in every})
    tables["failures"] = pd.DataFrame(columns=["series", "error"], dtype=str)

    config = {
        "levels": rows["level"].unique(),
        "tails": list(rows["tail"].unique()),
        "horizon": horizon,
        "expanding": bool(origins) and all(origin.walk.plan.expanding for origin in origins),
        "tests": tests,
        "periods": {key: {"start": a, "end": b} for key, (a, b) in (periods or {}).items()},
        "seed": seed,
    }
    names = [one.name for one in every]
    manifest = new_manifest(
        config,
        [{"name": name, "path": None, "sha256": None} for name in names],
        seed,
        title=names[0] if len(names) == 1 else f"{len(names)} series",
        series=names,
        spans={one.name: {"kind": "returns"} for one in every if one.origins},
        models=[_described(label, every) for label in rows["model"].unique()],
    )
    return Record("evaluate", manifest, tables)


def _traced(name: str, rows: pd.DataFrame, horizon: int | None) -> _Series:
    """Find each case's walk. A case without one was made elsewhere, and is checked."""
    series, foreign = _Series(name, rows), []
    levels = rows.groupby("model")["level"].unique()
    for (model, tail, level), case in rows.groupby(["model", "tail", "level"], sort=False):
        case = case.sort_values("date")
        origins = list(origins_of(case, set(levels[model])))
        if sum(len(origin.rows) for origin in origins) == len(case):
            series.origins[model] += origins
            series.overlap = max(series.overlap, *(origin.overlap for origin in origins))
            # The other models have the same losses, and so the same horizon.
            horizon = horizon or origins[0].walk.plan.horizon
            if curve := _es_curve(origins, tail, len(case)):
                series.es_curves[model, tail, level] = curve
        else:
            foreign.append(case)
    said: list[Note] = []
    for case in foreign:
        overlap = find_overlap(case["loss"].to_numpy(), pd.Index(case["date"]), horizon, said)
        rows.loc[case.index, ["var", "es", "pit"]] = _checked(case, overlap, said)
        series.overlap = max(series.overlap, overlap)
    if assumed := [case["model"].iloc[0] for case in foreign if case["es"].notna().any()]:
        text = (
            f"The ES tests of {joined(list(dict.fromkeys(assumed)))} assume a tail's shape. A "
            "model's own is known only for the latest, unaltered results of walk_forward in the "
            "same Python session."
        )
        said.append(Note("tail-assumed", text))
    # Logged too, since a caller who prints the verdict may never look at the notes.
    for note in dict.fromkeys(said):
        series.notes.append(note)
        logging.getLogger("backtest").warning("%s: %s", name, series.notes[-1])
    series.rows = with_outcomes(rows)
    series.notes[:0] = [*failed_fits(series.rows), *crossed_levels(series.rows)]
    return series


def _es_curve(origins: Sequence[Origin], tail: str, days: int) -> EsCurve | None:
    whole = None
    for origin in origins:
        curve = origin.walk.es_curve(origin.model, tail)
        if curve is None or (whole and not np.array_equal(whole.levels, curve.levels)):
            return None
        whole = whole or EsCurve(curve.levels, np.empty((days, len(curve.levels)), np.float32))
        whole.es[origin.rows] = curve.es[origin.days]
    return whole


def _checked(case: pd.DataFrame, overlap: int, notes: list[Note]) -> Any:
    """The VaR, ES and PIT of one model, tail and level, in our signs."""
    loss, var, es, pit = (case[key].to_numpy() for key in ("loss", "var", "es", "pit"))
    model, level = case["model"].iloc[0], case["level"].iloc[0]

    def where(position: int) -> str:
        return f"at {moment(case['date'].iloc[position])}"

    what_var, what_es, what_pit = (f"The {key} of {model!r}" for key in ("VaR", "ES", "PIT"))
    # A model may forecast a gain on a few days, and its own violations show that it meant to.
    marked = (case["violation"].to_numpy() == (loss > var)) | np.isnan(var)
    if not (marked.all() and np.mean(var > 0) > 10 * np.mean(var < 0)):
        var = as_positive_losses(var, what_var, where, notes)
        es = as_positive_losses(es, what_es, where, notes)
    var = without_warm_up(loss, var, what_var, where, notes)
    check_units(loss, var, level, what_var, "loss")
    note_oddities(loss, var, what_var, where, notes, overlap)
    check_shortfall(var, es, what_es, where)
    return np.column_stack([var, es, as_tail_pit(pit, loss, var, level, what_pit, where, notes)])


def _from_walks(every: Sequence[_Series]) -> dict[str, pd.DataFrame]:
    """The parameters and next forecasts of the models that came whole, if each series has one.

    Adds a run's notes on those models too.
    """
    found = []
    for series in every:
        whole: dict[Walk, dict[str, int]] = defaultdict(dict)
        for label, origins in series.origins.items():
            walk, model = origins[0][:2]
            cases = len(walk.plan.tails) * len(walk.plan.levels)
            if len(origins) == cases and all(
                (one.walk, one.model, len(one.days)) == (walk, model, len(walk.dates))
                for one in origins
            ):
                whole[walk][label] = model
        for walk, labels in whole.items():
            part = walk.part(series.name, labels)
            found.append(part.tables())
            series.notes += cautions(part.returns, part.plan, found[-1])
    tables, covered = {}, {one.tomorrow["series"].iloc[0] for one in found}
    for name in ("fits", "tomorrow") if len(covered) == len(every) else ():
        parts = [getattr(one, name) for one in found]  # a model may have no parameters
        table = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
        texts = table.columns.intersection([*_LABELS, "parameter"])
        tables[name] = table.astype(dict.fromkeys(texts, "category"))
    return tables


def _described(label: str, every: Sequence[_Series]) -> dict[str, Any]:
    for series in every:
        for walk, place, *_ in series.origins.get(label, ()):
            model = walk.plan.models[place]
            return {"label": label} | {k: getattr(model, k) for k in ("name", "window", "settings")}
    return {"label": label}
