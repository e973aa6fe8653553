"""P&L and VaR files that would give a wrong verdict if they were taken at face value."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import backtest
from backtest.errors import BacktestError
from backtest.evaluation.input_checks import note_oddities, overlap_horizon
from backtest.experiment.regulatory.work import regulatory_record
from tests.data.test_faults import FAULTS
from tests.synthetic import garch_returns


def evaluate(source, pnl="pnl", var="var", level=0.99, **options):
    source = FAULTS / source if isinstance(source, str) else source
    return backtest.evaluate(source, pnl=pnl, var=var, level=level, tests=["kupiec"], **options)


def outcome(result):
    days = result.forecasts
    first, last = days["date"].iloc[[0, -1]]
    return f"{days['violation'].sum()} in {len(days)}, {first:%Y-%m-%d} to {last:%Y-%m-%d}"


def test_a_column_of_losses_is_not_judged_on_the_wrong_tail():
    name, loss = "loss_name_compound.csv", "Daily Portfolio Loss"
    with pytest.raises(BacktestError, match=r"named as losses.*--tail upper"):
        evaluate(name, loss)
    with pytest.raises(BacktestError, match="named as losses"):
        regulatory_record(FAULTS / name, columns={"actual": loss})
    result = evaluate(name, loss, tail="upper")
    assert outcome(result) == "5 in 60, 2022-03-01 to 2022-05-23"
    assert result.verdict["verdict"].tolist() == ["failed"]


def test_zeros_of_a_warm_up_are_left_out():
    name = "var_zero_warmup.csv"
    result, later = evaluate(name), evaluate(name, start="2022-03-29")
    assert outcome(later) == "0 in 40, 2022-03-29 to 2022-05-23"
    assert result.summary[["days", "failed", "violations"]].values.tolist() == [[40, 20, 0]]
    pd.testing.assert_frame_equal(result.verdict, later.verdict)
    assert "2022-03-29" in result.notes.set_index("code").at["warm-up", "note"]


def test_a_regulatory_report_only_notes_a_warm_up():
    """Its rules decide what a day without a VaR counts as."""
    said = regulatory_record(FAULTS / "var_zero_warmup.csv").tables["notes"]
    assert said["note"].str.contains("0 on its first 20 days.*--start.*2022-03-29").any()


@pytest.mark.parametrize(("scale", "days"), [(1, [270, 300]), (0, [300, 300])])
def test_a_warm_up_is_one_models_and_a_flat_desk_has_none(scale, days):
    book = garch_returns(300).to_frame("pnl").assign(slow=-0.03, es=-0.04, quick=0.03)
    book.iloc[:30] *= [scale, 0, 0, 1]
    assert evaluate(book, var="slow,quick", es="es,-").summary["days"].tolist() == days


@pytest.mark.parametrize("days", [slice(0, 20), slice(50, 70)])
@pytest.mark.parametrize(("scale", "codes"), [(1, ["zero-var"]), (0, []), (0.001, [])])
def test_a_flat_desk_may_have_no_var(days, scale, codes):
    loss, var, said = np.random.default_rng(0).normal(size=90), np.full(90, 2.3), []
    loss[days] *= scale
    var[days] = 0
    note_oddities(loss, var, "VaR", str, said)
    assert [note.code for note in said] == codes


def test_percent_cells_share_a_unit_whatever_their_names():
    result = evaluate("percent_both.csv", "P&L %", "VaR 99%")
    assert outcome(result) == "1 in 60, 2022-03-01 to 2022-05-23"
    record = regulatory_record(FAULTS / "percent_both.csv")
    assert record.tables["verdict"]["exceptions"].tolist() == [1]


def test_a_quantile_may_cross_zero():
    result = evaluate("var_one_gain_day.csv", "ret", "q05", 0.05)
    assert outcome(result) == "3 in 60, 2022-03-01 to 2022-05-23"
    assert result.forecasts["var"].min() == -0.0003
    assert result.notes["note"].str.contains("other sign on 1 day").any()


def test_a_code_for_no_value_in_the_pnl_stops_or_is_noted():
    desk = garch_returns(60).to_frame("pnl").assign(var=0.02)
    desk.iloc[3, 0] = -99
    for command in (evaluate, backtest.regulatory_backtest):
        with pytest.raises(BacktestError, match=r"row 4: .*Give --missing=-99 "):
            command(desk)
    assert evaluate(desk, missing=-99).summary["days"].tolist() == [59]
    desk.iloc[9, 0] = 30
    assert "missing-code" in set(evaluate(desk).notes["code"])
    assert "missing-code" in set(regulatory_record(desk).tables["notes"]["code"])


def test_overlapping_pnl_gets_one_caution():
    frame = pd.read_csv(FAULTS / "overlap_10day.csv").assign(other=6000)
    record = backtest.evaluate(
        frame, pnl="pnl_10d", var="var_10d,other", level=0.95, tests=["kupiec"], horizon=1
    )
    (note,) = record.notes.itertuples()
    assert note.code == "overlapping-pnl" and "10-day" in note.note


@pytest.mark.parametrize("seed", range(10))
def test_the_horizon_of_overlapping_sums_is_found(seed):
    daily = garch_returns(500, seed=seed)
    for horizon in (1, 2, 5, 10, 21):
        assert overlap_horizon(daily.rolling(horizon).sum().to_numpy()) == horizon
    for smoothing in (0.5, 0.9, 1):
        assert overlap_horizon(lfilter([1], [1, -smoothing], daily)) == 1
