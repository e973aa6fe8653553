"""Finished forecasts on disk: the one mechanism behind resuming a run and updating it.

Saved work is found only by digests of all that a forecast depends on: a file by its recipe, and a
day by its fingerprint. Stale work is simply never found. Nor is damaged work, since a file's name
also holds a digest of its contents.
"""

import hashlib
import io
from collections.abc import Hashable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from backtest.arrays import Floats, Ints
from backtest.books.book import Book
from backtest.data.closures import LONGEST_HOLIDAY
from backtest.engine.plan import Plan
from backtest.engine.tables import Rows, join, take
from backtest.models.base import Forecaster, Model
from backtest.models.columns import RETURNS, Data
from backtest.models.windows import Schedule
from backtest.version import __version__, installed

Digests = NDArray[np.uint64]
Files = dict[str, bytes]  # their contents, by recipe


def recipe(series: str, data: Data, model: Model, plan: Plan) -> str:
    """Names how a model forecasts a series: all but the data's values, and the model's label."""
    what = (model.name, sorted(model.settings.items()), model.window)
    how = (model.forecaster.digest, model.forecaster.columns(data), plan.target(model))
    return f"{_short_digest(series)}-{_short_digest((_product(), what, how))}"


def _short_digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def day_fingerprints(
    data: Data, forecaster: Forecaster, days: Schedule, horizon: int, book: Book | None = None
) -> Ints:
    """For each day, a digest of the rows that it reads, and of the part that each one plays."""
    origins, reach = days.origins, forecaster.reach(days)
    firsts = reach.earliest
    members = [each for model in forecaster.members for each in model.schedules(days)]
    places = [reach.origins, reach.fit_origins]
    places += [place for each in (days, *members) for place in (each.fit_origins, each.days.firsts)]
    cuts = [(place - firsts).astype(np.uint64) for place in places]
    # A smoothed blend also depends on every fit in between.
    cuts += [np.full(len(origins), each.refit, np.uint64) for each in members]
    columns, ends = forecaster.columns(data), np.minimum(origins + horizon, len(data[RETURNS]))
    pasts = [_span_digests(data[column], firsts, origins) for column in columns]
    if book is not None and forecaster.reads_book:
        rest = _book_digests(book, (reach.origins - 1, origins), (firsts, ends))
        cuts.append((origins - firsts).astype(np.uint64))
    else:
        rest = _span_digests(data[RETURNS], origins, ends)
    return _digest(*cuts, *pasts, rest).view(np.int64)


def _fingerprints_by_model(data: Data, book: Book | None, origins: Ints, plan: Plan) -> list[Ints]:
    """Most models read the same rows of the same columns, and so share their fingerprints."""
    known: dict[Hashable, Ints] = {}
    found = []
    for model in plan.models:
        own, reach = plan.schedules(model, origins), plan.reach(model, origins)
        rows = tuple(part.tobytes() for part in (reach.origins, reach.fit_origins, reach.earliest))
        rules = tuple(each.rules for each in own)
        key = rules, model.forecaster.columns(data), model.forecaster.reads_book, rows
        if key not in known:
            known[key] = day_fingerprints(data, model.forecaster, own[0], plan.horizon, book)
        found.append(known[key])
    return found


def _book_digests(book: Book, held: tuple[Ints, Ints], read: tuple[Ints, Ints]) -> Digests:
    """A day depends on the positions in its `held` span, and on what is known of their factors.

    So a change to an old position, or a new asset, leaves every other day's digest as it was.
    """
    total = np.zeros(len(held[0]), np.uint64)
    for place, instrument in enumerate(book.instruments):
        alone = book.only(np.array([place]))
        adds = [name in book.differences for name in alone.factors]
        so_far = np.r_[0, np.cumsum(alone.positions != 0)]
        terms = np.full_like(total, int(_short_digest((instrument, adds)), 16))
        standing, moved = _columns_read(alone)
        own = terms, _span_digests(standing, *held), _span_digests(moved, *read)
        total += _digest(*own) * (so_far[held[1]] > so_far[held[0]])
    return total


def _columns_read(book: Book) -> tuple[Floats, Floats]:
    """What a forecast reads of the day on which a book is held, and of each day of its window."""
    standing, moved = [book.positions.T], [book.moves]
    if quotes := book.quotes:
        moved = [np.where(quotes.ages > LONGEST_HOLIDAY, book.moves + np.inf, book.moves)]
        standing.append((quotes.ages > LONGEST_HOLIDAY).astype(np.float64))
        if book.priced or book.differences.intersection(book.factors):
            standing += [quotes.levels, quotes.days[None]]
        if quotes.scales is not None and quotes.proxied is not None:
            standing.append(quotes.scales)
            moved.append(quotes.proxied)
    return np.vstack(standing).T, np.vstack(moved).T


def _span_digests(values: Floats, firsts: Ints, ends: Ints) -> Digests:
    """A digest of each `values[first:end]`, which does not depend on where the span lies.

    Each pass pairs the digests of runs of rows into those of runs twice as long. A span is covered
    by the longest run that fits at each of its ends, so no span is read on its own.
    """
    sizes = ends - firsts
    digests = sizes.astype(np.uint64)
    cells = np.ascontiguousarray(values, dtype=np.float64).reshape(len(values), -1)
    runs, length = _digest(*cells.view(np.uint64).T), 1
    while length <= sizes.max():
        now = (length <= sizes) & (sizes < 2 * length)
        digests[now] = _digest(digests[now], runs[firsts[now]], runs[ends[now] - length])
        runs, length = _digest(runs[:-length], runs[length:]), 2 * length
    return digests


def _digest(*parts: Digests) -> Digests:
    """Fold the arrays into one, element by element, with SplitMix64's mixing function."""
    state = np.zeros_like(parts[0])
    for part in parts:
        state += part + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            state ^= state >> np.uint64(shift)
            state *= np.uint64(factor)
        state ^= state >> np.uint64(31)
    return state


@cache
def _product() -> str:
    """The source is read too, since an install from git can change with no new version number."""
    digest = hashlib.sha256(
        repr([__version__, *map(installed, ("arch", "numba", "numpy", "scipy"))]).encode()
    )
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()


class Parcel:
    """One series' saved work in memory, for a worker that shares no disk with the run."""

    def __init__(self, files: dict[str, list[bytes]]) -> None:
        self._files = files
        self.settled: Files = {}

    def load(self, recipe: str) -> list[Rows]:
        return list(map(_from_arrow, self._files.get(recipe, [])))

    def add(self, recipe: str, rows: Rows) -> None:
        """A block that is held in memory would be lost with the rest."""

    def settle(self, recipe: str, rows: Rows) -> None:
        self.settled[recipe] = _to_arrow(rows)


class SavedWork:
    """Writes to `folder`, and reads both it and `earlier`, the work of the last finished run."""

    def __init__(self, folder: Path, earlier: Path | None = None) -> None:
        self._folder = Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._files: dict[str, list[Path]] = {}
        for place in filter(None, (earlier, self._folder)):
            for file in sorted(Path(place).glob("*.arrow")):
                self._files.setdefault(file.name.partition(".")[0], []).append(file)
        self._settled: set[Path] = set()

    def load(self, recipe: str) -> list[Rows]:
        return list(map(_from_arrow, self._read(recipe)))

    def add(self, recipe: str, rows: Rows) -> None:
        """Keep a finished block."""
        self._files.setdefault(recipe, []).append(self._write(recipe, _to_arrow(rows)))

    def settle(self, recipe: str, rows: Rows) -> None:
        """Replace a recipe's blocks by the days that are now in use."""
        self.receive({recipe: _to_arrow(rows)})

    def parcel(self, series: str) -> Parcel:
        start = _short_digest(series)
        return Parcel({key: self._read(key) for key in self._files if key.startswith(start)})

    def receive(self, settled: Files) -> None:
        """Keep what a parcel has settled."""
        for recipe, contents in settled.items():
            kept = self._write(recipe, contents)
            for file in self._files.get(recipe, []):
                if file.parent == self._folder and file != kept:
                    _discard(file)
            self._files[recipe] = [kept]
            self._settled.add(kept)

    def drop_unused(self) -> None:
        """At the end of a run, remove what an interrupted one left for other data or options."""
        for file in set(self._folder.iterdir()) - self._settled:
            _discard(file)

    def _read(self, recipe: str) -> list[bytes]:
        return list(filter(None, map(_intact, self._files.get(recipe, []))))

    def _write(self, recipe: str, contents: bytes) -> Path:
        file = self._folder / _file_name(recipe, contents)
        file.write_bytes(contents)
        return file


Saved = SavedWork | Parcel


def _discard(file: Path) -> None:
    with suppress(OSError):  # what cannot be removed does no harm
        file.unlink()


def _file_name(recipe: str, contents: bytes) -> str:
    digest = hashlib.sha256(recipe.encode())
    digest.update(contents)
    return f"{recipe}.{digest.hexdigest()[:24]}.arrow"


def _intact(file: Path) -> bytes | None:
    """None for a file that is damaged, half written or renamed. Its days are computed again."""
    try:
        contents = file.read_bytes()
    except OSError:
        return None
    return contents if file.name == _file_name(file.name.partition(".")[0], contents) else None


def _to_arrow(rows: Rows) -> bytes:
    """An Arrow stream with a row for each day. What a day has at each level is a tensor."""
    tensors = pa.FixedShapeTensorArray.from_numpy_ndarray
    columns = {key: tensors(each.copy()) if each.ndim > 1 else each for key, each in rows.items()}
    batch, sink = pa.record_batch(columns), io.BytesIO()
    with pa.ipc.new_stream(sink, batch.schema) as stream:
        stream.write(batch)
    return sink.getvalue()


def _from_arrow(contents: bytes) -> Rows:
    batch = pa.ipc.open_stream(contents).read_next_batch()
    return {
        key: column.to_numpy_ndarray()
        if isinstance(column, pa.FixedShapeTensorArray)
        else column.to_numpy(zero_copy_only=False)
        for key, column in zip(batch.column_names, batch.columns, strict=True)
    }


def _places(wanted: Ints, held: Ints) -> Ints:
    """Where each of `wanted` is in `held`, or -1."""
    codes, distinct = pd.factorize(np.concatenate([held, wanted]))
    places = np.full(len(distinct), -1)
    places[codes[: len(held)]] = np.arange(len(held))
    return np.asarray(places[codes[len(held) :]])


class Checkpoint:
    """One series' finished days: those found saved, and those that come in from the workers.

    Models are named by their position in the plan, and days by theirs in `origins`.
    """

    def __init__(
        self,
        name: str,
        data: Data,
        book: Book | None,
        origins: Ints,
        plan: Plan,
        saved: Saved | None,
    ) -> None:
        self._saved = saved
        self._pieces: list[list[tuple[Ints, Rows]]] = [[] for _ in plan.models]
        every_day = np.arange(len(origins))
        self.missing = dict.fromkeys(range(len(plan.models)), every_day)
        if not saved:
            return
        self._recipes = [recipe(name, data, model, plan) for model in plan.models]
        self._fingerprints = _fingerprints_by_model(data, book, origins, plan)
        for model, own in enumerate(self._recipes):
            for rows in saved.load(own):
                self._reuse(model, rows)

    def _reuse(self, model: int, rows: Rows) -> None:
        missing = self.missing[model]
        at = _places(self._fingerprints[model][missing], rows["fingerprint"])
        if (found := at >= 0).any():
            self._pieces[model].append((missing[found], take(rows, at[found])))
            self.missing[model] = missing[~found]

    def keep(self, model: int, days: Ints, rows: Rows) -> None:
        """Finished days are saved at once, so that an error or Ctrl-C loses none of them."""
        self._pieces[model].append((days, rows))
        if self._saved:
            rows["fingerprint"] = self._fingerprints[model][days]
            self._saved.add(self._recipes[model], rows)

    def settle(self) -> list[Rows]:
        """Each model's days, in order."""
        return [self._settle(model) for model in range(len(self._pieces))]

    def _settle(self, model: int) -> Rows:
        in_order = sorted(self._pieces[model], key=lambda piece: piece[0][:1].tolist())
        days, pieces = zip(*in_order, strict=True)
        self._pieces[model] = []
        whole = take(join(pieces), np.argsort(np.concatenate(days)))
        if self._saved:
            self._saved.settle(self._recipes[model], whole)
        return whole
