import pytest

import backtest
from tests.synthetic import garch_returns

RETURNS = garch_returns(1100, seed=5)


def notes(returns, code, **config):
    config = {"data": {"path": returns, "kind": "returns"}, "tests": "kupiec", **config}
    result = backtest.run(config, jobs=1)
    return result, list(result.notes.query("code == @code")["note"])


@pytest.mark.parametrize(
    ("end", "when"), [("2008-12-31", "2008-10-16"), ("2008-10-15", "the next day")]
)
def test_a_forecast_far_beyond_its_window_is_kept_and_noted(end, when):
    crash = backtest.read_series("builtin:sp500", start="2004-07-01", end=end)
    result, (note,) = notes(crash, "far-forecast", models="gjr-gpd, empirical", levels=0.01)
    highest = max(result.forecasts["var"].max(), result.tomorrow["var"].max())
    assert highest > 1.4 * crash.abs().max()
    assert "gjr-gpd" in note
    assert f"{highest:.3g} at the 1% level, for {when}" in note


def test_ordinary_forecasts_get_no_such_note():
    assert notes(RETURNS, "far-forecast", models="gjr-gpd, garch-t")[1] == []


def test_a_level_too_rare_for_the_window_is_noted():
    config = {"models": "empirical", "levels": [0.01, 0.002]}
    assert notes(RETURNS, "rare-level", window=500, **config)[1] == []
    (note,) = notes(RETURNS, "rare-level", window=499, **config)[1]
    assert "499 days" in note
    assert "as rare as 0.2%. " in note
    assert "500 days would hold one" in note


def test_a_preset_says_whether_it_used_the_range():
    config = {"models": "blend, normal", "window": 300, "refit": 100}
    assert notes(RETURNS[:310], "no-range", **config)[1] == [
        "blend used closes alone, for want of a high and low."
    ]
    bars = {"path": "builtin:sp500", "end": "2000-04"}
    assert len(notes(RETURNS, "range-used", data=bars, **config)[1]) == 1
