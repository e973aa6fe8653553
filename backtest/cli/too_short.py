"""The commands that will work on a series that is too short for `backtest run`."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from typer import Context

from backtest.conventions import RECOMMENDED_MODEL, SHORT_WINDOWS
from backtest.errors import BacktestError
from backtest.keywords import given
from backtest.paths import is_config

if TYPE_CHECKING:
    from backtest.experiment.run.config import Study


def commands_if_too_short(
    study: "Study", prepared: Callable[..., "Study"], context: Context, reading: dict[str, Any]
) -> Iterator[str]:
    """`prepared` gives the study with other options, and `reading` has those of the file."""
    plan, lengths, sources = study.plan, _lengths(study), context.params["sources"]
    if not lengths or max(lengths) >= plan.first + plan.horizon:
        return
    if window := plan.shorter_window(min(lengths)):
        burn_in = window if study.config.burn_in else None
        shorter = {"window": window, "burn_in": burn_in, "test_from": None}
        for changes in (shorter, shorter | {"models": RECOMMENDED_MODEL}):
            with suppress(BacktestError):  # a model needs a longer window
                changed = prepared(**changes).plan
                changed.check_length("", min(lengths))
                if not changed.test_from:  # a config's own may still come too early
                    yield f"This will work: {_typed(context, 'run', context.params | changes)}"
                break
    alone = len(lengths) == len(sources) == 1 and not is_config(sources[0])
    prices = lengths[0] + 1
    if alone and prices >= SHORT_WINDOWS[0] and not context.params["columns"]:
        yield f"For tomorrow's VaR, with no backtest: {_typed(context, 'fit', reading)}"


def _lengths(study: "Study") -> list[int]:
    """The length of each series that can be read, found with a plan that needs few returns."""
    from backtest.engine.plan import Plan
    from backtest.experiment.run.inputs import read_inputs
    from backtest.models.registry import SHORTEST_WINDOW, resolve_models

    undemanding = Plan(resolve_models(["empirical"], [SHORTEST_WINDOW]))
    try:
        subjects = read_inputs(replace(study, plan=undemanding)).subjects.values()
    except BacktestError:
        return []
    return [len(subject.returns) - subject.lead for subject in subjects]


def _typed(context: Context, verb: str, options: dict[str, Any]) -> str:
    words, chosen = ["backtest", verb, *context.params["sources"]], given(options)
    for option in context.command.params:
        if option.name == "sources" or option.name not in chosen:
            continue
        value = chosen[option.name]
        if isinstance(value, bool):
            words += option.opts if value else option.secondary_opts
        else:
            for each in value if isinstance(value, list | tuple) else [value]:
                words += [option.opts[0], str(each)]
    return shlex.join(words)
