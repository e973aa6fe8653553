"""The figures of a tail analysis: the sample, the choice of threshold, and the fitted laws."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtr, ndtri

from backtest.arrays import Floats
from backtest.conventions import LOSS_SIGN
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
)
from backtest.report.tails.view import View, figure, heading
from backtest.tails.describe import cumulative_moments, expected_records

Charts = Iterator[tuple[str, Chart]]

_COLOUR = {"lower": PALETTE[0], "upper": PALETTE[3]}
_HEIGHT = 320
_MOST_POINTS = 1500
_MOST_MOMENTS = 1200
_SETTLING = 20  # the moments of fewer values than this swing too widely to share an axis


def threshold_charts(view: View, tail: str) -> Charts:
    used = {
        method: row
        for row in view.of("thresholds", tail).itertuples()
        for method in row.used_by.split()
    }
    marks = [_rule(x=used["gpd"].threshold, text="threshold")] if "gpd" in used else []
    steady = "Above a good threshold it is steady, within its band."
    for name, title, caption in [
        ("mean-excess", "Mean excess", "Where a GPD holds it is a line, rising for a heavy tail."),
        ("xi-by-threshold", "Shape ξ", steady),
        ("var-by-threshold", "", steady),
    ]:
        if (curve := view.curve(tail, name)) is not None:
            title = title or view.label("var", curve["at"].iloc[0])
            traces = _with_band(curve, title, _COLOUR[tail], view.confidence)
            layout = _axes("Threshold", title, shapes=marks)
            full = f"{heading(tail)}: {title} against the threshold"
            yield name.replace("xi", "shape"), Chart(full, traces, layout, caption, _HEIGHT)
    if (curve := view.curve(tail, "hill")) is not None:
        marks = [_rule(x=used["hill"].exceedances, text="k used")] if "hill" in used else []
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
    losses = np.sort(LOSS_SIGN[tail] * view.values["value"].to_numpy())[::-1]
    count = int(np.sum(losses >= curve["y"].min()))
    ranks = np.unique(np.geomspace(1, max(count, 1), _MOST_POINTS).round().astype(int))
    x, levels = curve["y"].to_numpy(), curve["x"].to_numpy()
    edge = _finite(np.concatenate([curve["lower"], curve["upper"][::-1]]))
    shade = {"fill": "toself", "fillcolor": BAND, "line": {"width": 0}, "hoverinfo": "skip"}
    normal = ndtr((losses.mean() - x) / losses.std(ddof=1))
    traces = [
        line(edge, np.r_[levels, levels[::-1]], f"{view.confidence} interval", BAND, **shade),
        points(losses[ranks - 1], ranks / (len(losses) + 1), "Observed", INK, marker={"size": 4}),
        line(x, levels, "GPD", _COLOUR[tail]),
        line(x, np.maximum(normal, 1e-300), "Normal", MUTED, line={"dash": "dash"}),
    ]
    layout = _axes(
        view.noun.capitalize(),
        f"Chance of a larger {view.noun}",
        log="xy" if x.min() > 0 else "y",
        y={"range": np.log10([levels.min(), levels.max() * 1.3]).tolist()},
    )
    caption = "On logarithmic axes a power law is a straight line."
    return Chart(f"{heading(tail)}: the fitted tail", traces, layout, caption, _HEIGHT)


def maxima_charts(view: View, tail: str) -> Charts:
    levels, maxima = view.curve(tail, "return-levels"), view.curve(tail, "maxima")
    curve = view.curve(tail, "gev-residuals")
    if levels is None or maxima is None or curve is None:
        return
    yield "return-levels", _return_levels(view, tail, levels, maxima)
    dates = view.of("blocks", tail)["date"].iloc[curve["x"].astype(int)]
    yield from _residuals(tail, "GEV", dates, curve["y"])
    yield from _likelihood(view, tail, "gev", "return_level")


def _return_levels(view: View, tail: str, levels: pd.DataFrame, maxima: pd.DataFrame) -> Chart:
    seen = points(maxima["x"].to_numpy(), maxima["y"].to_numpy(), "Maxima", INK, marker={"size": 4})
    # Clip the band: for a heavy tail it is so high that the curve would look flat.
    least, most = (
        min(levels["y"].min(), maxima["y"].min()),
        max(levels["y"].max(), maxima["y"].max()),
    )
    top = min(max(levels["upper"].max(), most), 2 * most - least)
    margin = 0.04 * (top - least)
    shown = levels.assign(upper=levels["upper"].clip(upper=top + 3 * margin))
    unit = "years" if view.config["per_year"] else "blocks"
    return Chart(
        f"{heading(tail)}: return levels",
        [*_with_band(shown, "GEV", _COLOUR[tail], view.confidence), seen],
        _axes(
            f"Return period, in {unit}",
            view.noun.capitalize(),
            log="x",
            y={"range": [least - margin, top + margin]},
        ),
        "The band is by profile likelihood, and may run off the top.",
        _HEIGHT,
    )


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
    layout = _axes("" if dated else "Row", "Residual", shapes=[_rule(y=1)], showlegend=False)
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
    far = found.estimate + 12 * (found.estimate - found.lower)

    if profile is not None:
        x, cut = profile["x"].to_numpy(), -chdtri(1, 1 - view.config["confidence"]) / 2
        ends = [_rule(x=end) for end in (found.lower, found.upper) if end < far]
        layout = _axes(
            label,
            "Log-likelihood below its maximum",
            x={"range": [x.min(), min(x.max(), far)]},
            shapes=[_rule(y=cut, text=view.confidence), *ends],
            showlegend=False,
        )
        traces = [line(x, profile["y"].to_numpy(), "Profile", colour)]
        upper = figure(quantity, found.upper) if np.isfinite(found.upper) else "no upper bound"
        caption = f"The interval runs from {figure(quantity, found.lower)} to {upper}."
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
        points(
            [shape.estimate], [found.estimate], "Estimate", INK, marker={"symbol": "x", "size": 9}
        ),
    ]
    layout = _axes("Shape ξ", label, y={"range": [least - margin, top + margin]})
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
        layout = _axes(across, title[0].upper() + title[1:], showlegend=False)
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


def _rule(*, x: float | None = None, y: float | None = None, text: str = "") -> dict[str, Any]:
    """A dotted line across the plot, as a plotly shape."""
    place: dict[str, Any] = {"x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper"}
    position = {"textposition": "end", "textangle": 0, "xanchor": "left", "yanchor": "top"}
    if x is None:
        place = {"y0": y, "y1": y, "x0": 0, "x1": 1, "xref": "paper"}
        position = {"textposition": "end", "yanchor": "bottom"}
    label = {"text": text, "font": {"size": 11, "color": MUTED}, **position}
    return {
        "type": "line",
        "line": {"color": MUTED, "width": 1, "dash": "dot"},
        "label": label,
    } | place
