"""What a Python user meets: signatures, docstrings, the words of errors, and the notebook."""

import inspect
import re
import typing
from importlib import import_module
from pathlib import Path

import pytest
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.data.options import ReadOptions
from backtest.experiment.regulatory.config import RegulatoryConfig
from backtest.experiment.run.config import Config
from backtest.experiment.tails.config import TailSettings
from backtest.keywords import FLAGS_IN_PYTHON
from tests.release import PACKAGES
from tests.synthetic import garch_returns

ROOT = Path(__file__).parents[1]
PUBLIC = {
    f"{package}.{name}": getattr(import_module(package), name)
    for package in PACKAGES
    for name in import_module(package).__all__
    if name != "__version__"
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_typed_documented_and_in_the_reference(name):
    thing, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    listed = re.findall(r"^::: (\S+)", (ROOT / "docs" / "reference.md").read_text("utf-8"), re.M)
    assert name in listed or name.rpartition(".")[0] in listed
    assert text
    hints = typing.get_type_hints(thing)
    if inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters
        assert set(hints) == {*parameters, "return"}
        assert [p for p in parameters if not re.search(rf"^\**{p}$", text, re.M)] == []
        assert "\nReturns\n" in text
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        assert ">>>" in text
    for called, method in vars(thing).items() if inspect.isclass(thing) else ():
        if inspect.isfunction(method) and not called.startswith("_"):
            assert "return" in typing.get_type_hints(method)


@pytest.mark.parametrize(
    ("function", "schemas"),
    [
        (backtest.read_series, [ReadOptions]),
        (backtest.analyse_tails, [TailSettings, ReadOptions]),
        (backtest.regulatory_backtest, [RegulatoryConfig]),
    ],
)
def test_every_setting_is_a_keyword(function, schemas):
    settings = {name for schema in schemas for name in schema.model_fields}
    assert settings - set(inspect.signature(function).parameters) == set()


def test_run_shows_each_key_of_a_config_that_it_uses():
    assert Config.model_fields.keys() - inspect.signature(backtest.run).parameters.keys() == {
        "data",
        "stress",
    }


def test_a_python_caller_is_told_what_a_flag_means(tmp_path):
    file = tmp_path / "desk.csv"
    garch_returns(50).to_frame("loss").assign(var=0.02).to_csv(file)
    with pytest.raises(backtest.ConfigError, match="Give --tail upper if"):
        backtest.evaluate(file, pnl="loss", var="var", level=0.01)
    words = ["evaluate", str(file), "--pnl", "loss", "--var", "var", "--level", "0.01"]
    said = CliRunner().invoke(app, words).output
    assert "Give --tail upper if" in said
    assert FLAGS_IN_PYTHON not in said
    for function in (backtest.read_series, backtest.analyse_tails, backtest.run):
        with pytest.raises(backtest.DataError, match="--kind returns") as caught:
            function(file, column="loss")
        assert caught.value.__notes__ == [FLAGS_IN_PYTHON]
    with pytest.raises(backtest.ConfigError, match="Did you mean 'threshold'"):
        backtest.analyse_tails(file, treshold=1)


def test_the_notebook_runs_from_a_file_to_a_verdict(tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(ROOT / "examples" / "your-own-model.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = notebook.cells[-2].outputs[0]["data"]["text/plain"]
    assert re.search(r"SmoothedMove +(held|failed|inconclusive)", shown)
    assert (tmp_path / "results" / "my-model" / "report.html").exists()
