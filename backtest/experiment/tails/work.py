"""The whole-sample analysis of a series' tails, as a `Record`."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from os import PathLike
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.conventions import DEFAULT_LEVELS, LOSS_SIGN, TAILS
from backtest.data.series import Reading, load_series
from backtest.data.table import Source
from backtest.errors import ConfigError, DataError
from backtest.evaluation.backtests.durations import geometric
from backtest.evaluation.outcome import not_run
from backtest.experiment.progress import Advance, progress
from backtest.experiment.tails.config import DEFAULT_BLOCK, TailSettings, request
from backtest.experiment.tails.curves import curves
from backtest.experiment.tails.estimates import TailAnalysis
from backtest.forecasts.status import OK
from backtest.models.builtin import GarchChoice
from backtest.models.columns import RETURNS
from backtest.models.windows import Schedule
from backtest.notes import Note
from backtest.store.manifest import new_manifest
from backtest.store.record import Record, notes_table
from backtest.tails import describe
from backtest.tails.gev import values_per_year
from backtest.tails.pot import fit_gpd
from backtest.tails.sample import FEWEST_EXTREMES
from backtest.tails.tail_index import ESTIMATORS, estimate_shape, symmetry_test

T = TypeVar("T")

_TRADING_DAYS = 250
_VALUES_WORTH_A_WARNING = 200_000
_log = logging.getLogger("backtest")

_SHARES = (0.1, 0.05, 0.025, 0.01)
_LIKELIHOODS = {"garch-normal": "normal", "garch-t": "t"}


def analyse_tails(
    source: Source, data_dir: str | PathLike[str] | None = None, **choices: Any
) -> Record:
    """`source` holds the data, or is a YAML config whose keys `choices` then replace."""
    source, name, options, asked = request(source, data_dir, choices)
    reading = load_series(source, options, repeats=True)
    reading = replace(reading, name=name or reading.name)
    settings, notes = _settle(asked, reading)
    if len(reading.returns) >= _VALUES_WORTH_A_WARNING:
        _log.info(f"Analysing {len(reading.returns):,} values. This will take a while.")
    # A tail's steps are its fits, thresholds and curves. The tests of clustering are one more.
    with progress(3 * len(settings.tails) + 1, "Analysing") as advance:
        tails = [
            TailAnalysis(tail, LOSS_SIGN[tail] * reading.returns + 0.0, settings)
            for tail in _counting(settings.tails, advance)
        ]
        found = list(dict.fromkeys(note for tail in tails for note in tail.notes))
        if not any(tail.gpd or tail.gev for tail in tails):
            raise DataError("\n".join([f"no law can be fitted to {reading.name}.", *found[:2]]))
        tables = _tables(reading, tails, settings, advance)
    for table in tables.values():
        table.insert(0, "series", reading.name)
    tables["notes"] = notes_table({reading.name: [*reading.notes, *notes, *found]})
    config = {
        **settings.model_dump(),
        "threshold": {tail.tail: tail.choices for tail in tails},
        "block": settings.block or DEFAULT_BLOCK,
        **options.model_dump(exclude_defaults=True),
        "kind": reading.kind,
    }
    path = source if isinstance(source, str) else None
    inputs = [{"name": reading.name, "path": path, "sha256": reading.sha256}]
    manifest = new_manifest(
        config, inputs, settings.seed, series=[reading.name], two_sided=_two_sided(reading)
    )
    return Record("tails", manifest, tables, bulky=("values", "curves"))


def _settle(asked: TailSettings, reading: Reading) -> tuple[TailSettings, list[Note]]:
    """Fill in the settings that depend on the data, with a note for each assumption."""
    values, notes = reading.returns, []
    if len(values) < FEWEST_EXTREMES:
        raise DataError(
            f"{reading.name} has {len(values)} values. A fit needs {FEWEST_EXTREMES} exceedances "
            f"or {FEWEST_EXTREMES} block maxima."
        )
    if values.min() == values.max():
        raise DataError(f"every value of {reading.name} is {values.iloc[0]:g}, so it has no tail.")
    if reading.kind != "values" and (repeats := values.index.duplicated().sum()):
        text = f"{repeats:,} rows repeat an earlier row's date. All were kept, as events."
        notes.append(Note("repeated-dates", text))
    two_sided = _two_sided(reading)
    tails = asked.tails or (TAILS if two_sided else ("upper",))
    if not asked.tails and not two_sided:
        text = "Only the largest values are analysed. --tail lower takes the smallest."
        notes.append(Note("upper-tail-only", text))
    for tail in tails:
        threshold = asked.threshold.get(tail)
        if two_sided and isinstance(threshold, float) and threshold < 0:
            raise ConfigError(
                f"a threshold is a loss, which is positive in either tail. Write {-threshold:g}, "
                f"not {threshold:g}."
            )
    per_year, assumed = _per_year(asked, values, two_sided=two_sided)
    return asked.model_copy(update={"tails": tails, "per_year": per_year}), notes + assumed


def _two_sided(reading: Reading) -> bool:
    """Whether these are gains and losses, as against amounts such as claims or rainfall."""
    return reading.kind != "values" and bool(reading.returns.min() < 0)


def _per_year(
    asked: TailSettings, values: pd.Series, *, two_sided: bool
) -> tuple[float | None, list[Note]]:
    if asked.per_year:
        return asked.per_year, []
    if isinstance(values.index, pd.DatetimeIndex) and (counted := values_per_year(values.index)):
        return counted, []
    otherwise = "--per-year gives another number."
    if asked.block == 1:
        text = f"Without dates, each value is taken as one year's maximum. {otherwise}"
        return 1.0, [Note("year-assumed", text)]
    if two_sided:
        text = f"Without dates, a year is {_TRADING_DAYS} values. {otherwise}"
        return _TRADING_DAYS, [Note("year-assumed", text)]
    text = "Without dates there are no return levels. Give --per-year, such as 365."
    return None, [Note("no-return-levels", text)]


def _tables(
    reading: Reading, tails: list[TailAnalysis], settings: TailSettings, advance: Advance
) -> dict[str, pd.DataFrame]:
    values = reading.returns.to_numpy()
    filtered = _two_sided(reading) and len(values) >= _TRADING_DAYS
    clustered = clustering(values, settings, filtered=filtered)
    advance(1)
    return {
        "estimates": _stack({t.tail: t.estimates() for t in tails}),
        "thresholds": _stack({t.tail: t.thresholds() for t in _counting(tails, advance)}),
        "blocks": _stack({t.tail: t.blocks for t in tails if t.blocks is not None}),
        "sensitivity": _stack({t.tail: sensitivity(t.ordered) for t in tails}),
        "symmetry": symmetry(values),
        "clustering": clustered,
        "moments": describe.moments(values),
        "autocorrelations": describe.autocorrelations(values),
        "percentiles": describe.percentiles(values),
        "records": _stack({t.tail: describe.records(t.losses) for t in tails}),
        "values": pd.DataFrame({"date": reading.returns.index, "value": values}),
        "curves": _stack({t.tail: curves(t) for t in _counting(tails, advance)}),
    }


def _counting(steps: Iterable[T], advance: Advance) -> Iterator[T]:
    for step in steps:
        yield step
        advance(1)


def _stack(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The tails' tables, one above the other, with the column `tail` first."""
    filled = {tail: table for tail, table in tables.items() if len(table)} or tables
    if not filled:
        return pd.DataFrame(columns=["tail"])
    return pd.concat(filled, names=["tail"]).reset_index("tail").reset_index(drop=True)


def clustering(values: Floats, settings: TailSettings, *, filtered: bool) -> pd.DataFrame:
    """The geometric test of the largest losses (Daníelsson and Morimoto 2000, Tables 2 to 4).

    With `filtered`, also of the standardised residuals of both GARCH(1,1) models.
    """
    rows = []
    for name in ("values", *_LIKELIHOODS) if filtered else ("values",):
        sample, failure = values, None
        if name in _LIKELIHOODS:
            garch = GarchChoice.model_validate({}).build(_LIKELIHOODS[name])
            with np.errstate(all="ignore"):
                fitted = garch.run({RETURNS: np.array(values)}, Schedule.once(len(values)))
            if fitted.status[0] == OK:
                sample = fitted.residuals()[0]
            else:
                failure = not_run(f"the GARCH fit {fitted.status[0]}")
        for tail, level in product(settings.tails, DEFAULT_LEVELS):
            losses = LOSS_SIGN[tail] * sample
            extreme = losses > np.sort(losses)[-1 - int(level * len(losses))]
            found = failure or geometric(extreme, seed=settings.seed)
            rows.append((name, tail, level, extreme.sum(), *found))
    names = ["sample", "tail", "level", "extremes", "statistic", "p_value", "p_asymptotic", "note"]
    return pd.DataFrame(rows, columns=names)


def symmetry(returns: Floats) -> pd.DataFrame:
    """Hill's estimates of both tails at the same k, so that their biases are alike."""
    rows = []
    for share in _SHARES:
        k = int(share * len(returns)) - 1
        with suppress(DataError):
            rows.append((share, k, *symmetry_test(returns, k)))
    return pd.DataFrame(rows, columns=["share", "k", "statistic", "p_value"])


def sensitivity(losses: Floats) -> pd.DataFrame:
    """Each estimator on fixed shares of the descending losses (Bulva 2011, Tables 5 to 8).

    As there, the GPD takes that share as exceedances, and for the others it includes the anchor.
    """
    rows: list[tuple[object, ...]] = []
    for share in _SHARES:
        count = int(share * len(losses))
        with suppress(DataError):
            fit = fit_gpd(losses, losses[count])
            se = fit.interval("xi", method="wald").se
            rows.append((share, "gpd", fit.exceedances, fit.threshold, fit.xi, se, fit.scale))
        for method in ESTIMATORS:
            with suppress(DataError):
                found = estimate_shape(losses, count - 1, method)
                anchor = losses[count - 1]
                rows.append((share, method, count - 1, anchor, found.estimate, found.se, np.nan))
    return pd.DataFrame(rows, columns=["share", "method", "k", "threshold", "xi", "se", "scale"])
