"""The built-in pricing functions. Rates and volatilities are in percent, and dates in years."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebinterpolate
from scipy.special import erfcx, exprel

from backtest.arrays import Floats
from backtest.jit import helper, kernel

Term = Floats | float

_LEAST_SD = 1e-12  # a scenario may take a volatility that moves by differences below zero
_PIVOT, _DEGREE = 5.0, 20  # of the normal tail's polynomial, which is then exact to 1e-14


def call(
    underlying: Term,
    volatility: Term,
    strike: Term,
    expiry: Term,
    rate: Term = 0,
    dividend: Term = 0,
) -> Floats:
    """Black and Scholes (1973), with continuous `rate` and `dividend`.

    >>> call(42.0, 20.0, 40.0, 0.5, rate=10.0).round(2).item()
    4.76
    """
    return _european(1, underlying, volatility, strike, expiry, rate, dividend)


def put(
    underlying: Term,
    volatility: Term,
    strike: Term,
    expiry: Term,
    rate: Term = 0,
    dividend: Term = 0,
) -> Floats:
    return _european(-1, underlying, volatility, strike, expiry, rate, dividend)


def _european(
    sign: int, spot: Term, volatility: Term, strike: Term, years: Term, rate: Term, dividend: Term
) -> Floats:
    asset = np.maximum(spot, 0) * np.exp(-dividend / 100 * years)
    cash = strike * np.exp(-rate / 100 * years)
    sd = np.maximum(volatility * (np.sqrt(years) / 100), _LEAST_SD)
    d2 = np.log(asset / cash) / sd - sd / 2
    # numpy's logarithm and exponential use SIMD, and numba's do not.
    terms, prices = np.empty((5, *d2.shape)), np.empty(d2.shape)
    terms[0], terms[1], terms[2], terms[3], terms[4] = asset, cash, sd, d2, np.exp(-0.5 * d2 * d2)
    _black(sign, terms.reshape(5, -1), _tail_polynomial(), prices.reshape(-1))
    return prices


@cache
def _tail_polynomial() -> Floats:
    """In t = (x - 5) / (x + 5), for (1 + x) exp(x^2 / 2) times the normal law's mass beyond x >= 0.

    This is after Shepherd and Laframboise (1981), and is many times as fast as SciPy's `ndtr`.
    """

    def smooth(t: Any) -> Any:
        x = _PIVOT * (1 + t) / (1 - t)
        return (1 + x) * erfcx(x / np.sqrt(2)) / 2

    return np.asarray(cheb2poly(chebinterpolate(smooth, _DEGREE)))


@helper(fast=True)
def _tail(x: float, polynomial: Floats) -> float:
    total, t = 0.0, 1 - 2 * _PIVOT / (x + _PIVOT)
    for power in range(_DEGREE + 1):
        total = total * t + polynomial[_DEGREE - power]
    return total / (1 + x)


@kernel("f8, f8[:, ::1], f8[::1], f8[::1]", fast=True)
def _black(sign: float, terms: Floats, polynomial: Floats, prices: Floats) -> None:
    """The asset times the normal density at d1 equals the cash times that at d2."""
    asset, cash, sd, d2, bell = terms[0], terms[1], terms[2], terms[3], terms[4]
    for at in range(len(prices)):
        x1, x2, density = sign * (d2[at] + sd[at]), sign * d2[at], cash[at] * bell[at]
        tail1, tail2 = density * _tail(abs(x1), polynomial), density * _tail(abs(x2), polynomial)
        received = asset[at] - tail1 if x1 > 0 else tail1
        paid = cash[at] - tail2 if x2 > 0 else tail2
        prices[at] = sign * (received - paid)


def bond(yield_: Term, coupon: Term, maturity: Term, frequency: Term = 2) -> Floats:
    """The price of 100 with accrued interest. The yield compounds as often as coupons are paid.

    >>> bond(5.0, 5.0, 10.0).round(9).item()
    100.0
    """
    periods, rate = maturity * frequency, np.log1p(yield_ / (100 * frequency))
    coupons = np.ceil(np.round(periods, 9))
    # The coupons' worth at maturity is a geometric sum, which exprel keeps exact at a zero yield.
    grown = coupon / frequency * coupons * exprel(coupons * rate) / exprel(rate)
    return np.asarray((100 + grown) * np.exp(-periods * rate))


def outright(price: Term) -> Term:
    """For an asset whose price moves by differences, and so is held by quantity."""
    return price


PRICERS: dict[str, Callable[..., Floats]] = {"call": call, "put": put, "bond": bond}
