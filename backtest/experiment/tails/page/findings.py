"""The analysis in a few sentences, for the report's first screen and for the terminal."""

import math
from typing import Any

from backtest.conventions import LOSS_SIGN, POSITION
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.experiment.tails.page.view import OR_MORE, View, heading
from backtest.report import formats
from backtest.words import counted

_NAMES = {"gpd": "the GPD", "gev": "the GEV", "hill": "Hill's estimator"}
_PASSES = {"lower": "falls below", "upper": "passes"}
_RARITIES = (
    ("gpd", "probability", "has a chance of {} each time"),
    ("gev", "return_period", "is a block's extreme once in {} years"),
)


def span(view: View) -> str:
    dates, kind = view.values["date"], view.config["kind"]
    size = counted(len(dates), "return" if kind in ("prices", "returns") else "value")
    if dates.dtype.kind != "M":
        return size
    return f"{size}, {formats.day(dates.iloc[0])} to {formats.day(dates.iloc[-1])}"


def quoted(view: View, tail: str) -> Any:
    """The row that answers for a tail: its first return level, or else its VaR, or None."""
    if (shape := view.shape(tail)) is None:
        return None
    rows = [view.best(tail, shape.method, "return_level", view.first_period)]
    rows += [view.best(tail, "gpd", "var", level) for level in view.drawn_at("var")]
    return next(filter(None, rows), None)


def answer(view: View) -> list[str]:
    asked = (_rarity(view, tail, loss) for loss in view.config["losses"] for tail in view.tails)
    sentences = [*_rare_loss(view), *filter(None, asked)]
    return sentences + [OR_MORE] * any(" or more" in sentence for sentence in sentences)


def _rare_loss(view: View) -> list[str]:
    """How large a rare loss is, and then how sure that is. Nothing if no law reaches one."""
    rows = list(filter(None, (quoted(view, tail) for tail in view.tails)))
    rows = [row for row in rows if (row.quantity, row.at) == (rows[0].quantity, rows[0].at)]
    if not rows:
        return []
    if view.two_sided:
        sizes = (f"{view.estimate(row)} for a {POSITION[row.tail]} position" for row in rows)
        event = f"a single loss passes {', and '.join(sizes)}"
    else:
        rows = [_negated(row) if row.tail == "lower" else row for row in rows]
        sizes = (f"{_PASSES[row.tail]} {view.estimate(row)}" for row in rows)
        event = f"a single value {', and one '.join(sizes)}"
    if rows[0].quantity == "return_level":
        often = f"Once in {rows[0].at:g} year{'s' * (rows[0].at != 1)}"
    else:
        often = f"One time in {1 / rows[0].at:,.0f}"
    intervals = "intervals are" if len(rows) > 1 else "interval is"
    ranges = ", and ".join(map(view.bounds, rows))
    unit = "" if view.unit.sign else f" Figures are in {view.unit.name}."
    return [
        f"{often}, {event}.",
        f"That is an estimate: the {view.confidence} {intervals} {ranges}.{unit}",
    ]


def _rarity(view: View, tail: str, loss: float) -> str:
    """How rare a loss is that the user asked about. Nothing if no law reaches it."""
    if view.two_sided:
        logs = f" (a log return of {view.amount(LOSS_SIGN[tail] * loss)})" * view.in_logs
        size = view.amount(view.lost(tail, loss))
        event = f"A loss above {size} for a {POSITION[tail]} position{logs}"
    else:
        event = f"A value that {_PASSES[tail]} {view.amount(-loss if tail == 'lower' else loss)}"
    claims = [
        f"{claim.format(view.estimate(row))} by {_NAMES[method]} "
        f"({view.confidence} interval {view.bounds(row)})"
        for method, quantity, claim in _RARITIES
        if (row := view.best(tail, method, quantity, loss)) and math.isfinite(row.estimate)
    ]
    return f"{event} {', and '.join(claims)}." if claims else ""


def findings(view: View) -> list[str]:
    return [_finding(view, tail) for tail in view.tails]


def cautions(view: View) -> list[str]:
    found = []
    for tail in view.tails:
        peaks, maxima = view.best(tail, "gpd", "xi"), view.best(tail, "gev", "xi")
        if peaks and maxima and (peaks.upper < maxima.lower or maxima.upper < peaks.lower):
            found.append(
                f"The GPD and the GEV disagree on the {tail} tail's shape, so one of them does not "
                "fit. Try a higher threshold or longer blocks before quoting the rarest figures."
            )
        hill = view.best(tail, "hill", "xi")
        if peaks and hill and hill.lower > peaks.upper:
            found.append(
                f"Hill's shape for the {tail} tail lies well above the GPD's, as it does where the "
                "threshold is too low for it. Its return levels are then far too large."
            )
    tests = view.tables["clustering"]
    p_values = tests["p_value"][tests["sample"] == "values"].dropna()
    if (p_values * len(p_values) <= SIGNIFICANCE).any():  # Bonferroni over tails and levels
        found.append(
            "The extremes come in clusters. The intervals assume that they are independent, so "
            "they are probably too narrow, those of the GPD and Hill most of all. These are "
            "long-run figures, not tomorrow's."
        )
    return found


def _negated(row: Any) -> Any:
    """The lower tail is fitted to the negated values. This gives a row their own sign back."""
    return row._replace(estimate=-row.estimate, lower=-row.upper, upper=-row.lower)


def _kind(shape: Any) -> str:
    if shape.lower > 0:
        return "is heavy"
    return "is bounded" if shape.upper < 0 else "cannot be told from an exponential one"


def _finding(view: View, tail: str) -> str:
    shape = view.shape(tail)
    if shape is None:
        return f"{heading(tail)}: no law could be fitted. The notes say why."
    size = f"{view.estimate(shape)} ({view.confidence} interval {view.bounds(shape)})"
    others = filter(None, (view.best(tail, method, "xi") for method in ("gev", "hill")))
    # An interval that holds 0 claims nothing, so it contradicts nothing.
    dissent = [
        f"By {_NAMES[row.method]} it {_kind(row)} ({view.bounds(row)})."
        for row in others
        if (row.lower > 0 or row.upper < 0) and _kind(row) != _kind(shape)
    ]
    if dissent:
        own = f"By {_NAMES[shape.method]} it {_kind(shape)}: its shape is {size}."
        text = " ".join([f"The methods disagree on the {tail} tail.", own, *dissent])
        if shape.lower <= 0 and view.best(tail, "hill", "xi"):
            text += " Hill's estimator assumes a heavy tail, so it cannot prove one."
    else:
        text = f"The {tail} tail {_kind(shape)}: its shape is {size}."
        if shape.lower > 0:
            text += f" Its rarest {view.nouns} are far larger than a normal law allows."
    if shape.method == "gpd" and shape.upper >= 1:
        text += " The mean may be infinite, so the ES has no upper bound."
    return text
