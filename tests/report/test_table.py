import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from backtest.report.table import Cell, Table

NAMES = [
    "<b>x</b></td><script>alert(1)</script>",
    "S&P_500 | 5% $a$ #1 {b} ~^",
    "[link](page) ![i](x) *a* `b` &amp;",
    "\\input{file}\\",
    '" onmouseover="x',
]


def table_of(name):
    row = [Cell(name, hint=name, swatch="#000"), Cell("1.5", "bad", "***"), "2"]
    return Table(name, ["Model", (name, "a"), (name, name)], [row], note=name)


def parsed(html):
    return ElementTree.fromstring(f"<div>{html}</div>")


def texts(root, path):
    return ["".join(element.itertext()) for element in root.iterfind(path)]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_stays_text_in_html(name):
    root = parsed(table_of(name).html())
    assert texts(root, ".//tbody/tr/*") == [name, "1.5***", "2"]
    assert texts(root, ".//figcaption") == texts(root, ".//p") == [name]
    assert root.find(".//tbody/tr/th").get("title") == name


@pytest.mark.parametrize("name", NAMES)
def test_a_markdown_reader_gets_each_name_back(name):
    root = parsed(MarkdownIt().enable("table").render(table_of(name).markdown()))
    assert texts(root, ".//td") == [name, "1.5 ***", "2"]
    assert texts(root, ".//th") == ["Model", f"{name}: a", f"{name}: {name}"]
    assert texts(root, "p") == [name, name]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_adds_no_command_column_or_comment_to_latex(name):
    def markup(latex):
        printed = r"\\[&%$#_{}]|\\text[a-z]+\{\}|\{[\[\]*]\}"
        return re.findall(r"\\[a-zA-Z]+|\\\\|[&%$#_{}~^<>|\[\]]", re.sub(printed, "", latex))

    plain = re.sub(r"[^ ]", "x", name)  # laid out alike, as its words are as long
    assert markup(table_of(name).latex()) == markup(table_of(plain).latex())


def test_latex_is_a_booktabs_table():
    table = Table("Rates", ["Model", ("Lower", "5%"), ("Lower", "1%")], [["a", "5.1", "∞"]])
    assert table.latex().splitlines()[4:-2] == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"\multicolumn{1}{c}{} & \multicolumn{2}{c}{Lower} \\",
        r"\cmidrule(lr){2-3}",
        r"Model & 5\% & 1\% \\",
        r"\midrule",
        r"a & 5.1 & $\infty$ \\",
        r"\bottomrule",
    ]


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="needs pdflatex and poppler",
)
def test_latex_compiles_and_stays_on_the_page(tmp_path):
    names = [*NAMES, "a_b & 100% $x^2$ {é} ≥", "σλ ≤ ΔΛ --flag ▲▼▽✓✗†‡∞"]
    prose = "A reason that runs on for several lines. " * 4
    rows = [[f"row{n}", *["-1,234.56"] * 30, prose] for n in range(40)]
    large = Table("Large", ["Model", *(f"A long heading {n}" for n in range(31))], rows, prose=[31])
    body = "\\clearpage\n".join(table.latex() for table in [*map(table_of, names), large])

    def compiled(packages):
        start = rf"\documentclass{{article}}\usepackage{{{packages}}}\begin{{document}}"
        (tmp_path / "a.tex").write_text(f"{start}\n{body}\\end{{document}}", "utf-8")
        line = ["pdflatex", "-halt-on-error", "-no-shell-escape", "a.tex"]
        return subprocess.check_output(line, cwd=tmp_path, text=True, errors="replace", input="")

    compiled("booktabs")
    assert not re.search("Overfull|too large", compiled("booktabs,graphicx"))
    text = subprocess.check_output(["pdftotext", tmp_path / "a.pdf", "-"], encoding="utf-8")
    assert text.count("1,234.56") == 40 * 30 and "& 100% $x" in text and "≥" in text


def test_a_table_too_wide_for_the_terminal_goes_on_below_with_its_groups_whole():
    columns = ["Model", *((tail, level) for tail in ("Lower", "Upper") for level in ("5%", "1%"))]
    table = Table("", columns, [["日経", "5.1", Cell("0.9", mark="*"), "4.8", "1.2"]])
    assert table.lines(22) == [
        *("         Lower", "Model   5%   1%", "-----  ---  ----", "日経   5.1  0.9*", ""),
        *("        Upper", "Model   5%   1%", "-----  ---  ---", "日経   4.8  1.2"),
    ]


def test_a_line_break_in_a_name_cannot_start_a_row():
    broken, whole = table_of("a\n\x1bb"), table_of("a  b")
    assert (broken.markdown(), broken.latex()) == (whole.markdown(), whole.latex())
