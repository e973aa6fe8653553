"""The study's table: that it is still this code's, and that it bears out what the manual claims."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from scripts import study

TABLE = pd.read_csv(study.ROOT / "results" / "study.csv", index_col=["span", "model"])
THREE = ["pooled", *study.PRESETS]
MEASURES = ["fz0", "ratio", "var_moves", "unscored_days"]
# The score to beat: that of gjr-gpd averaged with the two-component betat-gpd.
YARDSTICK = 1.2208


def measured(folder, names, models, **options):
    cells = []
    for name in names:
        found = study.cases(100 * study.read_asset(folder, name), models, **options)
        cells += study.measure(found, name, {"": study.FROM_2010})[0]
    return pd.DataFrame(cells).groupby("model")[MEASURES].mean()


def test_a_fund_that_barely_traded_is_forecast_every_day(data_dir):
    found = measured(data_dir, ["cbu0"], THREE)
    assert not found["unscored_days"].any()
    assert found["ratio"].between(1 / 1.5, 1.5).all()
    assert_allclose(found, TABLE.loc["assets: stale fund"].loc[found.index, MEASURES], atol=1e-3)


@pytest.mark.parametrize(("window", "margin"), [(60, 0.04), (125, 0.02)])
def test_pooled_needs_little_history(data_dir, window, margin):
    names = [name for names in study.CLASSES.values() for name in names if name != "cbu0"]
    found = measured(data_dir, names, ["pooled"], window=window, burn_in=1000).loc["pooled"]
    assert found["unscored_days"] == 0
    assert found["fz0"] < YARDSTICK + margin
    assert 0.9 < found["ratio"] < 1.15
    assert_allclose(
        found, TABLE.loc["length of history", MEASURES].loc[f"pooled on {window}"], 1e-3
    )


@pytest.mark.parametrize(("model", "gain", "moves"), [("blend", 0.005, 0.07), ("steady", 0, 0.05)])
def test_the_presets_are_accurate_and_steady(model, gain, moves):
    row = TABLE.loc["eleven assets"].loc[model]
    assert row["fz0"] <= YARDSTICK - gain
    assert row["var_moves"] < moves
    assert not TABLE.xs(model, level="model")["unscored_days"].any()
