"""What differs between two sets of one series' daily rows: violations, gaps and revisions."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from backtest.arrays import Bools, Floats
from backtest.forecasts.frame import KEY, Case, Forecasts, plain_dates
from backtest.forecasts.status import FLAT, OK, UNPRICED
from backtest.units import Unit
from backtest.words import counted, moment

# Of the mean loss or VaR. Vendors round their adjusted prices anew at every dividend.
_LEAST_REVISION = 1e-3


class Change(NamedTuple):
    code: str
    change: str
    date: Any
    series: str
    model: str | None = None
    tail: str | None = None
    level: float = np.nan


def day_of(date: Any) -> Any:
    """A date or a day number. A table that holds both kinds is stored as text."""
    if isinstance(date, pd.Timestamp):
        return date
    return int(date) if str(date).lstrip("-").isdigit() else pd.Timestamp(str(date))


def named(date: Any) -> str:
    return f"day {date}" if isinstance(day_of(date), int) else moment(date)


class Days(NamedTuple):
    """The `rows` that may be news, each with its earlier values, and whether it `is_new`."""

    rows: pd.DataFrame
    last: Any
    extends: bool  # whether any case has a new day
    was_blank: pd.DataFrame  # the models that had no next forecast, as was said at the time
    blank: pd.DataFrame  # and those that have none now

    @classmethod
    def between(cls, earlier: Forecasts, now: Forecasts, altered: Collection[str]) -> Self | None:
        """None unless they share a case and count days alike.

        For the `altered` models, whose settings have changed, only new days are news.
        """
        kinds = {each.cases[0].dates.dtype.kind for each in (earlier, now)}
        spans = {(each.horizon, each.overlap) for each in (earlier, now)}
        if kinds not in ({"M"}, {"i"}) or len(spans) > 1:
            return None
        before = {tuple(each.key.values()): each for each in earlier.cases}
        pairs = [(before.get(tuple(each.key.values())), each) for each in now.cases]
        parts = [_news(was, each, each.model in altered) for was, each in pairs if was]
        if not parts:
            return None
        rows = pd.DataFrame({key: np.concatenate([p[key] for p in parts]) for key in parts[0]})
        failed = now.rows.loc[now.rows["status"] != OK, [*KEY, "date", "status"]]
        failed = failed.astype(dict.fromkeys([*KEY[:3], "status"], str))
        rows = rows.merge(failed.assign(date=plain_dates(failed["date"])), "left")
        last = pd.Index([each.dates[-1] for each in now.cases]).max()
        return cls(rows, last, bool(rows["is_new"].any()), _blank(earlier), _blank(now))

    def changes(self, unit: Unit) -> Iterator[Change]:
        rows = self.rows
        for row in rows[rows["hit"] | rows["withdrawn"]].itertuples():
            loss, var = (unit.brief(amount, 4) for amount in (row.loss, row.var))
            what = "A violation" if row.hit else "There is no longer a violation"
            text = f"{what} on {named(row.date)}: a loss of {loss} against a VaR of {var}."
            code = "new-violation" if row.hit else "violation-withdrawn"
            yield Change(code, text, row.date, row.series, row.model, row.tail, row.level)
        yield from self._lost()
        yield from self._revised(unit)

    def _lost(self) -> Iterator[Change]:
        """A book that is flat needs no forecast, and one that is unpriced says so itself."""
        told = dict(zip(self.was_blank["model"], self.was_blank["after"], strict=True))
        for row in self.blank.itertuples():
            if told.get(row.model) != row.after:
                reason = str(row.status).removeprefix("failed: ")
                text = f"There is no forecast for the day after {named(self.last)}: {reason}."
                yield Change("lost-forecast", text, self.last, row.series, row.model)
        rows = self.rows[self.rows["lost"] & ~self.rows["status"].isin([FLAT, UNPRICED])]
        first_new = self.rows.loc[self.rows["is_new"], "date"].min()
        rows = rows[~(rows["model"].isin(told) & (rows["date"] == first_new))]
        for (series, model), own in rows.groupby(["series", "model"], sort=False):
            why = own["status"].dropna()
            reason = why.iloc[-1].removeprefix("failed: ") if len(why) else "the data lack it"
            text = f"No forecast is judged on {_span(own['date'])}: {reason}."
            yield Change("lost-forecast", text, own["date"].max(), str(series), str(model))

    def _revised(self, unit: Unit) -> Iterator[Change]:
        """A revised loss moves every later VaR, so VaR is reported only if no loss has changed."""
        for name, word in (("loss", "loss"), ("var", "VaR")):
            rows = self.rows[self.rows[f"{name}_revised"]].reset_index(drop=True)
            if len(rows):
                was, now = rows[f"was_{name}"], rows[name]
                most = int((now - was.fillna(0)).abs().argmax())
                before = "missing" if np.isnan(was[most]) else unit.brief(was[most], 4)
                text = f"The {word} has changed on {_span(rows['date'])}"
                if rows["date"].nunique() > 1:
                    text += f", most on {named(rows['date'][most])}"
                text += f": it is {unit.brief(now[most], 4)}, and was {before}."
                yield Change("revised", text, rows["date"].min(), rows["series"][0])
                return


def _news(was: Case, now: Case, only_new: bool) -> dict[str, Any]:
    """Days that a file gains or drops at its start are no news."""
    dates = was.dates if np.array_equal(was.dates, now.dates) else np.union1d(was.dates, now.dates)
    dates = dates[dates >= max(was.dates[0], now.dates[0])]

    def laid_out(case: Case) -> Floats:
        at = case.dates.searchsorted(dates).clip(max=len(case.dates) - 1)
        return np.where(case.dates[at] == dates, [case.loss[at], case.var[at]], np.nan)

    (loss, var), (was_loss, was_var) = laid_out(now), laid_out(was)
    is_new, judged = dates > was.dates[-1], np.isfinite(loss + var)
    marks = {
        "is_new": is_new,
        "hit": (loss > var) & ~(was_loss > was_var),
        "withdrawn": (loss <= var) & (was_loss > was_var),
        "lost": ~judged & (is_new | np.isfinite(was_loss + was_var)),
        "loss_revised": _differs(loss, was_loss) | (np.isnan(was_loss) & judged & ~is_new),
        "var_revised": _differs(var, was_var),
    }
    kept = is_new if only_new else np.any(list(marks.values()), axis=0)
    values = {"date": dates, "loss": loss, "var": var, "was_loss": was_loss, "was_var": was_var}
    labels = {key: np.full(kept.sum(), label) for key, label in now.key.items()}
    return labels | {key: each[kept] for key, each in (values | marks).items()}


def _differs(now: Floats, was: Floats) -> Bools:
    known = np.abs(now[np.isfinite(now)])
    with np.errstate(invalid="ignore"):
        return np.asarray(np.abs(now - was) > _LEAST_REVISION * known.sum() / max(len(known), 1))


def _blank(forecasts: Forecasts) -> pd.DataFrame:
    if (rows := forecasts.tomorrow) is None:
        return pd.DataFrame(columns=["model", "after"])
    return rows[~rows["status"].isin([OK, FLAT, UNPRICED])].drop_duplicates("model")


def _span(dates: pd.Series) -> str:
    if (count := dates.nunique()) == 1:
        return named(dates.min())
    return f"{counted(count, 'day')} from {named(dates.min())} to {named(dates.max())}"
