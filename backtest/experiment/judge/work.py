"""Judge forecasts that a user supplied, whether we made them or another tool did."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from backtest.errors import ConfigError, require_whole, unknown_name
from backtest.evaluation.battery import conclude, judge
from backtest.evaluation.catalogue import choose_tests
from backtest.evaluation.comparison import Comparing
from backtest.evaluation.summary import Periods, check_periods
from backtest.experiment.judge.challengers import with_challengers
from backtest.experiment.judge.supplied import Supplied, checked
from backtest.experiment.run.cautions import failed_fits
from backtest.forecasts.cautions import crossed_levels
from backtest.forecasts.frame import LABELS
from backtest.notes import Note
from backtest.store.manifest import new_manifest
from backtest.store.record import Record, notes_table

_DATINGS = ("applied", "computed")


@dataclass(frozen=True)
class Judging:
    """The arguments that `backtest.judge` and `backtest.evaluate` share, and explain."""

    horizon: int | None
    var_dated: str | None
    tests: Sequence[str] | None
    periods: Periods | None
    comparison: Comparing
    seed: int
    jobs: int | None

    def __post_init__(self) -> None:
        if self.var_dated not in (None, *_DATINGS):
            raise ConfigError(unknown_name("dating", self.var_dated, _DATINGS), ("var_dated",))
        choose_tests(self.tests)
        check_periods(self.periods)
        if self.horizon is not None:
            require_whole("horizon", self.horizon, 1)


def judge_supplied(
    supplied: Supplied, how: Judging, challenge: bool = False
) -> tuple[Record, list[str]]:
    """The results, and what the checks changed or doubted in the forecasts."""
    every = checked(supplied, how.horizon, how.var_dated)
    repairs = {}
    if challenge:
        of_a_run = [model["label"] for model in supplied.about.get("models", ())]
        every, repairs["repairs"] = with_challengers(every, of_a_run, how.jobs)
    horizon = max(forecasts.horizon for forecasts, _ in every)
    judged = [
        judge(
            forecasts,
            tests=how.tests,
            periods=how.periods,
            comparison=how.comparison,
            seed=how.seed,
            jobs=how.jobs,
        )
        for forecasts, _ in every
    ]
    notes: dict[str, list[Note]] = dict(supplied.notes)
    for forecasts, doubts in every:
        found = *doubts, *failed_fits(forecasts.rows), *crossed_levels(forecasts)
        notes[forecasts.series] = list(dict.fromkeys([*notes.get(forecasts.series, ()), *found]))
    rows = pd.concat([forecasts.rows for forecasts, _ in every], ignore_index=True)
    tables = {
        "forecasts": rows.astype(dict.fromkeys(LABELS, "category")),
        **supplied.tables,
        **repairs,
        **conclude(judged, horizon),
        "notes": notes_table(notes),
        "failures": pd.DataFrame(columns=["series", "error"], dtype=str),
    }

    about, names = dict(supplied.about), [forecasts.series for forecasts, _ in every]
    config = about.pop("config", {}) | {
        "var_dated": how.var_dated or "applied",
        "horizon": horizon,
        "levels": rows["level"].unique(),
        "tails": list(rows["tail"].unique()),
        "tests": choose_tests(how.tests),
        "periods": {key: {"start": a, "end": b} for key, (a, b) in (how.periods or {}).items()},
        "comparison": how.comparison.model_dump(exclude_none=True),
        "seed": how.seed,
        **({"challenge": True} if challenge else {}),
    }
    inputs = about.pop("inputs", [{"name": name, "path": None, "sha256": None} for name in names])
    known = {model["label"]: model for model in about.pop("models", ())}
    models = [known.get(label, {"label": label}) for label in rows["model"].unique()]
    about.setdefault("title", names[0] if len(names) == 1 else f"{len(names)} series")
    manifest = new_manifest(config, inputs, how.seed, series=names, models=models, **about)
    doubted = [f"{one.series}: {note}" for one, doubts in every for note in dict.fromkeys(doubts)]
    return Record("evaluate", manifest, tables), doubted
