"""How far the assets' estimated shares of VaR and ES are from their true shares.

    python scripts/contributions.py

It prints the table in docs/risk.md. Each book has ten stocks, two of them short, and is drawn 200
times. The truth is from two million days of the same law, or for GARCH from tomorrow's covariances.
"Worst days" is the usual estimator: the mean loss in the book's worst np days for ES, and in those
within five ranks of the VaR.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from backtest.arrays import Floats
from backtest.books.book import Book
from backtest.books.pricing import put
from backtest.engine.plan import Plan
from backtest.engine.walk import Walk
from backtest.models.registry import resolve_models

DAYS, LEVEL, DRAWS, MANY = 1000, 0.01, 200, 2_000_000
HELD = np.array([3.0, 2, 2, 1, 1, 1, 1, 1, -1, -2])[:, None]
Random = np.random.Generator


def _stocks(shocks: Floats) -> Floats:
    """The first row of shocks is the market's."""
    return np.asarray(0.6 * shocks[0] + 0.8 * shocks[1:])


def _joint_t(random: Random, days: int, nu: float = 5) -> Floats:
    return random.normal(size=(11, days)) / np.sqrt(random.chisquare(nu, days) / (nu - 2))


def elliptical(random: Random, days: int) -> Floats:
    return HELD * _stocks(_joint_t(random, days))


def own_tails(random: Random, days: int) -> Floats:
    return HELD * _stocks(random.standard_t(4, (11, days)) / np.sqrt(2))


def crashes(random: Random, days: int) -> Floats:
    returns = _stocks(_joint_t(random, days, 8))
    returns[1] -= 8 * (random.random(days) < 0.015)
    return HELD * returns


def with_puts(random: Random, days: int, held: float, strike: float) -> Floats:
    shocks = _joint_t(random, days)
    prices = put(100 * np.exp(0.02 * np.r_[0, shocks[0]]), 30.0, strike, 5 / 365)
    return np.vstack([HELD * _stocks(shocks), held * (prices[1:] - prices[0])])


def garch(random: Random) -> tuple[Floats, Floats]:
    """The P&L, and tomorrow's true shares, which under a joint t are those of the variance."""
    returns, variance = _stocks(_joint_t(random, DAYS, 8)), np.ones(len(HELD))
    for today in returns.T:
        today *= np.sqrt(variance)
        variance = 0.03 + 0.08 * today**2 + 0.89 * variance
    sds = HELD[:, 0] * np.sqrt(variance)
    return HELD * returns, _shares(np.tile(sds * (0.36 * sds.sum() + 0.64 * sds), (2, 1)))


def _shares(parts: Floats) -> Floats:
    return np.asarray(parts / parts.sum(axis=1, keepdims=True))


def by_worst_days(made: Floats, ranks: int = 5) -> Floats:
    ranked, worse = made[:, np.argsort(made.sum(axis=0))], round(made.shape[1] * LEVEL)
    near, beyond = ranked[:, worse - ranks : worse + ranks + 1], ranked[:, :worse]
    return _shares(np.array([near.mean(axis=1), beyond.mean(axis=1)]))


def estimated(made: Floats, model: object) -> Floats:
    made = np.hstack([made[:, :1], made])  # a walk needs a day to judge
    book = Book.of_assets([f"{at:02}" for at in range(len(made))], made.T, np.ones(len(made)))
    returns = pd.Series(made.sum(axis=0), pd.bdate_range("2000", periods=DAYS + 1), name="book")
    plan = Plan(resolve_models([model], [DAYS]), [LEVEL], ["lower"])
    (found,) = Walk(returns, plan, book=book).contributions()
    assert found is not None
    return _shares(found.parts[0, :, :, 0])


def _row(name: str, samples: list[tuple[Floats, Floats]], model: object) -> None:
    """The root mean square error of a share, in points, for VaR and then ES."""
    errors = [[by_worst_days(m) - truth, estimated(m, model) - truth] for m, truth in samples]
    cells = 100 * np.sqrt(np.square(errors).mean(axis=(0, 3)))
    print(f"| {name} |", " | ".join(f"{cell:.1f}" for cell in cells.T.ravel()), "|", flush=True)


def main() -> None:
    random = np.random.default_rng(1)
    books: dict[str, Callable[[Random, int], Floats]] = {
        "A joint t": elliptical,
        "Each stock has heavy tails of its own": own_tails,
        "One stock crashes on 1.5% of days": crashes,
        "With short puts": partial(with_puts, held=-8, strike=94.0),
        "With long puts": partial(with_puts, held=4, strike=98.0),
    }
    print("| Book | VaR: worst days | Ours | ES: worst days | Ours |\n|---|---:|---:|---:|---:|")
    for name, law in books.items():
        truth = by_worst_days(law(random, MANY), ranks=round(0.15 * MANY * LEVEL))
        _row(name, [(law(random, DAYS), truth) for _ in range(DRAWS)], "empirical")
    samples = [garch(random) for _ in range(DRAWS)]
    _row("GARCH, with `blend`", samples, "blend")
    _row("The same, with `dependence: ccc`", samples, {"model": "blend", "dependence": "ccc"})


if __name__ == "__main__":
    main()
