"""Write one self-contained page from a template that extends templates/base.html.

Its charts are packed as JSON, with each distinct array stored once, in binary.
"""

import base64
import json
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from numpy.typing import NDArray
from plotly.offline import get_plotlyjs
from ruamel.yaml import YAML

from backtest.report import formats
from backtest.report.chart import THEME, Chart
from backtest.report.table import Table, wrapping
from backtest.version import __version__
from backtest.words import counted, joined

# The value that each named choice of the page must have, such as {"tail": "lower"}.
When = Mapping[str, object]

# Shorter arrays are written inline, since a reference to one would be as long.
_SHORTEST_PACKED = 8


class Page:
    """What a template calls, as `page.chart(...)`; it gathers the sections and charts."""

    def __init__(self) -> None:
        self.sections: list[tuple[str, str]] = []
        self._payload = Payload()
        self._slots: list[list[dict[str, Any]]] = []

    def section(self, name: str, title: str, short: str = "", *, caller: Callable[[], str]) -> str:
        """A call block with a heading, listed in the page's menu under `short` or its title."""
        self.sections.append((name, short or title))
        return Markup('<section id="{}"><h2>{}</h2>\n{}</section>').format(name, title, caller())

    def folded(self, name: str, title: str, short: str = "", *, caller: Callable[[], str]) -> str:
        """A section that shows only its heading, and is not printed, until the reader opens it."""
        self.sections.append((name, short or title))
        section = Markup(
            '<details id="{}" class="fold"><summary><h2>{}</h2></summary>\n{}</details>'
        )
        return section.format(name, title, caller())

    def table(self, table: Table, export: bool = False) -> str:
        """With `export`, its LaTeX and Markdown can be copied from the page."""
        html = Markup(table.html())
        if not export:
            return html
        source = Markup(
            '<details><summary>{}</summary><button class="copy">Copy</button>'
            "<pre>{}</pre></details>"
        )
        sources = source.format("LaTeX", table.latex()) + source.format(
            "Markdown", table.markdown()
        )
        return html + Markup('<div class="export">{}</div>').format(sources)

    def chart(self, chart: Chart) -> str:
        return self.charts([({}, chart)])

    def charts(self, variants: Iterable[tuple[When, Chart]]) -> str:
        """One place on the page, which shows the first chart that suits the reader's choices."""
        packed = [
            self._payload.pack({"when": _as_text(when), **vars(chart), "titled": chart.titled()})
            for when, chart in variants
        ]
        self._slots.append(packed)
        return Markup(
            '<figure class="chart" data-slot="{}"><figcaption></figcaption>'
            '<div class="plot"></div><p class="note"></p></figure>'
        ).format(len(self._slots) - 1)

    def choice(self, name: str, label: str, options: Mapping[Any, str], chosen: Any = None) -> str:
        """A menu of {value: text}. Menus of one name move together; one option needs no menu."""
        option = Markup('<option value="{}"{}>{}</option>')
        items = Markup().join(
            option.format(value, " selected" * (value == chosen), text)
            for value, text in options.items()
        )
        return Markup(
            '<label class="choice"{}><span>{}</span>'
            '<select data-choice="{}" autocomplete="off">{}</select></label>'
        ).format(" hidden" * (len(options) < 2), label, name, items)

    def when(self, **choices: object) -> str:
        """The attributes of an element that shows only while the choices have these values."""
        attribute = Markup(' data-{}="{}"')
        return Markup("data-when") + Markup().join(attribute.format(*c) for c in choices.items())

    def data(self) -> str:
        """The charts, for a script element that comes after them all."""
        return Markup(self._payload.json(theme=THEME, slots=self._slots))

    def plotly(self) -> str:
        """plotly.js, if the page has a chart."""
        return Markup(get_plotlyjs()) if self._slots else ""


class Payload:
    """The charts' data, each distinct array once. page.js unpacks each `{"$array": n}`."""

    def __init__(self) -> None:
        self._places: dict[tuple[str, bytes], int] = {}

    def pack(self, value: Any) -> Any:
        """Plain JSON values for `value`, its arrays replaced by references."""
        if isinstance(value, str | int) or value is None:
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else None
        if isinstance(value, Mapping):
            return {key: self.pack(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.pack(item) for item in value]
        if hasattr(value, "isoformat"):
            return value.isoformat()
        return self._pack_array(np.asarray(value))

    def json(self, **content: Any) -> str:
        """The arrays and the packed `content`, safe inside a script element."""
        # The arrays are megabytes that need no escaping, so they are put in afterwards.
        arrays = (f'["{kind}","{base64.b64encode(data).decode()}"]' for kind, data in self._places)
        text = json.dumps({**content, "arrays": []}, separators=(",", ":"), allow_nan=False)
        opening = text.replace("<", "\\u003c").removesuffix("]}")
        return f"{opening}{','.join(arrays)}]}}"

    def _pack_array(self, array: NDArray[Any]) -> Any:
        if array.ndim > 1:
            return [self._pack_array(row) for row in array]
        if array.size < _SHORTEST_PACKED or array.dtype.kind not in "fiuM":
            dated = array.dtype.kind == "M"
            return self.pack((array.astype("M8[ms]").astype(str) if dated else array).tolist())
        return {"$array": self._places.setdefault(_binary(array), len(self._places))}


def render(template: str, **context: Any) -> str:
    """Fill in a template, named by its path inside the package."""
    return _environment().get_template(template).render(page=Page(), **context)


def write_page(path: Path, template: str, **context: Any) -> None:
    path.write_bytes(render(template, **context).encode(errors="replace"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("backtest", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        formats=formats, counted=counted, joined=joined, wrapping=wrapping, version=__version__
    )
    environment.filters["yaml"] = _yaml
    return environment


def _yaml(settings: Mapping[str, Any]) -> str:
    writer, text = YAML(typ="safe", pure=True), StringIO()
    writer.representer.sort_base_mapping_type_on_output = False
    writer.width = 100
    writer.dump(dict(settings), text)
    return text.getvalue()


def _as_text(when: When) -> dict[str, str]:
    return {name: str(value) for name, value in when.items()}


def _binary(array: NDArray[Any]) -> tuple[str, bytes]:
    """The array's kind, as page.js names it, and its little-endian bytes."""
    if array.dtype.kind == "M":
        days = array.astype("M8[D]")
        if (days == array).all():
            return "days", days.astype("<i4").tobytes()
        milliseconds = array.astype("M8[ms]").astype("<f8")
        return "times", np.where(np.isnat(array), np.nan, milliseconds).astype("<f8").tobytes()
    if array.dtype == np.float32:
        return "float32", array.astype("<f4").tobytes()
    if array.dtype.kind in "iu" and np.abs(array).max() < 2**31:
        return "int32", array.astype("<i4").tobytes()
    return "float64", array.astype("<f8").tobytes()
