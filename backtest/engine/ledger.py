"""One series' finished days: those found saved, and those that come in from the workers."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
import pandas as pd

from backtest.arrays import Floats, Ints
from backtest.engine.fingerprints import day_fingerprints, recipe
from backtest.engine.plan import Plan
from backtest.engine.rows import Rows, join, take
from backtest.engine.saved import SavedWork

# A compiled model finishes a block in less time than it takes to write one.
_SECONDS_BETWEEN_SAVES = 1.0


class Ledger:
    """Models are named by their position in the plan, and days by theirs in `origins`."""

    def __init__(
        self, name: str, returns: Floats, origins: Ints, plan: Plan, saved: SavedWork | None
    ) -> None:
        self._saved = saved
        self._recipes = [recipe(name, model, plan) for model in plan.models] if saved else []
        by_window = cache(lambda window: day_fingerprints(returns, origins, window, plan))
        self._fingerprints = [by_window(model.window) for model in plan.models] if saved else []
        self._pieces: list[list[tuple[Ints, Rows]]] = [[] for _ in plan.models]
        self._unsaved: dict[int, list[Rows]] = {}
        every_day = np.arange(len(origins))
        self.missing = dict.fromkeys(range(len(plan.models)), every_day)
        for model, fingerprints in enumerate(self._fingerprints):
            if saved and (found := saved.load(self._recipes[model])):
                known, places = np.unique(found["fingerprint"], return_index=True)
                at = pd.Index(known).get_indexer(fingerprints)
                self._pieces[model].append((every_day[at >= 0], take(found, places[at[at >= 0]])))
                self.missing[model] = every_day[at < 0]

    @contextmanager
    def keeping(self, *, at_once: bool) -> Iterator[Callable[[int, Ints, Rows], None]]:
        """Gives a function that takes finished days. An error or Ctrl-C loses none of them."""
        last_saved = time.monotonic()

        def keep(model: int, days: Ints, rows: Rows) -> None:
            nonlocal last_saved
            self._pieces[model].append((days, rows))
            if self._saved:
                rows["fingerprint"] = self._fingerprints[model][days]
                self._unsaved.setdefault(model, []).append(rows)
                if at_once or time.monotonic() - last_saved > _SECONDS_BETWEEN_SAVES:
                    self._save()
                    last_saved = time.monotonic()

        try:
            yield keep
        finally:
            self._save()

    def settle(self, model: int) -> Rows:
        """All of a model's days, in order."""
        days, pieces = zip(*self._pieces[model], strict=True)
        self._pieces[model] = []
        whole = take(join(pieces), np.argsort(np.concatenate(days)))
        if self._saved:
            self._saved.settle(self._recipes[model], whole)
        return whole

    def _save(self) -> None:
        while self._saved and self._unsaved:
            model, pieces = self._unsaved.popitem()
            self._saved.add(self._recipes[model], join(pieces))
