"""Read frames of forecasts and results that were given in Python, as one frame like a run's."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from backtest.conventions import TAILS, tail_probability
from backtest.engine.given import as_dates
from backtest.errors import DataError, unknown_name
from backtest.experiment.judge.supplied import Supplied
from backtest.forecasts.frame import COLUMNS, KEY, LABELS, MOMENTS
from backtest.notes import Note
from backtest.store.record import Record
from backtest.words import joined, moment

_REQUIRED = ("date", "level", "loss", "var")
_NUMBERS = ("level", "loss", "var", "es", "pit", "horizon", "tail_shape")
_SAME_LOSS = 1e-3  # of the typical loss: another tool may have rounded it
_SAME_LEVEL = 1e-4  # relative: 1 - 0.99 is not quite 0.01, and nor is a float32


def read_forecasts(given: Sequence[pd.DataFrame | Record]) -> Supplied:
    """Results bring their notes, units, parameters and next forecasts too."""
    if not all(isinstance(one, pd.DataFrame | Record) for one in given):
        raise DataError(
            "forecasts must be a DataFrame like walk_forward's, a result, or a list of them. For "
            "a file of P&L and VaR, use backtest.evaluate."
        )
    records = [one for one in given if isinstance(one, Record)]
    notes: dict[str, list[Note]] = {}
    for record in records:
        if "forecasts" not in record.tables:
            raise DataError(f"the results of `backtest {record.kind}` have no forecasts to judge.")
        for row in record.tables["notes"].itertuples():
            notes.setdefault(row.series, []).append(Note(row.code, row.note))
    rows = joined_forecasts(
        [one.tables["forecasts"] if isinstance(one, Record) else one for one in given]
    )
    runs = [record for record in records if "tomorrow" in record.tables]
    manifests = [record.manifest for record in records]
    about = {
        "config": {
            "expanding": bool(runs) and all(one["config"].get("expanding") for one in manifests)
        },
        "spans": {name: span for one in manifests for name, span in one.get("spans", {}).items()},
        "models": [model for one in manifests for model in one["models"]],
    }
    # The page gives the next forecast of every series, or of none.
    covered = {name for record in runs for name in record.manifest["series"]}
    names = ("fits", "tomorrow") if covered >= set(rows["series"].unique()) else ()
    return Supplied(rows, notes, {name: _joined(runs, name) for name in names}, about)


def _joined(records: Sequence[Record], name: str) -> pd.DataFrame:
    parts = [record.tables[name] for record in records]  # a model may have no parameters
    table = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    return table.astype(
        dict.fromkeys(table.columns.intersection([*LABELS, "parameter"]), "category")
    )


def joined_forecasts(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Every column of a run's forecasts, with the labels as plain text."""
    if not any(len(frame) for frame in frames):
        raise DataError("there are no forecasts to judge.")
    rows = pd.concat(
        [_with_every_column(frame) for frame in frames if len(frame)], ignore_index=True
    )
    named = rows["series"].dropna().unique()
    # Rows that name no series join the one that the others name, if there is just one.
    defaults = {"model": "model", "tail": "lower"}
    defaults |= {"series": named[0] if len(named) else "returns"} if len(named) < 2 else {}
    rows = rows.fillna(defaults)
    for column in ("series", "date", "level"):
        if blank := int(rows[column].isna().sum()):
            raise DataError(f"{blank:,} of the forecasts have no {column}. Fill it in.")
    rows = rows.astype(dict.fromkeys(("series", "model", "tail"), str))
    for tail in set(rows["tail"].unique()) - set(TAILS):
        raise DataError(unknown_name("tail", tail, TAILS))
    rows["level"], rows["date"] = _levels(rows["level"]), _dates(rows["date"])
    rows["end"] = _ends(rows)
    _check_days(rows)
    return rows


def _with_every_column(frame: Any) -> pd.DataFrame:
    """Each has one type, whether it was given or not, so that frames can be joined."""
    indexed = [name for name in frame.index.names if name in COLUMNS and name not in frame]
    frame = frame.reset_index(indexed) if indexed else frame
    frame = frame.rename(columns=_in_lower_case(frame.columns))
    if lacking := [column for column in _REQUIRED if column not in frame]:
        raise DataError(
            f"the forecasts have no column {joined([repr(c) for c in lacking], 'or')}. They need "
            f"{joined(_REQUIRED)}, where a loss is minus the return. For a column of P&L and one "
            "for each VaR, use backtest.evaluate."
        )
    frame = frame.reindex(columns=COLUMNS).reset_index(drop=True)
    for column in (name for name, kind in frame.dtypes.items() if isinstance(kind, pd.ArrowDtype)):
        frame[column] = pa.array(frame[column]).to_pandas()
    for column in _NUMBERS:
        try:
            frame[column] = pd.to_numeric(frame[column]).to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise DataError(f"the column {column!r} must hold numbers: {error}.") from None
    for column in ("loss", "var"):
        if np.isinf(frame[column]).any():
            raise DataError(f"the column {column!r} is infinite on some days. Make them NaN.")
    if ((frame["horizon"] < 1) | (frame["horizon"] % 1 > 0)).any():
        raise DataError("the column 'horizon' must hold whole numbers of days, from 1.")
    # No test reads these. A violation is only a hint of the signs, and is worked out again.
    for column in ("violation", *MOMENTS):
        numbers = pd.to_numeric(frame[column], errors="coerce")
        frame[column] = numbers.to_numpy(np.float64, na_value=np.nan)
    return frame.astype(dict.fromkeys([*LABELS, "end"], object))


def _in_lower_case(columns: pd.Index) -> dict[Any, str]:
    """Our names for columns such as `ES`, which would otherwise be passed over."""
    spelt = {str(column).strip().casefold(): column for column in columns}
    return {spelt[name]: name for name in COLUMNS if name in spelt and name not in columns}


def _levels(levels: pd.Series) -> pd.Series:
    """Tail probabilities. Those that differ only by rounding become the one with fewest digits."""
    given = {level: tail_probability(level) for level in levels.unique()}
    shortest_first = sorted(set(given.values()), key=lambda level: (len(repr(level)), level))

    def shared(level: float) -> float:
        return next(one for one in shortest_first if math.isclose(one, level, rel_tol=_SAME_LEVEL))

    return levels.map({written: shared(level) for written, level in given.items()})


def _dates(dates: pd.Series) -> pd.Series:
    """Dates or day numbers. Text is taken only year first, as `to_csv` writes it."""
    index = as_dates(pd.Index(dates))
    if isinstance(index, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(index):
        return pd.Series(index if isinstance(index, pd.DatetimeIndex) else index.to_numpy())
    raise DataError(
        "the column 'date' must hold dates in one time zone, or day numbers, and not a mixture. "
        "Convert it with pandas.to_datetime."
    )


def _ends(rows: pd.DataFrame) -> pd.Series:
    """Blank where they are not later than their dates, as after the dates were replaced."""
    blank, longer = rows["date"].where(np.zeros(len(rows), bool)), rows["horizon"] > 1
    ends = pd.Series(as_dates(pd.Index(rows["end"][longer].infer_objects())), rows.index[longer])
    try:
        return blank.mask((ends > rows["date"][longer]).reindex(rows.index, fill_value=False), ends)
    except TypeError:
        return blank


def _check_days(rows: pd.DataFrame) -> None:
    if (repeats := rows.duplicated([*KEY, "date"])).any():
        row = rows[repeats].iloc[0]
        raise DataError(
            f"{row['model']} has two forecasts of {row['series']} for {moment(row['date'])}. Give "
            "each model and each series its own name, as in frame.assign(model='other')."
        )
    losses = rows.groupby(["series", "tail", "date"], sort=False)["loss"]
    typical = rows["loss"].abs().groupby(rows["series"]).transform("mean")
    first = losses.transform("first")
    if (differs := (rows["loss"] - first).abs() > _SAME_LOSS * typical).any():
        row = rows.assign(first=first)[differs].iloc[0]
        raise DataError(
            f"the loss of {row['series']} at {moment(row['date'])} is {row['loss']:.6g} for "
            f"{row['model']} and {row['first']:.6g} for another model. Models are compared on the "
            "same losses, so check their sign, units, dates and horizon, or name another series."
        )
