import shutil

import numpy as np
import pandas as pd
import pytest

from backtest.engine.checkpoint import SavedWork, day_fingerprints
from backtest.models.base import Forecaster
from backtest.models.columns import RETURNS as RETURNS_COLUMN
from backtest.models.windows import Schedule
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
    "damage",
    [
        lambda b: b[:500],
        lambda b: b[:900] + b"?!" + b[902:],
        lambda b: b"",
        lambda b: b.replace(b"okok", b"okon"),
        lambda b: b.replace(b"fingerprint", b"fingerprins"),
    ],
)
def test_a_damaged_file_is_computed_again(computed, tmp_path, damage):
    computed()
    file = min(tmp_path.iterdir())
    file.write_bytes(damage(file.read_bytes()))
    assert computed() == 301
    assert computed() == 0


def test_one_models_work_is_not_taken_for_anothers(computed, tmp_path):
    computed()
    one, other, _ = tmp_path.iterdir()
    other.write_bytes(one.read_bytes())
    assert computed() == 301


def test_an_update_leaves_the_earlier_work_alone_and_outlives_it(tmp_path):
    earlier, later = tmp_path / "earlier", tmp_path / "later"
    forecast(RETURNS.iloc[:-1], MODELS, 200, SavedWork(earlier))
    before = {file: file.read_bytes() for file in earlier.iterdir()}
    assert forecast(RETURNS, MODELS, 200, SavedWork(later, earlier)).computed == 3 * 2
    assert {file: file.read_bytes() for file in earlier.iterdir()} == before
    shutil.rmtree(earlier)
    assert forecast(RETURNS, MODELS, 200, SavedWork(later)).computed == 0


def test_strays_among_the_saved_work_do_no_harm(computed, tmp_path):
    computed()
    (tmp_path / f"{next(tmp_path.iterdir()).stem}x.arrow").mkdir()
    assert computed() == 0
    SavedWork(tmp_path).drop_unused()


class OfAssets(Forecaster):
    reads, forecast = (RETURNS_COLUMN, "assets"), None


@pytest.mark.parametrize("expanding", [False, True])
@pytest.mark.parametrize(("window", "refit", "horizon"), [(1, 1, 1), (4, 1, 2), (7, 3, 1)])
def test_fingerprints_agree_exactly_when_days_read_the_same(window, refit, horizon, expanding):
    # With so few values, many days read the same rows, and many the same rows in another order.
    rng, pairs = np.random.default_rng(0), set()
    for _ in range(60):
        returns = rng.choice([0.0, 1.0], 40)
        assets = rng.choice([0.0, -1.0], (40, 2), p=[0.97, 0.03])
        days = Schedule(np.arange(8, 41), window, 8, refit, expanding)
        data = {RETURNS_COLUMN: returns, "assets": assets}
        found = day_fingerprints(data, OfAssets(), days, horizon)
        spans = zip(days.earliest, days.fit_origins, days.origins, found, strict=True)
        for first, fit, origin, fingerprint in spans:
            read = returns[first : origin + horizon].tobytes(), assets[first:origin].tobytes()
            pairs.add(((fit - first, *read), fingerprint))
    assert len(pairs) == len({read for read, _ in pairs}) == len({found for _, found in pairs})
