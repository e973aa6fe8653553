"""A program that follows the release's manual keeps working.

stored/release-0.2.0.yaml pins what that manual shows, and no more. Its `calls` use the config keys,
and list the `files` that they write with their columns.
"""

import inspect
from importlib import import_module
from itertools import takewhile

import pytest
import typer
from ruamel.yaml import YAML

import backtest
from backtest.cli import app
from tests import release

PIN = YAML(typ="safe", pure=True).load(release.STORED / "release-0.2.0.yaml")


def find(name):
    """`backtest.run`, or a method of what a function returns, such as `load().table`."""
    owner, _, member = name.rpartition(".")
    return getattr(release.returned()[owner] if "(" in owner else import_module(owner), member)


def parameters(function):
    """As a `def` lists them. What `**choices` accepts is pinned by the calls."""
    listed = []
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.KEYWORD_ONLY and "*" not in listed:
            listed.append("*")
        if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            name = one.name + "/" * (one.kind is one.POSITIONAL_ONLY)
            listed.append(name if one.default is one.empty else f"{name}={one.default!r}")
    return listed


def lost(pinned, today):
    """`today` gives the entries that a name has now."""
    return [
        f"{name}: {entry}"
        for name, entries in pinned.items()
        for entry in entries
        if not offered(entry, today(name))
    ]


def offered(entry, entries):
    """What had no default may have gained one."""
    # Left out, it still means `applied`, but lets a plainly misdated VaR be refused.
    entry = entry.replace("var_dated='applied'", "var_dated=None")
    # Left out, it is still `sqrt`, but for the models that are known to do better by simulation.
    today = entry.replace("scaling='sqrt'", "scaling=None")
    forms = entry, today.replace("'gpd-pot')", "'gpd-pot', 'blend')")  # the default models
    return any(one in forms or one.startswith(f"{entry}=") for one in entries)


def positional(parameters):
    return [one.partition("=")[0] for one in takewhile(lambda one: one != "*", parameters)]


def accepts_the_same_calls(released, today):
    return (
        positional(today)[: len(positional(released))] == positional(released)
        and all(offered(one, today) for one in released if one != "*")
        and all(one in released for one in today if one != "*" and "=" not in one)
    )


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        release.write_inputs()
    return folder


def test_every_name_is_exported_and_errors_are_value_errors():
    assert lost(PIN["names"], lambda package: import_module(package).__all__) == []
    errors = [find(f"backtest.{name}") for name in PIN["names"]["backtest"] if "Error" in name]
    assert {issubclass(error, backtest.BacktestError) for error in errors} == {True}
    assert issubclass(backtest.BacktestError, ValueError)


def test_every_function_accepts_the_calls_that_it_did():
    broken = {
        name: parameters(find(name))
        for name, pinned in PIN["signatures"].items()
        if not accepts_the_same_calls(pinned, parameters(find(name)))
    }
    assert broken == {}


def test_what_they_return_has_its_attributes_or_columns():
    def members(name):
        thing = release.returned()[name]
        return list(thing) if hasattr(thing, "keys") else dir(thing)

    assert lost(PIN["members"], members) == []


def test_every_command_has_its_options():
    group = typer.main.get_command(app)
    flags = {
        name: [flag for one in command.params for flag in (*one.opts, *one.secondary_opts)]
        for name, command in {"backtest": group, **group.commands}.items()
    }
    assert set(PIN["commands"]) <= set(flags)
    assert lost(PIN["commands"], flags.get) == []


def test_every_model_has_its_options_and_their_defaults():
    options = {
        row.model: [f"{key}={value}".lower() for key, value in row.options.items()]
        for row in backtest.list_models().itertuples()
    }
    assert set(PIN["models"]) <= set(options)
    assert lost(PIN["models"], options.get) == []


@pytest.mark.parametrize("call", PIN["calls"].values(), ids=PIN["calls"])
def test_a_call_is_accepted_and_writes_its_files(call, inputs, monkeypatch):
    monkeypatch.chdir(inputs)
    monkeypatch.setattr("backtest.models.plugins.register._registered", {})
    result = release.make(call)
    if isinstance(result, backtest.Result):
        assert result.tables
        assert "failures" not in result.tables or result.failures.empty
        assert "summary" not in result.tables or result.summary["days"].all()
    else:
        assert len(result)
    files = call.get("files", {})
    assert [file for file in files if not (result.folder / file).exists()] == []
    assert lost(files, lambda file: result.table(file.partition(".")[0]).columns) == []


@pytest.mark.parametrize(
    ("today", "accepted"),
    [
        ("a b=1 new=0 * c d=2 newer=0", True),
        ("a=0 b=1 d=2 * c=0", True),
        ("b=1 a * c d=2", False),
        ("a new=0 b=1 * c d=2", False),
        ("a * b=1 c d=2", False),
        ("a/ b=1 * c d=2", False),
        ("a b=3 * c d=2", False),
        ("a b=1 * c d", False),
        ("a b=1 * c", False),
        ("a b=1 * c d=2 new", False),
    ],
)
def test_a_signature_may_only_grow(today, accepted):
    assert accepts_the_same_calls(["a", "b=1", "*", "c", "d=2"], today.split()) is accepted
