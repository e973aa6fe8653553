"""A book's figures: P&L against VaR, P&L attribution, and the use of a fund's limit."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.experiment.regulatory.page.tables import SERIES
from backtest.experiment.regulatory.page.view import View
from backtest.report.chart import FAINT, INK, MUTED, PALETTE, Chart, Trace, axis, line, points, rule
from backtest.words import joined

_MARKS = ("circle-open", "diamond-open")
_EXCEPTION = "#b3261e"
_COMPACT = {"legend": {"font": {"size": 11}}, "margin": {"b": 28}}


def book_chart(view: View, desk: str, starts: dict[str, int]) -> Chart:
    """The window above its running count, with a line at the count where each of `starts` does."""
    days, rules = view.windows[desk], view.rules
    dates, supplied = days["date"].to_numpy(), days.columns[days.notna().any()]
    pnls = [pnl for pnl in view.pnls if f"exception_{pnl}" in supplied]
    traces = [
        points(dates, days[pnl].to_numpy(), SERIES[pnl], colour, marker={"size": 3.5})
        for pnl, colour in zip(pnls, PALETTE, strict=False)
    ]
    for var in rules.tested.values():
        if var == rules.VAR or var in supplied:
            style = {} if var == rules.VAR else {"color": MUTED, "width": 1, "dash": "dot"}
            traces.append(line(dates, -days[var].to_numpy(), f"−{SERIES[var]}", INK, line=style))
    traces += _exceptions(view, days, pnls)
    counts = days["rolling_exceptions"].to_numpy()
    steps = {"line": {"shape": "hv"}, "yaxis": "y2", "showlegend": False}
    traces.append(line(dates, counts, "Exceptions in the window", INK, **steps))

    what = "P&L" if len(rules.PNLS) > 1 else SERIES[rules.PNLS[0]]
    has_unit = "unit" in view.config or "var_unit" in view.config
    top = 1.2 * max(int(counts.max()), *starts.values(), 5)
    layout: dict[str, Any] = {
        "xaxis": {"anchor": "y2"},
        "yaxis": axis(f"{what}, {view.unit}" if has_unit else what)
        | {"domain": [0.3, 1], "zeroline": True, "zerolinecolor": FAINT, "exponentformat": "B"},
        "yaxis2": axis("Count", domain=[0, 0.23], range=[0, top]),
        "shapes": [
            rule(y=start, colour=colour, dash="dash") | {"yref": "y2"}
            for start, colour in zip(starts.values(), (PALETTE[1], _EXCEPTION), strict=False)
        ],
    }
    span = f"over the {rules.window} days to" if rules.window < 10**6 else "up to"
    caption = f"Below: the count {span} each date."
    if starts:
        lines = joined([f"{name} at {start}" for name, start in starts.items()])
        caption += f" Dashed: the start of {lines}."
    title = f"{desk}: {what if what.isupper() else what.lower()} against {view.VAR_WORDS}"
    return Chart(title, traces, layout | _COMPACT, caption, height=380)


def _exceptions(view: View, days: pd.DataFrame, pnls: list[str]) -> list[Trace]:
    dates, traces = days["date"].to_numpy(), []
    no_data = np.zeros(len(days), bool)
    for pnl in pnls:
        values, var = days[pnl].to_numpy(), days[view.rules.VAR].to_numpy()
        marked, beyond = days[f"exception_{pnl}"].to_numpy(bool), -values > var
        no_data |= marked & ~beyond
        marker = {"symbol": _MARKS[view.rules.PNLS.index(pnl)], "size": 9, "line": {"width": 1.3}}
        of = f", {pnl}" * (len(view.rules.PNLS) > 1)
        for name, shown, colour in (("Exception", marked, _EXCEPTION), ("Waived", ~marked, MUTED)):
            if (shown := shown & beyond).any():
                traces.append(points(dates[shown], values[shown], name + of, colour, marker=marker))
    if no_data.any():
        cross = {"symbol": "x", "size": 9}
        zeros = np.zeros(no_data.sum())
        traces.append(points(dates[no_data], zeros, "Exception, no data", _EXCEPTION, marker=cross))
    return traces


def attribution_chart(desk: str, days: pd.DataFrame) -> Chart | None:
    """What each of the two tests sees: the P&Ls day by day, and their distribution functions."""
    names = ["hypothetical", "theoretical"]
    both = days.reindex(columns=names).dropna().to_numpy()
    if not len(both):
        return None
    ends, shares = np.array([both.min(), both.max()]), np.arange(1, len(both) + 1) / len(both)
    traces = [
        line(ends, ends, "Equal", FAINT, showlegend=False),
        points(both[:, 0], both[:, 1], "A day", INK, marker={"size": 3.5}, showlegend=False),
    ]
    for name, pnl, colour, dash in zip(names, both.T, PALETTE, ("solid", "dot"), strict=False):
        steps = {"line": {"shape": "hv", "dash": dash}, "xaxis": "x2", "yaxis": "y2"}
        traces.append(line(np.sort(pnl), shares, SERIES[name], colour, **steps))
    layout = {
        "xaxis": axis("Hypothetical P&L", domain=[0, 0.44], exponentformat="B"),
        "yaxis": axis("Risk-theoretical P&L", exponentformat="B"),
        "xaxis2": axis("P&L", domain=[0.56, 1], anchor="y2", exponentformat="B"),
        "yaxis2": axis("Share of days at or below", anchor="x2", tickformat=".0%"),
        "legend": {"x": 0.56, "font": {"size": 11}},
    }
    caption = (
        "Spearman is high where the days lie along a rising line. The Kolmogorov-Smirnov distance "
        "is the largest vertical gap between the two curves."
    )
    return Chart(f"{desk}: P&L attribution", traces, layout, caption, height=290)


def limit_chart(desk: str, days: pd.DataFrame) -> Chart:
    dates, use, over = (days[name].to_numpy() for name in ("date", "use", "breach"))
    traces = [line(dates, use, "VaR as a share of its limit", PALETTE[0], showlegend=True)]
    if over.any():
        marker = {"symbol": _MARKS[0], "size": 7}
        traces.append(points(dates[over], use[over], "Over the limit", _EXCEPTION, marker=marker))
    layout = {
        "yaxis": axis("Use, %", range=[0, 1.1 * max(100, use[np.isfinite(use)].max(initial=0))]),
        "shapes": [rule(y=100, colour=_EXCEPTION, dash="dash")],
    }
    return Chart(f"{desk}: use of the limit", traces, layout | _COMPACT, height=220)
