"""Backtests of VaR and ES forecasts, each a plain function on arrays.

Loss, VaR and ES are positive for losses, and a violation is `loss > var`.
"""

from backtest.evaluation.backtests.christoffersen import conditional_coverage, independence
from backtest.evaluation.backtests.coverage import binomial, kupiec, traffic_light
from backtest.evaluation.backtests.durations import (
    duration,
    first_failure,
    geometric,
    haas,
    haas_independence,
)
from backtest.evaluation.backtests.dynamic_quantile import dq
from backtest.evaluation.backtests.e_values import e_es, e_var
from backtest.evaluation.backtests.es_regression import es_regression
from backtest.evaluation.backtests.expected_shortfall import (
    acerbi_szekely_mb,
    acerbi_szekely_z1,
    acerbi_szekely_z2,
    mcneil_frey,
    nolde_ziegel,
)
from backtest.evaluation.backtests.pit import (
    berkowitz,
    du_escanciano,
    du_escanciano_conditional,
    multinomial,
)
from backtest.evaluation.mcs import model_confidence_set
from backtest.evaluation.murphy_diagram import murphy
from backtest.evaluation.outcome import Outcome
from backtest.evaluation.predictive_ability import Fluctuation, fluctuation, giacomini_white, spa
from backtest.evaluation.scores import diebold_mariano, fz0_score, quantile_score

__all__ = [
    "Fluctuation",
    "Outcome",
    "acerbi_szekely_mb",
    "acerbi_szekely_z1",
    "acerbi_szekely_z2",
    "berkowitz",
    "binomial",
    "conditional_coverage",
    "diebold_mariano",
    "dq",
    "du_escanciano",
    "du_escanciano_conditional",
    "duration",
    "e_es",
    "e_var",
    "es_regression",
    "first_failure",
    "fluctuation",
    "fz0_score",
    "geometric",
    "giacomini_white",
    "haas",
    "haas_independence",
    "independence",
    "kupiec",
    "mcneil_frey",
    "model_confidence_set",
    "multinomial",
    "murphy",
    "nolde_ziegel",
    "quantile_score",
    "spa",
    "traffic_light",
]
