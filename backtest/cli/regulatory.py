"""`backtest regulatory`: the regulatory backtest of a bank's daily P&L and VaR."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.cli.console import Format, note, print_table, say
from backtest.cli.options import (
    OF_ONE_SERIES,
    option,
    reads_a_file,
    results_folder,
    source_name,
)
from backtest.conventions import REPORT_FILE
from backtest.regulatory import DEFAULT_REGIME, REGIMES
from backtest.words import joined

if TYPE_CHECKING:
    from backtest.store.record import Record

Text = str | None

_MOST_NOTES = 12
_SHOWN = {
    "desk": "desk",
    "days": "days",
    "exceptions_actual": "actual",
    "exceptions_hypothetical": "hypo.",
    "zone": "zone",
    "multiplier": "multiplier",
    "capital": "capital",
    "next_capital": "next day",
    "capital_is_partial": "VaR term only",
    "exceptions_975": "at 97.5%",
    "eligible": "eligible",
    "pla_spearman": "Spearman",
    "pla_ks": "KS",
    "pla_zone": "PLA",
}
_FORMATS: dict[str, Format] = {
    "multiplier": ".2f",
    "VaR term only": lambda partial: "yes" if partial else "no",
    "eligible": lambda passed: "yes" if passed else "no",
    "Spearman": ".4f",
    "KS": ".3f",
}
# The help follows the registry.
_NAMES = [name + " (the default)" * (one is DEFAULT_REGIME) for name, one in REGIMES.items()]
_STRICT = [name for name, regime in REGIMES.items() if regime.counts_missing_days]
_MISSING_DAYS = (
    f"Under {joined([name for name in REGIMES if name not in _STRICT], 'or')}, skip (the default) "
    f"or exception. {joined(_STRICT)} {'counts' if len(_STRICT) == 1 else 'count'} them."
)
_TITLES = joined([regime.title for regime in REGIMES.values()], "or")


def _column(holds: str, *flags: str) -> Any:
    return option("COL", f"The column of {holds}.", *flags)


@reads_a_file(*OF_ONE_SERIES, "end")
def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A file of daily P&L and VaR, a YAML config, or the results folder of a run.",
        ),
    ],
    regime: Annotated[Text, option("NAME", joined(_NAMES, "or") + ".", "--regime")] = None,
    as_of: Annotated[
        Text, option("DATE", "The window's last day, as 2024-12-31 or 2024Q4.", "--as-of", "--end")
    ] = None,
    out: Annotated[Path | None, option("DIR", "The results folder.", "--out")] = None,
    bank: Annotated[Text, option("NAME", "The book that is bank-wide.", "--bank")] = None,
    var_dated: Annotated[
        Text,
        option(
            "WHEN",
            "applied (the default): a row's VaR is for that row's P&L. computed: for the next's.",
        ),
    ] = None,
    calendar: Annotated[
        Text,
        option(
            "WHOSE",
            "own (the default): a desk's rows are its business days. shared: any desk's rows are.",
            "--calendar",
        ),
    ] = None,
    holidays: Annotated[
        Text, option("DATES", "Weekdays without trading, as 2024-10-03,2024-11-01.")
    ] = None,
    missing_days: Annotated[Text, option("RULE", _MISSING_DAYS)] = None,
    add_on: Annotated[
        float | None, option("NUMBER", "What the supervisor adds to the multiplier.")
    ] = None,
    desk: Annotated[Text, _column("desk names")] = None,
    var_99: Annotated[Text, _column("one-day 99% VaR", "--var-99", "--var")] = None,
    var_975: Annotated[Text, _column("one-day 97.5% VaR")] = None,
    es_975: Annotated[Text, _column("one-day 97.5% ES", "--es-975", "--es")] = None,
    var_10d: Annotated[Text, _column("ten-day 99% VaR")] = None,
    stressed_var: Annotated[Text, _column("ten-day stressed VaR")] = None,
    actual: Annotated[Text, _column("actual P&L", "--actual", "--pnl")] = None,
    hypothetical: Annotated[Text, _column("hypothetical P&L")] = None,
    theoretical: Annotated[Text, _column("risk-theoretical P&L")] = None,
    cause: Annotated[Text, _column("exceptions' causes")] = None,
    comment: Annotated[Text, _column("comments on exceptions")] = None,
    models: Annotated[Text, option("A,B", "Of a run's results, these models only.")] = None,
    tail: Annotated[Text, option("SIDE", "Of a run's results, lower or upper only.")] = None,
    entity: Annotated[Text, option("TEXT", "The entity's name, for the report.")] = None,
    model: Annotated[Text, option("TEXT", "The model's name and version, for the report.")] = None,
    unit: Annotated[Text, option("TEXT", "The unit of the amounts, for the report.")] = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Backtest daily P&L against VaR under the {titles} rules.

    Writes verdict.csv, a workbook, and a report.html that prints on A4. Columns are found by
    their usual names: date, desk, var_99, var_975, actual, hypothetical, theoretical. A gain is
    a positive P&L. An option takes the place of the same key in a config.
    """
    choices = dict(locals())

    from backtest import api
    from backtest.experiment.regulatory.config import Columns
    from backtest.experiment.regulatory.work import regulatory_record
    from backtest.report.regulatory.workbook import WORKBOOK_FILE
    from backtest.store.folder import check_target

    del choices["source"], choices["out"], choices["reading"]
    columns = {role: choices.pop(role) for role in Columns.model_fields}
    name = source_name(source)
    folder = results_folder(out, name if name == "regulatory" else f"{name}-regulatory")
    check_target(folder, "regulatory")
    record = regulatory_record(source, **choices, **reading, columns=columns)
    api.store(record, folder)
    _show(record)
    note(f"Wrote {folder / REPORT_FILE}, with verdict.csv and {WORKBOOK_FILE} beside it.")


command.__doc__ = (command.__doc__ or "").format(titles=_TITLES)


def _show(record: "Record") -> None:
    from backtest.experiment.regulatory.config import rules_of
    from backtest.regulatory.findings import amount, findings, grouped_notes

    rules, verdict = rules_of(record.manifest), record.tables["verdict"]
    marked = verdict.assign(zone=verdict["zone"].where(verdict["caveat"] == "", lambda z: z + "*"))
    print_table(
        marked.filter(list(_SHOWN)).dropna(axis="columns", how="all").rename(columns=_SHOWN),
        f"{rules.regime.title} backtest as of {rules.as_of}: exceptions at 99%",
        _FORMATS | {"capital": amount, "next day": amount},
        "* With a caveat, given below." if any(verdict["caveat"]) else "",
    )
    for finding in findings(record.tables, rules):
        say(finding)
    cautions, on_file = grouped_notes(record.tables)
    notes = [*on_file, *cautions]
    for line in notes[:_MOST_NOTES]:
        note(f"Note: {line}")
    if len(notes) > _MOST_NOTES:
        note(f"The report has {len(notes) - _MOST_NOTES:,} more notes.")
