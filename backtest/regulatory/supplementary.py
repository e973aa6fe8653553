"""Optional statistical tests (MAR32.13). They change no zone."""

import numpy as np
import pandas as pd

from backtest.errors import DataError
from backtest.evaluation import acerbi_szekely_mb, acerbi_szekely_z2, independence, kupiec
from backtest.evaluation.outcome import Outcome, not_run
from backtest.regulatory.books import Book
from backtest.regulatory.rules import DESK_LEVEL

SEED = 0
_ES_TESTS = {"acerbi-szekely-z2": acerbi_szekely_z2, "acerbi-szekely-mb": acerbi_szekely_mb}


def supplementary_tests(book: Book) -> pd.DataFrame:
    """Coverage and independence of VaR, and ES at 97.5% where it is supplied.

    They use the window's complete days, and the hypothetical P&L if there is one, since that is
    what the model forecasts.
    """
    window, pnl, chance = book.window, book.pnls[-1], book.rules.probability

    def complete(*forecasts: str) -> np.ndarray:
        values = np.array([-window[pnl].to_numpy(), *(window[name] for name in forecasts)])
        return np.asarray(values[:, np.isfinite(values).all(axis=0)])

    loss, var = complete(book.rules.VAR)
    nothing = not_run("no day is complete")
    rows: list[tuple[str, float, int, Outcome]] = [
        ("kupiec", chance, len(loss), kupiec(loss > var, chance) if len(loss) else nothing),
        ("independence", chance, len(loss), independence(loss > var) if len(loss) else nothing),
    ]
    if "var_975" in window and "es_975" in window:
        loss, var, es = complete("var_975", "es_975")
        for name, test in _ES_TESTS.items():
            try:
                outcome = test(loss, var, es, DESK_LEVEL, seed=SEED) if len(loss) else nothing
            except DataError:
                outcome = not_run("ES is below VaR, or not positive, on some days")
            rows.append((name, DESK_LEVEL, len(loss), outcome))
    return pd.DataFrame(
        {"desk": book.desk, "pnl": pnl, "test": name, "level": level, "days": days}
        | outcome._asdict()
        for name, level, days, outcome in rows
    )
