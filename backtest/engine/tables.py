"""From each model's rows to a series' `Forecasts`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest.arrays import Floats, Ints
from backtest.conventions import LOSS_SIGN
from backtest.engine.plan import Plan
from backtest.forecasts.frame import COLUMNS, MOMENTS, Forecasts
from backtest.forecasts.status import OK, Statuses, all_ok
from backtest.forecasts.tail_shape import tail_shape
from backtest.models.base import WITHOUT, Forecast
from backtest.notes import Note
from backtest.words import counted

# One model's forecasts as plain arrays, each with a day on its first axis. The keys are
# `SIDE/status` and `SIDE/fit/PARAMETER`, where the side is a tail or `both`, and for each tail
# `/var`, `/es`, `/tail_shape`, `/pit` and `/moments`.
Rows = dict[str, NDArray[Any]]


def forecast_rows(forecast: Forecast, levels: int) -> Rows:
    """NaN stands for what the model does not give, and for every number of a failed day.

    The first `levels` columns are the levels asked for. Any further ones are a rarer level for
    each, which gives the tail's shape.
    """
    rows = _side("both", forecast.shared_status, {}, forecast.parameters)
    for tail, found in forecast.tails.items():
        var, blank = found.var[:, :levels], np.full((len(found.var), levels), np.nan)
        es, rarer_es = np.hsplit(blank if found.es is None else found.es, [levels])
        results: Rows = {
            "var": var,
            "es": es,
            "tail_shape": tail_shape(var, es, rarer_es) if rarer_es.size else blank,
            "pit": blank[:, 0] if found.pit is None else found.pit,
            "moments": blank[:, [0, 0]] if forecast.moments is None else forecast.moments,
        }
        rows |= _side(tail, forecast.status_of(tail), results, found.parameters)
    return rows


def _side(side: str, status: Statuses, results: Rows, parameters: Mapping[str, Floats]) -> Rows:
    numbers = results | {f"fit/{name}": values for name, values in parameters.items()}
    good = status == OK
    blanked = {f"{side}/{key}": np.where(good, each.T, np.nan).T for key, each in numbers.items()}
    return blanked | {f"{side}/status": status}


def take(rows: Rows, which: Ints) -> Rows:
    return {key: values[which] for key, values in rows.items()}


def join(pieces: Sequence[Rows]) -> Rows:
    """A plug-in names its parameters as it fits, so a piece of failed days lacks them."""
    if len(pieces) == 1:
        return pieces[0]
    keys = dict.fromkeys(key for piece in sorted(pieces, key=len, reverse=True) for key in piece)
    blanks = [np.full(len(piece["both/status"]), np.nan) for piece in pieces]
    return {
        key: np.concatenate(
            [one.get(key, blank) for one, blank in zip(pieces, blanks, strict=True)]
        )
        for key in keys
    }


def assembled(
    returns: pd.Series, plan: Plan, results: Sequence[Rows], realised: Floats
) -> Forecasts:
    """`results` has each model's rows and `realised` each period's return, tomorrow's last."""
    name = str(returns.name)
    return Forecasts(
        _forecast_frame(name, plan, results, returns.index, realised[:-1]),
        _fits_frame(name, plan, results, returns.index),
        tomorrow_frame(name, plan, results, returns.index[-1]),
    )


def _forecast_frame(
    name: str, plan: Plan, results: Sequence[Rows], dates: pd.Index, realised: Floats
) -> pd.DataFrame:
    """A row for each model, tail, level and day, in that order. Tomorrow is left out."""
    columns = _risk_columns(name, plan, results, slice(None, -1))
    cases = len(plan.models) * len(plan.levels)
    by_tail = [np.tile(LOSS_SIGN[tail] * realised + 0.0, len(plan.levels)) for tail in plan.tails]
    loss = np.tile(np.concatenate(by_tail), len(plan.models))
    pits = [rows[f"{tail}/pit"][:-1] for rows in results for tail in plan.tails]
    starts = np.tile(plan.origins(len(dates))[:-1], cases * len(plan.tails))
    columns |= {
        "date": dates.take(starts),
        "horizon": np.full(len(starts), plan.horizon, np.int32),
        "end": dates.take(starts + plan.horizon - 1),
        "loss": loss,
        "pit": np.concatenate([pit for pit in pits for _ in plan.levels]),
        "violation": pd.arrays.BooleanArray(loss > columns["var"], np.isnan(columns["var"])),
    }
    return pd.DataFrame({column: columns[column] for column in COLUMNS}, copy=False)


def tomorrow_frame(name: str, plan: Plan, results: Sequence[Rows], last: Any) -> pd.DataFrame:
    columns = _risk_columns(name, plan, results, slice(-1, None))
    frame = pd.DataFrame(columns).drop(columns="tail_shape")
    frame.insert(2, "after", last)
    return frame


def _risk_columns(name: str, plan: Plan, results: Sequence[Rows], days: slice) -> dict[str, Any]:
    def of(key: str) -> list[NDArray[Any]]:
        return [rows[f"{tail}/{key}"][days] for rows in results for tail in plan.tails]

    statuses, texts = coded(np.stack(of("status")))
    levels, count = len(plan.levels), statuses.shape[1]
    moments = np.stack(of("moments")) * (1 if plan.horizon == 1 else np.nan)
    model, tail = np.divmod(np.arange(len(statuses)), len(plan.tails))
    return {
        "series": _repeated([name], np.zeros_like(model), levels * count),
        "model": _repeated([each.label for each in plan.models], model, levels * count),
        "tail": _repeated(plan.tails, tail, levels * count),
        "level": np.tile(np.repeat(plan.levels, count), len(statuses)),
        **{
            key: np.array([one.T for one in of(key)]).ravel() for key in ("var", "es", "tail_shape")
        },
        "status": _repeated(texts, statuses, levels),
        **{key: moments[..., at].repeat(levels, axis=0).ravel() for at, key in enumerate(MOMENTS)},
    }


def _fits_frame(name: str, plan: Plan, results: Sequence[Rows], dates: pd.Index) -> pd.DataFrame:
    """A row for each parameter of each fit, dated by the first day forecast from it.

    A blend's days without a member are added up over each fit's days, tomorrow included.
    """
    origins, labels = plan.origins(len(dates))[:-1], [each.label for each in plan.models]
    model, tail, parameter = [], [], []
    values, starts, statuses = [np.empty(0)], [origins[:0]], [all_ok(0)]
    sides: dict[tuple[int, str], int] = {}  # each one's place among `statuses`
    for position, rows in enumerate(results):
        own = plan.schedules(plan.models[position], origins)[0]
        days = np.unique(own.fit_origins, return_index=True)[1]
        counts = [key for key in rows if key.startswith(f"both/fit/{WITHOUT}")]
        fitted = {key: rows[key][days] for key in rows if "/fit/" in key and key not in counts}
        fitted |= {
            key: np.add.reduceat(np.nan_to_num(rows[key]), days)
            for key in sorted(counts)
            if np.nansum(rows[key])
        }
        for key, of_fits in fitted.items():
            side, _, called = key.split("/", 2)
            model.append(position)
            tail.append(side)
            parameter.append(called)
            values.append(of_fits)
            starts.append(origins[days])
            if sides.setdefault((position, side), len(statuses)) == len(statuses):
                statuses.append(rows[f"{side}/status"][days])
    codes, reasons = coded(np.concatenate(statuses))
    of_side = np.split(codes, np.cumsum([len(each) for each in statuses]))
    places = [0, *(sides[side] for side in zip(model, tail, strict=True))]
    sizes = np.array([len(each) for each in values[1:]], np.int64)

    def text(items: list[str]) -> pd.Categorical:
        codes, texts = pd.factorize(np.array(items, dtype=object))
        return _repeated(texts, codes, sizes)

    return pd.DataFrame(
        {
            "series": text([name] * len(model)),
            "model": _repeated(labels, np.array(model, int), sizes),
            "date": dates.take(np.concatenate(starts)),
            "tail": text(tail),
            "status": _repeated(reasons, np.concatenate([of_side[at] for at in places]), 1),
            "parameter": text(parameter),
            "value": np.concatenate(values),
        },
        copy=False,
    )


def failed_members(forecasts: Forecasts) -> Iterator[Note]:
    """The days on which a blend's other members stood in for one."""
    fits = forecasts.fits
    assert fits is not None
    counts = fits[fits["parameter"].str.startswith(WITHOUT)]
    totals = counts.groupby(["model", "parameter"], observed=True, as_index=False)["value"].sum()
    for model, parameter, days in totals.itertuples(index=False):
        yield Note(
            "failed-member",
            f"{model} rests on its other members on {counted(int(days), 'day')} when "
            f"{parameter.removeprefix(WITHOUT)} failed.",
        )


def _repeated(
    texts: Sequence[str], codes: NDArray[np.integer[Any]], times: int | Ints
) -> pd.Categorical:
    """The texts of the `codes`, with each code, or each row of codes, repeated so many `times`."""
    few = pd.Categorical.from_codes(codes.ravel(), pd.Index(texts, dtype=str))
    many = np.repeat(few.codes.reshape(codes.shape), times, axis=0).ravel()
    return pd.Categorical.from_codes(many, dtype=few.dtype, validate=False)


def coded(statuses: Statuses) -> tuple[NDArray[np.int32], list[str]]:
    """Each status as a place among the texts. `ok` is always one, so comparing with it works.

    >>> codes, texts = coded(np.array(["failed: b", "failed: a", "failed: b"], dtype=object))
    >>> codes.tolist(), texts
    ([1, 2, 1], ['ok', 'failed: b', 'failed: a'])
    """
    codes, failed = np.zeros(statuses.shape, np.int32), statuses != OK
    places, texts = pd.factorize(statuses[failed])
    codes[failed] = places + 1
    return codes, [OK, *texts]
