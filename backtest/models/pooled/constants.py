"""Written by `python -m scripts.pooled`, from data up to 2009."""

DYNAMICS = {
    "nu": 11.56,
    "start": 1.87,
    "first_gain": 0.8427,
    "first_days": 27.46,
    "level_gain": 0.008003,
    "slow_memory": 0.993,
    "slow_gain": 0.01368,
    "fast_memory": 0.9405,
    "reaction_gain": 5.173e-05,
    "leverage": 0.02187,
    "leverage_gain": 0.06257,
    "prior_days": 257.8,
}
TAILS = {
    "size": 1.773,
    "skew": -0.003707,
    "weight": 1.537,
    "size_days": 743.1,
    "skew_days": 1597.0,
    "weight_days": 1326.0,
}
