"""Figures of the fitted laws: how well they fit, and how sure their estimates are."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtr

from backtest.conventions import LOSS_SIGN
from backtest.report.chart import Chart, band, line, points
from backtest.report.colours import BAND, FAINT, INK, MUTED
from backtest.report.tails.drawing import COLOUR, HEIGHT, axes, finite, rule, with_band
from backtest.report.tails.view import View, figure, heading

Charts = Iterator[tuple[str, Chart]]

_MOST_POINTS = 1500


def peak_charts(view: View, tail: str) -> Charts:
    if (curve := view.curve(tail, "gpd-tail")) is not None:
        yield "fitted-tail", _fitted_tail(view, tail, curve)
    if (curve := view.curve(tail, "gpd-residuals")) is not None:
        dates = view.values["date"].iloc[curve["x"].astype(int)]
        yield from _residuals(tail, "GPD", dates, curve["y"])
    for quantity in ("var", "es"):
        yield from _likelihood(view, tail, "gpd", quantity)


def maxima_charts(view: View, tail: str) -> Charts:
    levels, maxima = view.curve(tail, "return-levels"), view.curve(tail, "maxima")
    curve = view.curve(tail, "gev-residuals")
    if levels is None or maxima is None or curve is None:
        return
    yield "return-levels", _return_levels(view, tail, levels, maxima)
    dates = view.of("blocks", tail)["date"].iloc[curve["x"].astype(int)]
    yield from _residuals(tail, "GEV", dates, curve["y"])
    yield from _likelihood(view, tail, "gev", "return_level")


def _fitted_tail(view: View, tail: str, curve: pd.DataFrame) -> Chart:
    losses = np.sort(LOSS_SIGN[tail] * view.values["value"].to_numpy())[::-1]
    count = int(np.sum(losses >= curve["y"].min()))
    ranks = np.unique(np.geomspace(1, max(count, 1), _MOST_POINTS).round().astype(int))
    x, levels = curve["y"].to_numpy(), curve["x"].to_numpy()
    edge = finite(np.concatenate([curve["lower"], curve["upper"][::-1]]))
    shade = {"fill": "toself", "fillcolor": BAND, "line": {"width": 0}, "hoverinfo": "skip"}
    normal = ndtr((losses.mean() - x) / losses.std(ddof=1))
    traces = [
        line(edge, np.r_[levels, levels[::-1]], f"{view.confidence} interval", BAND, **shade),
        points(losses[ranks - 1], ranks / (len(losses) + 1), "Observed", INK, marker={"size": 4}),
        line(x, levels, "GPD", COLOUR[tail]),
        line(x, np.maximum(normal, 1e-300), "Normal", MUTED, line={"dash": "dash"}),
    ]
    layout = axes(
        view.noun.capitalize(),
        f"Chance of a larger {view.noun}",
        log="xy" if x.min() > 0 else "y",
        y={"range": np.log10([levels.min(), levels.max() * 1.3]).tolist()},
    )
    caption = "On logarithmic axes a power law is a straight line."
    return Chart(f"{heading(tail)}: the fitted tail", traces, layout, caption, HEIGHT)


def _return_levels(view: View, tail: str, levels: pd.DataFrame, maxima: pd.DataFrame) -> Chart:
    seen = points(maxima["x"].to_numpy(), maxima["y"].to_numpy(), "Maxima", INK, marker={"size": 4})
    # The band of a heavy tail soars, and would flatten everything else.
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
        [*with_band(shown, "GEV", COLOUR[tail], view.confidence), seen],
        axes(
            f"Return period, in {unit}",
            view.noun.capitalize(),
            log="x",
            y={"range": [least - margin, top + margin]},
        ),
        "The band is by profile likelihood, and may run off the top.",
        HEIGHT,
    )


def _residuals(tail: str, law: str, dates: pd.Series, residuals: pd.Series) -> Charts:
    values, count = finite(residuals), len(residuals)
    expected = -np.log1p(-np.arange(1, count + 1) / (count + 1))
    small = {"size": 4}
    qq = [
        line(expected[[0, -1]], expected[[0, -1]], "A perfect fit", MUTED),
        points(expected, np.sort(values), "Residuals", COLOUR[tail], marker=small),
    ]
    side = "right" if law == "GPD" else "left"
    caption = f"The residuals should lie on the line. The most extreme values are on the {side}."
    layout = axes("Exponential quantile", "Residual", showlegend=False)
    yield f"{law.lower()}-qq", Chart(f"{heading(tail)}: {law} QQ plot", qq, layout, caption, HEIGHT)

    dated = dates.dtype.kind == "M"
    scatter = [points(dates.to_numpy(), values, "Residuals", COLOUR[tail], marker=small)]
    layout = axes("" if dated else "Row", "Residual", shapes=[rule(y=1)], showlegend=False)
    caption = "They should scatter about a mean of 1, with no trend and no bursts."
    title = f"{heading(tail)}: {law} residuals in order"
    yield f"{law.lower()}-residuals", Chart(title, scatter, layout, caption, HEIGHT)


def _likelihood(view: View, tail: str, method: str, quantity: str) -> Charts:
    profile, region, cloud = (
        view.curve(tail, f"{quantity}-{part}") for part in ("profile", "region", "cloud")
    )
    if region is None or cloud is None:
        return
    at, name = region["at"].iloc[0], quantity.replace("_", "-")
    label, colour = view.label(quantity, at), COLOUR[tail]
    found = view.intervals(tail, method, quantity, at)["profile"]
    shape = view.best(tail, method, "xi")
    if not np.isfinite(found.estimate):
        return
    # Both figures stop a few times farther above the estimate than the interval reaches below it.
    far = found.estimate + 12 * (found.estimate - found.lower)

    if profile is not None:
        x, cut = profile["x"].to_numpy(), -chdtri(1, 1 - view.config["confidence"]) / 2
        ends = [rule(x=end) for end in (found.lower, found.upper) if end < far]
        layout = axes(
            label,
            "Log-likelihood below its maximum",
            x={"range": [x.min(), min(x.max(), far)]},
            shapes=[rule(y=cut, text=view.confidence), *ends],
            showlegend=False,
        )
        traces = [line(x, profile["y"].to_numpy(), "Profile", colour)]
        upper = figure(quantity, found.upper) if np.isfinite(found.upper) else "no upper bound"
        caption = f"The interval runs from {figure(quantity, found.lower)} to {upper}."
        caption += " It takes the rate of exceedance as known." * (method == "gpd")
        title = f"{heading(tail)}: profile likelihood, {label}"
        yield f"{name}-profile", Chart(title, traces, layout, caption, HEIGHT)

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
        points(finite(cloud["x"]), finite(cloud["y"]), "Resamples", colour, marker=faint),
        points(
            [shape.estimate], [found.estimate], "Estimate", INK, marker={"symbol": "x", "size": 9}
        ),
    ]
    layout = axes("Shape ξ", label, y={"range": [least - margin, top + margin]})
    caption = "The likelihood region should hold most of the bootstrap's estimates."
    title = f"{heading(tail)}: joint region, shape and {label}"
    yield f"{name}-region", Chart(title, traces, layout, caption, HEIGHT)
