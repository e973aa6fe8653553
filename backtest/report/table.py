"""A table of text, defined once and written as HTML, LaTeX, Markdown or plain text."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from itertools import groupby
from typing import Literal, NamedTuple
from unicodedata import combining, east_asian_width

from backtest.report.escapes import latex_text, markdown_text, one_line, terminal_text

Tone = Literal["", "good", "warn", "bad", "quiet", "strong"]
Heading = str | tuple[str, str]  # a name, or a group and a name

_LONGEST_UNBROKEN = 24
_GAP = "  "
# In characters: a LaTeX table that fits an article's page, one that is still legible when shrunk
# to it, and the longest line of a cell or a heading. Then the lines that fit on a page.
_LATEX_FITS, _LATEX_WIDEST, _LATEX_CELL, _LATEX_HEADING = 55, 150, 40, 12
_LATEX_LINES = 34
_LATEX_NEEDS = "% Needs \\usepackage{booktabs}\n"
_MINUS = re.compile(r"(?<![^ ])-(?=\d)")


class Cell(NamedTuple):
    """A styled cell. The tone is a colour, so the text or the mark must carry the meaning too."""

    text: str
    tone: Tone = ""
    mark: str = ""  # a sign after a number, set so that the digits of a column stay aligned
    detail: str = ""  # a second, smaller line, on the page only
    hint: str = ""  # shown on hovering
    swatch: str = ""  # the colour of a dot before the text


@dataclass(frozen=True)
class Table:
    """Everything in it is plain text, and is escaped on the way out.

    The first `labels` columns name the row. They, and the columns numbered in `prose`, are set left
    and may wrap; the rest are set as numbers. Where rows are `grouped`, the page shows the first
    label once for each run of them.
    """

    title: str
    columns: Sequence[Heading]
    rows: Sequence[Sequence[str | Cell]]
    note: str = ""
    labels: int = 1
    prose: Sequence[int] = ()
    grouped: bool = False

    def html(self) -> str:
        rows = self._cells()
        marked = {place for row in rows for place, cell in enumerate(row) if cell.mark}
        lines = []
        for above, row in zip([None, *rows], rows, strict=False):
            same = self.grouped and above is not None and above[0] == row[0]
            cells = (self._html_cell(p, cell, p in marked) for p, cell in enumerate(row))
            lines.append(('<tr class="same">' if same else "<tr>") + "".join(cells) + "</tr>")
        body = "\n".join(lines)
        title = f"<figcaption>{escape(self.title)}</figcaption>" if self.title else ""
        note = f'<p class="note">{escape(self.note)}</p>' if self.note else ""
        return (
            f'<figure class="table{" long" if len(rows) > 16 else ""}">{title}'
            f'<div class="scroll" tabindex="0"><table><thead>{self._html_head(marked)}</thead>\n'
            f"<tbody>{body}</tbody></table></div>{note}</figure>"
        )

    def latex(self) -> str:
        """A `table` environment, or several if one would run off the page.

        It needs the booktabs package. With graphicx too, a wide table shrinks to the text's width.
        """
        sizes = [self._latex_size(place) for place in range(len(self.columns))]
        parts = [
            (rows, sum(sizes[place] for place in places))
            for places in self._column_runs(sizes, _LATEX_WIDEST)
            for rows in self.select(places)._pages()
        ]
        floats = []
        for number, (part, size) in enumerate(parts, 1):
            title = self.title + f" ({number} of {len(parts)})" * (len(parts) > 1)
            tabular = part._latex_tabular()
            lines = [r"\begin{table}", r"\centering", rf"\caption{{{latex_text(title)}}}"]
            lines.append(_shrunk(tabular) if size > _LATEX_FITS else tabular)
            if self.note and number == len(parts):
                note = latex_text(self.note)
                lines.append(rf"\par\smallskip{{\footnotesize\raggedright {note}\par}}")
            floats.append("\n".join([*lines, r"\end{table}", ""]))
        # LaTeX can hold back only a few dozen floats.
        return _LATEX_NEEDS + ("\\clearpage\n" * (len(floats) > 10)).join(floats)

    def markdown(self) -> str:
        """A pipe table, under its title."""
        names = [f"{group}: {name}" if group else name for group, name in self._headings()]
        rule = ["---" if self._is_text(place) else "---:" for place in range(len(names))]
        rows = [[markdown_text(_plain(cell)) for cell in row] for row in self._cells()]
        lines = [f"| {' | '.join(row)} |" for row in [list(map(markdown_text, names)), rule, *rows]]
        title = f"**{markdown_text(self.title)}**" if self.title else ""
        parts = [title, "\n".join(lines), markdown_text(self.note)]
        return "\n\n".join(filter(None, parts)) + "\n"

    def lines(self, width: float = math.inf) -> list[str]:
        """The headings and rows as plain text. No cell is ever cut short.

        A table wider than `width` goes on below itself, with its labels repeated.

        >>> table = Table("", ["Model", ("Lower", "5%"), ("Lower", "1%")], [["a", "5.1", "0.9"]])
        >>> print(*table.lines(), sep="\\n")
                Lower
        Model   5%   1%
        -----  ---  ---
        a      5.1  0.9
        """
        columns = [self._text_column(place) for place in range(len(self.columns))]
        groups = [terminal_text(group) for group, _ in self._headings()]
        sizes = [_size(column[0]) + len(_GAP) for column in columns]
        for group, run in groupby(range(len(groups)), groups.__getitem__):
            own = list(run)
            sizes[own[0]] += max(0, _size(group + _GAP) - sum(sizes[place] for place in own))
        lines = []
        for places in self._column_runs(sizes, width + len(_GAP)):
            blocks = [
                _under(group, [columns[place] for place in run])
                for group, run in groupby(places, groups.__getitem__)
            ]
            above, *rest = (_GAP.join(row).rstrip() for row in zip(*blocks, strict=True))
            lines += ["", *[above] * bool(above), *rest]
        return lines[1:]

    def select(self, places: Sequence[int]) -> "Table":
        """The columns at these places, which must begin with the labels."""
        if len(places) == len(self.columns):
            return self
        return replace(
            self,
            columns=[self.columns[place] for place in places],
            rows=[[row[place] for place in places] for row in self.rows],
            prose=[new for new, place in enumerate(places) if place in self.prose],
        )

    def without_last_column(self) -> "Table":
        return self.select(range(len(self.columns) - 1))

    def _column_runs(self, sizes: Sequence[int], width: float) -> list[list[int]]:
        """Runs of columns that fit the width, each led by the labels, with groups kept whole."""
        groups = [group for group, _ in self._headings()]
        labels = list(range(min(self.labels, len(sizes))))

        def fits(places: Iterable[int]) -> bool:
            return sum(sizes[place] for place in places) <= width

        runs = [labels]
        for group, run in groupby(range(len(labels), len(sizes)), groups.__getitem__):
            own = list(run)
            for block in [own] if group and fits(labels + own) else [[place] for place in own]:
                if runs[-1] != labels and not fits(runs[-1] + block):
                    runs.append(labels)
                runs[-1] = runs[-1] + block
        return runs

    def _cells(self) -> list[list[Cell]]:
        return [list(map(as_cell, row)) for row in self.rows]

    def _headings(self) -> list[tuple[str, str]]:
        return [("", column) if isinstance(column, str) else column for column in self.columns]

    def _groups(self) -> list[tuple[str, int]]:
        """Each group with its number of columns; nothing if no column has a group."""
        groups = [group for group, _ in self._headings()]
        return [(group, len(list(run))) for group, run in groupby(groups)] if any(groups) else []

    def _is_text(self, place: int) -> bool:
        return place < self.labels or place in self.prose

    def _text_column(self, place: int) -> list[str]:
        """A column's name, a rule and its cells, all as wide."""
        cells = [as_cell(row[place]) for row in self.rows]
        marks = max((len(cell.mark) for cell in cells), default=0)
        texts = [self._headings()[place][1] + " " * marks]
        texts += [cell.text + cell.mark.ljust(marks) for cell in cells]
        name, *texts = map(terminal_text, texts)
        width = max(map(_size, [name, *texts]))
        padded = ((text, " " * (width - _size(text))) for text in [name, "-" * width, *texts])
        return [text + pad if self._is_text(place) else pad + text for text, pad in padded]

    def _html_head(self, marked: set[int]) -> str:
        groups = "".join(
            f'<th colspan="{span}" class="group"><span>{escape(group)}</span></th>'
            if group
            else f'<td colspan="{span}"></td>'
            for group, span in self._groups()
        )
        names = "".join(
            f'<th scope="col"{self._classes(place, "marked" * (place in marked), wrapping(name))}>'
            f"{escape(name).replace('(', '<wbr/>(')}</th>"
            for place, (_, name) in enumerate(self._headings())
        )
        return (f"<tr>{groups}</tr>" if groups else "") + f"<tr>{names}</tr>"

    def _html_cell(self, place: int, cell: Cell, marked: bool) -> str:
        content = escape(one_line(cell.text))
        if cell.swatch:
            content = f'<i class="swatch" style="background:{escape(cell.swatch)}"></i>{content}'
        if cell.mark:
            content += f'<span class="mark">{escape(cell.mark)}</span>'
        if cell.detail:
            content += f"<small>{escape(cell.detail)}</small>"
        attributes = self._classes(
            place, cell.tone, "marked" * marked, wrapping(cell.text) * self._is_text(place)
        )
        if cell.hint:
            attributes += f' title="{escape(cell.hint)}"'
        if place < self.labels:
            return f'<th scope="row"{attributes}>{content}</th>'
        return f"<td{attributes}>{content}</td>"

    def _classes(self, place: int, *names: str) -> str:
        kinds = "text" * self._is_text(place), "pinned" * (place == self._pinned)
        classes = " ".join(filter(None, [*kinds, *names]))
        return f' class="{classes}"' if classes else ""

    @cached_property
    def _pinned(self) -> int:
        """The column that stays in sight as a wide table scrolls: the models', or the first."""
        labels = self.rows[0][: self.labels] if self.rows else ()
        return next((place for place, cell in enumerate(labels) if as_cell(cell).swatch), 0)

    def _latex_size(self, place: int) -> int:
        """A column's width in characters, with the gap after it."""
        heading = max(map(len, _heading_lines(self._headings()[place][1])))
        longest = max((len(as_cell(row[place]).text) for row in self.rows), default=0)
        return max(heading, min(longest, _LATEX_CELL)) + 3

    def _pages(self) -> Iterator["Table"]:
        """Runs of rows that fit on a page."""
        first = used = 0
        for at, row in enumerate(self.rows):
            height = 1 + max(len(as_cell(cell).text) for cell in row) // (_LATEX_CELL + 1)
            if used and used + height > _LATEX_LINES:
                yield replace(self, rows=self.rows[first:at])
                first, used = at, 0
            used += height
        yield replace(self, rows=self.rows[first:])

    def _latex_tabular(self) -> str:
        sides = ["l" if self._is_text(place) else "r" for place in range(len(self.columns))]
        names, rows = [name for _, name in self._headings()], self._cells()
        starred = {place for row in rows for place, cell in enumerate(row) if len(cell.mark) > 1}
        spec = "".join(side + r"@{\qquad}" * (at in starred) for at, side in enumerate(sides))
        return "\n".join(
            [
                rf"\begin{{tabular}}{{{spec}}}",
                r"\toprule",
                *self._latex_groups(),
                " & ".join(map(_latex_heading, names, sides)) + r" \\",
                r"\midrule",
                *(" & ".join(map(_latex_cell, row, sides)) + r" \\" for row in rows),
                r"\bottomrule",
                r"\end{tabular}",
            ]
        )

    def _latex_groups(self) -> list[str]:
        cells, rules, first = [], [], 1
        for group, span in self._groups():
            cells.append(rf"\multicolumn{{{span}}}{{c}}{{{latex_text(group)}}}")
            if group:
                rules.append(rf"\cmidrule(lr){{{first}-{first + span - 1}}}")
            first += span
        return [" & ".join(cells) + r" \\", "".join(rules)] if cells else []


def as_cell(content: str | Cell) -> Cell:
    return content if isinstance(content, Cell) else Cell(content)


def wrapping(text: str) -> str:
    """The class that lets a long name break anywhere, so that its table still fits the paper."""
    return "wrap" if len(text) > _LONGEST_UNBROKEN else ""


def _size(text: str) -> int:
    """How many of a terminal's columns the text fills: two for a Chinese character."""
    if text.isascii():
        return len(text)
    return sum(0 if combining(c) else 1 + (east_asian_width(c) in "WF") for c in text)


def _under(group: str, columns: Sequence[list[str]]) -> list[str]:
    """Columns of plain text side by side, with their group's name centred above them."""
    lines = [_GAP.join(row) for row in zip(*columns, strict=True)]
    spare = _size(lines[0]) - _size(group)
    return [
        " " * (spare // 2) + group + " " * (spare - spare // 2),
        " " * -spare + lines[0],
        "-" * -spare + lines[1],
        *(" " * -spare + line for line in lines[2:]),
    ]


def _plain(cell: Cell) -> str:
    return f"{cell.text} {cell.mark}".strip()


def _heading_lines(name: str) -> list[str]:
    if len(name) <= _LATEX_HEADING:
        return [name]
    return textwrap.wrap(name, _LATEX_HEADING, break_long_words=False) or [""]


def _latex_heading(name: str, side: str) -> str:
    first, *more = map(latex_text, _heading_lines(name))
    if not more:
        return first
    stacked = r"\\".join([first, *more])
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"


def _latex_cell(cell: Cell, side: str) -> str:
    if side == "l":
        text = latex_text(_plain(cell))
        long = len(cell.text) > _LATEX_CELL
        return rf"\parbox[t]{{20em}}{{\raggedright {text}\strut}}" if long else text
    text = _MINUS.sub("$-$", latex_text(cell.text))
    # A mark takes no room, so that the digits of a column stay aligned.
    return rf"{text}\rlap{{\scriptsize\,{latex_text(cell.mark)}}}" if cell.mark else text


def _shrunk(tabular: str) -> str:
    """No wider than the text. Without graphicx it is left as it is, and still compiles."""
    return (
        "\\providecommand{\\resizebox}[3]{#3}% shrinks to fit with \\usepackage{graphicx}\n"
        "\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{%\n"
        f"{tabular}}}"
    )
