"""What a daily update found that the results which it replaces had not."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from backtest.errors import ResultsError
from backtest.evaluation.backtests.e_values import ALERTS
from backtest.evaluation.monitoring import E_TESTS
from backtest.experiment.update.days import Change, Days, day_of, named
from backtest.forecasts.frame import KEY, Forecasts, plain_dates
from backtest.store.io import read_record
from backtest.store.record import Record
from backtest.units import stored_unit
from backtest.words import listed

_GRAVEST_FIRST = (
    *("lost-series", "unpriced", "lost-forecast", "limit-breach", "new-verdict", "new-alert"),
    *("new-zone", "new-violation", "violation-withdrawn", "revised", "new-gap"),
)
_COLUMNS = [*KEY, "date", "code", "change"]
_OF_EVERY_MODEL = ("burn_in", "expanding", "refit", "scaling", "overlap", "seed", "test_from")


class Update:
    """Compares new results with those in `folder`. It is shown each series as that is finished."""

    def __init__(self, folder: Path, manifest: Mapping[str, Any]) -> None:
        self._manifest = manifest
        self._earlier: Record | None = None
        self._found: list[Change] = []
        self._lasts: dict[str, Any] = {}  # the last day of each series that can be compared
        self._extended = self._altered = False
        with suppress(ResultsError):  # no earlier results, or damaged ones, are no reason to stop
            earlier = read_record(folder)
            self._known = set(earlier.tables["summary"]["series"])
            self._lost = _lost_series(earlier)
            self._earlier = earlier

    def see(self, now: Forecasts) -> None:
        try:
            was = self._earlier and self._as_it_was(self._earlier, now)
        except ResultsError:
            self._earlier = was = None
        if self._earlier and was:
            altered = _altered_models(self._earlier.manifest, self._manifest)
            if days := Days.between(was, now, altered):
                self._found += days.changes(stored_unit(self._manifest, now.series))
                self._lasts[now.series] = days.last
                self._extended |= days.extends
                self._altered |= bool(altered)

    def added_to(self, now: Record) -> Record:
        """With the table `changes`. A rerun that finds nothing keeps that of the last update."""
        earlier = self._earlier
        if earlier is None or not self._lasts or (self._altered and not self._extended):
            return now
        with suppress(ResultsError):
            found = [
                *self._found,
                *self._unusable(earlier, now),
                *_gaps_in_prices(earlier, now, self._lasts),
                *_breaches(earlier, now, self._lasts),
                *_verdicts(earlier, now, self._lasts),
                *_alerts_and_zones(earlier, now, self._lasts),
            ]
            if found or self._extended:
                found.sort(key=lambda each: _GRAVEST_FIRST.index(each.code))
                table = pd.DataFrame(found, columns=list(Change._fields))[_COLUMNS]
                return replace(now, tables={**now.tables, "changes": table})
            kept = {name: earlier.tables[name] for name in earlier.tables if name == "changes"}
            manifest = {**now.manifest, "rerun": True}
            return replace(now, tables={**now.tables, **kept}, manifest=manifest)
        return now

    def _as_it_was(self, earlier: Record, now: Forecasts) -> Forecasts | None:
        """A series that was lost is taken up from its last day, so that no violation is missed."""
        if now.series in self._known:
            tomorrow = (
                earlier.rows("tomorrow", now.series) if "tomorrow" in earlier.tables else None
            )
            return Forecasts(earlier.rows("forecasts", now.series), None, tomorrow)
        if now.series not in self._lost:
            return None
        rows = now.rows[pd.Index(plain_dates(now.rows["date"])) <= self._lost[now.series]]
        return Forecasts(rows) if len(rows) else None

    def _unusable(self, earlier: Record, now: Record) -> Iterator[Change]:
        """Listed for as long as it lasts, with the last day that was judged."""
        if "failures" not in now.tables:
            return
        for series, error in now.tables["failures"].itertuples(index=False):
            last = self._lost.get(series)
            if series in self._known:
                last = pd.Index(plain_dates(earlier.rows("forecasts", series)["date"])).max()
            if last is not None:
                text = f"Nothing is judged after {named(last)}: {error}"
                yield Change("lost-series", text, last, series)


def _lost_series(record: Record) -> dict[str, Any]:
    if "changes" not in record.tables:
        return {}
    rows = record.tables["changes"].query("code == 'lost-series'")
    return dict(zip(rows["series"], map(day_of, rows["date"]), strict=True))


def _altered_models(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> set[str]:
    """Those with other settings under the same name, whose past is different but not revised."""
    before = {each["label"]: each for each in earlier.get("models", ())}
    every = any(earlier["config"].get(key) != now["config"].get(key) for key in _OF_EVERY_MODEL)
    return {
        each["label"]
        for each in now.get("models", ())
        if every or before.get(each["label"], each) != each
    }


def _gaps_in_prices(earlier: Record, now: Record, lasts: Mapping[str, Any]) -> Iterator[Change]:
    for series, last in lasts.items():
        was, span = (each.manifest.get("spans", {}).get(series, {}) for each in (earlier, now))
        if (late := span.get("unpriced")) and late != was.get("unpriced"):
            yield Change("unpriced", late["note"], day_of(late["date"]), series)
        fills = span.get("gaps", {}).items()
        for how in sorted({how for _, how in fills}):
            new = [name for name, own in fills if own == how != was.get("gaps", {}).get(name)]
            if new:
                text = f"It holds {listed(new)} without a whole history or a recent price, {how}."
                yield Change("new-gap", text, last, series)


def _breaches(earlier: Record, now: Record, lasts: Mapping[str, Any]) -> Iterator[Change]:
    """A limit that is new or was moved is not applied to the closes before the last update."""
    if "limits" not in now.tables:
        return
    table = now.tables["limits"]
    before = earlier.tables.get("limits", table[:0])
    key = ["series", "model", "measure"]
    limits = before.groupby(key)["limit"].last().to_dict()
    told = set(before.loc[before["breach"].fillna(False), [*key, "after"]].itertuples(False, None))
    ends = earlier.tables["tomorrow"].groupby(["series", "model"])["after"].max().to_dict()
    for row in table[table["breach"].fillna(False) & table["series"].isin(lasts)].itertuples():
        own = row.series, row.model, row.measure
        if limits.get(own) == row.limit:
            is_news = (*own, row.after) not in told
        else:
            lost = _lost_series(earlier).get(row.series, lasts[row.series])
            is_news = row.after >= ends.get(own[:2], lost)
        if is_news:
            unit = stored_unit(now.manifest, row.series)
            text = (
                f"Over its limit at the close of {named(row.after)}: "
                f"{'a VaR' if row.measure == 'var' else 'an ES'} of {unit.brief(row.amount, 4)} "
                f"against {unit.brief(row.limit, 4)}."
            )
            yield Change("limit-breach", text, row.after, *_case(row))


def _paired(
    earlier: Record, now: Record, table: str, key: list[str], values: list[str]
) -> list[tuple[Any, Any]]:
    """The earlier and the present row for each key that both have."""
    before, after = (
        {row[: len(key)]: row for row in record.tables[table][key + values].itertuples(index=False)}
        for record in (earlier, now)
    )
    return [(before[each], row) for each, row in after.items() if each in before]


def _case(row: Any) -> tuple[Any, ...]:
    return tuple(getattr(row, name) for name in KEY)


def _verdicts(earlier: Record, now: Record, lasts: Mapping[str, Any]) -> Iterator[Change]:
    for was, row in _paired(earlier, now, "verdict", ["series", "model"], ["verdict"]):
        if row.verdict != was.verdict and row.series in lasts:
            text = f"The verdict is now {row.verdict}, and was {was.verdict}."
            yield Change("new-verdict", text, lasts[row.series], row.series, row.model)


def _alerts_and_zones(earlier: Record, now: Record, lasts: Mapping[str, Any]) -> Iterator[Change]:
    pairs = _paired(earlier, now, "tests", [*KEY, "test"], ["statistic", "p_value", "code"])
    for was, row in pairs:
        if math.isnan(row.p_value) or row.series not in lasts:
            continue
        new = [k for k in ALERTS if row.statistic >= k and not was.statistic >= k]
        if row.test in E_TESTS and new:
            text = (
                f"The evidence against its {E_TESTS[row.test]} has reached the alert at {new[-1]}."
            )
            yield Change("new-alert", text, lasts[row.series], *_case(row))
        if row.test == "traffic-light" and not math.isnan(was.p_value) and row.code != was.code:
            after, before = (code.removesuffix("-zone") for code in (row.code, was.code))
            text = f"The zone is now {after}, and was {before}."
            yield Change("new-zone", text, lasts[row.series], *_case(row))
