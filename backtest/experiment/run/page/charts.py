"""The figures of a backtest: losses against VaR, the violations, and the fitted parameters."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtr, ndtri

from backtest.arrays import Bools, Floats, Ints
from backtest.evaluation.outcome import SIGNIFICANCE
from backtest.evaluation.overlap import count_law
from backtest.experiment.run.page.view import Case, Tracks, View
from backtest.forecasts.frame import Forecasts, plain_dates
from backtest.report.chart import (
    BAND,
    FAINT,
    INK,
    MUTED,
    Chart,
    Trace,
    axis,
    band,
    line,
    points,
    rule,
)
from backtest.report.escapes import plotly_text
from backtest.report.formats import percent

# In pixels: the chart of losses, and that of parameters.
_PLOT_HEIGHT, _STRIP_ROW_HEIGHT, _MARGINS = 340, 17, 90
_PANEL_HEIGHT, _PANEL_GAP, _PANEL_MARGINS = 104, 18, 80

_MOST_DAYS_DRAWN, _MOST_FITS_DRAWN, _GAP_LENGTHS_DRAWN = 500, 1000, 60
_OVERLAP_BAND_KNOTS = 20
_EPISODE = "#f6dfa4"
_LONGEST_STRIP_LABEL = 18
_MOST_POINTS_LABELLED, _LABEL_ROWS = 10, 16
_GAP_TICKS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10000]
_NU_TICKS = [1, 2, 3, 5, 10, 30, 100, 500]
_NOT_PARAMETERS = ("loglik", "at_bound")
_MEANINGS = {
    "mu": "the mean",
    "omega": "the variance's constant",
    "alpha": "the weight of yesterday's shock",
    "gamma": "the extra weight of a fall",
    "beta": "the weight of yesterday's variance",
    "dcc_a": "the weight of yesterday's shocks in the correlations",
    "dcc_b": "the weight of yesterday's correlations",
    "nu": "degrees of freedom, fewer for a heavier tail",
    "xi": "the tail's shape, larger for a heavier tail",
    "threshold": "where the tail starts",
    "count": "days in the tail",
    "scale": "the tail's width",
}


def loss_chart(view: View, tracks: Tracks, stride: int = 1) -> Chart:
    """With a stride, VaR is drawn on fewer days; every loss and violation still is."""
    unit = view.unit(tracks.case.series)
    loss = (unit.factor * tracks.loss).astype(np.float32)
    drawn = _days_drawn(tracks, stride)
    days = tracks.dates[drawn]
    traces = [
        line(tracks.dates, loss, "Loss", FAINT, line={"width": 0.7}, showlegend=False, legendrank=1)
    ]
    marks = []
    # The jumpiest lines go underneath, where they hide no others.
    movement = {model: np.nansum(np.abs(np.diff(var))) for model, var in tracks.var.items()}
    for row, model in sorted(enumerate(tracks.var), key=lambda entry: -movement[entry[1]]):
        look, var, hit = view.looks[model], tracks.var[model], tracks.violations[model]
        linked: dict[str, Any] = {"legendgroup": f"model {view.models.index(model)}"}
        shown = (unit.factor * var[drawn]).astype(np.float32)
        style = {"width": 1.1, "dash": look.dash}
        traces.append(
            line(days, shown, model, look.colour, line=style, legendrank=row + 2, **linked)
        )

        linked |= {"showlegend": False, "hoverinfo": "skip", "meta": "draws_hover"}
        when, name = tracks.dates[hit], f"{model} violations"
        tick = {"symbol": "line-ns-open", "size": 10, "line": {"width": 1}}
        rows = np.full(len(when), row)
        marks.append(points(when, loss[hit], name, INK, marker={"size": 4}, **linked))
        marks.append(points(when, rows, name, look.colour, marker=tick, yaxis="y2", **linked))

    # Plotly drops an axis that has no data, as the strip's would with no violation at all.
    unseen = {"opacity": 0, "showlegend": False, "hoverinfo": "skip", "yaxis": "y2"}
    marks.append(points(tracks.dates[:1], [0], "", INK, **unseen))

    episodes = [
        {"type": "rect", "x0": each.start, "x1": each.end, "y0": row - 0.5, "y1": row + 0.5}
        | {"yref": "y2", "layer": "below", "fillcolor": _EPISODE, "line": {"color": _EPISODE}}
        for row, model in enumerate(tracks.var)
        for each in view.case_rows("episodes", tracks.case)
        if each.model == model
    ]
    strip = _STRIP_ROW_HEIGHT * len(tracks.var)
    share = strip / (strip + _PLOT_HEIGHT)
    # The axis starts at zero and hides gains, unless some VaR is itself a gain.
    gains = any((var <= 0).any() for var in tracks.var.values())
    layout = {
        "uirevision": f"series {view.series.index(tracks.case.series)}",
        "hovermode": "x unified",
        "shapes": episodes,
        "legend": {"tracegroupgap": 0, "itemsizing": "constant"},
        "meta": {"fit_y_to_zoom": not gains},
        "xaxis": {**time_axis(tracks.dates), "anchor": "y2"},
        "yaxis": axis(
            f"Loss and VaR ({unit.name})",
            domain=[share + 0.03, 1],
            rangemode="normal" if gains else "nonnegative",
            exponentformat="none",
            separatethousands=True,
            hoverformat=",.2f" if unit.sign else ",.4r",
        ),
        "yaxis2": {
            "domain": [0, share],
            "range": [len(tracks.var) - 0.5, -0.5],
            "tickvals": list(range(len(tracks.var))),
            "ticktext": [_strip_label(model) for model in tracks.var],
            "tickfont": {"size": 11},
            "showgrid": False,
            "fixedrange": True,
        },
    }
    caption = (
        "Losses are grey, and a black dot is one that exceeded a VaR. The strip below shows each "
        "model's violations: a sound model's are scattered, with no dense patches."
    )
    if episodes:
        caption += " A shaded patch is a significant episode."
    if (overlap := view.overlap(tracks.case.series)) > 1:
        caption += f" Here the periods overlap, so runs of up to {overlap} are normal."
    if stride > 1:
        caption += (
            f" To keep the page small, VaR is drawn on one {view.step} in {stride} and around "
            "each violation. Every loss and violation is drawn."
        )
    title = f"Losses and VaR: {tracks.case}"
    return Chart(title, traces + marks, layout, caption, _PLOT_HEIGHT + strip + _MARGINS)


def _days_drawn(tracks: Tracks, stride: int) -> Bools:
    drawn = np.zeros(len(tracks.dates), bool)
    drawn[::stride] = drawn[-1] = True
    for model, hit in tracks.violations.items():
        # VaR jumps on the day after a violation, and a line must break where a fit failed.
        drawn |= hit | np.roll(hit, 1) | np.diff(np.isnan(tracks.var[model]), prepend=False)
    return drawn


def _strip_label(model: str) -> str:
    """A name shortened so as not to squeeze the plot. The legend has it whole."""
    half = _LONGEST_STRIP_LABEL // 2
    fits = len(model) <= _LONGEST_STRIP_LABEL
    return plotly_text(model if fits else f"{model[: half - 1]}…{model[-half:]}")


def cumulative_chart(view: View, tracks: Tracks) -> Chart:
    """Violations to date less level x forecasts to date, inside the band of a correct model."""
    level, length = tracks.case.level, len(tracks.dates)
    drawn = np.linspace(0, length - 1, min(length, _MOST_DAYS_DRAWN)).round().astype(int)
    dates = tracks.dates[drawn]
    forecasts = {model: np.cumsum(~np.isnan(var))[drawn] for model, var in tracks.var.items()}
    most = np.max(list(forecasts.values()), axis=0)
    bounds = count_band(most, level, view.overlap(tracks.case.series))
    lower, upper = (np.float32(count - level * most) for count in bounds)
    traces = band(dates, lower, upper, "95% band", BAND)
    for model, made in forecasts.items():
        look = view.looks[model]
        excess = np.float32(np.cumsum(tracks.violations[model])[drawn] - level * made)
        traces.append(line(dates, excess, model, look.colour, line={"dash": look.dash}))
    layout = {
        "hovermode": "x unified",
        "legend": {"traceorder": "normal"},
        "xaxis": time_axis(dates),
        "yaxis": axis(
            "Violations less the number expected",
            zeroline=True,
            zerolinecolor=MUTED,
            hoverformat="+,.1f",
        ),
    }
    caption = (
        "On any one date a correct model is inside the band 95% of the time. Above it, risk was "
        "understated; below it, overstated. A steep climb is a cluster of violations."
    )
    if any(made[-1] < most[-1] for made in forecasts.values()):
        caption += " The band is that of the model with the most forecasts."
    return Chart(f"Cumulative violations: {tracks.case}", traces, layout, caption)


def gap_chart(view: View, tracks: Tracks) -> Chart:
    """The distribution of gaps, beside the geometric law 1 - (1 - q)^k at the model's own rate."""
    traces: list[Trace] = []
    too_few, overlap = [], view.overlap(tracks.case.series)
    for model, hit in tracks.violations.items():
        made = ~np.isnan(tracks.var[model])
        parts = [hit[first::overlap][made[first::overlap]] for first in range(overlap)]
        gaps = np.sort(np.concatenate([np.diff(np.flatnonzero(part)) for part in parts]))
        if len(gaps) < 2:
            too_few.append(model)
            continue
        lengths = np.unique(np.geomspace(1, gaps[-1], _GAP_LENGTHS_DRAWN).round())
        observed = 100 * np.searchsorted(gaps, lengths, side="right") / len(gaps)
        geometric = 100 * (1 - (1 - hit[made].mean()) ** lengths)
        look, group = view.looks[model], f"model {view.models.index(model)}"
        hover = "Within %{x:,}: %{y:.1f}%"
        common: dict[str, Any] = {"legendgroup": group, "hovertemplate": hover}
        law, solid = {"dash": "dot", "width": 1}, {"dash": look.dash}
        name = f"{model}, if independent"
        traces.append(
            line(lengths, geometric, name, look.colour, line=law, showlegend=False, **common)
        )
        traces.append(line(lengths, observed, model, look.colour, line=solid, **common))
    step = view.step if overlap == 1 else f"{view.horizon}-day period"
    layout = {
        "showlegend": True,
        "legend": {"tracegroupgap": 0},
        "xaxis": axis(f"Gap to the next violation ({step}s)", type="log", tickvals=_GAP_TICKS),
        "yaxis": axis("Gaps this short or shorter (%)", range=[0, 102]),
    }
    caption = (
        "Each dotted line is the geometric law that independent violations would follow. A model "
        "well above its dotted line on the left has too many short gaps: its violations cluster."
    )
    if overlap > 1:
        caption += f" Gaps are within the {overlap} interleaved series, which do not overlap."
    if too_few:
        caption = f"{caption * bool(traces)} Too few violations to draw: {', '.join(too_few)}."
    return Chart(f"Gaps between violations: {tracks.case}", traces, layout, caption, 400)


def stability_chart(view: View, case: Case) -> Chart:
    """The violation ratio against the SD of the change in log VaR, one point a model."""
    rows = view.case_rows("summary", case)
    placed = {
        row.model: (100 * row.var_log_change_sd, row.violation_ratio)
        for row in rows
        if not np.isnan([row.var_log_change_sd, row.violation_ratio]).any()
    }
    days = max(1, *(row.days for row in rows))
    bounds = count_band(np.array([days]), case.level, view.overlap(case.series))
    lower, upper = (count[0] / (days * case.level) for count in bounds)
    ratios = [lower, upper, *(y for _, y in placed.values())]
    span = max(ratios) - min(ratios) or 1
    hover = "Violations %{y:.2f} times expected<br>VaR moves %{x:.2f}%"
    traces = []
    for model, (x, y) in placed.items():
        look = view.looks[model]
        marker = {"symbol": look.symbol, "size": 12, "line": {"color": "white", "width": 1}}
        settings = {"marker": marker, "hovertemplate": hover, "cliponaxis": False}
        traces.append(points([x], [y], model, look.colour, **settings))
    labels = _point_labels(placed, span) if len(placed) <= _MOST_POINTS_LABELLED else []
    lowest = min(ratios + [label["ay"] for label in labels])
    shade = {"type": "rect", "y1": upper, "fillcolor": BAND, "line": {"width": 0}}
    layout = {
        "showlegend": not labels,
        "annotations": labels,
        "shapes": [rule(y=lower) | shade, rule(y=1, dash="solid")],
        "xaxis": axis(f"VaR moves a {view.step} (SD, %)", rangemode="tozero"),
        "yaxis": axis("Violations / expected", range=[lowest - span / 8, max(ratios) + span / 8]),
    }
    caption = (
        "An accurate model lies in the band around 1, where a correct one falls 95% of the time. "
        "The further left, the steadier its VaR, and so the limits and capital set from it."
    )
    if left_out := [row.model for row in rows if row.model not in placed]:
        caption = f"{caption * bool(traces)} Too few forecasts to draw: {', '.join(left_out)}."
    return Chart(f"Accuracy against stability: {case}", traces, layout, caption, 400)


def _point_labels(placed: dict[str, tuple[float, float]], span: float) -> list[dict[str, Any]]:
    """Each model's name on the inner side of its point, moved down to clear the name above."""
    middle = max((x for x, _ in placed.values()), default=0) / 2
    labels, ceilings = [], {True: np.inf, False: np.inf}
    for model, (x, y) in sorted(placed.items(), key=lambda item: -item[1][1]):
        left = x > middle
        height = min(y, ceilings[left])
        ceilings[left] = height - span / _LABEL_ROWS
        labels.append(
            {"text": plotly_text(model), "x": x, "y": y, "xanchor": "right" if left else "left"}
            | {"ax": -22 if left else 22, "ay": height, "ayref": "y", "standoff": 7}
            | {"arrowhead": 0, "arrowwidth": 1, "arrowcolor": FAINT}
        )
    return labels


def parameter_charts(view: View, forecasts: Forecasts) -> dict[str, Chart]:
    """A chart for each model that fits anything."""
    if (fits := forecasts.fits) is None:
        return {}
    day, dates = pd.factorize(fits["date"], sort=True)
    stride = max(1, -(-len(dates) // _MOST_FITS_DRAWN))
    # Counted back from the last day, so that the latest fit is drawn.
    drawn = fits[((len(dates) - 1 - day) % stride == 0) & ~fits["parameter"].isin(_NOT_PARAMETERS)]
    flags = fits[fits["parameter"] == "at_bound"]
    # A dict, since pandas can overflow on looking up the 129th category in an index that lacks it.
    bounded = flags.groupby("model", observed=True)["value"].mean().to_dict()
    return {
        model: _parameter_chart(view, forecasts.series, model, rows, stride, bounded.get(model, 0))
        for model, rows in drawn.groupby("model", observed=True, sort=False)
        if rows["value"].notna().any()
    }


def _parameter_chart(
    view: View, series: str, model: str, rows: pd.DataFrame, stride: int, bounded: float
) -> Chart:
    panels = list(rows["parameter"].unique())
    height = _PANEL_HEIGHT * len(panels)
    traces = []
    named: set[str] = set()
    days, values = plain_dates(pd.Index(rows["date"])), rows["value"].to_numpy(np.float32)
    groups = rows.groupby(["parameter", "tail"], sort=False, observed=True).indices
    for (name, tail), own in groups.items():
        style = {"width": 1, "dash": "dot"} if tail == "upper" else {"width": 1.3}
        traces.append(
            line(
                days[own],
                values[own],
                "Both tails" if tail == "both" else f"{tail.capitalize()} tail",
                INK if tail == "upper" else view.looks[model].colour,
                line=style,
                yaxis=f"y{_axis_number(panels.index(name))}",
                legendgroup=tail,
                showlegend=tail not in {*named, "both"},
            )
        )
        named.add(tail)
    dates = np.array([days.min(), days.max()])
    layout: dict[str, Any] = {
        "hovermode": "x",
        "legend": {"tracegroupgap": 0},
        "xaxis": {**time_axis(dates), "anchor": f"y{_axis_number(len(panels) - 1)}"},
    }
    for place, name in enumerate(panels):
        top = 1 - place / len(panels)
        bottom = top - (_PANEL_HEIGHT - _PANEL_GAP) / height
        layout[f"yaxis{_axis_number(place)}"] = axis(name, domain=[bottom, top], hoverformat=".4g")
        if name == "nu":  # a few near-normal windows would flatten all the others
            layout[f"yaxis{_axis_number(place)}"] |= {
                "type": "log",
                "tickvals": _NU_TICKS,
                "tickformat": "d",
            }
    caption = "Each value was estimated from the window before its date."
    caption += "".join(f" {name}: {_MEANINGS[name]}." for name in panels if name in _MEANINGS)
    if view.unit(series).sign:
        caption += " They are for returns as fractions, in which 0.01 is 1%."
    if bounded > 0:
        caption += f" The tail's fit stopped at a bound in {percent(bounded, 1)} of windows."
    if stride > 1:
        caption += f" One fit in {stride} is drawn; fits.parquet has them all."
    return Chart(
        f"Parameters of {model}: {series}", traces, layout, caption, height + _PANEL_MARGINS
    )


def _axis_number(place: int) -> str:
    """Plotly's axes are y, y2, y3 and so on."""
    return str(place + 1) if place else ""


def count_band(days: Ints, level: float, overlap: int) -> tuple[Floats, Floats]:
    """The binomial band, or where periods overlap their wider one, drawn between a few knots."""
    if overlap == 1:
        return binomial_band(days, level)
    knots = np.unique(np.ceil(days.max() * np.linspace(0, 1, _OVERLAP_BAND_KNOTS) ** 2).astype(int))
    shares = [SIGNIFICANCE / 2, 1 - SIGNIFICANCE / 2]
    counts = np.array([count_law(n, level, overlap).cumsum().searchsorted(shares) for n in knots])
    return np.interp(days, knots, counts[:, 0]), np.interp(days, knots, counts[:, 1])


def binomial_band(days: Ints, level: float) -> tuple[Floats, Floats]:
    """The 2.5% and 97.5% quantiles of the number of violations in each number of days."""
    return _binomial_band(tuple(days.tolist()), level)


@lru_cache(maxsize=32)  # both tails ask for the same, and so do series of one length
def _binomial_band(days: tuple[int, ...], level: float) -> tuple[Floats, Floats]:
    trials = np.array(days)
    mean = trials * level

    def quantile(share: float) -> Floats:
        # Counted up from just below the normal law's quantile: SciPy's inverse is far slower.
        normal = mean + ndtri(share) * np.sqrt(mean * (1 - level))
        counts = np.maximum(np.floor(normal) - 1, 0)
        while (short := bdtr(counts, trials, level) < share).any():
            counts += short
        return np.asarray(counts)

    return quantile(SIGNIFICANCE / 2), quantile(1 - SIGNIFICANCE / 2)


def time_axis(dates: NDArray[Any]) -> dict[str, Any]:
    dated = dates.dtype.kind == "M"
    ends = {}
    if len(dates) > 1:
        span = dates[[0, -1]]
        ends["range"] = (span.astype("M8[s]").astype(str) if dated else span).tolist()
    if dated:
        return {"type": "date", "hoverformat": "%Y-%m-%d", **ends}
    return {"title": {"text": "Day number"}, "tickformat": ",d", **ends}
