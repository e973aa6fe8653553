import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from backtest.tails.double_bootstrap import choose_tail_sizes, top_ranks
from backtest.tails.hill import hill_curves, hill_rows, modified_hill_rows
from tests.reference.extremes import double_bootstrap


def student(nu, rows, n=1000):
    return -np.sort(-np.random.default_rng(nu).standard_t(nu, (rows, n)), axis=1), np.full(rows, n)


def test_matches_the_slow_twin():
    losses, sizes = student(2, 12)
    losses += 0.3
    ranks = [top_ranks(1000, s, s // 5 + 1, 200, (7, stage)) for stage, s in enumerate((501, 251))]
    m, _ = choose_tail_sizes(losses, sizes, 7)
    assert m.tolist() == [double_bootstrap(row, ranks) for row in losses]
    assert len(set(m)) > 4


def test_ranks_have_the_law_of_a_sorted_resample():
    ranks = top_ranks(1000, 251, 51, 4000, (0, 0))
    drawn = np.sort(np.random.default_rng(0).integers(1000, size=(4000, 251)), axis=1)
    for place in (0, 10, 50):
        assert stats.ks_2samp(ranks[place], drawn[:, place], method="asymp").pvalue > 0.01


@pytest.mark.parametrize("nu", [2, 3, 4, 6])
def test_guarded_choice_is_near_the_best_fixed_size_on_student_laws(nu):
    losses, sizes = student(nu, 500)
    m, at_bound = choose_tail_sizes(losses, sizes, 0)
    error = np.sqrt(np.mean((hill_rows(losses, m) - 1 / nu) ** 2))
    best = np.sqrt(np.mean((hill_curves(losses, 200) - 1 / nu) ** 2, axis=0)).min()
    assert error < 1.35 * best
    assert m.min() == 16 and m.max() <= 100 and 0 < at_bound.mean() < 1


def test_a_row_depends_on_itself_and_the_seed_alone():
    losses, sizes = student(3, 6)
    losses[3, :600], losses[3, 600:], sizes[3] = student(3, 1, 600)[0], 99.0, 600
    for choose in (lambda x, n: choose_tail_sizes(x, n, 0)[0], modified_hill_rows):
        alone = [choose(row[None, :n], n[None])[0] for row, n in zip(losses, sizes, strict=True)]
        assert choose(losses, sizes).tolist() == alone
        np.testing.assert_allclose(choose(100 * losses, sizes), alone)


def test_stays_among_the_positive_losses():
    losses, sizes = student(3, 3)
    for row, positives in enumerate([0, 19, 24]):
        losses[row, positives:] = 0
    m, at_bound = choose_tail_sizes(losses, sizes, 0)
    assert m.tolist() == [0, 0, 12] and at_bound[2]
    assert np.isnan(hill_rows(losses, m)).tolist() == [True, True, False]
    assert np.isnan(modified_hill_rows(losses, sizes)).tolist() == [True, True, False]


def test_modified_hill_is_a_weighted_regression_and_removes_the_bias():
    losses, sizes = student(4, 300)
    xi = modified_hill_rows(losses, sizes)
    k = np.arange(1, np.sum(losses[0] > 0) // 2 + 1)
    hill = [np.log(losses[0, :count] / losses[0, count]).mean() for count in k]
    assert xi[0] == pytest.approx(np.polyfit(k, hill, 1, w=np.sqrt(k))[1])
    assert xi.mean() == pytest.approx(0.25, abs=0.02)


def test_the_kernels_import_nothing_heavy():
    code = (
        "import sys; from backtest.tails import double_bootstrap, gpd, gpd_mle, hill;"
        "print(*{'pandas', 'scipy.optimize', 'scipy.stats'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
