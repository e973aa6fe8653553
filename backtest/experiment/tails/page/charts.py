"""The figures of a tail analysis: the sample, the choice of threshold, and the fitted laws."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtr, ndtri

from backtest.arrays import Floats, Ints
from backtest.conventions import LOSS_SIGN, POSITION
from backtest.experiment.tails.page.findings import quoted
from backtest.experiment.tails.page.view import OR_MORE, QUANTILES, View, heading
from backtest.report.chart import (
    BAND,
    FAINT,
    INK,
    MUTED,
    PALETTE,
    Chart,
    Trace,
    axis,
    band,
    line,
    points,
    rule,
)
from backtest.report.formats import capitalised
from backtest.tails.describe import cumulative_moments, expected_records

Charts = Iterator[tuple[str, Chart]]

_COLOUR = {"lower": PALETTE[0], "upper": PALETTE[3]}
_HEIGHT = 320
_MOST_POINTS = 1500
_MOST_MOMENTS = 1200
_SETTLING = 20  # the moments of fewer values than this swing too widely to share an axis


def opening_charts(view: View, tail: str) -> Charts:
    """The return levels of the law that the answer quotes."""
    levels, maxima = view.curve(tail, "return-levels"), view.curve(tail, "maxima")
    if (fitted := view.curve(tail, "gpd-tail")) is not None:
        losses, ranks = _largest(view, tail, fitted)
        per_year = view.config["per_year"] or 1
        seen = pd.DataFrame({"x": (len(losses) + 1) / ranks / per_year, "y": losses[ranks - 1]})
        levels = fitted.assign(x=1 / (fitted["x"] * per_year))
        yield "gpd-return-levels", _return_levels(view, tail, "gpd", levels, seen)
    elif levels is not None and maxima is not None:
        yield "return-levels", _return_levels(view, tail, "gev", levels, maxima)


def threshold_charts(view: View, tail: str) -> Charts:
    used = {
        method: row
        for row in view.of("thresholds", tail).itertuples()
        for method in row.used_by.split()
    }
    threshold = view.unit.factor * used["gpd"].threshold if "gpd" in used else None
    marks = [] if threshold is None else [rule(x=threshold, text="threshold")]
    steady = "Above a good threshold it is steady, within its band."
    for name, title, caption in [
        ("mean-excess", "Mean excess", "Where a GPD holds it is a line, rising for a heavy tail."),
        ("xi-by-threshold", "Shape ξ", steady),
        ("var-by-threshold", "", steady),
    ]:
        if (curve := view.curve(tail, name)) is not None:
            var = name == "var-by-threshold"
            title = title or view.label("var", curve["at"].iloc[0])
            traces = _with_band(curve, title, _COLOUR[tail], view.confidence)
            up = title if name == "xi-by-threshold" else view.axis(title, quantile=var)
            layout = _axes(view.axis("Threshold", quantile=False), up, shapes=marks)
            full = f"{heading(tail)}: {title} against the threshold"
            yield name.replace("xi", "shape"), Chart(full, traces, layout, caption, _HEIGHT)
    if (curve := view.curve(tail, "hill")) is not None:
        marks = [rule(x=used["hill"].exceedances, text="k used")] if "hill" in used else []
        traces = _with_band(curve, "Hill's estimate", _COLOUR[tail], view.confidence)
        layout = _axes(
            f"{view.nouns.capitalize()} in the tail, k", "Shape ξ", log="x", shapes=marks
        )
        caption = "It is noisy at small k, and drifts with its bias at large k."
        yield "hill", Chart(f"{heading(tail)}: Hill plot", traces, layout, caption, _HEIGHT)


def peak_charts(view: View, tail: str) -> Charts:
    if (curve := view.curve(tail, "gpd-tail")) is not None:
        yield "fitted-tail", _fitted_tail(view, tail, curve)
    if (curve := view.curve(tail, "gpd-residuals")) is not None:
        dates = view.values["date"].iloc[curve["x"].astype(int)]
        yield from _residuals(tail, "GPD", dates, curve["y"])
    for quantity in ("var", "es"):
        yield from _likelihood(view, tail, "gpd", quantity)


def _fitted_tail(view: View, tail: str, curve: pd.DataFrame) -> Chart:
    losses, ranks = _largest(view, tail, curve)
    x, levels = curve["y"].to_numpy(), curve["x"].to_numpy()
    top = _top(view, tail, curve, losses[0])
    edge = _finite(np.concatenate([curve["lower"], curve["upper"].clip(upper=top)[::-1]]))
    shade = {"fill": "toself", "fillcolor": BAND, "line": {"width": 0}, "hoverinfo": "skip"}
    # The normal law is that of the values as they were fitted, and not of the shares.
    values, stored = view.tables["values"]["value"], view.of("curves", tail)
    fitted = stored["y"][stored["curve"] == "gpd-tail"].to_numpy()
    normal = ndtr((LOSS_SIGN[tail] * values.mean() - fitted) / values.std())
    traces = [
        line(edge, np.r_[levels, levels[::-1]], f"{view.confidence} interval", BAND, **shade),
        points(losses[ranks - 1], ranks / (len(losses) + 1), "Observed", INK, marker={"size": 4}),
        line(x, levels, "GPD", _COLOUR[tail]),
        line(x, np.maximum(normal, 1e-300), "Normal", MUTED, line={"dash": "dash"}),
    ]
    layout = _axes(
        view.axis(view.noun.capitalize()),
        f"Chance of a larger {view.noun}",
        log="xy" if x.min() > 0 else "y",
        y={"range": np.log10([levels.min(), levels.max() * 1.3]).tolist()},
    )
    caption = "On logarithmic axes a power law is a straight line. The band may be cut off."
    return Chart(f"{heading(tail)}: the fitted tail", traces, layout, caption, _HEIGHT)


def _largest(view: View, tail: str, fitted: pd.DataFrame) -> tuple[Floats, Ints]:
    """All the losses, largest first, and the ranks of those to draw beside the fitted GPD."""
    fitted_to = LOSS_SIGN[tail] * view.tables["values"]["value"].to_numpy()
    losses = np.sort(view.unit.factor * view.lost(tail, fitted_to))[::-1]
    count = max(1, int(np.sum(losses >= fitted["y"].min())))
    return losses, np.unique(np.geomspace(1, count, _MOST_POINTS).round().astype(int))


def _top(view: View, tail: str, curve: pd.DataFrame, worst: float) -> float:
    """Where to cut a band: for a heavy tail it is so high that the curve would look flat."""
    least, most = curve["y"].min(), max(curve["y"].max(), worst)
    whole = view.unit.factor * view.lost(tail, np.inf)
    return float(min(max(curve["upper"].max(), most), 2 * most - least, whole))


def maxima_charts(view: View, tail: str) -> Charts:
    levels, maxima = view.curve(tail, "return-levels"), view.curve(tail, "maxima")
    curve = view.curve(tail, "gev-residuals")
    if levels is None or maxima is None or curve is None:
        return
    if view.curve(tail, "gpd-tail") is not None:  # otherwise it opens the page
        yield "return-levels", _return_levels(view, tail, "gev", levels, maxima)
    dates = view.of("blocks", tail)["date"].iloc[curve["x"].astype(int)]
    yield from _residuals(tail, "GEV", dates, curve["y"])
    yield from _likelihood(view, tail, "gev", "return_level")


def _return_levels(
    view: View, tail: str, method: str, levels: pd.DataFrame, seen: pd.DataFrame
) -> Chart:
    dots = "Observed" if method == "gpd" else "Maxima"
    least, top = min(levels["y"].min(), seen["y"].min()), _top(view, tail, levels, seen["y"].max())
    margin = 0.04 * (top - least)
    shown = levels.assign(upper=levels["upper"].clip(upper=top + 3 * margin))
    traces = _with_band(shown, method.upper(), _COLOUR[tail], view.confidence)
    traces.append(points(seen["x"].to_numpy(), seen["y"].to_numpy(), dots, INK, marker={"size": 4}))
    span = "years" if view.config["per_year"] else "values" if method == "gpd" else "blocks"
    layout = _axes(
        f"Passed once in so many {span}",
        view.axis(view.noun.capitalize()),
        log="x",
        x={"dtick": 1 if levels["x"].max() > 300 * levels["x"].min() else "D2"},
        y={"range": [least - margin, top + margin]},
    )
    if (row := quoted(view, tail)) and row.method == method:
        layout["annotations"] = [_pointer(view, row)]
    side = f" ({POSITION[tail]} position)" * view.two_sided
    title = f"{heading(tail)}{side}: return levels by the {method.upper()}"
    caption = "The line is the fitted law, and should follow the dots. The band may be cut off."
    rows = (view.best(tail, method, "return_level", years) for years in view.config["periods"])
    if beyond := [row.at for row in rows if row and view.unbounded(row)]:
        caption += f" The data do not bound the {view.label('return_level', min(beyond))}."
    return Chart(title, traces, layout, caption, _HEIGHT)


def _pointer(view: View, row: Any) -> dict[str, Any]:
    """The quoted return level or VaR, as a label. On a logarithmic axis, x is the logarithm."""
    period = 1 / row.at / (view.config["per_year"] or 1) if row.quantity == "var" else row.at
    size = view.unit.factor * view.shown(row, row.estimate)
    place = {"x": np.log10(period), "y": size, "ax": -45, "ay": -40}
    return {"text": view.estimate(row), "arrowhead": 0, "arrowwidth": 1, **place}


def _residuals(tail: str, law: str, dates: pd.Series, residuals: pd.Series) -> Charts:
    values, count = _finite(residuals), len(residuals)
    expected = -np.log1p(-np.arange(1, count + 1) / (count + 1))
    small = {"size": 4}
    qq = [
        line(expected[[0, -1]], expected[[0, -1]], "A perfect fit", MUTED),
        points(expected, np.sort(values), "Residuals", _COLOUR[tail], marker=small),
    ]
    side = "right" if law == "GPD" else "left"
    caption = f"The residuals should lie on the line. The most extreme values are on the {side}."
    layout = _axes("Exponential quantile", "Residual", showlegend=False)
    yield (
        f"{law.lower()}-qq",
        Chart(f"{heading(tail)}: {law} QQ plot", qq, layout, caption, _HEIGHT),
    )

    dated = dates.dtype.kind == "M"
    scatter = [points(dates.to_numpy(), values, "Residuals", _COLOUR[tail], marker=small)]
    layout = _axes("" if dated else "Row", "Residual", shapes=[rule(y=1)], showlegend=False)
    caption = "They should scatter about a mean of 1, with no trend and no bursts."
    title = f"{heading(tail)}: {law} residuals in order"
    yield f"{law.lower()}-residuals", Chart(title, scatter, layout, caption, _HEIGHT)


def _likelihood(view: View, tail: str, method: str, quantity: str) -> Charts:
    profile, region, cloud = (
        view.curve(tail, f"{quantity}-{part}") for part in ("profile", "region", "cloud")
    )
    if region is None or cloud is None:
        return
    at, name = region["at"].iloc[0], quantity.replace("_", "-")
    label, colour = view.label(quantity, at), _COLOUR[tail]
    found = view.intervals(tail, method, quantity, at)["profile"]
    shape = view.best(tail, method, "xi")
    if not np.isfinite(found.estimate):
        return
    # The upper bound may be huge or infinite, so scale both figures by the lower one.
    numbers = found.estimate, found.lower, found.upper
    estimate, *ends = (view.unit.factor * view.shown(found, number) for number in numbers)
    title_of_axis = view.axis(label, quantile=quantity in QUANTILES)
    far = estimate + 12 * (estimate - ends[0])

    if profile is not None:
        x, cut = profile["x"].to_numpy(), -chdtri(1, 1 - view.config["confidence"]) / 2
        rules = [rule(x=end) for end in ends[: 2 - view.unbounded(found)] if end < far]
        layout = _axes(
            title_of_axis,
            "Log-likelihood below its maximum",
            x={"range": [x.min(), min(x.max(), far)]},
            shapes=[rule(y=cut, text=view.confidence), *rules],
            showlegend=False,
        )
        traces = [line(x, profile["y"].to_numpy(), "Profile", colour)]
        caption = f"The interval is {view.bounds(found)}." + f" {OR_MORE}" * view.unbounded(found)
        caption += " It takes the rate of exceedance as known." * (method == "gpd")
        title = f"{heading(tail)}: profile likelihood, {label}"
        yield f"{name}-profile", Chart(title, traces, layout, caption, _HEIGHT)

    region = region[np.isfinite(region["lower"])]
    top = min(np.nanmax([region["upper"].max(), cloud["y"].quantile(0.99, "lower")]), far)
    least = min(region["lower"].min(), cloud["y"].min())
    margin = 0.04 * (top - least)
    x, lower, upper = region["x"], region["lower"], region["upper"].clip(upper=top + 3 * margin)
    faint = {"size": 3, "opacity": 0.45}
    traces = [
        *band(
            x.to_numpy(),
            lower.to_numpy(),
            upper.to_numpy(),
            f"{view.confidence} region",
            BAND,
            line={"color": FAINT, "width": 1},
        ),
        points(_finite(cloud["x"]), _finite(cloud["y"]), "Resamples", colour, marker=faint),
        points([shape.estimate], [estimate], "Estimate", INK, marker={"symbol": "x", "size": 9}),
    ]
    layout = _axes("Shape ξ", title_of_axis, y={"range": [least - margin, top + margin]})
    caption = "The likelihood region should hold most of the bootstrap's estimates."
    title = f"{heading(tail)}: joint region, shape and {label}"
    yield f"{name}-region", Chart(title, traces, layout, caption, _HEIGHT)


def record_charts(view: View, tail: str) -> Charts:
    records, count = view.of("records", tail), len(view.values)
    trials = np.unique(np.geomspace(1, count, 60).round().astype(int))
    mean, sd = (moment[trials - 1] for moment in expected_records(count))
    reach = sd * ndtri((1 + view.config["confidence"]) / 2)
    traces = [
        *band(trials, mean - reach, mean + reach, f"{view.confidence} range", BAND),
        line(trials, mean, "Expected", MUTED, line={"dash": "dash"}),
        points(records["trial"].to_numpy(), records["record"].to_numpy(), "Records", _COLOUR[tail]),
    ]
    layout = _axes("Values so far", "Records so far", log="x", x={"dtick": 1})
    caption = "Independent values set records ever more rarely. More than that suggests a trend."
    yield "records", Chart(f"{heading(tail)}: records", traces, layout, caption, _HEIGHT)


def description_charts(view: View) -> Charts:
    values, dates = view.values["value"].to_numpy(), view.values["date"].to_numpy()
    across = "" if dates.dtype.kind == "M" else "Row"
    first = min(_SETTLING, len(values) // 2)
    shown = np.unique(np.linspace(first, len(values) - 1, _MOST_MOMENTS).astype(int))
    for name, moment in cumulative_moments(values).iloc[shown].items():
        title = "SD" if name == "sd" else name
        traces = [line(dates[shown], moment.to_numpy(), title, INK)]
        up = capitalised(title)
        up = view.axis(up, quantile=False) if name in ("mean", "sd") else up
        layout = _axes(across, up, showlegend=False)
        caption = "It settles if the true moment is finite, and keeps jumping if not."
        yield f"cumulative-{name}", Chart(f"Cumulative {title}", traces, layout, caption, 220)

    table = view.tables["autocorrelations"]
    lags = table["lag"].to_numpy()
    reach = np.full(len(lags), ndtri((1 + view.config["confidence"]) / 2) / np.sqrt(len(values)))
    traces = band(lags, -reach, reach, f"{view.confidence} range if independent", BAND)
    for name, colour, symbol in [("values", INK, "circle"), ("squares", PALETTE[2], "square")]:
        marker = {"symbol": symbol}
        traces.append(
            points(lags, table[name].to_numpy(), name.capitalize(), colour, marker=marker)
        )
    caption = "Correlated squares mean that volatility comes in spells."
    layout = _axes("Lag", "Autocorrelation")
    yield "autocorrelations", Chart("Autocorrelations", traces, layout, caption, 260)


def _finite(column: Any) -> Floats:
    """Infinite values as NaN, which is drawn as a gap."""
    values = np.asarray(column, dtype=np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _with_band(curve: pd.DataFrame, name: str, colour: str, confidence: str) -> list[Trace]:
    """A stored curve over its interval, which is shaded where both of its ends exist."""
    known = curve[np.isfinite(curve["lower"]) & np.isfinite(curve["upper"])]
    x, lower, upper = (known[column].to_numpy() for column in ("x", "lower", "upper"))
    shaded = band(x, lower, upper, f"{confidence} interval", BAND)
    return [*shaded, line(curve["x"].to_numpy(), _finite(curve["y"]), name, colour)]


def _axes(across: str, up: str, *, log: str = "", **layout: Any) -> dict[str, Any]:
    """`log` names the logarithmic axes, as "x" or "xy". `x` and `y` add an axis' settings."""
    scales: dict[str, dict[str, Any]] = {
        "x": {"type": "log", "tickformat": ",~r", "dtick": "D2"},
        "y": {"type": "log", "dtick": 1},
    }
    for name, title in {"x": across, "y": up}.items():
        scale = scales[name] if name in log else {}
        layout[f"{name}axis"] = axis(title, **(scale | layout.pop(name, {})))
    return layout
