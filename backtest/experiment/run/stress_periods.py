"""Each day's stressed VaR, which a bank's capital needs and a run's forecasts do not show."""

import numpy as np
import pandas as pd

from backtest.books.stress import worst_years, worst_years_of_book
from backtest.conventions import LOSS_SIGN
from backtest.engine.walk import Walk
from backtest.experiment.run.inputs import Subject
from backtest.forecasts.frame import plain_dates
from backtest.regulatory.rules import LEVEL


def stress_periods(subject: Subject, walk: Walk) -> dict[str, pd.DataFrame]:
    """A row for each day on which the worst 250 days before it, or their one-day VaR, changed.

    A bare P&L has none: its past is not that of today's positions.
    """
    plan, dates = walk.plan, plain_dates(subject.returns.index)
    is_tested = plan.horizon == 1 and np.isclose(plan.levels, LEVEL).any()
    if not is_tested or dates.dtype.kind != "M" or (subject.kind == "pnl" and not subject.book):
        return {}
    closes, signs = walk.origins[:-1] - 1, [LOSS_SIGN[tail] for tail in plan.tails]
    if subject.whole:
        book, every_date = subject.whole
        closes, dates = closes + len(every_date) - len(dates), plain_dates(every_date)
        found = worst_years_of_book(book, closes, LEVEL, signs)
    else:
        returns = subject.returns.to_numpy()
        found = [worst_years(sign * returns, closes, LEVEL) for sign in signs]
    tables, blank = [], np.append(dates, np.datetime64("NaT"))  # for the row -1
    for tail, years in zip(plan.tails, found, strict=True):
        rows = {"start": years.first, "end": years.last, "searched_from": years.searched_from}
        table = pd.DataFrame(
            {"series": subject.returns.name, "tail": tail, "date": dates[closes + 1]}
            | {name: blank[row] for name, row in rows.items()}
            | {"var": years.var}
        )
        figures = np.nan_to_num(np.array(years))
        tables.append(table[np.append(True, np.diff(figures).any(axis=0))])
    return {"stress_periods": pd.concat(tables, ignore_index=True)}
