"""Other packages are used through their public modules alone."""

import ast
import re
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parents[1]
# A name with one underscore before it, and the parts that libraries keep for themselves.
PRIVATE = re.compile(
    r"(^|\.)_(?!_\w+__\b)|\.(core|externals|internals|compat)\b|^numba\.(cpython|misc|np)\b"
)
OWN = {"backtest", *sys.stdlib_module_names}  # Python documents such names as os._exit


def private_names(source):
    """Among what is imported, and what is reached from it by attributes."""
    nodes, bound, used = list(ast.walk(ast.parse(source))), {}, set()
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            home = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            bound |= {each.asname or each.name: home + each.name for each in node.names}
            used |= {home + each.name for each in node.names}
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in bound:
            used.add(f"{bound[node.value.id]}.{node.attr}")
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            used |= {each.value for each in node.args if isinstance(each, ast.Constant)}
    return {name for name in used if PRIVATE.search(name) and name.split(".")[0] not in OWN}


@pytest.mark.parametrize(
    "source",
    [
        "import numba._helperlib",
        "from numba.core import caching",
        "from numba import core",
        "def f():\n from joblib.externals.loky import cpu_count",
        "from scipy.stats import _stats_py as stats",
        "import pandas as pd; pd._libs.tslibs",
        "import_module('numba.core.runtime')",
    ],
)
def test_the_scan_finds_a_private_name(source):
    assert private_names(source)


def test_nothing_imports_a_private_module_of_another_package():
    files = [*(ROOT / "backtest").rglob("*.py"), *(ROOT / "models").glob("*.py")]
    found = {(file.name, name) for file in files for name in private_names(file.read_bytes())}
    assert files
    # typer documents this class as the one to extend, and exports it from nowhere else.
    documented = {("groups.py", "typer.core.TyperCommand")}
    # numba documents these as its Event API, for applications.
    events = ("", ".Listener", ".install_listener")
    documented |= {("progress.py", f"numba.core.event{name}") for name in events}
    assert not found - documented


def test_no_module_imports_itself_through_others():
    graph = grimp.build_graph("backtest", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(graph.modules)
