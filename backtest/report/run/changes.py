"""What a daily update found, in sentences for the terminal and the page."""

import pandas as pd

from backtest.report.formats import percent

_MOST_LISTED = 12


def change_lines(changes: pd.DataFrame, *, several_series: bool) -> list[str]:
    lines = []
    for row in changes.head(_MOST_LISTED).itertuples():
        case = [] if pd.isna(row.level) else [f"{row.tail} tail at {percent(row.level)}"]
        subject = ", ".join([*[row.series] * several_series, row.model, *case])
        lines.append(f"{subject}: {row.change}")
    if len(changes) > len(lines):
        lines.append(f"The other {len(changes) - len(lines):,} are in changes.csv.")
    return lines or ["The new days brought no violation, and no new zone, alert or verdict."]
