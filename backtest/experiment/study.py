"""A config, checked from end to end before any data is read."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from backtest.engine.plan import Plan
from backtest.errors import ConfigError
from backtest.evaluation.catalogue import choose_tests
from backtest.evaluation.summary import check_periods
from backtest.experiment.config import Config, DataEntry, shown_path
from backtest.experiment.validation import located, validate
from backtest.experiment.yaml_file import YamlFile, load_yaml
from backtest.models.plugins.register import load_plugins
from backtest.models.registry import resolve_models
from backtest.paths import expanded, is_config


@dataclass(frozen=True)
class Study:
    """`locating()` gives any `ConfigError` raised within it its place in the config."""

    config: Config
    plan: Plan
    tests: tuple[str, ...]
    data_dir: Path
    locating: Callable[[], AbstractContextManager[None]]

    def resolved(self) -> dict[str, Any]:
        """The config with its defaults filled in, fit to be run again."""
        settings = self.config.model_dump(exclude={"data"}, exclude_none=True)
        windows = self.config.window
        return {
            "data": [_described(entry) for entry in self.config.data],
            **settings,
            "window": windows[0] if len(windows) == 1 else windows,
            "burn_in": self.plan.burn_in,
            "periods": {name: dict(period) for name, period in self.config.periods.items()},
            "tests": self.tests,
        }


def prepare_study(
    source: str | Mapping[str, Any],
    data_dir: Path | None = None,
    flags: Mapping[str, Any] | None = None,
    reading: Mapping[str, Any] | None = None,
) -> Study:
    """`source` is a config, its path, or a data file to be run with the defaults.

    From the command line, `flags` replace the config's keys and `reading` each data entry's.
    """
    flags, reading = flags or {}, reading or {}
    file = _config_file(source) if isinstance(source, str) and is_config(source) else None
    written = file.data if file else {"data": source} if isinstance(source, str) else source
    home = file.path.parent if file else Path()
    if data_dir is not None and not data_dir.is_dir():
        raise ConfigError(f"the data folder {data_dir} does not exist.")
    locating = partial(_locating, file, {*flags}, {*reading})
    with locating():
        config = validate(Config, _overlaid(written, flags, reading))
        load_plugins(home / expanded(path) for path in config.plugins)
        plan = Plan(
            models=resolve_models(config.models, config.window),
            levels=config.levels,
            tails=config.tails,
            burn_in=config.burn_in,
            expanding=config.expanding,
            refit=config.refit,
            seed=config.seed,
            horizon=config.horizon,
            scaling=config.scaling,
        )
        check_periods(config.period_bounds)
        return Study(config, plan, choose_tests(config.tests), data_dir or home, locating)


def _config_file(path: str) -> YamlFile:
    file = load_yaml(expanded(path))
    if not isinstance(file.data, Mapping):
        raise ConfigError(
            f"{path} holds no `key: value` settings. A config needs at least `data: FILE`, "
            "and `backtest init` writes one to start from."
        )
    return file


def _overlaid(
    written: Mapping[str, Any], flags: Mapping[str, Any], reading: Mapping[str, Any]
) -> dict[str, Any]:
    settings, data = {**written, **flags}, written.get("data")
    if reading and data is not None:
        settings["data"] = [
            {**(entry if isinstance(entry, Mapping) else {"path": entry}), **reading}
            for entry in (data if isinstance(data, list) else [data])
        ]
    return settings


@contextmanager
def _locating(file: YamlFile | None, flags: set[str], reading: set[str]) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        key = error.key
        in_entry = key[:1] == ("data",) and len(key) > 2
        name = key[2] if in_entry else key[0] if key else None
        if name in (reading if in_entry else flags):
            raise ConfigError(f"--{str(name).replace('_', '-')}: {error}", key) from None
        if file is None:
            with located(None):
                raise
        # A lone entry is written without the list that its key counts in.
        lone = len(key) > 1 and key[1] == 0 and not isinstance(file.data.get(key[0]), list)
        with located(file.path, file.line):
            raise ConfigError(str(error), (key[0], *key[2:]) if lone else key) from None


def _described(entry: DataEntry) -> dict[str, Any]:
    path = shown_path(entry.path)
    return {"path": path, **entry.model_dump(exclude={"path"}, exclude_defaults=True)}
