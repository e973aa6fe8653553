"""Judge forecasts that were made elsewhere."""

from collections.abc import Sequence

import pandas as pd

from backtest.conventions import TAILS
from backtest.data.column_names import LOSS, is_among
from backtest.data.options import ReadOptions
from backtest.data.table import Source, Table, read_table
from backtest.errors import ConfigError, unknown_name
from backtest.evaluation.battery import judge
from backtest.evaluation.catalogue import choose_tests
from backtest.evaluation.leaderboard import leaderboard
from backtest.evaluation.summary import Periods, check_periods
from backtest.experiment.evaluate_columns import (
    Columns,
    Layout,
    Levels,
    forecasts_from,
    pair_columns,
)
from backtest.experiment.manifest import new_manifest
from backtest.experiment.record import Record, notes_table

_DATINGS = ("applied", "computed")


def evaluate_forecasts(
    source: Source,
    *,
    pnl: str,
    var: str | Sequence[str],
    level: Levels,
    es: Columns = (),
    pit: Columns = (),
    tail: str = "lower",
    by: str | None = None,
    var_dated: str = "applied",
    name: str | None = None,
    tests: Sequence[str] | None = None,
    periods: Periods | None = None,
    seed: int = 0,
    jobs: int | None = None,
    options: ReadOptions | None = None,
) -> Record:
    """Each VaR column is a model. Each value in the column `by`, such as a desk, is a series.

    With `var_dated="computed"`, a row's VaR and ES are the forecasts for the next row's P&L.
    """
    if var_dated not in _DATINGS:
        raise ConfigError(unknown_name("dating", var_dated, _DATINGS), ("var_dated",))
    if tail not in TAILS:
        raise ConfigError(unknown_name("tail", tail, TAILS), ("tail",))
    for key, given in {"pnl": pnl, "var": var, "es": es, "pit": pit, "by": by}.items():
        if isinstance(given, pd.Series | pd.DataFrame):
            raise ConfigError(f"{key} takes a column's name, not its values.", (key,))
    tests, options = choose_tests(tests), options or ReadOptions()
    check_periods(periods)
    table = read_table(source, options)
    title, pnl = name or table.name, table.resolve(pnl)
    if tail == "lower" and is_among(pnl, LOSS):
        raise ConfigError(
            f"the column {pnl!r} is named as losses, and a positive P&L is taken as a gain. Give "
            "--tail upper if a positive value is a loss, or else call the column pnl.",
            ("pnl",),
        )
    models = pair_columns(table, var, es, pit, level)
    if any(model.var == pnl for model in models):
        raise ConfigError(f"the column {pnl!r} cannot be both the P&L and a VaR.", ("var",))

    layout = Layout(pnl, models, tail, var_dated == "computed")
    parts = _split(table, by) if by else {title: table}
    notes: dict[str, list[str]] = {series: [] for series in parts}
    forecasts = [
        forecasts_from(part, series, layout, notes[series]) for series, part in parts.items()
    ]
    judged = [judge(one, tests=tests, periods=periods, seed=seed, jobs=jobs) for one in forecasts]
    tables = {key: pd.concat([one[key] for one in judged], ignore_index=True) for key in judged[0]}
    labels = dict.fromkeys(("series", "model", "tail", "status"), "category")
    tables["forecasts"] = pd.concat(forecasts, ignore_index=True).astype(labels)
    tables["leaderboard"] = leaderboard(tables)
    notes[title] = [*table.notes, *notes.get(title, ())]
    tables["notes"] = notes_table(notes)

    config = {
        "pnl": pnl,
        "by": by,
        "var_dated": var_dated,
        "columns": [model._asdict() for model in models],
        "levels": list(dict.fromkeys(model.level for model in models)),
        "tails": [tail],
        "tests": tests,
        "periods": {key: {"start": a, "end": b} for key, (a, b) in (periods or {}).items()},
        "seed": seed,
        "reading": options.model_dump(exclude_defaults=True),
    }
    manifest = new_manifest(
        config,
        [{"name": title, "path": table.label, "sha256": table.sha256}],
        seed,
        title=title,
        series=list(parts),
        models=[{"label": model.var} for model in models],
    )
    return Record("evaluate", manifest, tables)


def _split(table: Table, by: str) -> dict[str, Table]:
    names = table.labels(table.resolve(by))
    if (names == "").any():
        raise table.error(f"the column {by!r} is empty. Fill it in.", int((names == "").argmax()))
    return {name: table.take(names == name) for name in dict.fromkeys(names)}
