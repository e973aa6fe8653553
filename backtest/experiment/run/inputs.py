"""The series that a study will forecast, read and checked before the first fit."""

import glob
import logging
import os
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from backtest.books.book import Book
from backtest.data.formats.source import BUILTIN, is_file_path, stem
from backtest.data.inputs import Wanted
from backtest.data.joining import common_start
from backtest.data.options import ReadOptions
from backtest.data.positions import Positions, Told, load_positions
from backtest.data.series import Reading, load_every, load_series
from backtest.engine.checkpoint import Saved
from backtest.engine.given import (
    holds_returns,
    holds_several,
    input_columns,
    inputs_wanted,
    own_columns,
    require_columns,
)
from backtest.engine.plan import Plan
from backtest.engine.walk import Walk
from backtest.errors import AmbiguousSourceError, ConfigError, DataError, unknown_name
from backtest.experiment.run.config import (
    EVERY_SERIES,
    DataEntry,
    Limits,
    Portfolio,
    Study,
    shown_path,
)
from backtest.experiment.run.latest import Unpriced, filled_gaps, unpriced_series
from backtest.experiment.run.market import Market
from backtest.experiment.run.portfolio import (
    are_plain,
    changing_positions,
    fixed_weights,
    in_money,
    weights_as_positions,
)
from backtest.models.columns import DATES, Data
from backtest.notes import Note
from backtest.paths import composed, expanded, on_disk
from backtest.units import Unit, unit_of
from backtest.words import moment

_MOST_FAILURES_TOLD = 5
_NEGATIVE_SHARE = 0.1  # returns have more negative values than this, and prices have fewer

_NAME_AN_INPUT = (
    "Name a column or a file with `--input {name}=X` on the command line, or with "
    "`inputs: {{name}: X}` in a data entry. A portfolio has no inputs."
)
_WILDCARDS = frozenset("*?[")


@dataclass(frozen=True)
class Subject:
    """What is backtested. `rule` says how prices became returns, and `value` what scaled them."""

    returns: pd.Series
    notes: list[Note]
    kind: str
    rule: str | None
    value: float | None
    columns: Data = field(default_factory=dict)  # what models read beside the returns
    book: Book | None = None
    lead: int = 0  # a book's rows before its burn-in, which only a blend's long windows read
    unpriced: Unpriced | None = None
    limits: Limits | None = None
    whole: tuple[Book, pd.Index] | None = None  # the book from its first price on, and its dates

    @property
    def unit(self) -> Unit:
        return unit_of(self.kind, self.rule, self.value)

    def planned(self, plan: Plan) -> Plan:
        plan = replace(plan, burn_in=plan.first + self.lead) if self.lead else plan
        return plan.starting(self.returns.name, own_columns(self.returns).get(DATES), self.book)

    def walk(self, plan: Plan, saved: Saved | None = None) -> Walk:
        return Walk(self.returns, self.planned(plan), saved, self.columns, self.book)

    def span(self, plan: Plan) -> dict[str, Any]:
        first, last = map(moment, self.returns.index[[0, -1]])
        units = {"kind": self.kind, "rule": self.rule, "value": self.value}
        span: dict[str, Any] = {**units, "returns": len(self.returns), "first": first, "last": last}
        if self.unpriced:
            span["unpriced"] = {"date": moment(self.unpriced.date), "note": self.unpriced.note}
        if self.book and (gaps := filled_gaps(self.book, plan.first)):
            span["gaps"] = gaps
        return span


@dataclass
class Inputs:
    subjects: dict[str, Subject] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    files: list[dict[str, str]] = field(default_factory=list)

    def fail(self, name: str, error: DataError) -> None:
        self.subjects.pop(name, None)
        self.failures[name] = str(error)

    def add_files_of(self, entry: DataEntry, reading: Reading, folder: Path) -> None:
        """The files of a series' inputs. One that serves many series is listed once."""
        for name, sha256 in reading.extras.sha256.items():
            path = shown_path(_located(entry.inputs[name].path, folder))
            if (file := {"name": name, "path": path, "sha256": sha256}) not in self.files:
                self.files.append(file)

    def require_some(self) -> None:
        """One bad series lets the others finish. With no others, it is the run's error."""
        if self.subjects:
            return
        reasons = list(self.failures.values())
        if len(reasons) == 1:
            raise DataError(reasons[0])
        told = [f"{name}: {why}" for name, why in self.failures.items()][:_MOST_FAILURES_TOLD]
        raise DataError("\n  ".join([f"none of the {len(reasons)} series can be used.", *told]))


def pandas_entry(data: pd.Series | pd.DataFrame, reading: Mapping[str, Any]) -> dict[str, Any]:
    """The data entry of a pandas object that came without one. `reading` will be laid over it."""
    entry: dict[str, Any] = {"path": data}
    numbers = pd.DataFrame(data).select_dtypes("number")
    if (chosen := reading.get("column")) in list(numbers):
        numbers = numbers[[chosen]]
    if holds_returns(numbers) and data.attrs.get("kind") != "pnl":
        entry["kind"] = "returns"
    whole = isinstance(data, pd.DataFrame) and not reading.keys() & {"column", "columns", "series"}
    if whole and holds_several(data, ReadOptions(kind=entry.get("kind"))):
        entry["columns"] = EVERY_SERIES
    return entry


class Recipe(NamedTuple):
    """What a portfolio's series is made from: its weights, or one `book` of its `positions`."""

    portfolio: Portfolio
    market: Market
    positions: Positions | None = None
    book: str = ""


_Build = Callable[[Recipe, Study], Subject]


def portfolio_subject(recipe: Recipe, study: Study) -> Subject:
    portfolio, market, found, book = recipe
    if found is None:
        return _combined(portfolio, market, study)
    return _book(portfolio, market, found, book, study)


def read_inputs(study: Study, build: _Build = portfolio_subject) -> Inputs:
    inputs, names = Inputs(), set[str]()
    market = _read_data(study, inputs, names)
    for index, portfolio in enumerate(study.config.portfolios):
        claim = partial(_claim, taken=names, key=("portfolios", index, "name"))
        if portfolio.name is None or portfolio.weights is None:
            _admit_books(Recipe(portfolio, market), build, claim, study, inputs)
            continue
        claim(portfolio.name)
        known = [*market.names, *market.currencies, *filter(None, [portfolio.currency])]
        for name in portfolio.weights:
            # A bad file may have held it.
            if composed(name) not in known and not inputs.failures:
                key = ("portfolios", index, "weights", name)
                raise ConfigError(unknown_name("series", name, sorted(known)), key)
        _admit(portfolio.name, partial(build, Recipe(portfolio, market), study), study, inputs)
    if not inputs.subjects and not inputs.failures:
        raise ConfigError("every series has `alone: false`, and there is no portfolio.", ("data",))
    inputs.require_some()
    for name, reason in inputs.failures.items():
        logging.getLogger("backtest").warning("Leaving out %s: %s", name, reason)
    return inputs


def _read_data(study: Study, inputs: Inputs, names: set[str]) -> Market:
    """Admit each series that is backtested alone, and keep all if there are portfolios."""
    config, differences = study.config, set()
    members: dict[str, Reading | DataError] = {}
    holidays = [day for each in config.portfolios for day in each.holidays or ()]
    for index, entry in enumerate(config.data):
        found = list(_read_entry(entry, study.data_dir, wanted_inputs(entry, study)))
        for_books = _for_books(entry, found, study) if config.portfolios else {}
        for name, path, reading in found:
            _claim(name, names, ("data", index))
            member = for_books.get(name, reading)
            if isinstance(member, Reading):
                member = replace(member, name=composed(name))
                inputs.files.append({"name": name, "path": path, "sha256": member.sha256})
                inputs.add_files_of(entry, member, study.data_dir)
            if config.portfolios:
                members[composed(name)] = member
            if entry.returns == "difference":
                differences.add(composed(name))
            if isinstance(reading, Reading):
                if entry.alone:
                    alone = partial(lone_subject, entry, replace(reading, name=name), holidays)
                    _admit(name, alone, study, inputs)
            elif entry.alone or member is reading:
                inputs.fail(name, reading)
    instruments = {composed(name): entry for name, entry in config.instruments.items()}
    market = Market(members, frozenset(differences), instruments, config.fx)
    if config.portfolios and not inputs.failures:  # a bad file may have held what is missing
        market.check(config.portfolios)
    return market


def _for_books(entry: DataEntry, found: list["_Found"], study: Study) -> dict[str, Reading]:
    """The series that books read less strictly than the entry does.

    A price at or below zero matters only while it is held. A volatility or a yield has no splits.
    """

    def again(names: set[str], **options: str) -> dict[str, Reading]:
        read = _read_entry(entry.model_copy(update=options), study.data_dir) if names else ()
        return {name: each for name, _, each in read if name in names and isinstance(each, Reading)}

    failed = {each.name for each in found if isinstance(each.reading, DataError)}
    terms = (each.terms for each in study.config.instruments.values())
    rates = {str(each.get(key)) for each in terms for key in ("volatility", "yield", "rate")}
    rates &= {each.name for each in found} if entry.splits == "adjust" else failed
    signed = again(failed - rates, returns="difference")
    return again(rates, splits="keep") | {
        name: each
        for name, each in signed.items()
        if 0 < (each.values <= 0).mean() < _NEGATIVE_SHARE
    }


def _claim(name: str, taken: set[str], key: tuple[str | int, ...]) -> None:
    if composed(name) in taken:
        raise ConfigError(f"two series are called {name!r}. Give each its own `name`.", key)
    taken.add(composed(name))


def _admit(name: str, build: Callable[[], Subject], study: Study, inputs: Inputs) -> None:
    try:
        subject = build()
        _check_length(name, subject, study)
        data = {**subject.columns, **own_columns(subject.returns)}
        for model in study.plan.suited_to(data, subject.book).models:
            require_columns(model, data, name, _NAME_AN_INPUT)
        first = next(iter(inputs.subjects.values()), subject)
        if _is_dated(subject) != _is_dated(first):
            raise DataError(
                f"of {name!r} and {first.returns.name!r} only one has dates, so their forecasts "
                "cannot share a table. Add dates, or run them apart."
            )
    except DataError as error:
        inputs.fail(name, error)
    else:
        inputs.subjects[name] = replace(subject, returns=subject.returns.rename(name))


def _check_length(name: str, subject: Subject, study: Study) -> None:
    try:
        study.plan.check_length(name, len(subject.returns) - subject.lead)
        replace(subject, returns=subject.returns.rename(name)).planned(study.plan)
    except DataError as error:
        causes = [note for note in subject.notes if note.code == "input-starts-late"]
        raise DataError(" ".join([str(error), *causes])) from None


def _is_dated(subject: Subject) -> bool:
    return isinstance(subject.returns.index, pd.DatetimeIndex)


def lone_subject(entry: DataEntry, reading: Reading, holidays: Collection[object] = ()) -> Subject:
    rule = entry.returns if reading.kind == "prices" else None
    returns, extras, cut = common_start(reading.returns, reading.extras.values)
    notes = [*reading.notes, *reading.extras.notes, *cut]
    subject = Subject(returns, notes, reading.kind, rule, entry.value, input_columns(extras))
    return _watched(subject, None, unpriced_series(reading, holidays))


def _combined(portfolio: Portfolio, market: Market, study: Study) -> Subject:
    if not are_plain(portfolio, market):
        return _book(portfolio, market, weights_as_positions(portfolio, market), "", study)
    returns, book, notes, held, _, late, _ = fixed_weights(portfolio, market, study.plan)
    kinds = {member.kind for member in held}
    kind = "prices" if "prices" in kinds else kinds.pop()
    rule = portfolio.returns if kind == "prices" else None
    notes += _notes_of(held)
    subject = Subject(returns, notes, kind, rule, portfolio.value, book=book)
    return _watched(subject, portfolio.limits, late)


def _admit_books(
    recipe: Recipe, build: _Build, claim: Callable[[str], None], study: Study, inputs: Inputs
) -> None:
    """Each book in a file of positions. With several, the portfolio's name starts each one's."""
    portfolio, market = recipe.portfolio, recipe.market
    source = _located(portfolio.positions, study.data_dir)
    name = portfolio.name or (stem(Path(source)) if isinstance(source, str) else "portfolio")
    described = [name for name, entry in market.instruments.items() if entry.kind != "stock"]
    told = Told(portfolio.unit, portfolio.rows, portfolio.date, portfolio.ignore or (), described)
    told = told._replace(needs_date=study.plan.backtests)
    if portfolio.splits != "keep":
        told = told._replace(splits=market.splits, is_as_dated=portfolio.splits == "adjust")
    try:
        found = load_positions(source, portfolio.reading(), market.names, told)
    except DataError as error:
        claim(name)
        inputs.fail(name, error)
        return
    inputs.files.append({"name": name, "path": shown_path(source), "sha256": found.sha256})
    for book in found.books:
        own = _joined(portfolio.name, book) if len(found.books) > 1 else portfolio.name or book
        if own == found.total and (len(study.config.portfolios) > 1 or own in market.series):
            own = _joined(name, book)
        claim(own or name)
        one = recipe._replace(positions=found, book=book)
        _admit(own or name, partial(build, one, study), study, inputs)


def _book(
    portfolio: Portfolio, market: Market, found: Positions, name: str, study: Study
) -> Subject:
    returns, book, notes, held, lead, late, whole = changing_positions(
        portfolio, market, found, name, study.plan
    )
    notes += [*(Note(note.code, f"Positions: {note}") for note in found.notes), *_notes_of(held)]
    subject = Subject(returns, notes, "pnl", None, None, book=book, lead=lead, whole=whole)
    if found.unit == "weight":
        subject = replace(subject, kind="prices", rule="simple", value=portfolio.value)
    return _watched(subject, portfolio.limits, late)


def _watched(subject: Subject, limits: Limits | None, late: Unpriced | None) -> Subject:
    """In money if it has a value, and with what a daily job looks out for."""
    subject = _valued(subject)
    for limit in limits.model_dump(exclude_none=True).values() if limits else ():
        if subject.unit.sign and limit >= 1:
            raise DataError(
                "its losses are shares of the book, and its `limits` look like money. Give the "
                "portfolio a `value`, or a limit such as 2%."
            )
        if limit < 1 < subject.returns.abs().median():
            raise DataError(
                "its losses are money, and its `limits` look like shares. Give amounts."
            )
    notes = [late.note, *subject.notes] if late else subject.notes
    return replace(subject, notes=notes, unpriced=late, limits=limits)


def _notes_of(held: list[Reading]) -> Iterator[Note]:
    for member in held:
        # How a member's own returns were taken is not how the portfolio's are.
        kept = (note for note in member.notes if note.code != "returns-taken")
        yield from (Note(note.code, f"{member.name}: {note}") for note in kept)


def _valued(subject: Subject) -> Subject:
    if subject.value is None:
        return subject
    returns = in_money(subject.returns, subject.value, given=subject.kind == "returns")
    text = f"Losses are in money, on a position of {subject.value:,.12g}."
    if subject.rule == "log":
        text += " Log returns approximate its P&L; `returns: simple` makes it exact."
    return replace(subject, returns=returns, notes=[*subject.notes, Note("in-money", text)])


class _Found(NamedTuple):
    """A series as read, or the reason why it could not be."""

    name: str
    path: str
    reading: Reading | DataError


def wanted_inputs(entry: DataEntry, study: Study) -> Wanted:
    """What to read beside each series of an entry."""
    if not entry.alone:
        return Wanted()
    entries = {
        name: each.model_copy(update={"path": _located(each.path, study.data_dir)})
        for name, each in entry.inputs.items()
    }
    return replace(inputs_wanted(study.plan.models, entries), entries=entries)


def _located(path: Any, folder: Path) -> Any:
    if not isinstance(path, str) or not is_file_path(path):
        return path
    path = str(expanded(path))
    if not os.path.lexists(on_disk(folder / path)):
        path = path.replace("\\", "/")  # a config written on Windows
    return str(folder / path)


def _read_entry(entry: DataEntry, folder: Path, wanted: Wanted | None = None) -> Iterator[_Found]:
    """Each series of an entry. Where there are several, the entry's name starts each of theirs."""
    source = _located(entry.path, folder)
    is_file = isinstance(source, str) and is_file_path(entry.path)
    if not is_file or os.path.lexists(on_disk(Path(source))) or _WILDCARDS.isdisjoint(entry.path):
        yield from _read_file(entry, source, entry.name, wanted)
        return
    path = str(expanded(entry.path)).replace("\\", "/")
    matches = _matches(path, folder)
    if not matches:
        problem = DataError(f"no file matches {path}. Looked in {folder.absolute()}.")
        yield _Found(entry.name or path, path, problem)
    for name, file in matches:
        yield from _read_file(entry, str(file), _joined(entry.name, name), wanted)


def _matches(pattern: str, folder: Path) -> list[tuple[str, Path]]:
    """The files, each named by its path from the pattern's first wildcard on."""
    parts = Path(pattern).parts
    fixed = next(place for place, part in enumerate(parts) if not _WILDCARDS.isdisjoint(part))
    root, rest = on_disk(folder.joinpath(*parts[:fixed])), str(Path(*parts[fixed:]))
    found = {
        composed(file): Path(file)
        for form in dict.fromkeys([composed(rest), unicodedata.normalize("NFD", rest), rest])
        for file in glob.glob(form, root_dir=root, recursive=True)  # noqa: PTH207 (no hidden files)
    }
    return [
        ("/".join([*file.parts[:-1], stem(file)]), root / file)
        for file in sorted(found.values())
        if (root / file).is_file() and not file.name.startswith("~$")  # Excel's lock files
    ]


def _read_file(
    entry: DataEntry, source: Any, name: str | None, wanted: Wanted | None
) -> list[_Found]:
    path = shown_path(source)
    try:
        if entry.columns is None:
            reading = load_series(source, entry, wanted=wanted)
            return [_Found(name or reading.name, path, reading)]
        names = None if entry.columns == (EVERY_SERIES,) else entry.columns
        readings = load_every(source, entry, names, wanted)
    except DataError as error:
        if isinstance(error, AmbiguousSourceError):
            error = DataError(f"{error} To run them all: --columns all (columns: all in a config).")
        return [_Found(name or stem(Path(path.removeprefix(BUILTIN))), path, error)]
    return [_Found(_joined(name, own), path, reading) for own, reading in readings.items()]


def _joined(prefix: str | None, name: str) -> str:
    return f"{prefix} {name}" if prefix else name
