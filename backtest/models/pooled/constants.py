"""Written by `python -m scripts.pooled`, from data up to 2009."""

DYNAMICS = {
    "nu": 23.09,
    "start": 1.485,
    "level_gain": 0.6132,
    "slow_memory": 0.9976,
    "slow_gain": 0.01257,
    "fast_memory": 0.9406,
    "reaction": 0.01381,
    "reaction_gain": 1.592e-05,
    "leverage": 0.02445,
    "leverage_gain": 0.02763,
    "leverage_days": 157.7,
    "autocorrelation_days": 1516.0,
}
TAILS = {
    "size": 1.758,
    "skew": 0.02018,
    "weight": 1.566,
    "size_days": 1321.0,
    "skew_days": 1969.0,
    "weight_days": 879.1,
}
