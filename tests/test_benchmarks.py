"""The benchmarks and scripts are too slow to run here, but must keep up with the source."""

import re
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_what_they_import_exists():
    # Read as text, since some hand a program to a fresh process in a string.
    files = [*ROOT.glob("benchmarks/*.py"), *ROOT.glob("scripts/*.py")]
    text = "\n".join(file.read_text(encoding="utf-8") for file in files)
    imports = re.findall(r"^ *from (backtest[\w.]*) import ([\w, ]+)$", text, re.M)
    assert len(imports) > 10
    for module, names in imports:
        names = [name.split()[0] for name in names.split(",")]
        __import__(module, fromlist=names)
        assert [name for name in names if not hasattr(import_module(module), name)] == [], module
