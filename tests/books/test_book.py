from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from backtest.books.book import Book, Instrument

RANDOM = np.random.default_rng(0)
DAYS = 12
# Two instruments share a factor, and nothing depends on "Y".
BOOK = Book(
    (Instrument("a", "Z"), Instrument("b", "X"), Instrument("c", "Z")),
    RANDOM.normal(size=(DAYS, 3)) * (RANDOM.random((DAYS, 3)) > 0.3),
    ("X", "Y", "Z"),
    RANDOM.normal(size=(3, DAYS)),
)


def slowly(day, moves):
    by_name = dict(zip(BOOK.factors, moves, strict=True))
    held = zip(BOOK.instruments, BOOK.positions[day], strict=True)
    return [position * by_name[instrument.factor] for instrument, position in held]


@pytest.mark.parametrize("shape", [(3, 5), (DAYS, 3, 5)], ids=["shared", "each day's own"])
def test_instruments_follow_their_factors_and_add_up_to_the_total(shape):
    scenarios = np.random.default_rng(1).normal(size=shape)
    by_day = np.broadcast_to(scenarios, (DAYS, 3, 5))
    expected = np.array([slowly(day, moves) for day, moves in enumerate(by_day)])
    assert_array_equal(BOOK.revalue(scenarios, by_instrument=True), expected)
    assert_allclose(BOOK.revalue(scenarios), expected.sum(axis=1), atol=1e-14)


def test_not_even_rounding_depends_on_the_other_days():
    each = [BOOK.on(np.array([day])).revalue(BOOK.moves)[0] for day in range(DAYS)]
    assert_array_equal(BOOK.revalue(BOOK.moves), each)


def test_an_unknown_move_matters_only_to_what_is_held_and_an_unknown_position_always():
    book = BOOK.on(slice(1)).holding(np.array([[0, 2, 0], [1, 2, 0], [0, np.nan, 0]]))
    moves = np.array([[0.5], [np.nan], [np.nan]])
    assert_array_equal(book.revalue(moves)[:, 0], [1, np.nan, np.nan])
    assert_array_equal(book.revalue(moves, by_instrument=True).sum(axis=1), book.revalue(moves))


@pytest.mark.parametrize("horizon", [1, 3])
def test_a_period_makes_what_its_opening_positions_do(horizon):
    origins = np.arange(1, DAYS + 1)
    expected = np.array(
        [slowly(t - 1, BOOK.moves[:, t : t + horizon].sum(axis=1)) for t in origins]
    )
    expected[-horizon:] = np.nan
    assert_allclose(BOOK.realised(origins, horizon, by_instrument=True), expected)
    assert_allclose(BOOK.realised(origins, horizon), expected.sum(axis=1), atol=1e-14)


@pytest.mark.parametrize("power", [1, -1])
def test_exposures_are_the_derivatives_whichever_way_a_rate_is_quoted(power):
    foreign = tuple(each._replace(rate=(("Y", power),)) for each in BOOK.instruments)
    book, bumps = replace(BOOK, instruments=foreign), 1e-6 * np.eye(3)
    assert_allclose(book.exposures, (book.revalue(bumps) - book.revalue(-bumps)) / 2e-6, atol=1e-8)


def test_a_part_of_a_book_keeps_only_its_own_factors():
    moves = BOOK.moves.copy()
    moves[2, :4] = np.nan
    book = replace(BOOK, moves=moves)
    assert book.listed.tolist() == [4, 0, 4]
    assert book.only(np.arange(3)).factors == ("X", "Z")
    part = book.only(np.array([2]))
    assert (part.names, part.factors) == (["c"], ("Z",))
    assert_array_equal(part.revalue(part.moves), book.revalue(moves, by_instrument=True)[:, 2])


@pytest.mark.parametrize("shape", [(2, 5), (DAYS - 1, 3, 5)])
def test_scenarios_for_other_factors_or_days_are_refused(shape):
    with pytest.raises(ValueError, match="do not suit"):
        BOOK.revalue(np.zeros(shape))
