"""Saved work is reused only for the same plug-in, and workers run the code that the caller has."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import backtest
from backtest.engine.checkpoint import SavedWork
from backtest.errors import ConfigError
from tests.forecasting import forecast

RETURNS = np.random.default_rng(0).standard_t(5, 260)
FUNCTION = "\ndef model(losses, levels):\n    return 0 * levels + {}\n"
CLASS = """
class Model:
    {}
    def fit(self): pass
    def predict(self, levels): return 0 * levels + self.k
"""
# Each forecasts SIZE, which is also `desk_helper.K` and the contents of size.txt.
SEEN = {
    "constant": "K = SIZE" + FUNCTION.format("K"),
    "helper": "import desk_helper" + FUNCTION.format("desk_helper.size()"),
    "whole module": "import desk_helper" + FUNCTION.format("getattr(desk_helper, 'K')"),
    "cached helper": "from desk_helper import cached" + FUNCTION.format("cached()"),
    "closure": "def of(k): return lambda losses, levels: 0 * levels + k\nmodel = of(SIZE)",
    "partial": "import functools\n"
    "model = functools.partial(lambda losses, levels, k: 0 * levels + k, k=SIZE)",
    "class attribute": CLASS.format("k = SIZE") + "model = Model",
    "object's state": CLASS.format("") + "model = Model()\nmodel.k = SIZE",
    "table read at import": "import pandas as pd\nT = pd.read_csv('size.txt', names=['k'])"
    + FUNCTION.format("T['k'][0]"),
    "array as an option": "import numpy as np\nA = np.zeros(5000)\nA[2500] = SIZE\n"
    "model = {'model': lambda losses, levels, a: 0 * levels + a.sum(), 'a': [A]}",
}
INNER_IMPORT = "def k():\n    import desk_helper\n    return desk_helper.K" + FUNCTION.format("k()")
LOCKED = "import threading\nL, K = threading.Lock(), SIZE" + FUNCTION.format("K + L.locked()")
UNSEEN = {
    "open": "def k():\n    with open('size.txt') as file: return float(file.read())"
    + FUNCTION.format("k()"),
    "numpy": "from numpy import loadtxt as get" + FUNCTION.format("get('size.txt')"),
    "pandas": "import pandas" + FUNCTION.format("pandas.read_csv('size.txt', names=['k']).k[0]"),
    "environment": "import os" + FUNCTION.format("float(os.environ['DESK_K'])"),
    "lock": LOCKED,
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a plug-in with its helper and data, and imports them afresh unless told not to."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("desk", "desk_helper"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()

    def written(text, size, load=True):
        monkeypatch.setenv("DESK_K", str(size))
        Path("size.txt").write_text(str(size))
        Path("desk.py").write_text(text.replace("SIZE", str(size)))
        Path("desk_helper.py").write_text(
            f"from functools import cache\nK = {size}\ndef size(): return K\n"
            "@cache\ndef cached(): return K"
        )
        if load:
            forget()
        return importlib.import_module("desk").model

    yield written
    forget()


def run(model, days=60, jobs=1):
    found = forecast(RETURNS[:days], [model], 50, SavedWork(Path("work")), jobs=jobs)
    return set(found.forecasts["var"]), found.computed


@pytest.mark.parametrize("text", [*SEEN.values(), INNER_IMPORT], ids=[*SEEN, "inner import"])
def test_work_is_reused_until_what_a_plugin_reads_changes(write, text):
    assert run(write(text, 1)) == ({1}, 11)
    assert run(write(text, 1), days=62) == ({1}, 3)
    assert run(write(text, 2)) == ({2}, 11)


@pytest.mark.parametrize("text", UNSEEN.values(), ids=UNSEEN)
def test_a_plugin_that_may_change_unseen_is_computed_again(write, text):
    for size in (1, 1, 2):
        assert run(write(text, size)) == ({size}, 11)


def test_an_upgrade_of_any_package_discards_a_plugins_work(write):
    model = write(SEEN["constant"], 1)
    Path("lib-1.0.dist-info").mkdir()
    assert [run(model)[1], run(model)[1]] == [11, 0]
    Path("lib-1.0.dist-info").rename("lib-1.1.dist-info")
    assert run(model)[1] == 11


def test_workers_run_the_callers_code_after_an_edit_that_was_not_reloaded(write):
    text = "from desk_helper import cached\nimport desk_helper\nK = SIZE" + FUNCTION.format(
        "K * desk_helper.size() * cached()"
    )
    write(text, 1)
    assert run(write(text, 2, load=False), jobs=2) == ({1}, 11)
    assert run(write(text, 2)) == ({8}, 11)


@pytest.mark.parametrize("text", [INNER_IMPORT, LOCKED], ids=["inner import", "lock"])
def test_code_that_workers_must_import_is_checked_there(write, text):
    assert run(write(text, 1), jobs=2) == ({1}, 11)
    with pytest.raises(ConfigError, match="changed since it was imported"):
        run(write(text, 2, load=False), days=70, jobs=2)


def test_ordinary_plugins_are_known_again_in_another_process(tmp_path):
    (tmp_path / "mine.py").write_text("""
import dataclasses, enum, logging, math, numba, backtest, numpy as np
from scipy import special, stats
LAW, NAMES, LOG = stats.t(5), {"a", "b", "c"}, logging.getLogger("mine")
class Side(enum.Enum):
    LONG = 1
@numba.njit
def spread(x): return x.std()
@backtest.register("mine")
@dataclasses.dataclass
class Mine:
    k: float = 1.0
    @property
    def scale(self): return math.sqrt(self.k) * len(NAMES) * Side.LONG.value
    @staticmethod
    def fit(losses): LOG.debug(backtest.tails.fit_gpd(losses, np.median(losses)))
    def predict(self, losses, levels):
        return spread(losses) * (LAW.isf(levels) + stats.norm.isf(levels) + special.ndtr(levels))
""")
    script = (
        "import sys; from backtest.models.plugins.register import load_plugins, registered;"
        "load_plugins(sys.argv[1:]); print({n: p.digest() for n, p in registered().items()})"
    )
    command = [sys.executable, "-c", script, tmp_path, Path(__file__).parents[3] / "models"]
    first, second = (
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}, text=True)
        for seed in "12"
    )
    assert first == second and "caviar" in first and "mine" in first


def test_a_recursion_follows_a_constant_that_changes_after_it_is_registered(tmp_path):
    class Smoothed(backtest.Recursion):
        def step(self, p, h, day):
            return decay * h + (1 - decay) * day.e**2

    def walk():
        return forecast(RETURNS, ["smoothed-normal"], 250, SavedWork(tmp_path), refit=5)

    decay = 0.9
    backtest.register("smoothed")(Smoothed)
    before = walk()
    decay = 0.97
    changed = walk()
    backtest.register("smoothed")(Smoothed)
    fresh = forecast(RETURNS, ["smoothed-normal"], 250, refit=5)
    assert (changed.reused, walk().computed) == (0, 0)
    assert changed.forecasts["var"].equals(fresh.forecasts["var"])
    assert (changed.forecasts["var"] != before.forecasts["var"]).all()


def test_a_cache_that_outlives_its_constant_is_not_saved_under_the_new_one(write):
    model = write(SEEN["cached helper"], 1)
    run(model)
    sys.modules["desk_helper"].K = 2
    run(model)
    assert run(write(SEEN["cached helper"], 2)) == ({2}, 11)
