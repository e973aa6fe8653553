"""A scikit-learn quantile regressor on lagged features: the pattern for any learner.

It needs scikit-learn, which backtest does not install: pip install scikit-learn.
"""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import backtest

Floats = NDArray[np.float64]

SPANS = (1, 5, 22)  # a day, a week and a month, as in Corsi's (2009) HAR model


def features(losses: Floats, inputs: pd.DataFrame) -> Floats:
    """What was known at each close, from the first one that has a month behind it."""
    moves = (np.convolve(np.abs(losses), np.ones(span) / span, "valid") for span in SPANS)
    columns = [*moves, np.maximum(losses, 0), *inputs.to_numpy(dtype=float).T]
    days = len(losses) - max(SPANS) + 1
    return np.column_stack([column[-days:] for column in columns])


@backtest.register("quantile-regression")
class QuantileRegression:
    """Linear quantile regression on recent moves and on any inputs, which gives VaR alone."""

    def __init__(self, penalty: float = 0.0) -> None:
        # Imported here, so that the other plug-ins of this folder load without it.
        from sklearn.linear_model import QuantileRegressor
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        self.pipeline = make_pipeline(StandardScaler(), QuantileRegressor(alpha=penalty))

    def fit(self, losses: Floats, level: float, inputs: pd.DataFrame) -> Self:
        self.scale = losses.std()  # the solver's tolerances are absolute
        if self.scale == 0:
            raise ValueError("the returns in the window do not vary")
        known = features(losses, inputs)[:-1]  # each close is paired with the next day's loss
        scaler, regressor = self.pipeline
        regressor.set_params(quantile=1 - level)
        self.pipeline.fit(known, losses[-len(known) :] / self.scale)
        slopes = self.scale * regressor.coef_ / scaler.scale_
        names = [*(f"move_{span}" for span in SPANS), "loss", *inputs.columns]
        self.params_ = dict(zip(names, slopes, strict=True))
        self.intercept_ = self.scale * regressor.intercept_ - slopes @ scaler.mean_
        return self

    def predict(self, losses: Floats, inputs: pd.DataFrame) -> float:
        return float(self.scale * self.pipeline.predict(features(losses, inputs)[-1:])[0])
