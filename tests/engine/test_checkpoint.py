import pandas as pd
import pytest

from backtest.engine.checkpoint import SavedWork
from tests.forecasting import forecast
from tests.synthetic import garch_returns

RETURNS = garch_returns(500)
MODELS = ["garch-t", "evt-hill", "gjr-gpd"]


@pytest.fixture
def computed(tmp_path):
    """Run on the saved work, check the result against a plain run, and count what was computed."""

    def run(returns=RETURNS, models=MODELS, **plan):
        kept = forecast(returns, models, 200, SavedWork(tmp_path), **plan)
        plain = forecast(returns, models, 200, **plan)
        for table in ("forecasts", "fits", "tomorrow"):
            pd.testing.assert_frame_equal(
                getattr(kept, table), getattr(plain, table), check_exact=True
            )
        return kept.computed

    return run


@pytest.mark.parametrize("plan", [{}, {"expanding": True}, {"refit": 7}])
def test_new_days_cost_only_themselves(computed, plan):
    assert computed(RETURNS.iloc[:-5], **plan) == 3 * 296
    assert computed(**plan) == 3 * 6  # five days and tomorrow
    assert computed(**plan) == 0


def test_a_new_model_costs_only_itself(computed):
    computed()
    assert computed(models=[*MODELS, "normal"]) == 301


def test_a_revised_return_costs_the_windows_that_hold_it(computed):
    computed()
    revised = RETURNS.copy()
    revised.iloc[250] += 1e-9
    assert computed(revised) == 3 * 201


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"levels": [0.02]},
        {"tails": ["upper"]},
        {"horizon": 2},
        {"refit": 3},
        {"expanding": True},
        {"models": [{"model": "evt-hill", "count": 20}]},
    ],
)
def test_a_changed_setting_is_never_served_stale_work(computed, change):
    computed()
    assert computed(**change) > 0


def test_a_new_version_starts_afresh(computed, monkeypatch):
    computed()
    monkeypatch.setattr("backtest.engine.checkpoint._product", lambda: "later")
    assert computed() == 3 * 301


@pytest.mark.parametrize(
    "damage", [lambda b: b[:500], lambda b: b[:900] + b"?!" + b[902:], lambda b: b""]
)
def test_a_damaged_file_is_computed_again(computed, tmp_path, damage):
    computed()
    file = next(tmp_path.iterdir())
    file.write_bytes(damage(file.read_bytes()))
    assert computed() == 301
