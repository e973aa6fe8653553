"""`backtest regulatory`: the regulatory backtest of banks, funds and margin."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.cli.console import note, note_some, print_table, say
from backtest.cli.options import (
    OF_ONE_SERIES,
    option,
    reads_a_file,
    results_folder,
    source_name,
)
from backtest.conventions import REPORT_FILE
from backtest.regulatory import DEFAULT_REGIME, REGIMES
from backtest.regulatory.base import BankRegime
from backtest.words import joined

if TYPE_CHECKING:
    from backtest.store.record import Record

Text = str | None

# The help follows the registry.
_NAMES = [name + " (the default)" * (one is DEFAULT_REGIME) for name, one in REGIMES.items()]
_BANKS = {name: one for name, one in REGIMES.items() if isinstance(one, BankRegime)}
_STRICT = [name for name, regime in _BANKS.items() if regime.counts_missing_days]
_MISSING_DAYS = (
    f"Under {joined([name for name in _BANKS if name not in _STRICT], 'or')}, skip (the default) "
    f"or exception. {joined(_STRICT)} count them."
)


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
            "applied (the default): a row's VaR is for that row's P&L. computed (a fund's "
            "default): for the next's.",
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
    market: Annotated[
        Text,
        option(
            "CODE",
            "The market whose holidays the books keep, as XETR, XNYS or none. By default each "
            "book's best fit.",
        ),
    ] = None,
    holidays: Annotated[
        Text, option("DATES", "Further weekdays without trading, as 2024-10-03,2024-11-01.")
    ] = None,
    missing_days: Annotated[Text, option("RULE", _MISSING_DAYS)] = None,
    add_on: Annotated[
        float | None, option("NUMBER", "What the supervisor adds to the multiplier.")
    ] = None,
    standardised: Annotated[
        Text,
        option("A,B", "The desks on the standardised approach last quarter, for orange zones."),
    ] = None,
    var_unit: Annotated[
        Text,
        option("UNIT", "A fund's VaR is in: fraction, percent or money. Required for a file's."),
    ] = None,
    return_unit: Annotated[
        Text, option("UNIT", "A fund's returns, if not in VaR's unit: fraction or percent.")
    ] = None,
    level: Annotated[
        float | None,
        option("P", "The level of margin or of a fund's VaR. By default 0.99.", "--level"),
    ] = None,
    horizon: Annotated[
        int | None,
        option("DAYS", "The days of margin's P&L (by default 1) or of a fund's limit VaR (20)."),
    ] = None,
    senior_stock: Annotated[
        Text, option("A,B", "The closed-end funds with senior stock, whose limits are higher.")
    ] = None,
    cure_from: Annotated[
        Text, option("DAY", "The days to cure a breach start: next-day (the default) or same-day.")
    ] = None,
    desk: Annotated[Text, _column("the books' names", "--desk", "--fund", "--account")] = None,
    var_99: Annotated[Text, _column("one-day 99% VaR", "--var-99", "--var")] = None,
    var_975: Annotated[Text, _column("one-day 97.5% VaR")] = None,
    es_975: Annotated[Text, _column("one-day 97.5% ES", "--es-975", "--es")] = None,
    var_10d: Annotated[Text, _column("ten-day 99% VaR")] = None,
    stressed_var: Annotated[Text, _column("ten-day stressed VaR")] = None,
    actual: Annotated[Text, _column("actual P&L, or an account's P&L", "--actual", "--pnl")] = None,
    hypothetical: Annotated[Text, _column("hypothetical P&L")] = None,
    theoretical: Annotated[Text, _column("risk-theoretical P&L")] = None,
    waived: Annotated[Text, _column("waivers: yes, actual or no")] = None,
    nav: Annotated[Text, _column("a fund's NAV per share", "--nav")] = None,
    return_: Annotated[Text, _column("a fund's simple returns", "--return")] = None,
    distribution: Annotated[Text, _column("distributions per share")] = None,
    var_1d: Annotated[Text, _column("a fund's one-day VaR")] = None,
    var_20d: Annotated[Text, _column("the VaR for a fund's limit")] = None,
    reference_var: Annotated[Text, _column("the reference portfolio's VaR")] = None,
    margin: Annotated[Text, _column("initial margin. --pnl names that of its P&L")] = None,
    cause: Annotated[Text, _column("exceptions' causes")] = None,
    comment: Annotated[Text, _column("comments on exceptions")] = None,
    net_assets: Annotated[Text, _column("a fund's total net assets, beside a run")] = None,
    join: Annotated[Text, option("FILE", "Further columns for a run, joined by date.")] = None,
    series: Annotated[Text, option("A,B", "These series only.", "--series")] = None,
    reference: Annotated[
        Text, option("NAME", "The run's series that is a fund's reference portfolio.")
    ] = None,
    models: Annotated[Text, option("A,B", "These models only.")] = None,
    tail: Annotated[Text, option("SIDE", "lower or upper only.")] = None,
    entity: Annotated[Text, option("TEXT", "The entity's name, for the report.")] = None,
    model: Annotated[Text, option("TEXT", "The model's name and version, for the report.")] = None,
    unit: Annotated[Text, option("TEXT", "The unit of the amounts, for the report.")] = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Backtest a bank's VaR, a fund's VaR or margin under a regime's rules.

    Writes verdict.csv, a workbook, and a report.html that prints on A4. Columns are found by
    their usual names. A bank's are date, desk, var_99, var_975, actual, hypothetical and
    theoretical; a fund's date, fund, nav or return, var_1d, var_20d and reference_var; and
    margin's date, account, margin and pnl. A gain is a positive P&L. An option takes the place of
    the same key in a config.
    """
    choices = dict(locals())

    from backtest import api
    from backtest.experiment.regulatory.config import Columns
    from backtest.experiment.regulatory.page.workbook import WORKBOOK_FILE
    from backtest.experiment.regulatory.work import regulatory_record
    from backtest.store.folder import check_target

    del choices["source"], choices["out"], choices["reading"]
    columns = {role.rstrip("_"): choices.pop(role, None) for role in Columns.model_fields}
    name = source_name(source)
    folder = results_folder(out, name if name == "regulatory" else f"{name}-regulatory")
    check_target(folder, "regulatory")
    record = regulatory_record(source, **choices, **reading, columns=columns)
    api.store(record, folder)
    _show(record)
    note(f"Wrote {folder / REPORT_FILE}, with verdict.csv and {WORKBOOK_FILE} beside it.")


def _show(record: "Record") -> None:
    from backtest.experiment.regulatory.page import view_of

    view = view_of(record)
    print_table(view.terminal_table())
    for finding in (*view.findings, *view.hints()):
        say(finding)
    notes = [line for line in (*view.on_file, *view.cautions) if line not in view.findings]
    note_some(notes, "the report")
