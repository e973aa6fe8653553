"""Each backtest's p-value by plain simulation of whole histories from a normal model.

A statistic here takes histories as rows, and is larger the more its test objects. It is NaN where
the test would not run.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from backtest.evaluation.backtests.durations import gap_bins

DRAWS = 4000


class Histories(NamedTuple):
    """A normal model's PITs, with a row for each history and a column for each day."""

    pit: np.ndarray
    volatility: np.ndarray
    level: float

    @property
    def hit(self):
        return self.pit < self.level

    @property
    def violations(self):
        return self.hit.sum(axis=1)

    @property
    def loss(self):
        return -self.volatility * special.ndtri(self.pit)

    @property
    def var(self):
        return self.volatility * stats.norm.isf(self.level)

    @property
    def es(self):
        return self.volatility * stats.norm.pdf(stats.norm.isf(self.level)) / self.level


def correct_model(sample, random):
    return sample._replace(pit=random.random((DRAWS, sample.pit.size)))


def same_count(sample, random):
    """A correct model's histories, given that they have as many violations as the sample."""
    hit = random.permuted(np.repeat(sample.hit, DRAWS, axis=0), axis=1)
    share = random.random(hit.shape)
    pit = np.where(hit, share * sample.level, 1 - share * (1 - sample.level))
    return sample._replace(pit=pit)


def binomial(h):
    return -stats.binom.logpmf(h.violations, h.pit.shape[1], h.level)


def kupiec(h):
    count, days = h.violations, h.pit.shape[1]
    return 2 * (stats.binom.logpmf(count, days, count / days) + binomial(h))


def first_failure(h):
    return np.where(h.violations > 0, _wait_ratio(h.hit.argmax(axis=1) + 1, h.level), np.nan)


def haas_independence(h):
    row, day = np.nonzero(h.hit)
    waits = np.where(np.diff(row, prepend=-1) > 0, day + 1, np.diff(day, prepend=0))
    total = np.bincount(row, _wait_ratio(waits, h.level), len(h.pit))
    return np.where(h.violations > 0, total, np.nan)


def geometric(h):
    days, first = _violation_days(h), gap_bins(h.hit[0]).first
    place = np.digitize(np.diff(days) - 1, first) - 1
    observed = (place[..., None] == np.arange(first.size)).sum(axis=1)
    chances = np.diff(stats.geom.cdf([*first, np.inf], h.hit.mean()))
    return stats.chisquare(observed, place.shape[1] * chances, axis=1).statistic


def independence(h):
    before, after = h.hit[:, :-1], h.hit[:, 1:]

    def log_likelihood(among):
        days, hits = among.sum(axis=1), (among & after).sum(axis=1)
        rate = hits / np.maximum(days, 1)
        return special.xlogy(hits, rate) + special.xlogy(days - hits, 1 - rate)

    return 2 * (log_likelihood(before) + log_likelihood(~before) - log_likelihood(before | ~before))


def duration(h):
    days = _violation_days(h)
    complete = np.diff(days)
    first, last = np.where(days[:, 0] > 1, days[:, 0], 0), h.pit.shape[1] - days[:, -1]
    waits = np.column_stack([first, complete, last])

    def log_likelihood(shape):
        rate = complete.shape[1] / (waits ** shape[:, None]).sum(axis=1)
        hazards = (rate * shape)[:, None] * complete ** (shape[:, None] - 1)
        return np.log(hazards).sum(axis=1) - complete.shape[1]

    ones = np.ones(len(days))
    return 2 * (_highest(log_likelihood, 0.001 * ones, 10 * ones) - log_likelihood(ones))


def dq(h):
    hits = h.hit - h.level
    today, lags = hits[:, 4:], [hits[:, 4 - lag : -lag] for lag in range(1, 5)]
    design = np.stack(np.broadcast_arrays(1, h.var[4:] / h.var.mean(), *lags), axis=1)
    return _explained(design, today) / (h.level * (1 - h.level))


def mcneil_frey(h):
    return stats.ttest_1samp(_residuals(h), 0, axis=1).statistic


def acerbi_szekely_z1(h):
    return _residuals(h).mean(axis=1)


def acerbi_szekely_z2(h):
    return (h.hit * h.loss / h.es).mean(axis=1) / h.level - 1


def acerbi_szekely_mb(h):
    return ((h.var + h.hit * (h.loss - h.var) / h.level) / h.es).mean(axis=1) - 1


def nolde_ziegel(h):
    moments = np.stack([h.level - h.hit, h.var - h.es + h.hit * (h.loss - h.var) / h.level], axis=1)
    return np.where(h.violations > 0, _explained(moments, np.ones_like(h.pit)), np.nan)


def es_regression(h):
    errors = h.hit * h.loss / (h.level * h.es) - 1
    design = np.stack(np.broadcast_arrays(1, errors[:, :-1], h.es[1:] / h.es.mean()), axis=1)
    return np.where(h.hit[:, 1:].any(axis=1), _explained(design, errors[:, 1:]), np.nan)


def du_escanciano(h):
    variance = h.level * (1 / 3 - h.level / 4) / h.pit.shape[1]
    return np.abs(_centred_depth(h).mean(axis=1)) / np.sqrt(variance)


def du_escanciano_conditional(h):
    depth, days = _centred_depth(h), h.pit.shape[1]
    covariances = [(depth[:, lag:] * depth[:, : days - lag]).mean(axis=1) for lag in range(6)]
    portmanteau = days * sum((each / covariances[0]) ** 2 for each in covariances[1:])
    return np.where(h.violations > 0, portmanteau, np.nan)


def multinomial(h):
    edges = np.array([*np.linspace(0, h.level, 5), 1])
    observed = np.diff([(h.pit < edge).sum(axis=1) for edge in edges], axis=0)
    return stats.chisquare(observed, h.pit.shape[1] * np.diff(edges)[:, None]).statistic


def berkowitz(h):
    z, edge, count = h.hit * special.ndtri(h.pit), special.ndtri(h.level), h.violations
    total, squares, ones = z.sum(axis=1), (z**2).sum(axis=1), np.ones(len(z))

    def log_likelihood(shift, precision):
        """Of the law under which precision x z - shift is standard normal. It is concave."""
        misfit = precision**2 * squares - 2 * precision * shift * total + count * shift**2
        censored = (z.shape[1] - count) * special.log_ndtr(shift - precision * edge)
        return count * np.log(precision) - misfit / 2 + censored

    def profile(log_precision):
        precision = np.exp(log_precision)
        centre = precision * edge
        return _highest(lambda shift: log_likelihood(shift, precision), centre - 2, centre + 8)

    return 2 * (_highest(profile, -3 * ones, 9 * ones) - log_likelihood(0, 1))


# Each test's statistic, and the histories that it is set against.
TWINS = {
    "binomial": (binomial, correct_model),
    "kupiec": (kupiec, correct_model),
    "traffic-light": (lambda h: h.violations, correct_model),
    "first-failure": (first_failure, correct_model),
    "geometric": (geometric, same_count),
    "independence": (independence, same_count),
    "duration": (duration, same_count),
    "haas-independence": (haas_independence, correct_model),
    "haas": (lambda h: haas_independence(h) + kupiec(h), correct_model),
    "conditional-coverage": (lambda h: independence(h) + kupiec(h), correct_model),
    "dq": (dq, correct_model),
    "mcneil-frey": (mcneil_frey, same_count),
    "acerbi-szekely-z1": (acerbi_szekely_z1, same_count),
    "acerbi-szekely-z2": (acerbi_szekely_z2, correct_model),
    "acerbi-szekely-mb": (acerbi_szekely_mb, correct_model),
    "nolde-ziegel": (nolde_ziegel, correct_model),
    "es-regression": (es_regression, correct_model),
    "du-escanciano": (du_escanciano, correct_model),
    "du-escanciano-conditional": (du_escanciano_conditional, correct_model),
    "multinomial": (multinomial, correct_model),
    "berkowitz": (berkowitz, correct_model),
}


def _wait_ratio(waits, level):
    return 2 * (stats.geom.logpmf(waits, 1 / waits) - stats.geom.logpmf(waits, level))


def _violation_days(h):
    """Counted from 1, for histories that have the same number of violations."""
    return np.nonzero(h.hit)[1].reshape(len(h.pit), -1) + 1


def _residuals(h):
    return (h.loss / h.es - 1)[h.hit].reshape(len(h.pit), -1)


def _explained(design, target):
    """y'X (X'X)^+ X'y for each history, whose regressors are the rows of its `design`."""
    cross = design @ target[..., None]
    inverse = np.linalg.pinv(design @ design.swapaxes(1, 2), 1e-12, hermitian=True)
    return (cross * (inverse @ cross)).sum(axis=(1, 2))


def _centred_depth(h):
    return np.maximum(1 - h.pit / h.level, 0) - h.level / 2


def _highest(function, low, high):
    """The top of each row's single-peaked function, by halving the interval on its slope."""
    for _ in range(14):
        middle, step = (low + high) / 2, (high - low) / 100
        rising = function(middle + step) > function(middle - step)
        low, high = np.where(rising, middle - step, low), np.where(rising, high, middle + step)
    return function((low + high) / 2)
