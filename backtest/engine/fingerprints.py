"""Digests of everything that a forecast depends on. Saved work is found by them alone."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from backtest.arrays import Floats, Ints
from backtest.engine.plan import Plan
from backtest.models.laws.plugin import PluginLaw
from backtest.models.model import Model
from backtest.version import __version__


def recipe(series: str, model: Model, plan: Plan) -> str:
    """Names how a model forecasts a series: all but the data. A label is no part of it."""
    code = model.law.digest if isinstance(model.law, PluginLaw) else None
    what = (series, model.name, sorted(model.settings.items()), model.window, code)
    how = (plan.levels, plan.tails, plan.seed, plan.horizon, plan.scaling_of(model))
    return hashlib.sha256(repr((_product(), what, how)).encode()).hexdigest()[:24]


def day_fingerprints(returns: Floats, origins: Ints, window: int, plan: Plan) -> Ints:
    """For each day, a digest of the returns that it reads, and of the part that each one plays."""
    fit_origins = plan.fit_origins(origins)
    first = plan.window_starts(fit_origins, window)
    cuts = (
        np.column_stack([fit_origins, plan.window_starts(origins, window), origins])
        - first[:, None]
    )
    digests = bytearray()
    for start, end, places in zip(
        first.tolist(), (origins + plan.horizon).tolist(), cuts, strict=True
    ):
        digest = hashlib.sha256(places.data)
        digest.update(returns[start:end].data)
        digests += digest.digest()[:8]
    return np.frombuffer(digests, dtype=np.int64)


@cache
def _product() -> str:
    """The source is read too, since an install from git can change with no new version number."""
    digest = hashlib.sha256(
        repr([__version__, *map(version, ("arch", "numba", "numpy", "scipy"))]).encode()
    )
    package = Path(__file__).parents[1]
    for layer in ("engine", "models", "tails"):
        for file in sorted((package / layer).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()
