"""A command's options laid over its config. A fault is blamed on whichever of the two gave it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from backtest.config.yaml_file import YamlFile
from backtest.errors import ConfigError
from backtest.keywords import given
from backtest.validation import Key, Schema, placed, spell, validate


@dataclass(frozen=True)
class Overlay:
    """An option replaces the config's key of the same name, and None leaves one out.

    An option that is a mapping replaces only the keys that it holds, in each entry if the config
    lists several. `long_forms` turn a key's shorthand into such a mapping first.
    """

    config: YamlFile | Mapping[str, Any]
    options: Mapping[str, Any]
    long_forms: Mapping[str, Callable[[Any], Mapping[str, Any]]] = field(default_factory=dict)
    as_flags: bool = False  # whether the options were typed at the command line

    @property
    def home(self) -> Path:
        """Where the config's paths start."""
        return self.config.path.parent if isinstance(self.config, YamlFile) else Path()

    @property
    def written(self) -> Mapping[str, Any]:
        written = self.config.data if isinstance(self.config, YamlFile) else self.config
        if not isinstance(written, Mapping):
            raise ConfigError(
                "this holds no `key: value` settings. A config needs at least `data: FILE`, and "
                "`backtest init` writes one to start from."
            )
        return written

    def read(self, schema: type[Schema], defaults: Mapping[str, Any] | None = None) -> Schema:
        """Call it within `blaming`. A key whose value is commented out takes its default."""
        settings = dict(defaults or {}) | {
            key: value
            for key, value in self.written.items()
            if value is not None or key not in schema.model_fields
        }
        for key, option in given(self.options).items():
            if not isinstance(option, Mapping):
                settings[key] = option
            elif changes := given(option):
                settings[key] = self._changed(key, settings.get(key, {}), changes)
        return validate(schema, settings)

    def _changed(self, key: str, entry: object, changes: dict[str, Any]) -> object:
        if isinstance(entry, list):
            return [self._changed(key, each, changes) for each in entry]
        if not isinstance(entry, Mapping) and key in self.long_forms:
            entry = self.long_forms[key](entry)
        return {**entry, **changes} if isinstance(entry, Mapping) else entry

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Start the message of a `ConfigError` with its option, or its file, line and key."""
        try:
            yield
        except ConfigError as error:
            raise placed(error, self._place(error.key)) from None

    def _place(self, key: Key) -> str:
        names = [part for part in key if isinstance(part, str)]
        option = self.options.get(names[0]) if names else None
        if isinstance(option, Mapping) and names[1:]:
            names, option = names[1:], option.get(names[1])
        if option is not None and not isinstance(option, Mapping):
            return f"--{names[0].replace('_', '-')}" if self.as_flags else spell(key)
        if not isinstance(self.config, YamlFile):
            return spell(key)
        if key[1:2] == (0,) and not isinstance(self.config.data.get(key[0]), list):
            key = (key[0], *key[2:])  # a lone entry is written without its list
        line = self.config.line(key)
        place = [str(self.config.path), f"line {line}" if line else "", spell(key)]
        return ", ".join(filter(None, place))
