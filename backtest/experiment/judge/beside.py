"""Read a file's forecasts beside those of a run, joined by date."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from backtest.conventions import LOSS_SIGN
from backtest.data.column_names import other_horizon
from backtest.data.table import Table
from backtest.errors import ConfigError, DataError
from backtest.experiment.judge.evaluate import Layout, by_column, pnl_of, refuse_repeated_dates
from backtest.experiment.judge.frames import joined_forecasts
from backtest.experiment.judge.supplied import ROW, Supplied
from backtest.experiment.outside import (
    check_same_book,
    check_shared_days,
    chosen_series,
    only_series,
    run_dates,
    series_of_rows,
    with_eve,
)
from backtest.notes import Note
from backtest.store.record import Record
from backtest.words import counted, joined

_OUT_OF_SCALE = 2.5  # a ten-day VaR is about 3.2 times a one-day VaR


def read_beside(
    run: Record,
    table: Table,
    layout: Layout,
    series: str | Sequence[str] | None,
    by: str | None,
    title: str | None,
) -> Supplied:
    """The run's models come at the file's levels, from its first VaR to its last."""
    if table.dates is None:
        raise table.error("found no column of dates. Name it with --date-column NAME.")
    _check_against(run, layout)
    chosen = chosen_series(run, [series] if isinstance(series, str) else series or ())
    told: list[Note] = []
    if by:
        split = by_column(table, by)
        names = series_of_rows(split, run, chosen, table, told)
        parts = {own: split[name] for own in chosen for name in names if names[name] == own}
    else:
        parts = {only_series(chosen, table, "--by"): table}
    notes = {
        name: [Note(row.code, row.note) for row in run.rows("notes", name).itertuples()]
        for name in parts
    }
    frames = [
        frame for name in parts for frame in _frames(run, name, parts[name], layout, notes[name])
    ]
    notes[next(iter(parts))] += [*table.notes, *told]
    rows = joined_forecasts(frames).assign(**{ROW: np.concatenate([one[ROW] for one in frames])})
    supplied = layout.supplied(rows, notes, table, title or run.manifest["title"], by)
    about = dict(supplied.about)
    about["inputs"] = [{**about["inputs"][0], "name": table.name}, *run.manifest["inputs"]]
    about["config"] |= {"expanding": run.manifest["config"].get("expanding", False)}
    about |= {"spans": run.manifest.get("spans", {}), "models": run.manifest["models"]}
    return replace(supplied, about=about)


def _check_against(run: Record, layout: Layout) -> None:
    summary, config = run.tables["summary"], run.manifest["config"]
    if layout.tail not in set(summary["tail"]):
        raise ConfigError(f"the run has no {layout.tail} tail. Choose the other.", ("tail",))
    horizon, levels = config.get("horizon", 1), summary["level"].unique()
    if layout.dated_when_made and horizon > 1 and not config.get("overlap"):
        message = f"the run's rows are {horizon} days apart. Date each VaR by its first day."
        raise ConfigError(message, ("var_dated",))
    for model in layout.models:
        if model.var in set(summary["model"]):
            raise ConfigError(f"the run has a model {model.var!r}. Rename that column.", ("var",))
        if not np.isclose(levels, model.level).any():
            raise ConfigError(
                f"the run's levels are {joined([f'{each:g}' for each in levels])}. Run it again "
                f"with {model.level:g} among them.",
                ("level",),
            )
        if days := other_horizon(model.var, horizon):
            raise ConfigError(
                f"the column {model.var!r} is named for {counted(days, 'day')}, and the run is for "
                f"{counted(horizon, 'day')}. If that name is wrong, rename the column.",
                ("var",),
            )


def _frames(
    run: Record, series: str, table: Table, layout: Layout, notes: list[Note]
) -> list[pd.DataFrame]:
    """The run's rows, and then a frame for each of the file's models."""
    refuse_repeated_dates(table)
    ours = run.rows("forecasts", series)
    levels = [model.level for model in layout.models]
    at_a_level = np.isclose(ours["level"].to_numpy()[:, None], levels).any(axis=1)
    ours = ours[at_a_level & (ours["tail"] == layout.tail)]
    ours = ours.assign(date=run_dates(ours["date"], series), **{ROW: 0})
    loss, dates = ours.groupby("date")["loss"].first(), pd.DatetimeIndex(table.dates)
    check_shared_days(loss.index, dates, series, table)
    if layout.pnl:
        sign, what = LOSS_SIGN[layout.tail], f"the P&L {layout.pnl!r} in {series!r}"
        pnl = pd.Series(pnl_of(table, layout.pnl, notes), dates).reindex(loss.index)
        try:
            notes += check_same_book(pnl, sign * loss, what)
        except DataError as error:
            raise table.error(str(error)) from None
        loss = sign * pnl + 0.0
        ours = ours.assign(loss=ours["date"].map(loss), pit=np.nan)
        ours["violation"] = ours["loss"] > ours["var"]
        text = f"Every model is judged on the column {layout.pnl!r}, so the run's have no PIT."
        notes.append(Note("pnl-replaced", text))

    lag = int(layout.dated_when_made)
    days = with_eve(pd.DatetimeIndex(loss.index), dates) if lag else loss.index
    shared = {"series": series, "tail": layout.tail, "loss": loss.reindex(days)}
    shared |= {
        "horizon": ours["horizon"].max(),
        ROW: pd.Series(table.rows, dates).reindex(days, fill_value=0),
    }
    theirs = [
        pd.DataFrame(model.forecasts(table), dates)
        .reindex(days)
        .assign(model=model.var, level=model.level, **shared)
        for model in layout.models
    ]
    has_var = pd.concat([one["var"] for one in theirs], axis="columns").notna().any(axis=1)
    judged = np.flatnonzero(has_var.shift(lag, fill_value=False) & loss.reindex(days).notna())
    if judged.size == 0:
        raise table.error(f"none of the run's days of {series} has both a P&L and a VaR in it.")
    first, last = days[judged[[0, -1]]]
    ours = ours[ours["date"].between(first, last)]
    text = (
        f"Joined {table.name} to the run on {counted(judged.size, 'day')}, from {first:%Y-%m-%d} "
        f"to {last:%Y-%m-%d}."
    )
    if others := int((~dates.isin(days)).sum()):
        text += f" Left out {counted(others, 'row')} on whose dates the run has no forecast."
    notes += [Note("joined", text), *_about_scale(theirs, ours)]
    kept = slice(judged[0] - lag, judged[-1] + 1)
    return [ours, *(one[kept].rename_axis("date").reset_index() for one in theirs)]


def _about_scale(theirs: Sequence[pd.DataFrame], ours: pd.DataFrame) -> list[Note]:
    notes = []
    for one in theirs:
        usual = (
            ours[np.isclose(ours["level"], one["level"].iloc[0])].groupby("date")["var"].median()
        )
        if (ratio := (one["var"].abs() / usual).dropna()).size and ratio.median() > _OUT_OF_SCALE:
            text = f"{one['model'].iloc[0]!r} is usually {ratio.median():.1f} times the run's VaR."
            notes.append(Note("var-out-of-scale", f"{text} Check its horizon and its unit."))
    return notes
