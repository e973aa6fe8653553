import numpy as np
import pytest
from scipy import stats

from backtest.tails import choose_threshold, fit_gpd
from backtest.tails.bootstrap import resampled_tops
from tests.reference import extremes as twin


def test_halls_rule_matches_the_slow_twin():
    losses = np.sort(np.abs(stats.t.rvs(3, size=1000, random_state=0)))[::-1]
    size = int(1000**0.955)
    tops = np.vstack(list(resampled_tops(losses, size, size // 5 + 1, 1000, 0)))
    found = choose_threshold(losses, "hall")
    assert (found.exceedances, found.at_bound) == (twin.hall(losses, tops), False)


def test_a_choice_cut_back_to_half_the_positive_losses_says_so():
    """The largest 80 lie on a Pareto line, and the next 20 far below it, so the rule wants 80."""
    positive = np.r_[(np.arange(1, 81) / 81) ** -0.3, np.linspace(0.5, 0.4, 20)]
    found = choose_threshold(np.r_[positive, -np.ones(900)], "ks")
    assert (found.value, found.exceedances, found.at_bound) == (positive[50], 50, True)


def test_the_chance_of_passing_the_threshold_itself_is_the_share_that_did():
    losses = np.r_[5 + stats.genpareto.rvs(0.2, size=80, random_state=0), np.zeros(720)]
    assert fit_gpd(losses, 5).estimate("probability", 5) == pytest.approx(80 / 800)
