"""Murphy diagrams of VaR: a ranking that does not rest on the choice of a score."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from backtest.arrays import Floats
from backtest.conventions import tail_probability
from backtest.evaluation.input_checks import as_numbers
from backtest.evaluation.labels import check_same_days
from backtest.evaluation.scores import as_loss_and_var

_THRESHOLDS = 1001


def murphy(
    loss: ArrayLike, var: ArrayLike, level: float, thresholds: ArrayLike | None = None
) -> pd.Series | pd.DataFrame:
    """Ehm, Gneiting, Jordan and Krüger's (2016) mean elementary score at each threshold t.

    A day scores 1 - p where var <= t < loss, and p where loss <= t < var. The area under a curve is
    the mean quantile score. A model whose curve is nowhere higher wins by every consistent score.

    Parameters
    ----------
    loss
        Each day's loss, which is positive for a loss.
    var
        Each day's VaR, or a table of days by models.
    level
        The tail probability p, such as 0.01.
    thresholds
        By default 1,001, evenly spaced over all the losses and VaRs.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        The scores by threshold, with a column for each model if `var` is a table.

    Examples
    --------
    >>> murphy([1.0, 3.0], 2.0, 0.05, [0.5, 1.5, 2.5]).tolist()
    [0.0, 0.025, 0.475]
    """
    check_same_days(loss=loss, var=var)
    level, losses, several = tail_probability(level), as_numbers("loss", loss), np.ndim(var) == 2
    columns = pd.DataFrame(var).items() if several else [(None, var)]
    names, models = zip(*((n, as_loss_and_var(losses, v)[1]) for n, v in columns), strict=True)
    if thresholds is None:
        thresholds = np.linspace(np.min([losses, *models]), np.max([losses, *models]), _THRESHOLDS)
    grid = as_numbers("thresholds", np.atleast_1d(thresholds))

    def reached(values: Floats) -> Floats:
        return np.asarray(np.sort(values).searchsorted(grid, side="right") / values.size)

    def curve(own: Floats) -> Floats:
        both = reached(np.maximum(losses, own))
        return (1 - level) * (reached(own) - both) + level * (reached(losses) - both)

    index = pd.Index(grid, name="threshold")
    curves = pd.DataFrame(np.transpose([curve(own) for own in models]), index, list(names))
    return curves if several else curves.iloc[:, 0].rename(getattr(var, "name", None))
