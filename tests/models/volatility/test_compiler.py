"""The compiler's arithmetic against numpy, its derivatives against differences, and its cache."""

import ctypes
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from backtest.jit import machine
from backtest.models.simd.autodiff import UnsupportedError, variables
from backtest.models.simd.codegen import DOUBLE, SINGLE, Program
from backtest.models.simd.likelihood import Pass, likelihood_pass
from backtest.models.volatility.figarch import Figarch
from backtest.models.volatility.garch import Aparch, Egarch, Garch, Gjr, Tgarch, WithInput
from backtest.models.volatility.likelihood import Equations
from backtest.models.volatility.score_driven import BetaT
from tests.reference import filters as twin
from tests.synthetic import garch_returns

RETURNS = garch_returns(600, seed=1).to_numpy()
WINDOW = (RETURNS - RETURNS.mean()) / RETURNS.std()
INPUT = np.random.default_rng(0).exponential(size=len(WINDOW))
INPUT /= INPUT.mean()


def call(loaded, precision, data, extra, inputs, outputs):
    """With the same numbers in every lane."""
    daily = np.float32 if precision == SINGLE else np.float64
    columns = (
        np.array(data, daily),
        np.array(extra, daily),
        np.array(inputs, float),
        np.zeros(outputs),
    )
    arrays = [np.repeat(column[:, None], loaded.lanes, axis=1) for column in columns]
    run = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 4)(loaded.code.address)
    run(len(data), *(array.ctypes.data for array in arrays))
    return arrays[-1][:, -1]


def compiled(function, precision=DOUBLE):
    """Gives the value, and the derivatives by x, y, xx, xy and yy."""
    program = Program(precision, 256)
    found = function(*variables([program.inputs[0], program.inputs[1]]))
    for row, order in enumerate([(), (0,), (1,), (0, 0), (0, 1), (1, 1)]):
        program.outputs[row] = found.part(*order)
    loaded = Pass.of(program)
    return lambda x, y: call(loaded, precision, [], [], [x, y], 6)


def in_place(x, y):
    total = x * y
    total -= y
    total /= 2 + y
    total **= 2
    return total


FORMULAS = {
    "powers": lambda x, y: x**2 - x**3 / y**-2 + y**0.5 + y**1.3 + 2**x + x**0,
    "a power that is estimated": lambda x, y: (abs(x) - 0.3 * x) ** y,
    "exp and log": lambda x, y: np.exp(x * y) + np.log(y) * np.log1p(np.square(x)),
    "roots": lambda x, y: np.sqrt(y + x * x) * np.sign(x) + np.tanh(-x * y),
    "extremes": lambda x, y: np.minimum(x, y) * np.maximum(0, x) + np.clip(x * y, -0.5, 1),
    "where": lambda x, y: np.where(x < 0, y * y, x * y) + np.where(y > x, 1, 2.5),
    "logic": lambda x, y: x * y * (((x >= 0) & (y <= 1)) | ~(np.float64(0) > x) & (x != y)),
    "constants": lambda x, y: np.exp(0 * x + 1) * y + np.float64(2) * x + (x == 7),
    "in place": in_place,
}


@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_is_numpys_and_has_its_derivatives(name):
    formula, step = FORMULAS[name], 1e-6
    run = compiled(formula)
    for x, y in np.array([(-1.7, 0.4), (0.6, 1.9), (2.2, 0.8), (-0.01, 3.0)]):
        found = run(x, y)
        assert found[0] == pytest.approx(formula(x, y), rel=1e-13)
        by_x = (run(x + step, y) - run(x - step, y)) / (2 * step)
        by_y = (run(x, y + step) - run(x, y - step)) / (2 * step)
        assert_allclose(found[1:], [by_x[0], by_y[0], *by_x[1:3], by_y[2]], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("precision", "widest", "error"), [(SINGLE, 80, 4e-7), (DOUBLE, 700, 1e-15)]
)
def test_exp_and_log_reach_the_last_digits(precision, widest, error):
    exp, log = (compiled(lambda x, _, f=f: f(x), precision) for f in (np.exp, np.log))
    for x in np.r_[np.linspace(-widest, widest, 201), np.linspace(-1, 1, 101)].astype(np.float32):
        assert exp(x, 0)[0] == pytest.approx(math.exp(x), rel=error, abs=0)
        assert log(math.exp(x), 0)[0] == pytest.approx(float(x), rel=error, abs=error)
    assert np.isnan([exp(np.nan, 0)[0], log(np.nan, 0)[0], log(-1, 0)[0]]).all()
    assert log(0, 0)[0] == -np.inf


def test_a_return_of_zero_has_a_power_of_zero():
    assert (compiled(lambda x, y: abs(x) ** y + np.sqrt(x * x))(0.0, 0.7) == 0).all()


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (lambda x, y: np.sin(x), "np.sin cannot"),
        (lambda x, y: np.mean(x), "np.mean cannot"),
        (lambda x, y: x // y, "np.floor_divide cannot"),
        (lambda x, y: x if x > 0 else y, "`if`.*np.where"),
        (lambda x, y: max(x, y), "`max`.*np.maximum"),
        (lambda x, y: math.exp(x), "math module.*np.exp"),
        (lambda x, y: x * np.ones(3), "An array"),
    ],
)
def test_what_is_unsupported_is_named(formula, words):
    with pytest.raises(UnsupportedError, match=words):
        compiled(formula)


def one_pass(equations, precision, point, ragged=True):
    """Log-likelihood, gradient and Hessian. A ragged pass is longer than its lanes."""
    code, size, after = (
        likelihood_pass(equations, precision, ragged),
        len(point),
        [1.0] * 7 * ragged,
    )
    daily = np.r_[WINDOW, after], np.r_[INPUT, after]
    found = call(code, precision, *daily, [len(WINDOW), 0.0, *point], 1 + size + size**2)
    return found[0], found[1 : 1 + size], found[1 + size :].reshape(size, size)


@pytest.mark.parametrize(
    ("model", "equations", "point"),
    [
        ("garch", Equations(Garch()), [0.03, 0.05, 0.1, 0.93]),
        ("garch", Equations(Garch(), "constant", "t"), [0.03, 0.05, 0.1, 0.93, 1 / 2.2]),
        ("gjr", Equations(Gjr(), "ar1", "t"), [0.03, 0.1, 0.05, 0.04, 0.15, 0.93, 1 / 60]),
        ("garch", Equations(Garch(2, 2), "zero", "skewt"), [0.05, 0.1, 0.05, 0.9, 0.4, 0.2, -0.3]),
        ("gjr", Equations(Gjr(2, 0), "constant", "ged"), [0.03, 0.6, 0.1, 0.2, 0.3, 0.05, 0.6]),
        ("gjr", Equations(WithInput(Gjr()), "zero"), [0.05, 0.04, 0.15, 0.9, 0.03]),
        ("figarch", Equations(Figarch(), "constant", "t"), [0.03, 0.1, 0.4, 0.45, 0.8, 0.15]),
        ("tgarch", Equations(Tgarch()), [0.03, 0.05, 0.04, 0.15, 0.93]),
        ("egarch", Equations(Egarch(2, 2)), [0.03, 0.01, 0.2, 0.15, -0.1, 0.03, 0.95, 0.7]),
        ("aparch", Equations(Aparch(), "constant", "t"), [0.03, 0.05, 0.1, 0.4, 0.95, 1.3, 0.15]),
        (
            "betat",
            Equations(BetaT(2), "constant", "t"),
            [0.03, -0.1, 0.8, 0.03, 0.02, 0.99, 0.01, 0.2],
        ),
    ],
)
def test_a_pass_gives_the_likelihood_and_its_derivatives(model, equations, point):
    point = np.array(point)
    loglik, gradient, hessian = one_pass(equations, DOUBLE, point)
    parameters = dict(zip(equations.names, equations.parameters(list(point)), strict=True))
    x = INPUT if isinstance(equations.process, WithInput) else None
    expected = twin.log_likelihood(WINDOW, model, equations.likelihood, x, **parameters)
    assert loglik == pytest.approx(expected, abs=1e-6 if model == "figarch" else 1e-8)
    assert one_pass(equations, SINGLE, point, ragged=False)[0] == pytest.approx(loglik, abs=0.005)
    for i, nudge in enumerate(1e-6 * np.eye(len(point))):
        up, down = (one_pass(equations, DOUBLE, point + s * nudge) for s in (1, -1))
        assert gradient[i] == pytest.approx((up[0] - down[0]) / 2e-6, rel=1e-5, abs=1e-4)
        assert_allclose(hessian[i], (up[1] - down[1]) / 2e-6, rtol=1e-5, atol=1e-3)


def test_only_the_same_program_undamaged_is_taken_from_disk(tmp_path, monkeypatch):
    calls, compile_ = [], machine._compile
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(machine, "_compile", lambda *a: calls.append(a) or compile_(*a))
    assert [compiled(lambda x, y, k=k: k * x)(3, 0)[0] for k in (2, 2, 5)] == [6, 6, 15]
    assert len(calls) == 2
    for file in (tmp_path / "backtest").iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    assert [compiled(lambda x, y: 2 * x)(3, 0)[0] for _ in range(2)] == [6, 6]
    assert len(calls) == 3
