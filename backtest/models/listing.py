"""The registry as a frame."""

from collections.abc import Sequence
from os import PathLike

import pandas as pd

from backtest.keywords import in_python
from backtest.models.plugins.register import load_plugins
from backtest.models.registry import catalogue
from backtest.paths import Location, expanded


@in_python
def list_models(plugins: Location | Sequence[Location] = ()) -> pd.DataFrame:
    """List the models that can be named: the built-in ones, then those that were registered.

    Parameters
    ----------
    plugins
        Files or folders of plug-ins to run first. Their models stay registered.

    Returns
    -------
    pandas.DataFrame
        A row for each `model`, with its `description`, its `source` (`tuned` or `plug-in`),
        and its `options` as a dict of their defaults.

    Examples
    --------
    >>> import backtest
    >>> backtest.list_models().set_index("model").loc["garch-t", "options"]["mean"]
    'constant'
    """
    load_plugins(map(expanded, [plugins] if isinstance(plugins, str | PathLike) else plugins))
    return pd.DataFrame(
        {
            "model": family.name,
            "description": family.summary,
            "source": family.source,
            "options": {option.name: option.default for option in family.options},
        }
        for family in catalogue()
    )
