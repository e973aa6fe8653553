"""`backtest data`: say how a file is read."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.cli.console import note, safe, say
from backtest.cli.options import File, reads_a_file
from backtest.words import moment

if TYPE_CHECKING:
    import pandas as pd

    from backtest.data.series import Reading


@reads_a_file()
def command(
    file: File,
    csv: Annotated[
        bool, typer.Option("--csv", help="Print date,value as read, before any returns.")
    ] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Say how a file is read, and what looks wrong in it."""
    from backtest.data.options import ReadOptions
    from backtest.data.series import load_series

    options = ReadOptions.given(**reading)
    found = load_series(file, options)
    values = found.values.loc[str(options.start) :] if options.start else found.values
    if not csv:
        _describe(found, values)
        return
    for text in found.notes:
        note(text)
    _print_csv(values)


def _describe(found: "Reading", values: "pd.Series") -> None:
    facts = {
        "Series": safe(found.name),
        "Format": found.form,
        "Column": f"{safe(found.column)}, read as {found.kind}",
        "Values": f"{len(values):,}",
        "  first": _observation(values, 0),
        "  last": _observation(values, -1),
    }
    changes = found.returns
    if found.kind == "prices":
        facts["Returns"] = f"{len(changes):,}"
    # Indented, as they describe the line above: the returns, if the values are prices.
    facts["  lowest"] = _observation(changes, int(changes.argmin()), ".6g")
    facts["  highest"] = _observation(changes, int(changes.argmax()), ".6g")
    if len(changes) > 1:
        facts["  mean, SD"] = f"{changes.mean():.6g}, {changes.std():.6g}"
    for name, fact in facts.items():
        say(f"{name:<12}{fact}")
    if found.notes:
        say()
        say("Notes", bold=True)
    for text in found.notes:
        say(f"- {text}")


def _observation(values: "pd.Series", position: int, spec: str = ".12g") -> str:
    label = values.index[position]
    day = f" on {moment(label)}" if hasattr(label, "date") else ""
    return f"{values.iloc[position]:{spec}}{day}"


def _print_csv(values: "pd.Series") -> None:
    """Undated values have an empty date, so that the columns are always the same two."""
    table = values.rename("value").rename_axis("date").reset_index()
    if table["date"].dtype.kind != "M":
        table["date"] = ""
    table.to_csv(sys.stdout, index=False, lineterminator="\n")
