"""The built-in pricing functions. Rates and volatilities are in percent, and dates in years."""

from collections.abc import Callable

import numpy as np
from scipy.special import exprel, ndtr

from backtest.arrays import Floats

Term = Floats | float

_LEAST_SD = 1e-12  # a scenario may take a volatility that moves by differences below zero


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
    d1 = np.log(asset / cash) / sd + sd / 2
    return np.asarray(sign * (asset * ndtr(sign * d1) - cash * ndtr(sign * (d1 - sd))))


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
