"""What a user may ask of a tail analysis, by options or in a YAML config."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from backtest.arrays import Floats
from backtest.config.overlay import Overlay
from backtest.config.yaml_file import load_yaml
from backtest.conventions import DEFAULT_LEVELS, TAILS, Tail, check_level_count, tail_probability
from backtest.data.formats.source import is_file_path
from backtest.data.options import ReadOptions
from backtest.data.table import Source
from backtest.errors import ConfigError, unknown_name
from backtest.paths import expanded, is_config
from backtest.tails.gev import check_block
from backtest.tails.intervals import FEWEST_RESAMPLES, check_confidence
from backtest.tails.sample import FEWEST_EXTREMES, TooFewError
from backtest.tails.thresholds import RULES, Threshold, choose_threshold, threshold_at
from backtest.validation import DISTINCT, ONE_OR_MORE, naming_the_key

DEFAULT_BLOCK = "year"
_TOP = re.compile(r"top[ -]?(?:(\d+(?:\.\d+)?) ?%|(\d+))")

_Listed = (ONE_OR_MORE, DISTINCT)
_Level = Annotated[float, AfterValidator(tail_probability)]
_Positive = Annotated[float, Field(gt=0)]


class TailSettings(BaseModel):
    """A threshold or block that is left out has a default, which too short a series may skip."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    tails: Annotated[tuple[Tail, ...], *_Listed] = ()
    threshold: dict[Tail, Any] = Field(default_factory=dict)
    block: Any = None
    levels: Annotated[tuple[_Level, ...], *_Listed] = (*DEFAULT_LEVELS, 0.001)
    periods: Annotated[tuple[_Positive, ...], *_Listed] = (10.0, 20.0, 40.0, 100.0)
    losses: Annotated[tuple[float, ...], *_Listed] = ()
    per_year: _Positive | None = None
    confidence: Annotated[float, AfterValidator(check_confidence)] = 0.95
    resamples: int = Field(1000, ge=FEWEST_RESAMPLES, le=100_000)
    seed: int = Field(0, ge=0)

    @field_validator("levels")
    @classmethod
    def _not_too_many(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        check_level_count(len(levels))
        return levels

    @field_validator("threshold", mode="before")
    @classmethod
    def _one_for_each_tail(cls, given: Any) -> dict[Any, float | str]:
        choices = given if isinstance(given, Mapping) else _in_both_tails(given)
        return {tail: _threshold(choice) for tail, choice in choices.items() if choice is not None}

    @field_validator("block")
    @classmethod
    def _length_or_name(cls, given: Any) -> str | int | None:
        text = str(given).strip().casefold()
        return None if given is None else check_block(int(text) if text.isdecimal() else text)


def _in_both_tails(threshold: object) -> dict[str, object]:
    return dict.fromkeys(TAILS, threshold)


def _threshold(given: object) -> float | str:
    text = str(given).strip().casefold()
    if text in RULES:
        return text
    if top := _TOP.fullmatch(text):
        return f"top-{top[2] or top[1] + '%'}"
    if text.endswith("%"):
        raise ConfigError(
            f"{given!r} could be a loss or a share of the values. Write a loss in the series' "
            "units (0.02 for 2% in decimal returns), or a share as top-2%."
        )
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ConfigError(
            unknown_name("threshold", given, ["a loss", "top-10%", "top-100", *RULES])
        )
    return value


def default_thresholds(count: int) -> dict[str, float | str]:
    """Those of the rolling models at 1,000 values. The GPD's share falls as a sample grows.

    The automatic rules suit Hill's estimator, and often leave too few excesses for two parameters.
    """
    excesses = round(count ** (2 / 3))
    return {
        "gpd": f"top-{excesses}" if 10 * excesses < count else "top-10%",
        "hill": "double-bootstrap",
    }


def find_threshold(choice: float | str, losses: Floats, seed: int) -> Threshold:
    """Where a `TailSettings` threshold falls among descending losses."""
    if not isinstance(choice, str):
        return threshold_at(choice, losses)
    top = _TOP.fullmatch(choice)
    if top is None:
        return choose_threshold(losses, choice, seed=seed)
    count = int(top[2] or float(top[1]) * len(losses) / 100 + 1e-9)
    if not FEWEST_EXTREMES <= count < len(losses):
        raise TooFewError(
            f"{choice} of {len(losses):,} values is {count:,} exceedances, and a fit needs "
            f"{FEWEST_EXTREMES}, with one value left below them."
        )
    return threshold_at(losses[count], losses)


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
    given = dict(choices)
    reading = {name: given.pop(name) for name in ReadOptions.model_fields if name in given}
    name, home = None, Path()
    if is_config(source):
        long_forms = {"data": lambda path: {"path": path}, "threshold": _in_both_tails}
        overlay = Overlay(load_yaml(expanded(source)), given | {"data": reading}, long_forms)
        with overlay.blaming():
            config = overlay.read(_Config)
        source, name, home = config.data.path, config.data.name, overlay.home
        reading = config.data.model_dump(exclude={"path", "name"}, exclude_unset=True)
        given = config.model_dump(exclude={"data"})
    with naming_the_key():
        settings = Overlay({}, given).read(TailSettings)
    if isinstance(source, str | os.PathLike) and is_file_path(source := os.fspath(source)):
        source = str((home if data_dir is None else expanded(data_dir)) / expanded(source))
    return Request(source, name, ReadOptions.given(**reading), settings)
