import numpy as np
import pytest

from backtest.books.book import Book
from backtest.books.stress import worst_window, worst_years_of_book
from tests.portfolios import stressed


@pytest.mark.parametrize("level", [0.05, 0.01, 0.001])
@pytest.mark.parametrize("seed", range(5))
def test_the_worst_window_is_the_one_that_a_full_search_finds(seed, level):
    losses = np.random.default_rng(seed).standard_t(3, 900).round(1)
    worse, found = int(250 * level), []
    for first in range(651):
        top = sorted(losses[first : first + 250], reverse=True)
        es = (sum(top[:worse]) + (250 * level - worse) * top[worse]) / (250 * level)
        found.append((top[worse], round(es, 9), first))
    var, es, first = max(found)
    assert worst_window(losses, level) == pytest.approx((first, first + 249, var, es))


def two_assets(young):
    returns = np.random.default_rng(0).normal(0, 0.01, (900, 2))
    returns[100:110, 0], returns[800:810, 0], returns[:500, 1] = -0.08, -0.2, np.nan
    return returns, Book.of_assets("AB", returns, np.array([100.0, young]))


def test_a_day_knows_no_later_stress_and_needs_a_year():
    _, book = two_assets(0.0)
    assert stressed(book, 248, 0.01) is None
    assert [stressed(book, day, 0.01).var for day in (249, 801, 802)] == [8, 8, 20]


@pytest.mark.parametrize("sign", [-1, 1])
def test_many_closes_at_once_give_what_each_does_alone(sign):
    _, book = two_assets(5.0)
    closes = np.array([600, 780, 850])
    (found,) = worst_years_of_book(book, closes, 0.01, [sign])
    alone = [stressed(book.holding(-sign * book.positions), day, 0.01).var for day in closes]
    assert found.var == pytest.approx(alone)


def test_a_small_young_asset_loses_with_the_rest_and_a_large_one_shortens_the_past():
    returns, small = two_assets(5.0)
    old, young = np.sqrt(np.mean(np.square(returns[531:781] * [100, 5]), axis=0))
    assert stressed(small, 780, 0.01).var == pytest.approx(8 * (1 + young / old))
    assert stressed(two_assets(50.0)[1], 780, 0.01).first >= 500
