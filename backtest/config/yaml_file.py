"""Read a YAML file as plain data, remembering the line of each key."""

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from backtest.data.formats.encoding import decode
from backtest.errors import ConfigError, DataError
from backtest.validation import Key

_MOST_BYTES = 1_000_000
_MOST_VALUES = 100_000
_MOST_DEPTH = 30

_PASTED_SPACE = re.compile(r"(?m)(?:^[ \u00a0\u3000]+|(?<=[:,-])[\u00a0\u3000]+)")
_FENCE = re.compile(r"(?m)^```\w*[ \t]*$")
_HINTS = {
    "'\\t'": "Indent with spaces, not tabs.",
    "escape": "Write a Windows path with forward slashes, or in single quotes.",
    "alias": "Put a value that starts with * in quotes.",
    "mapping values": "Check the indentation, and quote a value that holds a colon.",
    "duplicate key": "Keep one of the two.",
    "single document": "Keep one document: remove the second --- line.",
    "constructor for the tag": "Remove the tag: a config holds plain values.",
}


@dataclass(frozen=True)
class YamlFile:
    """`data` holds dicts, lists, text, numbers and booleans. A date stays text."""

    path: Path
    data: Any
    _lines: dict[Key, int]

    def line(self, key: Sequence[str | int]) -> int | None:
        """The line of `key`, or of the nearest key around it that the file has."""
        places = (tuple(key[:length]) for length in range(len(key), 0, -1))
        return next((self._lines[place] for place in places if place in self._lines), None)


class _Constructor(SafeConstructor):
    """Leaves dates to the schema, which can say which key holds 2021-02-30."""

    def construct_whole_number(self, node: Any) -> Any:
        # A leading zero marks a code, such as the ticker 0700.
        return node.value if re.fullmatch(r"0\d+", node.value) else self.construct_yaml_int(node)


_Constructor.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)
_Constructor.add_constructor("tag:yaml.org,2002:int", _Constructor.construct_whole_number)


def load_yaml(path: str | os.PathLike[str]) -> YamlFile:
    """Read `path` in any encoding. An empty file has None as its data."""
    path = Path(path)
    text = _read_text(path)
    try:
        _check_size(path, text)
        yaml = _parser()
        root = yaml.compose(text)
        if root is None:
            return YamlFile(path, None, {})
        data = yaml.constructor.construct_document(root)
    except ConfigError:
        raise
    except MarkedYAMLError as error:
        raise ConfigError(_explain(path, error)) from None
    except (YAMLError, ValueError, TypeError, KeyError, AssertionError) as error:
        raise ConfigError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    return YamlFile(path, data, _lines(root, ()))


def _parser() -> YAML:
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _Constructor
    return yaml


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path} cannot be opened: {error.strerror}.") from None
    if len(content) > _MOST_BYTES:
        raise ConfigError(
            f"{path} is over a config's limit of {_MOST_BYTES:,} bytes. "
            "Name many series with a glob or a wide file."
        )
    try:
        text, guessed = decode(content)
    except DataError as error:
        raise ConfigError(f"{path}: {error} Save it as UTF-8.") from None
    if guessed:
        logging.getLogger("backtest").info(
            "%s is not UTF-8 and was read as %s. If its names look wrong, save it as UTF-8.",
            path,
            guessed,
        )
    # Text copied from a web page brings its code fence and no-break spaces along.
    text = _FENCE.sub("", re.sub(r"\r\n?", "\n", text))
    return _PASTED_SPACE.sub(lambda spaces: " " * len(spaces[0]), text)


def _check_size(path: Path, text: str) -> None:
    """Count values and depth with aliases written out, before anything is built."""
    anchored: dict[str, tuple[int, int]] = {}  # values and height under each anchor
    opened: list[tuple[str | None, int]] = []  # anchor, and values before it
    deepest = [0]
    values = 0
    for event in _parser().parse(text):
        where = f"{path}, line {event.start_mark.line + 1}"
        if isinstance(event, events.CollectionStartEvent):
            opened.append((event.anchor, values))
            deepest.append(len(opened))
            values += 1
        elif isinstance(event, events.CollectionEndEvent):
            (anchor, before), depth = opened.pop(), deepest.pop()
            deepest[-1] = max(deepest[-1], depth)
            if anchor:
                anchored[anchor] = values - before, depth - len(opened)
        elif isinstance(event, events.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise ConfigError(f"{where}: the alias *{event.anchor} lies inside itself.")
            count, height = anchored.get(event.anchor, (1, 0))
            values += count
            deepest[-1] = max(deepest[-1], len(opened) + height)
        elif isinstance(event, events.ScalarEvent):
            values += 1
        if deepest[-1] > _MOST_DEPTH:
            raise ConfigError(f"{where}: nested deeper than the limit of {_MOST_DEPTH} levels.")
        if values > _MOST_VALUES:
            raise ConfigError(
                f"{where}: over the limit of {_MOST_VALUES:,} values, with aliases written out."
            )


def _lines(node: Node, key: Key) -> dict[Key, int]:
    children: list[tuple[str | int, Node, Node]] = []
    if isinstance(node, MappingNode):
        children = [(str(name.value), name, value) for name, value in node.value]
    elif isinstance(node, SequenceNode):
        children = [(place, item, item) for place, item in enumerate(node.value)]
    lines: dict[Key, int] = {}
    for name, marked, child in children:
        lines[(*key, name)] = marked.start_mark.line + 1
        lines |= _lines(child, (*key, name))
    return lines


def _explain(path: Path, error: MarkedYAMLError) -> str:
    mark, opening = error.problem_mark or error.context_mark, error.context_mark
    problem = re.sub(r" with value .*", "", str(error.problem), flags=re.S)
    said = f"{error.context} {problem}"
    hint = next(
        (hint for sign, hint in _HINTS.items() if sign in said),
        "Check the indentation, brackets and quotes"
        + (f" from line {opening.line + 1} on." if opening else "."),
    )
    return f"{path}, line {mark.line + 1}: not valid YAML: {problem}. {hint}"
