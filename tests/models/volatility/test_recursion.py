"""A user's own recursion."""

import math
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import backtest
from backtest.engine.checkpoint import SavedWork
from backtest.models.plugins import register as registry
from tests.forecasting import fit_once, forecast
from tests.reference import filters as twin

NGARCH = Path(__file__).parents[3] / "models" / "ngarch.py"
RETURNS = backtest.read_series("builtin:sp500").iloc[2100:2855]
WINDOW = RETURNS.to_numpy()[:750]


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


def define(**parts):
    plain = {"bounds": {"omega": (1e-8, 9), "alpha": (0, 1)}, "starts": [(0.7, 0.3)]}
    backtest.register("own")(type("Own", (backtest.Recursion,), plain | parts))


@pytest.mark.parametrize("sign", [1, -1])
def test_ngarch_is_reported_in_the_returns_own_units_and_sign(sign):
    registry.load_plugins([NGARCH])
    found, _ = fit_once(sign * WINDOW, "ngarch-t")
    assert list(found) == ["mu", "omega", "alpha", "theta", "beta", "nu", "loglik"]
    assert sign * found["theta"] > 1
    expected = twin.log_likelihood(sign * WINDOW, "ngarch", **found)
    assert found["loglik"] == pytest.approx(expected, abs=1e-5)


def test_a_recursion_for_the_log_variance_is_reported_for_the_scaled_window():
    define(
        bounds={"omega": (-9, 9), "alpha": (0, 5), "gamma": (-5, 5), "beta": (0, 1)},
        starts=[(0, 0.1, 0, 0.97)],
        first=lambda _, p, s: (p.omega + p.beta * np.log(s),),
        variance=lambda _, p, state: np.exp(state[0]),
        step=lambda _, p, state, day: (
            p.omega + p.alpha * (abs(day.z) - twin.MEAN_SIZE) + p.gamma * day.z + p.beta * state[0],
        ),
    )
    (own, rows), (built_in, expected) = (fit_once(-WINDOW, name) for name in ("own-t", "egarch-t"))
    assert own["standardised_gamma"] == pytest.approx(built_in["gamma"], rel=1e-3)
    omega = own["standardised_omega"] + (1 - own["standardised_beta"]) * np.log(WINDOW.var())
    assert omega == pytest.approx(built_in["omega"], rel=1e-3)
    assert rows["var"][0] == pytest.approx(expected["var"][0], rel=1e-4)


def test_a_recursion_that_reads_the_laws_shape():
    def step(_, p, log_sd, day):
        u = (day.nu + 1) * day.z**2 / (day.nu - 2 + day.z**2) - 1
        news = p.kappa * u + p.leverage * np.sign(-day.z) * (u + 1)
        return p.omega + p.rho * (log_sd - p.omega) + news

    define(
        bounds={"omega": (-5, 5), "rho": (0, 1), "kappa": (0, 0.5), "leverage": (-0.5, 0.5)},
        starts=[(0, 0.98, 0.04, 0)],
        first=lambda _, p, s: p.omega,
        variance=lambda _, p, log_sd: np.exp(2 * log_sd),
        step=step,
    )
    own, built_in = (fit_once(WINDOW, name)[0]["loglik"] for name in ("own-t", "betat-t"))
    assert own == pytest.approx(built_in, abs=1e-4)


def test_a_one_sided_recursion_is_fitted_both_ways_round():
    define(
        bounds={"omega": (1e-8, 9), "gamma": (0, 1), "beta": (0, 1)},
        starts=[(0.02, 0.1, 0.9)],
        step=lambda _, p, h, day: p.omega + p.gamma * np.minimum(day.e, 0) ** 2 + p.beta * h,
    )
    simulated = {"horizon": 2, "scaling": "simulate"}
    own, rows = fit_once(WINDOW, "own-skewt", **simulated)
    mirror, mirror_rows = fit_once(-100 * WINDOW, "own-skewt", tail="upper", **simulated)
    assert (own["mirrored"], mirror["mirrored"]) == (0, 1)
    assert mirror["omega"] == pytest.approx(1e4 * own["omega"], rel=1e-8)
    assert_allclose(mirror_rows[["var", "es"]], 100 * rows[["var", "es"]], rtol=1e-8)


def test_bounds_that_allow_a_negative_variance_do_no_harm():
    def arch1(_, p, h, day):
        return p.omega + p.alpha * day.e**2

    define(step=arch1)
    expected = fit_once(WINDOW, "own-t")[0]
    define(step=arch1, bounds={"omega": (-9, 9), "alpha": (-9, 9)}, starts=[(5, 0.0), (-1, 0.0)])
    assert fit_once(WINDOW, "own-t")[0] == pytest.approx(expected, rel=1e-2)


def test_it_travels_to_processes_and_edits_are_noticed(tmp_path):
    file, models = tmp_path / "mine.py", ["ngarch-worst"]
    backtest.register("worst")(lambda losses, levels: 0 * levels + losses.max())
    results = []
    for power, computed in (("2", 6), ("2  # a comment", 0), ("4", 6)):
        text = NGARCH.read_text("utf-8").replace("** 2", "** POWER")
        file.write_text(f"POWER = {power}\n" + text, "utf-8")
        registry.load_plugins([file])
        results.append(forecast(RETURNS, models, 750, SavedWork(tmp_path / "work"), jobs=2))
        assert results[-1].computed == computed
    assert (results[0].forecasts["status"] == "ok").all()
    assert (results[0].forecasts["var"] != results[2].forecasts["var"]).all()


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({}, "define step"),
        ({"step": lambda _, p, h, day: np.sin(h)}, r"Own.<lambda>, line \d+: np.sin cannot"),
        ({"step": lambda _, p, h, day: math.log(h)}, "math module"),
        ({"step": lambda _, p, h, day: h if day.e < 0 else 1}, "np.where"),
        ({"step": lambda _, p, h, day: p.beta * h}, "no attribute 'beta'"),
        ({"step": lambda _, p, h, day: (h, h)}, "step gives 2 numbers, and first gives 1"),
        ({"step": lambda _, p, h, day: None}, "must return"),
        ({"starts": [0.7, 0.3]}, r"starts as \[\(0.7, 0.3\)\]"),
        ({"starts": [(0.7,)]}, "all of omega, alpha"),
        ({"starts": [(0.7, 3)]}, r"alpha starts at 3, outside \(0, 1\)"),
        ({"bounds": {"omega": (0, 1), "nu": (0, 1)}}, "cannot be called 'nu'"),
    ],
)
def test_a_mistake_is_named_at_registration(parts, words):
    with pytest.raises(backtest.ConfigError, match=words):
        define(**parts)


def test_it_needs_a_law_and_a_name_of_its_own():
    registry.load_plugins([NGARCH])
    kind = registry._registered["ngarch"].code
    assert "ngarch-gpd" in set(backtest.list_models()["model"])
    for model, words in (("ngarch", "as in ngarch-t"), (kind, "needs a law")):
        with pytest.raises(backtest.ConfigError, match=words):
            backtest.walk_forward(RETURNS, model, 750)
    with pytest.raises(backtest.ConfigError, match="built-in"):
        backtest.register("gjr")(kind)


def test_a_recursion_may_have_no_parameters():
    define(bounds={}, starts=[()], step=lambda _, p, h, day: 0.94 * h + 0.06 * day.e**2)
    own = fit_once(WINDOW, {"model": "own-normal", "mean": "zero"})[1]
    assert own["var"][0] == pytest.approx(fit_once(WINDOW, "ewma-normal")[1]["var"][0], rel=1e-6)
