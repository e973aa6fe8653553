import numpy as np
import pandas as pd
import pytest

from backtest.frames import row_groups


@pytest.mark.parametrize("seed", range(30))
def test_row_groups_are_those_of_pandas_in_order_of_appearance(seed):
    random = np.random.default_rng(seed)
    runs = 3 * (seed % 10)
    frame = pd.DataFrame(
        {
            "model": pd.Categorical(random.choice(["b", "a", None], runs), ["a", "b", "unused"]),
            "tail": random.choice(["upper", "lower"], runs),
            "level": random.choice([0.05, 0.01, np.nan], runs),
        }
    )
    frame = frame.take(np.arange(runs).repeat(random.integers(1, 4, runs))).reset_index(drop=True)
    groups = frame.groupby(list(frame), observed=True, sort=False)
    expected = sorted(((key, rows.index.tolist()) for key, rows in groups), key=lambda g: g[1])
    found = row_groups(frame, list(frame))
    assert [(key, frame.index[rows].tolist()) for key, rows in found.items()] == expected
