from functools import partial

import numpy as np
import pandas as pd
import pytest

import backtest
from backtest.errors import ConfigError, DataError
from backtest.evaluation.dating import is_a_row_late, rows_early
from tests.synthetic import garch_returns

AT_THE_CLOSE = {
    "historical": lambda pnl: -pnl.rolling(250).quantile(0.01),
    "third worst": lambda pnl: -pnl.rolling(250).quantile(0.01, interpolation="lower"),
    "ewma": lambda pnl: 2.5 * np.sqrt((pnl**2).ewm(alpha=0.06).mean()),
}


def desk(model="historical", days=1000, seed=0, trading=0.0):
    """Each row's VaR is that of its close. The book's size moves by `trading` a day."""
    returns = garch_returns(days + 250, seed=seed)
    trades = pd.Series(np.random.default_rng(seed).normal(0, trading, len(returns)), returns.index)
    size = np.exp(trades.ewm(alpha=0.03).sum())
    columns = {"pnl": returns * size.shift(), "var": AT_THE_CLOSE[model](returns) * size}
    return pd.DataFrame(columns)[250:].rename_axis("date")


def evaluate(frame, var="var", level=0.99, **options):
    return backtest.evaluate(frame, pnl="pnl", var=var, level=level, tests=["kupiec"], **options)


def judge(frame, model="model", **options):
    rows = frame.assign(loss=-frame["pnl"], level=0.01, model=model)
    return backtest.judge(rows, tests=["kupiec"], **options)


def regulatory(frame, **options):
    return backtest.regulatory_backtest(frame, **options)


@pytest.mark.parametrize("command", [evaluate, judge, regulatory])
@pytest.mark.parametrize("model", AT_THE_CLOSE)
def test_a_misdated_var_stops_until_its_dating_is_given(command, model):
    frame = desk(model, trading=0.01)
    with pytest.raises(DataError, match=r"--var-dated computed.*--var-dated applied"):
        command(frame)
    assert "var-misdated" in set(command(frame, var_dated="applied").notes["code"])
    assert "var-misdated" not in set(command(frame, var_dated="computed").notes["code"])


@pytest.mark.parametrize("model", AT_THE_CLOSE)
@pytest.mark.parametrize("trading", [0, 0.02, 0.3])
def test_a_sound_var_is_not_doubted_however_the_book_changes(model, trading):
    for seed in range(10):
        frame = desk(model, 250 + 100 * seed, seed, trading)
        loss, var = -frame["pnl"].to_numpy(), frame["var"].shift().to_numpy()
        assert rows_early(loss, var) == 0 and not is_a_row_late(loss, var)


@pytest.mark.parametrize("model", AT_THE_CLOSE)
def test_a_fund_is_asked_when_its_var_is_not_that_of_the_close(model):
    fund = partial(regulatory, regime="ucits", var_unit="fraction")
    frame = desk(model).set_axis(["return", "var_1d"], axis=1)
    count = fund(frame).verdict["exceptions"].item()
    own_row, early = (frame.assign(var_1d=frame["var_1d"].shift(rows)) for rows in (1, -1))
    with pytest.raises(DataError, match="forecast for its own row"):
        fund(own_row)
    assert fund(own_row, var_dated="applied").verdict["exceptions"].item() == count
    assert len(fund(own_row, var_dated="computed").verdict) == 1
    with pytest.raises(DataError, match="1 row later"):
        fund(early)


@pytest.mark.parametrize("days", [2, 10])
def test_a_var_made_at_the_end_of_its_period_stops(days):
    daily = desk("ewma")
    frame = daily.assign(pnl=daily["pnl"].rolling(days).sum(), var=daily["var"] * days**0.5)
    margin = partial(regulatory, regime="margin", columns={"margin": "var"})
    for command in (evaluate, margin):
        with pytest.raises(DataError, match=f"{days} rows later"):
            command(frame, horizon=days)
        sound = command(frame.assign(var=frame["var"].shift(days)), horizon=days)
        assert "var-misdated" not in set(sound.notes["code"])


FLAT = garch_returns(120).to_frame("pnl").rename_axis("date").assign(var=0.03)


def named(name):
    frame = FLAT.rename(columns={"var": name})
    return [
        partial(evaluate, frame, name),
        partial(judge, FLAT, name),
        partial(regulatory, frame, columns={"var_99": name}),
    ]


@pytest.mark.parametrize(
    "name", ["Normal95", "hs_97_5", "t975", "VaR 90", "var_0.95", "VaR 5%", "98% HS", "HS250_99.9"]
)
def test_a_name_that_gives_another_level_stops(name):
    for command in named(name):
        with pytest.raises((ConfigError, DataError), match=r"is named .*%"):
            command()


@pytest.mark.parametrize(
    "name", ["HS250", "GARCH11", "HS90", "HS950", "EWMA97", "ewma_0.95", "RM1995", "Normal99"]
)
def test_a_window_an_order_or_a_decay_is_no_level(name):
    for command in named(name):
        assert len(command().verdict) == 1
