"""The tables that describe the sample itself."""

from backtest.conventions import DEFAULT_LEVELS
from backtest.evaluation.backtests.durations import stars
from backtest.report import formats
from backtest.report.table import Cell, Table
from backtest.report.tails.view import Rows, View, heading

_SAMPLES = {
    "values": "The series",
    "garch-normal": "Normal GARCH residuals",
    "garch-t": "Student-t GARCH residuals",
}
_LAGS = (1, 2, 5, 10, 20)


def moments(view: View) -> Table:
    row = view.tables["moments"].iloc[0]
    sizes = [formats.significant(row[name], 4) for name in ("mean", "sd", "min", "max")]
    shape = [formats.number(row[name]) for name in ("skewness", "kurtosis")]
    return Table(
        "Moments",
        ["Values", "Mean", "SD", "Smallest", "Largest", "Skewness", "Kurtosis"],
        [[f"{row['count']:,}", *sizes, *shape]],
        "A normal law has a kurtosis of 3.",
    )


def percentiles(view: View) -> Table:
    table = view.tables["percentiles"]
    return Table(
        "Percentiles, in standard deviations from the mean",
        ["Law", *map(formats.percent, table["probability"])],
        [[name.capitalize(), *map(formats.number, table[name])] for name in ("observed", "normal")],
    )


def autocorrelations(view: View) -> Table:
    table = view.tables["autocorrelations"]
    shown = table[table["lag"].isin(_LAGS)]
    rows: Rows = [
        [
            name.capitalize(),
            *(formats.number(value, 3) for value in shown[name]),
            formats.p_value(table[f"{name}_p"].iloc[-1]),
        ]
        for name in ("values", "squares")
    ]
    lags = [("Lag", str(lag)) for lag in shown["lag"]]
    return Table("Autocorrelations", ["Of", *lags, f"Ljung-Box p, {len(table)} lags"], rows)


def clustering(view: View) -> Table:
    rows: Rows = [
        [_SAMPLES[sample], *(Cell(formats.p_value(p), mark=stars(p)) for p in group["p_value"])]
        for sample, group in view.tables["clustering"].groupby("sample", sort=False)
    ]
    levels = [(heading(tail), formats.percent(p)) for tail in view.tails for p in DEFAULT_LEVELS]
    return Table(
        "Do the extremes cluster? p-values of the geometric test",
        ["Sample", *levels],
        rows,
        "*** rejects independence at 1%, ** at 2.5% and * at 5%. A dash is too few extremes, or a "
        "GARCH fit that failed.",
    )


def symmetry(view: View) -> Table:
    rows: Rows = [
        [
            formats.percent(row.share),
            f"{row.k:,}",
            formats.number(row.statistic),
            Cell(formats.p_value(row.p_value), mark=stars(row.p_value)),
        ]
        for row in view.tables["symmetry"].itertuples()
    ]
    return Table(
        "Are the two tails equally heavy?",
        ["Share of the sample", "k", "Lower less upper, in SEs", "p-value"],
        rows,
        "The difference of the tails' Hill estimates. A positive one is a heavier lower tail.",
    )
