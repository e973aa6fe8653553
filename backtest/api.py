"""Whole jobs: do the work, store it, and have the report drawn."""

import logging
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from backtest.data.options import Day, ReadOptions
from backtest.data.table import Source
from backtest.errors import ConfigError
from backtest.experiment.draw import write_report
from backtest.forecasts.frame import Forecasts
from backtest.keywords import in_python
from backtest.paths import Location, expanded
from backtest.result import Result
from backtest.store.folder import check_target, drafting, recover, replacing
from backtest.store.io import RecordWriter, RowsInMemory, read_record
from backtest.store.manifest import read_manifest
from backtest.store.record import Kind, Record

if TYPE_CHECKING:
    from backtest.experiment.run.config import Study

_Periods = Mapping[str, Sequence[Any]]


@in_python
def run(
    config: Location | Mapping[str, Any] | pd.Series | pd.DataFrame,
    *,
    models: Any = None,
    window: int | Sequence[int] | None = None,
    levels: float | str | Sequence[float | str] | None = None,
    tails: str | Sequence[str] | None = None,
    test_from: Day | None = None,
    burn_in: int | None = None,
    expanding: bool | None = None,
    refit: int | str | None = None,
    horizon: int | None = None,
    scaling: str | None = None,
    overlap: bool | None = None,
    portfolios: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    instruments: Mapping[str, Mapping[str, Any]] | None = None,
    fx: Mapping[str, str] | None = None,
    tests: str | Sequence[str] | None = None,
    periods: _Periods | None = None,
    comparison: Mapping[str, Any] | None = None,
    plugins: Location | Sequence[Location] | None = None,
    seed: int | None = None,
    title: str | None = None,
    out: Location | None = None,
    jobs: int | None = None,
    data_dir: Location | None = None,
    cluster: str | None = None,
    **reading: Any,
) -> Result:
    """Forecast with each model, test and rank the forecasts, and give a verdict.

    A keyword takes the place of the config's key of that name.

    Parameters
    ----------
    config
        A config's path, its keys as a mapping, a data file, or a pandas Series or DataFrame. A
        pandas object that is often negative holds returns, and otherwise prices. Each column of a
        frame of several series is backtested.
    models
        Names, entries with options, or your own functions and classes. By default `blend` and six
        classic models.
    window
        The returns that each fit sees, by default 1,000. With several, each model runs with each.
    levels
        By default 0.05, 0.025, 0.01 and 0.005. 0.99 is read as 0.01.
    tails
        `lower`, `upper`, or by default both.
    test_from
        The first day to forecast.
    burn_in
        The returns before the first forecast, by default the longest window.
    expanding
        Whether windows grow instead of rolling.
    refit
        The days between fits, by default 1, or `never`.
    horizon
        The days that each forecast spans, by default 1.
    scaling
        How one day becomes the horizon: `sqrt`, `tail-index` or `simulate`.
    overlap
        Whether a horizon starts on every day.
    portfolios
        Books over the series, each with fixed `weights` or a table of `positions`.
    instruments
        What a book's assets are, by name, where they are not plain stocks.
    fx
        The series that give exchange rates, as in `{"EUR/USD": "eurusd"}`.
    tests
        The names of the tests to run, by default all but `es-regression`.
    periods
        Named spans to test and compare apart, as in `{"crisis": ("2008-09-01", "2009-03-31")}`.
    comparison
        The `lags` of Diebold-Mariano tests, and the confidence set's `confidence` and `block`.
    plugins
        Files or folders of your own models. They run as code.
    seed
        The seed of every random draw, by default 0.
    title
        The report's heading.
    out
        The folder for the results and the report. Work that an earlier or an interrupted run saved
        there is reused. Without it, nothing is kept on disk.
    jobs
        The number of workers, by default one a core.
    data_dir
        Where data paths start, by default the config's folder.
    cluster
        The address of a Dask scheduler to compute on.
    **reading
        Keys for each data entry: the options of `read_series`, such as `kind` or `start`, and
        `name`, `columns`, `value`, `alone` and `inputs`.

    Returns
    -------
    Result
        A series that cannot be used is listed in its `failures`, unless it is the only one, when
        its error is raised.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.read_series("builtin:sp500")
    >>> result = backtest.run(returns, models="normal", levels=0.01, tests="kupiec")
    >>> result.verdict["verdict"].tolist()
    ['failed']
    """
    keywords = dict(locals())

    from backtest.experiment.run.config import Config, DataEntry, prepare_study
    from backtest.experiment.run.inputs import pandas_entry

    settings = {key: value for key, value in keywords.items() if key in Config.model_fields}
    # The config's own check names a misspelt keyword.
    settings |= {
        key: reading.pop(key) for key in list(reading) if key not in DataEntry.model_fields
    }
    if isinstance(config, pd.Series | pd.DataFrame):
        config = {"data": pandas_entry(config, reading)}
    if not isinstance(config, str | os.PathLike | Mapping):
        raise ConfigError(
            f"a config is a path, a mapping or a pandas object, got a {type(config).__name__}. "
            "For an array, pass pandas.Series(your_data)."
        )
    source = config if isinstance(config, Mapping) else os.fspath(config)
    folder = None if data_dir is None else expanded(data_dir)
    return carry_out(prepare_study(source, folder, settings, reading), out, jobs, cluster)


@in_python
def risk(
    config: Location | Mapping[str, Any] | pd.Series | pd.DataFrame,
    as_of: Day | None = None,
    add: Mapping[str, float] | pd.Series | None = None,
    *,
    prices: Source | Sequence[Source] | None = None,
    out: Location | None = None,
    data_dir: Location | None = None,
    **settings: Any,
) -> Result:
    """Give today's VaR and ES by asset and against limits, with stress and what-if.

    It does no backtest. Its forecast is the one that `run` makes for the same day.

    Parameters
    ----------
    config
        A run's config that has `portfolios`, as a path or a mapping. With `prices` it is the
        holdings instead: a file, a DataFrame, or amounts by asset.
    as_of
        The day whose close it starts from, by default the last. Nothing later is read.
    add
        Further positions to try, by asset and in the positions' unit. They need not be held yet.
    prices
        The holdings' prices: a file or a DataFrame of many series, a glob, or a list of them.
    out
        The folder for the results and the report.
    data_dir
        Where data paths start, by default the config's folder.
    **settings
        Any key of a config, such as `stress` or `models`, which is `blend` unless it is named; a
        portfolio's `unit`, `rows`, `date`, `ignore`, `value`, `currency`, `holidays` or `limits`;
        or an option of reading the prices.

    Returns
    -------
    Result
        Its tables include `tomorrow`, `contributions`, `what_if`, `stress` and `stressed`. If the
        latest day is unpriced or has no forecast, that is logged, and is in its `notes`.

    Examples
    --------
    >>> import backtest
    >>> result = backtest.risk(
    ...     {"sp500": 1e6}, "2018-06-29", {"sp500": 5e5}, prices="builtin:sp500", models="empirical"
    ... )
    >>> result.what_if.query("level == 0.01")[["var_before", "var"]].round().to_numpy().tolist()
    [[23700.0, 35551.0]]
    """
    from backtest.experiment.risk.config import prepare_question
    from backtest.experiment.risk.page.findings import warnings
    from backtest.experiment.risk.work import assess

    folder = None if data_dir is None else expanded(data_dir)
    question = prepare_question(config, prices, as_of, add, folder, settings)
    _check_out(out, "risk")
    record = assess(question)
    for warning in warnings(record):
        logging.getLogger("backtest").warning(warning)
    return store(record, out)


@in_python
def judge(
    forecasts: pd.DataFrame | Result | Sequence[pd.DataFrame | Result],
    *,
    horizon: int | None = None,
    var_dated: str | None = None,
    tests: Sequence[str] | None = None,
    periods: _Periods | None = None,
    comparison: Mapping[str, Any] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    out: Location | None = None,
) -> Result:
    """Test and rank forecasts, and give the tables, verdict and report that a run would.

    The result depends on the rows alone, however they were saved, joined, sliced or rescaled.
    Another tool's forecasts are checked for their signs, units and dating, as by `evaluate`.

    Parameters
    ----------
    forecasts
        A frame like `walk_forward`'s, the result of a run, or a list of them. A frame from another
        tool needs `date`, `level`, `loss` and `var`, and may have `model`, `series`, `tail`, `es`,
        `pit`, `horizon` and `tail_shape`, in small letters or capitals. Models are ranked on the
        days that they share.
    horizon
        The days that each row's loss spans, where no row says so. By default it is 1, unless the
        losses look like overlapping sums.
    var_dated
        For another tool's rows: `applied` if a row's VaR is for that row's loss, or `computed` if
        it is for the next row's. By default the first, but a plainly misdated VaR is an error.
    tests
        The names of the tests to run, by default all but `es-regression`.
    periods
        Named spans to test and compare apart, as in `{"crisis": ("2008-09-01", "2009-03-31")}`.
    comparison
        The `lags` of Diebold-Mariano tests, and the confidence set's `confidence` and `block`.
    seed
        The seed of the simulated p-values.
    jobs
        The number of threads, by default one a core.
    out
        The folder for the results and the report.

    Returns
    -------
    Result
        It has `fits` and `tomorrow` where each series came in the result of a run.

    Examples
    --------
    >>> import backtest
    >>> returns = backtest.read_series("builtin:sp500")
    >>> ours = backtest.walk_forward(returns, "normal", levels=[0.01], tails=["lower"])
    >>> flat = ours[["date", "level", "loss"]].assign(model="flat", var=0.035)
    >>> backtest.judge([ours, flat], tests=["kupiec"]).summary["violations"].tolist()
    [94, 39]
    """
    from backtest.evaluation.comparison import Comparing
    from backtest.experiment.judge.frames import read_forecasts
    from backtest.experiment.judge.work import Judging, judge_supplied

    how = Judging(horizon, var_dated, tests, periods, Comparing.given(comparison), seed, jobs)
    _check_out(out, "evaluate")
    given = forecasts if isinstance(forecasts, list | tuple) else [forecasts]
    supplied = read_forecasts([one._record if isinstance(one, Result) else one for one in given])
    record, doubts = judge_supplied(supplied, how)
    # Logged too, since a caller who prints the verdict may never look at the notes.
    for doubt in doubts:
        logging.getLogger("backtest").warning(doubt)
    return store(record, out)


@in_python
def evaluate(
    data: Source | Result,
    *,
    pnl: str | None = None,
    var: str | Sequence[str],
    level: float | Sequence[float | str],
    es: str | Sequence[str | None] | None = (),
    pit: str | Sequence[str | None] | None = (),
    tail: str = "lower",
    var_dated: str | None = None,
    horizon: int | None = None,
    by: str | None = None,
    challenge: bool = False,
    join: Source | None = None,
    series: str | Sequence[str] | None = None,
    name: str | None = None,
    tests: Sequence[str] | None = None,
    periods: _Periods | None = None,
    comparison: Mapping[str, Any] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    out: Location | None = None,
    **reading: Any,
) -> Result:
    """Judge forecasts made elsewhere, given as columns of a file or a DataFrame.

    Parameters
    ----------
    data
        A file or a DataFrame with a row for each day. With `join`, a run's result or its folder.
    pnl
        The column of P&L or returns. Beside a run, by default the run's own.
    var
        The columns of VaR, in either sign. Each is a model.
    level
        One level for all of them, or one each.
    es
        The columns of ES, in the order of `var`, with None for a model that has none.
    pit
        The columns of the PIT, likewise.
    tail
        `lower` if a negative P&L is a loss, or `upper` if a positive one is.
    var_dated
        `applied` if a row's VaR is for that row's P&L, or `computed` if it is for the next row's.
        By default the first, but a plainly misdated VaR is an error.
    horizon
        The days that each row's P&L and forecasts span. Where rows share days, the tests allow for
        that. By default it is 1, unless the P&L looks like overlapping sums, as a note then says.
    by
        A column, such as the desk, each of whose values is a series.
    challenge
        Whether to add rivals that need only these columns: `NAME-repaired` for each VaR, and
        `own-pnl`. The table `repairs` then has the factors for the next day's VaR.
    join
        The file or DataFrame with the columns, whose models are ranked beside those of the run.
    series
        Which of a run's series to take.
    name
        The title, by default the file's name.
    tests
        The names of the tests to run, by default all but `es-regression`.
    periods
        Named spans to test and compare apart, as in `{"crisis": ("2008-09-01", "2009-03-31")}`.
    comparison
        The `lags` of Diebold-Mariano tests, and the confidence set's `confidence` and `block`.
    seed
        The seed of the simulated p-values.
    jobs
        The number of threads, by default one a core.
    out
        The folder for the results and the report.
    **reading
        The options of `read_series`.

    Returns
    -------
    Result
        The tables of a run, less `fits` and `tomorrow`.

    Examples
    --------
    >>> import backtest
    >>> book = backtest.read_series("builtin:sp500").to_frame("pnl").assign(var=0.035)
    >>> result = backtest.evaluate(book, pnl="pnl", var="var", level=0.99, tests=["kupiec"])
    >>> result.summary["violations"].tolist()
    [45]
    """
    from backtest.evaluation.comparison import Comparing
    from backtest.experiment.judge.beside import read_beside
    from backtest.experiment.judge.evaluate import find_layout, read_columns
    from backtest.experiment.judge.work import Judging, judge_supplied
    from backtest.experiment.outside import stored_run

    how = Judging(horizon, var_dated, tests, periods, Comparing.given(comparison), seed, jobs)
    _check_out(out, "evaluate")
    run = stored_run(data._record if isinstance(data, Result) else data)
    if (run is None) != (join is None):
        raise ConfigError(
            "to rank a file's VaR beside a run's models, give the run's results first, and the "
            "file with --join FILE."
        )
    if run is None and (pnl is None or series):
        raise ConfigError(
            "--series chooses among a run's results. Split a file with --by."
            if series
            else "name the column of P&L with --pnl NAME."
        )
    table, layout = find_layout(
        cast(Source, data if join is None else join),
        ReadOptions.given(**reading),
        pnl=pnl,
        var=var,
        level=level,
        es=es,
        pit=pit,
        tail=tail,
        by=by,
        var_dated=var_dated,
    )
    if run:
        supplied = read_beside(run, table, layout, series, by, name)
    else:
        supplied = read_columns(table, layout, by, name)
    return store(judge_supplied(supplied, how, challenge)[0], out)


@in_python
def analyse_tails(
    data: Source,
    *,
    out: Location | None = None,
    tails: str | Sequence[str] | None = None,
    threshold: float | str | Mapping[str, float | str] | None = None,
    block: str | int | None = None,
    levels: float | Sequence[float] | None = None,
    periods: float | Sequence[float] | None = None,
    losses: float | Sequence[float] | None = None,
    per_year: float | None = None,
    confidence: float | None = None,
    resamples: int | None = None,
    seed: int | None = None,
    data_dir: Location | None = None,
    column: str | None = None,
    kind: str | None = None,
    start: Day | None = None,
    end: Day | None = None,
    returns: str | None = None,
    splits: str | None = None,
    series: str | None = None,
    sheet: str | int | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
) -> Result:
    """Analyse a whole sample's tails with extreme value theory, as `backtest tails` does.

    Parameters
    ----------
    data
        A file, a pandas object, or a YAML config, whose keys the other arguments replace.
    out
        The folder for the results and the report.
    tails
        `lower`, `upper` or both. By default both, or the upper for `kind="values"`.
    threshold
        A loss, a share or count such as `"top-10%"` or `"top-100"`, or a rule's name. A mapping
        gives each tail its own.
    block
        For block maxima: `year` (the default), `half-year`, `quarter`, `month`, or a length.
    levels
        The levels of VaR and ES. By default 0.05, 0.025, 0.01, 0.005 and 0.001.
    periods
        Return periods in years. By default 10, 20, 40 and 100.
    losses
        Losses whose chance and return period are wanted. By default the worst seen.
    per_year
        The values in a year, by default from the dates.
    confidence
        That of the intervals, by default 0.95.
    resamples
        For the bootstrap intervals, by default 1,000.
    seed
        The seed of the resampling, by default 0.
    data_dir
        Where a config's data path starts.
    column
        The column to read. By default the adjusted close, or the close.
    kind
        What it holds: `prices` (the default), `returns`, `pnl`, or `values`, such as claims.
    start
        The first day used, or a year or a month.
    end
        The last day used.
    returns
        How prices become returns: `log` (the default), `simple` or `difference`.
    splits
        Whether to `adjust` prices for a jump like a split, or `keep` it. By default it is an error.
    series
        The series to take from a long file, which has a column of names.
    sheet
        A workbook's sheet, by name or number.
    date_column
        The column of dates, or `none` to use no dates.
    date_order
        How to read 01/02/03: `dmy`, `mdy` or `ymd`.
    decimal
        The decimal mark: `point` or `comma`.
    encoding
        The text's encoding, such as `cp1252`.
    missing
        Further cells that mean no value, such as -999.

    Returns
    -------
    Result
        Its `estimates` hold each fitted quantity with its intervals.

    Examples
    --------
    >>> import backtest
    >>> result = backtest.analyse_tails("builtin:sp500", tails="lower", start=2015, resamples=100)
    >>> "estimates" in result.tables
    True
    """
    choices = dict(locals())

    from backtest.experiment.tails import work

    del choices["data"], choices["out"]
    _check_out(out, "tails")
    return store(work.analyse_tails(data, **choices), out)


@in_python
def regulatory_backtest(
    data: Source | Result,
    *,
    out: Location | None = None,
    regime: str | None = None,
    as_of: Day | None = None,
    bank: str | None = None,
    var_dated: str | None = None,
    calendar: str | None = None,
    market: str | None = None,
    holidays: Day | Sequence[Day] | None = None,
    missing_days: str | None = None,
    add_on: float | None = None,
    standardised: str | Sequence[str] | None = None,
    var_unit: str | None = None,
    return_unit: str | None = None,
    level: float | None = None,
    horizon: int | None = None,
    senior_stock: str | Sequence[str] | None = None,
    cure_from: str | None = None,
    splits: str | None = None,
    columns: Mapping[str, str] | None = None,
    join: Source | None = None,
    series: str | Sequence[str] | None = None,
    models: str | Sequence[str] | None = None,
    tail: str | None = None,
    reference: str | None = None,
    entity: str | None = None,
    model: str | None = None,
    unit: str | None = None,
    start: Day | None = None,
    sheet: str | int | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
) -> Result:
    """Backtest a bank's or a fund's VaR, or margin, as `backtest regulatory` does.

    Parameters
    ----------
    data
        A file or frame of desks, funds or accounts, a run's result or its folder, or a YAML config,
        whose keys the other arguments replace.
    out
        The folder for the results, the report and the workbook.
    regime
        The rules to apply. For a bank `basel` (the default), `frtb`, `eu-crr`, `eu-frtb` or `us`;
        for funds `ucits` or `sec-18f4`; or `margin`.
    as_of
        The last day, or a quarter such as `"2024Q4"`. By default the last in the data.
    bank
        The book that is the whole bank.
    var_dated
        `applied` (the default) if a row's VaR is for that row's P&L, or `computed` if it is for
        the next row's, which is the default for funds. Without it, a plainly misdated VaR is an
        error.
    calendar
        `own` (the default) if a day without a book's row is its holiday, or `shared`.
    market
        The market whose holidays the books keep, as `XETR`, `XNYS` or `none`. By default each
        book's best fit.
    holidays
        Further days on which there was no trading.
    missing_days
        Whether a day without a P&L or a VaR is an `exception`, or one to `skip`.
    add_on
        The supervisor's addition to the multiplier.
    standardised
        Under `eu-frtb`, all the desks that were on the standardised approach last quarter.
    var_unit
        What a fund's VaR is in: `percent`, `fraction` or `money`. Required for a file's.
    return_unit
        What a fund's returns are in, if not VaR's unit: `percent` or `fraction`.
    level
        The level of margin or of a fund's VaR. By default 0.99.
    horizon
        The days of margin's P&L (by default 1), or of the VaR for a fund's limit (20).
    senior_stock
        Under `sec-18f4`, the closed-end funds with senior stock, whose limits are higher.
    cure_from
        Whether the days to cure a breach start on the `next-day` (the default) or the `same-day`.
    splits
        Whether to `adjust` a fund's NAV for a jump like a split of its units, or `keep` it.
    columns
        The file's name for each column that lacks its usual one, as in `{"var_99": "VaR"}`.
    join
        A file or frame of further columns for a run, such as actual P&L, net assets or causes.
    series
        Which of a run's series to take.
    models
        Which of a run's models to take.
    tail
        Which of a run's tails to take.
    reference
        The run's series that is a fund's reference portfolio.
    entity
        The reporting entity, for the report's heading.
    model
        The model's name, for the report's heading.
    unit
        The unit of the amounts, for the report.
    start
        The first day used, or a year or a month.
    sheet
        A workbook's sheet, by name or number.
    date_column
        The column of dates, or `none` to use no dates.
    date_order
        How to read 01/02/03: `dmy`, `mdy` or `ymd`.
    decimal
        The decimal mark: `point` or `comma`.
    encoding
        The text's encoding, such as `cp1252`.
    missing
        Further cells that mean no value, such as -999.

    Returns
    -------
    Result
        Its `verdict` has each book's exceptions and result.

    Examples
    --------
    >>> import backtest
    >>> book = backtest.read_series("builtin:sp500").to_frame("actual").assign(var_99=0.035)
    >>> backtest.regulatory_backtest(book, as_of="2008Q4").verdict["zone"].tolist()
    ['red']
    """
    choices = dict(locals())

    from backtest.experiment.regulatory.work import regulatory_record

    del choices["data"], choices["out"]
    _check_out(out, "regulatory")
    source = data._record if isinstance(data, Result) else data
    return store(regulatory_record(source, **choices), out)


@in_python
def load(folder: Location) -> Result:
    """Open a results folder of any command.

    Parameters
    ----------
    folder
        A folder that this or an earlier release wrote.

    Returns
    -------
    Result
        It reads each table when that is first asked for.

    Examples
    --------
    >>> import backtest, tempfile
    >>> with tempfile.TemporaryDirectory() as home:
    ...     _ = backtest.run("builtin:sp500", models="normal", tests="kupiec", out=f"{home}/a")
    ...     backtest.load(f"{home}/a").manifest["series"]
    ['sp500']
    """
    path = expanded(folder)
    recover(path)
    return Result(read_record(path), path.resolve())


def carry_out(
    study: "Study", out: Location | None, jobs: int | None, cluster: str | None
) -> Result:
    """Run a study: read, compute, write, draw."""
    from backtest.engine.checkpoint import SavedWork
    from backtest.engine.workers import Workers
    from backtest.experiment.run.inputs import read_inputs
    from backtest.experiment.run.work import manifest_of, run_study
    from backtest.experiment.update.changes import Update

    def keep(forecasts: Forecasts, daily: RecordWriter | RowsInMemory) -> None:
        daily.append("forecasts", forecasts.rows)
        daily.append("fits", forecasts.fits)
        if update:
            update.see(forecasts)

    _check_out(out, "run")
    workers, update = Workers(jobs, cluster), None
    with study.source.blaming():
        inputs = read_inputs(study)
        if out is None:
            memory = RowsInMemory()
            record = run_study(study, inputs, workers, None, partial(keep, daily=memory))
            return Result(memory.added_to(record))
        with replacing(expanded(out), "run") as draft, RecordWriter(draft.new) as writer:
            saved = SavedWork(draft.work, draft.earlier_work)
            update = Update(draft.target, manifest_of(study, inputs))
            record = run_study(study, inputs, workers, saved, partial(keep, daily=writer))
            writer.finish(update.added_to(record))
            stored = read_record(draft.new)
            write_report(stored, draft.new)
    stored.moved_to(draft.target)
    return Result(stored, draft.target)


def store(record: Record, out: Location | None) -> Result:
    """Write `record` and its report to `out`, or keep it in memory where there is none."""
    if out is None:
        return Result(record)
    if record.kind == "evaluate":
        from backtest.experiment.update.changes import Update

        update = Update(expanded(out), record.manifest)
        for series in record.manifest["series"]:
            update.see(record.forecasts(series))
        record = update.added_to(record)
    return Result(record).save(out)


def redraw(folder: Path, **choices: Any) -> None:
    """Draw the report of a results folder again."""
    recover(folder)
    read_manifest(folder)  # refuses a foreign folder before anything is made beside it
    with drafting(folder) as draft:
        write_report(read_record(folder), draft.new, **choices)
        draft.publish_report()


def _check_out(out: Location | None, kind: Kind) -> None:
    """Refuse a wrong folder before the work, not after it."""
    if out is not None:
        check_target(expanded(out), kind)
