"""Where the guards on a fit begin, and what a failed one leaves behind."""

import numpy as np
import pytest

from tests.forecasting import fit_once
from tests.synthetic import garch_returns

WINDOW = 100 * garch_returns(500, seed=2).to_numpy()
LOSSES = np.sort(-WINDOW)[::-1]


@pytest.mark.parametrize(
    ("passing", "status"), [(10, "ok"), (9, "failed: fewer than 10 losses pass the threshold")]
)
def test_ten_losses_are_enough_for_a_gpd(passing, status):
    _, rows = fit_once(WINDOW, {"model": "gpd-pot", "threshold": float(LOSSES[passing])})
    assert rows["status"][0] == status


def test_a_hill_tail_of_equal_losses_fails():
    """As under a price limit. Its index would be 0, and VaR the limit at every level."""
    _, rows = fit_once(np.maximum(WINDOW, -LOSSES[30]), {"model": "evt-hill", "count": 20})
    assert rows["status"][0] == "failed: the largest losses are all equal"


@pytest.mark.parametrize(("crashes", "fails"), [([30], False), ([30, 60], True)])
def test_a_short_window_may_hold_one_crash_beyond_chebyshevs_bound(crashes, fails):
    """Unit variance allows 0.8 of 80 residuals beyond 10."""
    window = WINDOW[:80].copy()
    window[crashes] = -30, *[-200] * (len(crashes) - 1)
    _, rows = fit_once(window, {"model": "ewma-normal", "decay": 0.5})
    assert rows["status"][0].startswith("failed: the variance collapsed") == fails


def test_a_fit_that_converged_to_nonsense_reports_no_parameters():
    """After 200 days of next to nothing, sigma is 0.94^100 = 0.002 of what it was."""
    found, rows = fit_once(np.r_[WINDOW, np.full(200, 1e-6)], "ewma-normal")
    assert rows["status"][0].startswith("failed: the variance collapsed")
    assert set(found) == {"decay", "loglik"}
    assert np.isnan(list(found.values())).all()
