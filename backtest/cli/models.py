"""`backtest models`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from backtest.cli.console import safe, say
from backtest.errors import ConfigError

if TYPE_CHECKING:
    from backtest.models.registry import Family, Option, Part

_SOURCES = {"tuned": "", "plug-in": " (plug-in)"}
_SHARED_OPTIONS = {
    "label": "its name in the results",
    "window": "in place of the config's",
    "scaling": "in place of the config's",
}


def command(
    name: Annotated[
        str | None, typer.Argument(help="One model, to see all its options.", show_default=False)
    ] = None,
    plugins: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Run a plug-in file or folder, and list its models too."),
    ] = None,
) -> None:
    """List the models, with their options."""
    from backtest.models.plugins.register import load_plugins
    from backtest.models.registry import catalogue, families, parts, unknown_model

    load_plugins(plugins or [])
    if name is not None:
        known = families()
        if name not in known:
            raise ConfigError(unknown_model(name, known))
        _explain(known[name])
        return
    filters, laws = parts()
    listed = catalogue()
    _list("Models", [family for family in listed if family.filter is None])
    _list("Volatility filters", filters)
    _list("Tail laws", laws)
    say("Models of a filter and a law", bold=True)
    for part in filters:
        composed = (family.name for family in listed if family.filter is not None)
        say(safe("  " + ", ".join(one for one in composed if one.startswith(f"{part.name}-"))))
    say("\nOptions go in a config, as {model: gpd-pot, fraction: 0.05}. A list tries each value.")
    say("`backtest models NAME` explains a model's options.")


def _list(title: str, entries: Sequence["Family | Part"]) -> None:
    say(title, bold=True)
    width = max(len(entry.name) for entry in entries)
    for entry in entries:
        say(safe(f"  {entry.name:{width}}  {entry.summary}{_SOURCES[entry.source]}"))
        if entry.options:
            say(safe(f"  {'':{width}}  {{{', '.join(map(_setting, entry.options))}}}"))
    say()


def _explain(family: "Family") -> None:
    say(safe(f"{family.name}: {family.summary}{_SOURCES[family.source]}"), bold=True)
    options = {_setting(option): option.help for option in family.options} | _SHARED_OPTIONS
    width = max(map(len, options))
    for setting, meaning in options.items():
        say(safe(f"  {setting:{width}}  {meaning}".rstrip()))


def _setting(option: "Option") -> str:
    default = str(option.default).lower() if isinstance(option.default, bool) else option.default
    return option.name if default is None else f"{option.name}: {default}"
