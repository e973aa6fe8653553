"""The tables and charts of a comparison study. They are made on request, off the page."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from backtest.errors import ConfigError, DataError, unknown_name
from backtest.evaluation.backtests.overlapping import bonferroni
from backtest.evaluation.comparison import SCORE_NAMES, Comparing, daily_scores, period_starts
from backtest.evaluation.murphy_diagram import murphy
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.evaluation.predictive_ability import Fluctuation, fluctuation, giacomini_white, spa
from backtest.experiment.run.page.charts import time_axis
from backtest.experiment.run.page.view import Case, View
from backtest.forecasts import frame
from backtest.report import formats
from backtest.report.chart import MUTED, Chart, Trace, axis, line, rule
from backtest.report.table import Cell, Heading, Table

_SHARE, _THRESHOLDS = 0.3, 400


class Contest:
    """One case's ranked models by one score: by default the leaderboard's, against the first."""

    def __init__(
        self, view: View, case: Case, score: str | None = None, benchmark: str | None = None
    ) -> None:
        if score is not None and score not in SCORE_NAMES:
            raise ConfigError(unknown_name("score", score, SCORE_NAMES), ("score",))
        self.view, self.case = view, case
        self.score: str = score or view.leaderboard["score"].iloc[0]
        rows = view.case_rows("comparison", case)
        self.means = {r.model: r.mean for r in rows if r.score == self.score and r.days}
        if benchmark is not None and benchmark not in self.means:
            raise ConfigError(unknown_name("ranked model", benchmark, self.means), ("benchmark",))
        self.benchmark = benchmark or next(iter(self.means), "")
        self.rivals = [model for model in self.means if model != self.benchmark]
        self.settings = Comparing.given(view.config.get("comparison"))
        self.seed: int = view.record.manifest["seed"]

    def tables(self) -> dict[str, Callable[[], Table]]:
        return {"diebold-mariano": self._diebold_mariano, "skill": self._skill}

    def charts(self) -> dict[str, Chart]:
        if not self.rivals:
            return {}
        return {"fluctuation": self._fluctuation(), "murphy": self._murphy()}

    @cached_property
    def scores(self) -> pd.DataFrame:
        return daily_scores(self._forecasts, self.score)

    @cached_property
    def _forecasts(self) -> list[frame.Case]:
        every = self.view.record.forecasts(self.case.series).cases
        return [own for own in every if (own.series, own.tail, own.level) == self.case]

    @cached_property
    def _by_period(self) -> pd.DataFrame:
        starts = period_starts(len(self.scores), self.view.overlap(self.case.series))
        sums = np.add.reduceat(self.scores.to_numpy(), starts)
        return pd.DataFrame(sums, self.scores.index[starts], self.scores.columns)

    @cached_property
    def _pairs(self) -> dict[tuple[str, str], tuple[float, float]]:
        """The stored Diebold-Mariano statistic and p-value of each pair, both ways round."""
        pairs = {}
        for row in self.view.case_rows("pairwise", self.case):
            if row.score == self.score:
                pairs[row.model, row.rival] = row.statistic, row.p_value
                pairs[row.rival, row.model] = 0.0 - row.statistic, row.p_value
        return pairs

    def _fluctuation_of(self, model: str) -> Fluctuation:
        both = self._by_period[model], self._by_period[self.benchmark]
        return fluctuation(*both, _SHARE, lags=self.settings.lags, seed=self.seed)

    def _title(self, what: str) -> str:
        return f"{what}, by the {SCORE_NAMES[self.score]}: {self.case}"

    def _diebold_mariano(self) -> Table:
        def cell(model: str, rival: str) -> Cell:
            statistic, p_value = self._pairs.get((model, rival), (np.nan, np.nan))
            return Cell(formats.number(statistic), mark="*" * (p_value <= SIGNIFICANCE))

        models = [row.model for row in self.view.case_rows("summary", self.case)]
        rows = [[Cell(model), *(cell(model, rival) for rival in models)] for model in models]
        lags = "a bandwidth of √T" if self.settings.lags is None else f"{self.settings.lags} lags"
        note = (
            "Positive: the row's model scores worse than the column's. * is significant at 5%. "
            f"The variance is Newey and West's, with {lags}."
        )
        return Table(self._title("Diebold-Mariano statistics"), ["Model", *models], rows, note)

    def _skill(self) -> Table:
        if not self.rivals:
            raise DataError(f"skill needs two models that are ranked in {self.case}.")
        base, overlap = self.means[self.benchmark], self.view.overlap(self.case.series)
        decimals = formats.decimals_for(base, 4)
        rows = [[self.benchmark, formats.number(base, decimals), *[formats.MISSING] * 4]]
        for model in self.rivals:
            both, gain = self.scores[[model, self.benchmark]].to_numpy(), base - self.means[model]
            parts = [giacomini_white(*both[first::overlap].T) for first in range(overlap)]
            tests = bonferroni(parts), self._fluctuation_of(model)
            p_values = self._pairs[model, self.benchmark][1], *(test.p_value for test in tests)
            # FZ0 has no natural zero, so its ratios have no meaning.
            relative = self.score == "quantile" and base > 0
            skill = formats.percent(gain / base, 1) if relative else formats.number(gain, decimals)
            mean = formats.number(self.means[model], decimals)
            rows.append([model, mean, skill, *map(formats.p_value, p_values)])
        sums = self._by_period
        best = spa(
            sums[self.benchmark], sums[self.rivals], block=self.settings.block, seed=self.seed
        )
        tested = ("Diebold-Mariano", "Giacomini-White", "Fluctuation")
        columns: list[Heading] = ["Model", "Mean score", "Skill", *(("p", t) for t in tested)]
        note = (
            f"Skill is the fall in the mean score from that of {self.benchmark}, against which "
            "each model is tested. That no model beats it has a p-value of "
            f"{formats.p_value(best.p_value)} in Hansen's SPA test."
        )
        return Table(self._title(f"Skill against {self.benchmark}"), columns, rows, note)

    def _fluctuation(self) -> Chart:
        traces: list[Trace] = []
        for model in self.rivals:
            found, look = self._fluctuation_of(model), self.view.looks[model]
            path = pd.Series(found.path)
            days, group = path.index.to_numpy(), f"model {len(traces)}"
            style = {"dash": look.dash}
            traces.append(
                line(days, path.to_numpy(), model, look.colour, line=style, legendgroup=group)
            )
            for bound in (-found.bound, found.bound) if days.size else ():
                traces.append(
                    line(days[[0, -1]], [bound] * 2, f"{model}, 5% bound", look.colour)
                    | {"line": {"color": look.colour, "dash": "dot", "width": 1}}
                    | {"legendgroup": group, "showlegend": False}
                )
        layout = {
            "showlegend": True,
            "legend": {"tracegroupgap": 0},
            "shapes": [rule(y=0, colour=MUTED, dash="solid")],
            "xaxis": time_axis(max((trace["x"] for trace in traces), key=len)),
            "yaxis": axis("Rolling statistic (below 0: better; dotted: 5% bounds)"),
        }
        return Chart(self._title(f"Fluctuation against {self.benchmark}"), traces, layout, "", 420)

    def _murphy(self) -> Chart:
        unit, days = self.view.unit(self.case.series), self.scores.index.to_numpy()
        own = [
            one.on(np.isin(one.dates, days)) for one in self._forecasts if one.model in self.means
        ]
        var = pd.DataFrame({one.model: unit.factor * one.var for one in own})
        # Beyond the range of the VaRs, all models score alike.
        grid = np.linspace(var.min(axis=None), var.max(axis=None), _THRESHOLDS)
        curves = murphy(unit.factor * own[0].loss, var, self.case.level, grid)
        traces = [
            line(grid, curves[model].to_numpy(), model, look.colour, line={"dash": look.dash})
            for model, look in self.view.looks.items()
            if model in curves
        ]
        layout = {
            "xaxis": axis(f"Threshold ({unit.name})"),
            "yaxis": axis("Mean elementary score (lower is better)", rangemode="tozero"),
        }
        return Chart(f"Murphy diagram of VaR: {self.case}", traces, layout, "", 420)
