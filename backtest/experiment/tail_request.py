"""What to analyse and how: from the caller's choices, laid over a YAML config if there is one."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import model_validator

from backtest.data.formats.source import is_file_path
from backtest.data.options import ReadOptions
from backtest.data.table import Source
from backtest.errors import ConfigError
from backtest.experiment.tail_settings import TailSettings
from backtest.experiment.validation import located, validate
from backtest.experiment.yaml_file import load_yaml
from backtest.paths import expanded, is_config


class Request(NamedTuple):
    source: Source
    name: str | None
    options: ReadOptions
    settings: TailSettings


class _Entry(ReadOptions):
    path: str
    name: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_series(cls, entry: object) -> object:
        if isinstance(entry, list) and len(entry) != 1:
            raise ConfigError("a tail analysis takes one series. Write a config for each.")
        entry = entry[0] if isinstance(entry, list) else entry
        return entry if isinstance(entry, Mapping) else {"path": entry}


class _Config(TailSettings):
    data: _Entry


def request(
    source: Source, data_dir: str | os.PathLike[str] | None, choices: Mapping[str, Any]
) -> Request:
    """`choices` are those of `TailSettings` and of `ReadOptions`. None leaves one out."""
    given = {name: value for name, value in choices.items() if value is not None}
    reading = {name: given.pop(name) for name in ReadOptions.model_fields if name in given}
    with located(None):
        settings = validate(TailSettings, given)
    if not isinstance(source, str | os.PathLike):
        return Request(source, None, ReadOptions.given(**reading), settings)
    path, name, home = os.fspath(source), None, Path()
    if is_config(path):
        file = load_yaml(expanded(path))
        with located(file.path, file.line):
            config = validate(_Config, file.data or {})
        path, name, home = config.data.path, config.data.name, file.path.parent
        reading = config.data.model_dump(exclude={"path", "name"}, exclude_unset=True) | reading
        merged = config.model_dump(exclude={"data"}) | settings.model_dump(exclude_unset=True)
        merged["threshold"] = config.threshold | settings.threshold
        settings = validate(TailSettings, merged)
    if is_file_path(path):
        path = str((home if data_dir is None else expanded(data_dir)) / expanded(path))
    return Request(path, name, ReadOptions.given(**reading), settings)
