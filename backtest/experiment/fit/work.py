"""One model, fitted once, to be looked at."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from backtest.conventions import DEFAULT_LEVELS, DEFAULT_WINDOW, TAILS
from backtest.engine.block import Block, one_blas_thread
from backtest.engine.given import Returns, given_data, holds_prices, own_columns, require_columns
from backtest.engine.plan import Plan
from backtest.engine.tables import Rows, forecast_rows, join, tomorrow_frame
from backtest.errors import ConfigError, DataError, require_whole, unknown_name
from backtest.evaluation.residuals import residual_checks
from backtest.experiment.fit import page
from backtest.forecasts.frame import MOMENTS
from backtest.forecasts.status import OK
from backtest.keywords import in_python
from backtest.models.base import Model, Scaling
from backtest.models.columns import Data
from backtest.models.filtered import FilteredForecaster
from backtest.models.registry import SHORTEST_WINDOW, Entry, as_entries, resolve_models
from backtest.models.simulation import Simulator
from backtest.models.stale import run_on_moves
from backtest.models.standard_errors import Kind, covariances
from backtest.models.windows import Schedule
from backtest.units import Unit, unit_of
from backtest.validation import naming_the_key
from backtest.words import counted

if TYPE_CHECKING:
    from plotly.graph_objects import Figure
else:
    Figure = Any  # plotly is slow to import

_FEWEST_REFITS, _MOST_FAILED = 100, 0.1
_MOST_SIMULATED = 10**8  # returns


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """What `fit` returns. What a model does not have is NaN or None, and `summary` says why.

    Attributes
    ----------
    model
        The model's label.
    returns
        The returns that it was fitted to.
    params
        The estimates. One that belongs to a single tail is named as in `lower.xi`.
    remarks
        For each parameter without a standard error, the reason, such as `at its bound`.
    joint_bounds
        The bounds that bind several parameters at once, such as `alpha + beta = 1`.
    tail_law
        The parameters of each tail's own law, with a row for each tail.
    loglik
        The log-likelihood of the filter, in the units of the returns.
    aic
        2 k - 2 loglik, where k counts the parameters that maximise it. NaN if the law is fitted
        afterwards, as in `garch-gpd`, since `loglik` is then not the model's.
    bic
        k ln(n) - 2 loglik, likewise.
    volatility
        Each day's conditional standard deviation.
    residuals
        Each day's return less its conditional mean, over its volatility.
    checks
        Tests of the residuals: Ljung-Box on them and on their squares at 10 lags, Engle and Ng's
        sign bias, and Jarque-Bera.

    Examples
    --------
    >>> import backtest
    >>> fitted = backtest.fit(backtest.read_series("builtin:sp500"), "gjr-normal")
    >>> fitted.remarks["alpha"]
    'at its bound'
    """

    _plan: Plan
    _data: Data
    _rows: Rows
    _unit: Unit
    model: str
    returns: pd.Series
    params: pd.Series
    remarks: pd.Series
    tail_law: pd.DataFrame
    loglik: float = np.nan
    aic: float = np.nan
    bic: float = np.nan
    volatility: pd.Series | None = None
    residuals: pd.Series | None = None
    checks: pd.DataFrame | None = None
    joint_bounds: tuple[str, ...] = ()
    _stale_days: int = 0
    _covariances: Mapping[Kind, pd.DataFrame] = field(default_factory=dict)

    @property
    def std_err(self) -> pd.Series:
        """The robust standard errors, and NaN where `remarks` has a reason."""
        variances = np.diag(self.covariance()) if self._covariances else np.nan
        return pd.Series(np.sqrt(variances), self.params.index, float, "std_err")

    @property
    def t_values(self) -> pd.Series:
        """Each estimate over its robust standard error."""
        return (self.params / self.std_err).rename("t_value")

    @property
    def p_values(self) -> pd.Series:
        """Two-sided and by the normal law, of the hypothesis that a parameter is 0."""
        return pd.Series(2 * ndtr(-self.t_values.abs()), name="p_value")

    def intervals(self, confidence: float = 0.95) -> pd.DataFrame:
        """Wald intervals from the robust standard errors, with the columns `low` and `high`."""
        spread = -ndtri(_beyond(confidence)) * self.std_err
        return pd.DataFrame({"low": self.params - spread, "high": self.params + spread})

    def covariance(self, kind: Kind = "robust") -> pd.DataFrame:
        """The covariance of the estimates, with any parameter at its bound held there.

        Parameters
        ----------
        kind
            `hessian` for the inverse of minus the Hessian H, `opg` for the inverse of the scores'
            outer product G, or `robust` for the sandwich H⁻¹ G H⁻¹, which holds even if the law of
            the shocks is wrong (Bollerslev and Wooldridge 1992).

        Returns
        -------
        pandas.DataFrame
            A row and a column for each of `params`.
        """
        if not self._covariances:
            raise ConfigError(f"{self.model} has no likelihood of the returns, so no covariance.")
        if kind not in self._covariances:
            raise ConfigError(unknown_name("kind", kind, self._covariances))
        return self._covariances[kind].reindex(self.params.index, columns=self.params.index)

    def forecast(
        self,
        levels: float | Sequence[float] | None = None,
        tails: Sequence[str] = TAILS,
        *,
        horizon: int = 1,
        scaling: Scaling | None = None,
        confidence: float | None = None,
        resamples: int = 1000,
    ) -> pd.DataFrame:
        """The VaR and ES that follow the last return, as `walk_forward` would give them.

        Parameters
        ----------
        levels
            Tail probabilities, by default those given to `fit`.
        tails
            `lower`, `upper` or both.
        horizon
            The days to forecast.
        scaling
            How a horizon is reached: `sqrt`, `tail-index` or `simulate`, by default its own.
        confidence
            That of intervals which allow for the error in the estimates, such as 0.9. They are
            percentiles of the forecasts of refits to simulated histories (Christoffersen and
            Gonçalves 2005), so they need a model that can `simulate`.
        resamples
            The number of such refits.

        Returns
        -------
        pandas.DataFrame
            A row for each `tail` and `level`, with `var`, `es`, `status`, `mean` and `volatility`.
            With a `confidence`, also `var_low`, `var_high`, `es_low` and `es_high`.
        """
        own = self._plan
        asked = own.levels if levels is None else np.atleast_1d(levels).tolist()
        plan = Plan(own.models, asked, tails, seed=own.seed, horizon=horizon, scaling=scaling)
        same = plan.target(own.models[0]) == own.target(own.models[0])
        rows = self._rows if same else _next_day(plan, self._data)
        frame = tomorrow_frame("", plan, [rows], None).astype({"tail": str, "status": str})
        frame = frame[["tail", "level", "var", "es", "status", *MOMENTS]]
        if confidence is None:
            return frame
        require_whole("resamples", resamples, _FEWEST_REFITS)
        return frame.assign(**_risk_intervals(plan, self._data, _beyond(confidence), resamples))

    def simulate(self, days: int, paths: int = 1, seed: int = 0) -> pd.DataFrame:
        """Draw returns that go on from the last one, with shocks from the model's law.

        Blends, plug-in functions and classes, and filters with an input cannot be simulated.

        Parameters
        ----------
        days
            The length of each path.
        paths
            Their number.
        seed
            The seed of the draws.

        Returns
        -------
        pandas.DataFrame
            Days by paths, both numbered from 0, in the units of the returns.
        """
        for key, value, least in (("days", days, 1), ("paths", paths, 1), ("seed", seed, 0)):
            require_whole(key, value, least)
        if int(days) * int(paths) > _MOST_SIMULATED:
            raise ConfigError(
                f"days times paths can be at most {_MOST_SIMULATED:,}. Draw fewer paths at a time, "
                "each time with another seed."
            )
        (model,) = self._plan.models
        with _as_in_a_block(model):
            simulator = Simulator.of(model, self._data, self._plan.seed)
            drawn = simulator.paths(days, paths, np.random.default_rng(seed))
        if not np.isfinite(drawn).all():
            raise DataError(f"the variance of {self.model} explodes. Simulate fewer days.")
        return pd.DataFrame(drawn).rename_axis(index="day", columns="path")

    def summary(self) -> str:
        """The estimates, the checks and the next forecast, as text. A notebook shows tables."""
        return self._summary()

    def latex(self) -> str:
        """The tables of the summary as LaTeX, which needs the booktabs package."""
        return self._summary().latex()

    def plot(self) -> Figure:
        """A plotly figure of the returns, with the volatility and residuals where there are any."""
        if self.volatility is None or self.residuals is None:
            chart = page.returns_chart(self._subject, self.forecast())
        else:
            chart = page.residuals_chart(self._subject, self.volatility, self.residuals)
        return chart.plotly()

    @property
    def _subject(self) -> page.Subject:
        return page.Subject(self.model, self.returns, self._unit)

    def _summary(self) -> page.Summary:
        subject, filtered = self._subject, self.residuals is not None
        shared = self.params.drop(list(_by_tail(self.tail_law)))
        if filtered:
            covariance = {kind: self.covariance(kind) for kind in self._covariances}
            note = page.likelihood_note(
                self.loglik, self.aic, self.bic, self.joint_bounds, self._stale_days
            )
            tests = self.t_values, self.p_values
            estimates = page.with_errors(subject, shared, covariance, tests, self.remarks, note)
        else:
            estimates = page.without_errors(subject, shared, self.loglik, self.params.empty)
        tail_laws, checks = page.tail_laws(self.tail_law, filtered), page.checks(self.checks)
        next_day = page.next_day(subject, self.forecast())
        return page.Summary([estimates, *tail_laws, *checks, next_day])

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def __repr__(self) -> str:
        return f"<Fit of {self.model} to {counted(len(self.returns), 'return')}: see .summary()>"


@in_python
def fit(
    returns: Returns,
    model: Entry,
    *,
    levels: Sequence[float] = DEFAULT_LEVELS,
    inputs: pd.DataFrame | pd.Series | None = None,
    seed: int = 0,
) -> Fit:
    """Fit one model to all the returns, just as `walk_forward` fits it to a window.

    Parameters
    ----------
    returns
        One series of returns or P&L. A missing value is skipped. Or a file or a frame of prices,
        which is read as by `read_series`, and whose high and low give the input `range`.
    model
        A name, a mapping with options, or a model of your own, as for `walk_forward`. With the
        option `window`, only that many of the latest returns are used.
    levels
        The levels of the summary's forecast, and those to which a quantile model is fitted.
    inputs
        Extra series for a model that reads them, as for `walk_forward`.
    seed
        The seed of every random draw.

    Returns
    -------
    Fit
        The estimates with their standard errors, the residuals and the next forecast.

    Raises
    ------
    DataError
        If the fit fails.

    Examples
    --------
    >>> import backtest
    >>> fitted = backtest.fit(100 * backtest.read_series("builtin:sp500"), "garch-normal")
    >>> fitted.params.round(3).to_dict()
    {'mu': 0.052, 'omega': 0.018, 'alpha': 0.102, 'beta': 0.885}
    >>> fitted.forecast(0.01, "lower")[["var", "es"]].round(2).values.tolist()
    [[4.33, 4.96]]
    """
    with naming_the_key():  # any window will do, to learn which inputs it reads
        readers = resolve_models(as_entries(model), [DEFAULT_WINDOW])
    unit = unit_of("prices" if holds_prices(returns) else "returns")
    return fit_columns(*given_data(returns, inputs, readers), model, levels, seed, unit)


def fit_columns(
    series: pd.Series, columns: Data, model: Entry, levels: Sequence[float], seed: int, unit: Unit
) -> Fit:
    """As `fit`, for returns that are checked and inputs that are joined to them."""
    chosen = _one_model(model, series).suited_to(columns)
    series = series.iloc[-chosen.window :].copy()
    data = {name: values[-chosen.window :] for name, values in columns.items()}
    data |= own_columns(series)
    require_columns(chosen, data, series.name)
    plan = Plan((chosen,), levels, seed=seed)
    rows = _next_day(plan, data)
    if OK not in (statuses := [rows[f"{tail}/status"][0] for tail in TAILS]):
        raise DataError(f"the fit of {chosen.label} to {series.name} {statuses[0].rstrip('.')}.")

    shared, tail_law = _parameters(rows)
    found: dict[str, Any] = {"loglik": shared.pop("loglik", np.nan)}
    params = pd.Series(shared | _by_tail(tail_law), dtype=float, name="estimate")
    remarks = dict.fromkeys(params.index, "not from the likelihood of the returns")
    with _as_in_a_block(chosen):
        found |= _from_likelihood(chosen, data, series.index, remarks)
    reasons = pd.Series(remarks, dtype=str, name="remark")
    return Fit(plan, data, rows, unit, chosen.label, series, params, reasons, tail_law, **found)


@contextmanager
def _as_in_a_block(model: Model) -> Iterator[None]:
    """The filter is fitted again, and arch reaches the same peak only if BLAS rounds as it did."""
    as_before = one_blas_thread() if model.forecaster.holds_gil else nullcontext()
    with np.errstate(all="ignore"), as_before:
        yield


def _beyond(confidence: object) -> float:
    """The chance on each side of an interval."""
    if not isinstance(confidence, Real) or not 0.5 <= float(confidence) < 1:
        raise ConfigError(f"confidence must be from 0.5 up to 1, such as 0.9, got {confidence!r}.")
    return (1 - float(confidence)) / 2


def _risk_intervals(plan: Plan, data: Data, beyond: float, resamples: int) -> dict[str, Any]:
    """Each end of the intervals, with a value for each tail and level."""
    (model,) = plan.models
    with _as_in_a_block(model):
        refits = Simulator.of(model, data, plan.seed).refits(plan.target(model), resamples)
        rows = join([forecast_rows(each, len(plan.levels)) for each in refits])
    statuses = np.array([rows[f"{tail}/status"] for tail in plan.tails])
    good = (statuses == OK).all(axis=0)
    if good.mean() < 1 - _MOST_FAILED:
        raise DataError(
            f"{model.label} has no interval: {(~good).mean():.0%} of its refits to simulated "
            f"histories {statuses[statuses != OK][0]}. Use a longer series, or a simpler model."
        )
    ends = {}
    for measure, (end, share) in product(("var", "es"), (("low", beyond), ("high", 1 - beyond))):
        found = np.hstack([rows[f"{tail}/{measure}"][good] for tail in plan.tails])
        # Not interpolated, since an ES may be infinite.
        ends[f"{measure}_{end}"] = np.quantile(found, share, axis=0, method="nearest")
    return ends


def _one_model(entry: Entry, series: pd.Series) -> Model:
    with naming_the_key():
        chosen = resolve_models(as_entries(entry), [max(len(series), SHORTEST_WINDOW)])
    if len(chosen) > 1:
        raise ConfigError(f"fit takes one model, got {len(chosen)}. Call it once for each.")
    if len(series) < chosen[0].window:
        raise DataError(
            f"{series.name} has {counted(len(series), 'return')}, and {chosen[0].label} needs "
            f"{chosen[0].window:,}. Use a longer series."
        )
    return chosen[0]


def _next_day(plan: Plan, data: Data) -> Rows:
    return Block.cut(plan, (0,), data, np.array([plan.first])).run()[0]


def _parameters(rows: Rows) -> tuple[dict[str, float], pd.DataFrame]:
    """The parameters that serve both tails, and each tail's own."""
    sides: dict[str, dict[str, float]] = {side: {} for side in ("both", *TAILS)}
    for key in (key for key in rows if "/fit/" in key):
        side, _, name = key.split("/", 2)
        sides[side][name] = float(rows[key][0])
    shared = sides.pop("both")
    if sides["lower"] == sides["upper"] and shared.keys().isdisjoint(sides["lower"]):
        shared, sides = (
            shared | sides["lower"],
            {tail: {} for tail in TAILS},
        )  # the tails share a fit
    return shared, pd.DataFrame(list(sides.values()), pd.Index(TAILS, name="tail"))


def _by_tail(tail_law: pd.DataFrame) -> dict[str, float]:
    return {f"{tail}.{name}": tail_law.at[tail, name] for tail in TAILS for name in tail_law}


def _from_likelihood(
    model: Model, data: Data, dates: pd.Index, remarks: dict[str, str]
) -> dict[str, Any]:
    """The fields of a `Fit` that need a likelihood. Brings `remarks` up to date."""
    volatility = model.forecaster.volatility
    filtered = volatility and run_on_moves(volatility, data, Schedule.once(len(dates)))
    if not filtered or not filtered.likelihood:
        return {}
    likelihood, residuals = filtered.likelihood(0), filtered.residuals()[0]
    settings = {*model.settings, *model.settings.get("fixed", ())}
    settings |= {"mu"} if model.settings.get("mean") == "zero" else set()
    names, given = list(likelihood.estimates), set(likelihood.at_bound) & settings
    kinds = {k: pd.DataFrame(each, names, names) for k, each in covariances(likelihood).items()}
    for name in names:
        if name in likelihood.at_bound:
            remarks[name] = "given" if name in given else "at its bound"
        elif np.isnan(kinds["robust"].at[name, name]):
            remarks[name] = "the likelihood has no clear peak"
        else:
            del remarks[name]
    loglik = float(likelihood.daily(np.array(list(likelihood.estimates.values()))).sum())
    two_steps = (
        isinstance(model.forecaster, FilteredForecaster) and not model.forecaster.law.likelihood
    )
    count = np.nan if two_steps else len(names) - len(given)
    fitted_to = filtered.residuals_of_moves()[0]
    return {
        "loglik": loglik,
        "aic": 2 * count - 2 * loglik,
        "bic": float(count * np.log(len(fitted_to)) - 2 * loglik),
        "volatility": pd.Series(likelihood.volatility, dates, name="volatility"),
        "residuals": pd.Series(residuals, dates, name="residuals"),
        "checks": residual_checks(fitted_to),
        "joint_bounds": tuple(page.equation(tie, likelihood.estimates) for tie in likelihood.ties),
        "_stale_days": len(dates) - len(fitted_to),
        "_covariances": kinds,
    }
