"""A wrong config is refused before any work, with its key, its line and the nearest name."""

import json
from importlib.resources import files
from pathlib import Path

import pytest

from backtest.errors import ConfigError
from backtest.experiment.run.config import Config, prepare_study

DATA = "data: absent.csv\n"


def prepare(folder, text, **overrides):
    (folder / "c.yaml").write_text(text)
    return prepare_study(str(folder / "c.yaml"), **overrides)


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        (DATA + "windw: 500", "line 2, windw", "Did you mean 'window'"),
        (DATA + "regime: frtb", "line 2, regime", "belongs to `backtest regulatory`"),
        ("dat: a.csv", "line 1, dat", "Did you mean 'data'"),
        ("window: 500", "c.yaml", "'data' is required"),
        ("data:\n- path: a\n- path: b\n  colum: x", "line 4, data[1].colum", "mean 'column'"),
        ("data:\n  path: a\n  kind: price_s", "line 3, data.kind", "Did you mean 'prices'"),
        ("data:\n- name: a", "line 2, data[0]", "'path' is required"),
        ("data:\n- path: a\n  end: 2021-02-30", "line 3, data[0].end", "2021-02-30"),
        ("data: {path: a, kind: pnl, value: 5}", "data.value", "money already"),
        ("data: {path: a, value: -5}", "data.value", "greater than 0, got -5"),
        ("data: []", "line 1, data", "at least one"),
        ("data: [7]", "data[0].path", "path of a file"),
        (DATA + "models:\n- normal\n- garch-tt", "line 4, models[1]", "mean 'garch-t'"),
        (DATA + "models:\n- model: gpd-pot\n  fracton: 1", "line 4, models[0]", "'fraction'"),
        (DATA + "levels:\n- 0.01\n- 99", "line 4, levels[1]", "0.01 or 0.99"),
        (DATA + "tails: [lowr]", "line 2, tails[0]", "Did you mean 'lower'"),
        (DATA + "window: 2.5", "line 2, window", "whole number, got 2.5"),
        (DATA + "window: true", "line 2, window", "got true"),
        (DATA + "window: 0", "line 2, window", "0"),
        (DATA + "burn_in: 10", "line 2, burn_in", "10"),
        (DATA + "refit: 0", "line 2, refit", "0"),
        (DATA + "seed: -1", "line 2, seed", "-1"),
        (DATA + "scaling: sqr", "line 2, scaling", "Did you mean 'sqrt'"),
        (DATA + "tests: [kupiek]", "line 2, tests[0]", "Did you mean 'kupiec'"),
        (DATA + "periods:\n  a: [2009-01, 2008-01]", "line 3, periods.a", "before its start"),
        (DATA + "periods:\n  a: 2008", "line 3, periods.a", "a start and an end"),
        (DATA + "periods:\n  a: {strt: 2008}", "line 3, periods.a.strt", "mean 'start'"),
        (DATA + "portfolios:\n- {name: p, weights: {a: x}}", "portfolios[0].weights.a", "number"),
        (DATA + "plugins: [nowhere]", "line 2, plugins[0]", "nowhere"),
        ("", "c.yaml", "needs at least `data: FILE`"),
        ("- a.csv", "c.yaml", "needs at least `data: FILE`"),
    ],
)
def test_a_fault_is_placed_and_explained(tmp_path, text, place, cause):
    with pytest.raises(ConfigError) as refusal:
        prepare(tmp_path, text)
    assert place in str(refusal.value)
    assert cause in str(refusal.value).split(place, 1)[1]


def test_a_fault_in_a_flag_is_not_blamed_on_the_file(tmp_path):
    with pytest.raises(ConfigError, match=r"^--models: unknown model 'nrmal'"):
        prepare(
            tmp_path, DATA + "models: [normal]", flags={"models": "empirical,nrmal"}, as_flags=True
        )
    with pytest.raises(ConfigError, match=r"^--date-order: unknown value"):
        prepare(tmp_path, DATA, reading={"date_order": "x"}, as_flags=True)


def test_the_defaults_are_the_documented_ones(tmp_path):
    resolved = prepare(tmp_path, DATA).resolved()
    assert (resolved["window"], resolved["burn_in"], resolved["seed"]) == (1000, 1000, 0)
    assert resolved["levels"] == (0.05, 0.025, 0.01, 0.005)
    assert resolved["tails"] == ("lower", "upper")
    assert (
        " ".join(resolved["models"])
        == "normal empirical garch-normal garch-t evt-hill gpd-pot blend"
    )


def test_shorthands_mean_what_they_say(tmp_path):
    text = DATA + "levels: [99%, 0.01, 0.975]\ntails: lower\nmodels: normal, empirical\nperiods:"
    plan = prepare(tmp_path, text).plan
    assert sorted(plan.levels) == [0.01, 0.025]
    assert plan.tails == ("lower",)
    assert [model.label for model in plan.models] == ["normal", "empirical"]


def test_a_list_of_windows_gives_a_model_for_each(tmp_path):
    study = prepare(tmp_path, DATA + "window: [250, 500]\nmodels: [normal]")
    assert [model.window for model in study.plan.models] == [250, 500]
    assert study.resolved()["burn_in"] == 500


def test_the_starter_config_holds_with_every_line_switched_on(tmp_path):
    starter = files("backtest.experiment.run").joinpath("starter.yaml").read_text("utf-8")
    study = prepare(
        tmp_path, starter.split("\n\n", 1)[1].replace("\n# ", "\n").replace("  # - ", "  - ")
    )
    assert study.plan.horizon == 10
    resolved = json.loads(json.dumps(study.resolved()))
    assert prepare_study(resolved).plan == study.plan


def test_every_key_is_documented():
    manual = (Path(__file__).parents[3] / "docs" / "configs.md").read_text("utf-8")
    assert [key for key in Config.model_fields if f"`{key}`" not in manual] == []
