"""A backtest in the terminal: violation rates, the leaderboard, the verdict and the next VaR."""

from dataclasses import replace

from backtest.cli.console import print_table, safe, say
from backtest.experiment.run.page import daily, diagnosis, tables
from backtest.experiment.run.page.view import View
from backtest.result import Result

_MOST_SERIES_IN_FULL = 3
_MOST_SERIES_LISTED = 20
_MOST_REASONS = 5  # for each model


def show_findings(result: Result) -> None:
    """The page's own tables, less the columns of prose, which are too wide for a terminal."""
    view = View(result._record)
    if len(view.series) <= _MOST_SERIES_IN_FULL:
        for name in view.series:
            print_table(tables.violation_rates(view, [name]))
    board = tables.leaderboard_table(view).without_last_column()
    print_table(replace(board, note="\n".join(tables.leaderboard_key(view))))
    if len(view.series) > 1:
        print_table(
            tables.evidence_table(view, view.series, _MOST_SERIES_LISTED).without_last_column()
        )
    _show_verdict(view)
    if changes := view.changes():
        say("What the last update found", bold=True)
        for line in changes:
            say(safe(f"  {line}"))
        say()
    if "tomorrow" in result.tables:
        _show_tomorrow(view)
    for name in daily.limited(view)[:_MOST_SERIES_LISTED]:
        print_table(daily.limit_table(view, name))
    if "repairs" in result.tables:
        print_table(diagnosis.repair_table(view, view.series[:_MOST_SERIES_LISTED]))


def _show_verdict(view: View) -> None:
    found, several = view.verdict, len(view.series) > 1
    say(safe(found.recommendation), bold=True)
    say(safe(found.headline))
    for finding in found.findings:
        say(safe(f"  {finding.model}: {finding.text}"))
        own = [each for each in found.by_series if each.model == finding.model and not each.clean]
        for each in own[:_MOST_REASONS]:
            if several:
                say(safe(f"    {each.series}, {each.verdict}: {each.reason}"))
            if why := view.explained(each.series, each.model):
                say(safe("  " * several + f"    {' '.join(why)}"))
        if len(own) > _MOST_REASONS:
            say(f"    The reasons for {len(own) - _MOST_REASONS:,} more are in verdict.csv.")
    for sentence in filter(None, [found.comparison, *found.cautions, view.hint()]):
        say(safe(sentence))
    say()


def _show_tomorrow(view: View) -> None:
    """Every model's forecast for a few series, or the best model's for many."""
    if len(view.series) <= _MOST_SERIES_IN_FULL:
        for name in view.series:
            print_table(tables.tomorrow_table(view, [name]))
        return
    best = view.leaderboard["model"].iloc[0]
    print_table(tables.tomorrow_table(view, view.series[:_MOST_SERIES_LISTED], best))
    if len(view.series) > _MOST_SERIES_LISTED:
        say(f"The other {len(view.series) - _MOST_SERIES_LISTED:,} series are in tomorrow.csv.\n")
