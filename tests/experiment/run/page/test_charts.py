import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtest.errors import ConfigError
from backtest.experiment.run.page.charts import binomial_band, loss_chart
from backtest.experiment.run.page.view import View, read_tracks
from backtest.store.io import read_record
from tests.experiment.run.page.books import FLAT, LEVEL, LOW, SOUND, book, judged

MODELS = [SOUND, LOW, FLAT]


@pytest.fixture(scope="module")
def frame():
    frame = book()
    frame.iloc[203:240, frame.columns.get_loc(LOW)] = np.nan
    return frame


@pytest.fixture(scope="module")
def result(frame, tmp_path_factory):
    return judged(frame, out=tmp_path_factory.mktemp("charts") / "out")


@pytest.fixture(scope="module")
def figures(result):
    return result.figures()


def named(figure, name):
    return next(trace for trace in figure.data if trace.name == name)


def violated(frame, model):
    return -frame["pnl"] > frame[model]


@pytest.mark.parametrize("model", MODELS)
def test_every_forecast_and_violation_is_drawn_on_its_day(frame, figures, model):
    np.testing.assert_allclose(named(figures["losses"], model).y, frame[model], rtol=1e-6)
    marked, losses = named(figures["losses"], f"{model} violations"), -frame["pnl"]
    assert list(pd.DatetimeIndex(marked.x)) == list(frame.index[violated(frame, model)])
    np.testing.assert_allclose(marked.y, losses[violated(frame, model)], rtol=1e-6)


def test_a_thinned_chart_keeps_each_violation_its_var_and_the_break_at_a_failure(frame, result):
    view = View(read_record(result.folder))
    (tracks,) = read_tracks(view, view.record.forecasts(view.series[0])).values()
    chart = loss_chart(view, tracks, stride=100)
    figure = chart.plotly()
    drawn = pd.Series(named(figure, LOW).y, pd.DatetimeIndex(named(figure, LOW).x))
    assert len(drawn) < len(frame) / 2
    np.testing.assert_allclose(drawn, frame[LOW][drawn.index], rtol=1e-6)
    assert set(frame.index[violated(frame, LOW)]) | {frame.index[203]} <= set(drawn.index)
    assert len(named(figure, f"{LOW} violations").x) == violated(frame, LOW).sum()
    assert "one day in 100" in chart.caption


@pytest.mark.parametrize("model", MODELS)
def test_cumulative_violations_expect_none_on_a_failed_day(frame, figures, model):
    trace = named(figures["cumulative-violations"], model)
    excess = violated(frame, model).cumsum() - LEVEL * frame[model].notna().cumsum()
    np.testing.assert_allclose(trace.y, excess[pd.DatetimeIndex(trace.x)], atol=1e-4)


@pytest.mark.parametrize("level", [0.05, 0.01, 0.001])
def test_the_band_is_the_binomial_one(level):
    days = np.r_[0:400, 400:25000:97]
    expected = [stats.binom.ppf(share, days, level) for share in (0.025, 0.975)]
    np.testing.assert_array_equal(binomial_band(days, level), expected)


@pytest.mark.parametrize("model", MODELS)
def test_gaps_are_set_against_the_geometric_law_at_the_models_own_rate(frame, figures, model):
    hits = violated(frame, model)[frame[model].notna()]
    gaps = np.diff(np.flatnonzero(hits))
    observed, law = (named(figures["gaps"], name) for name in (model, f"{model}, if independent"))
    np.testing.assert_allclose(observed.y, [100 * np.mean(gaps <= k) for k in observed.x])
    np.testing.assert_allclose(law.y, 100 * stats.geom.cdf(law.x, hits.mean()))


def test_each_model_is_one_point_of_accuracy_and_stability(frame, figures):
    point = named(figures["accuracy-stability"], SOUND)
    assert point.x == pytest.approx([100 * np.log(frame[SOUND]).diff().std()])
    assert point.y == pytest.approx([violated(frame, SOUND).mean() / LEVEL])


def test_each_model_keeps_one_colour_and_each_axis_has_a_title(figures):
    def colour(trace):
        return trace.line.color or trace.marker.color

    of_all = [figure for name, figure in figures.items() if name != "fluctuation"]  # no benchmark
    colours = {tuple(colour(named(figure, m)) for m in MODELS) for figure in of_all}
    assert len(colours) == 1
    assert len(set(colours.pop())) == len(MODELS)
    assert all(figure.layout.yaxis.title.text for figure in figures.values())
    assert "units of the P&amp;L" in figures["losses"].layout.yaxis.title.text


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"series": "nothing"}, "unknown series 'nothing'"),
        ({"tail": "upper"}, "unknown tail 'upper'"),
        ({"level": 0.01}, "Choose from: 0.05"),
        ({"model": SOUND}, "no choice of 'model'"),
    ],
)
def test_a_wrong_choice_says_what_there_is(result, choice, message):
    with pytest.raises(ConfigError, match=message):
        result.figures(**choice)
