"""A regime is its value: nothing depends on its name, and the report shows what it holds."""

import html
import json
import re
import runpy
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import backtest
from backtest.cli import app, regulatory
from backtest.errors import ConfigError
from backtest.regulatory import REGIMES
from backtest.regulatory.base import Capital, DeskTests, Multiplier
from tests.desks import desk, random_desks, verdict_of

CONFIGS = Path(__file__).parents[2] / "configs"
BASEL, FRTB = REGIMES["basel"], REGIMES["frtb"]
MULTIPLIER = Multiplier(2.25, "penalty", amber=(0.11, 0.22, 0.33, 0.44, 0.55), red=0.75)


@pytest.fixture
def register(monkeypatch):
    def add(regime, **changes):
        copy = replace(regime, name="my-copy", title="Local Rulebook", **changes)
        monkeypatch.setitem(REGIMES, copy.name, copy)
        return copy

    return add


def outputs(regime, frame, folder, settings="bank: Desk 1"):
    """All that a config with this regime gives, as text by its place."""
    frame.to_csv(folder / "desks.csv", index=False)
    config = f"data: desks.csv\nregime: {regime.name}\n{settings}"
    (folder / "config.yaml").write_text(config, "utf-8")
    out = folder / "out"
    done = CliRunner().invoke(app, ["regulatory", str(folder / "config.yaml"), "--out", str(out)])
    assert done.exit_code == 0, done.output
    page = (out / "report.html").read_text("utf-8")
    sheets = openpyxl.load_workbook(out / "regulatory.xlsx")
    found = {
        "terminal": re.sub("Compiling kernels.*\n", "", done.output),
        "page": html.unescape(page.partition("<script")[0]),
        "charts": json.dumps(json.loads(re.search(r'id="charts">(.*?)</script>', page)[1])),
        "workbook": "\n".join(str(row) for sheet in sheets for row in sheet.values),
        **{path.name: path.read_text("utf-8") for path in out.glob("*.csv")},
    }
    return {place: re.sub(r"\d\d:\d\d:\d\d", "", text) for place, text in found.items()}


@pytest.mark.parametrize("pnls", [["actual", "hypothetical"], ["hypothetical"]], ids=len)
@pytest.mark.parametrize("name", ["basel", "frtb"])
def test_a_renamed_copy_gives_the_same_but_for_its_name(name, pnls, register, tmp_path):
    frame = random_desks(2, 330)[["date", "desk", "var_99", "var_975", "theoretical", *pnls]]
    frame["stressed_var"] = frame["var_99"]  # too low, which a regime with capital points out
    frame.loc[[200, 600], "var_99"] = frame.loc[610, "var_975"] = np.nan
    assert_alike(REGIMES[name], register(REGIMES[name]), frame, tmp_path, "bank: Desk 1")


@pytest.mark.parametrize("name", [name for name in REGIMES if name not in ("basel", "frtb")])
def test_each_example_runs_as_it_is_and_alike_under_another_name(name, register, tmp_path):
    config = (CONFIGS / f"regulatory-{name}.yaml").read_text("utf-8")
    data, settings = re.search(rf"data: (.*)\nregime: {name}\n((?s:.*))", config).groups()
    frame, regime = pd.read_csv(CONFIGS / data), REGIMES[name]
    page = assert_alike(regime, register(regime), frame, tmp_path, settings)["page"]
    assert not re.search(r"\b(nan|None|NaT)\b|<NA>", page.partition("<main>")[2])
    remembered = any("‡" in citation for citation in regime.rules.values())
    assert ("no conformity with it is claimed" in page) == remembered
    others = {"eu-crr": "MAR|CFR|Basel", "eu-frtb": "MAR|CFR|Basel", "us": "MAR|CRR|Basel"}
    assert not re.search(others.get(name, "[Mm]ultiplier|[Cc]apital"), page)


def assert_alike(regime, copy, frame, folder, settings):
    expected, found = (outputs(one, frame, folder, settings) for one in (regime, copy))
    assert all(copy.title in found[place] for place in ("terminal", "page", "workbook"))
    assert found.keys() == expected.keys()
    for place, text in found.items():
        renamed = text.replace(copy.title, regime.title).replace(copy.name, regime.name)
        assert renamed.split() == expected[place].split(), place
    return expected


def test_a_variant_with_capital_applies_and_shows_its_own_figures(register, tmp_path):
    rules = {rule: f"Act §{number}" for number, rule in enumerate(BASEL.rules)}
    variant = register(
        BASEL, multiplier=MULTIPLIER, capital=Capital(20), rules=rules, sources="The Act is ours."
    )
    frame = desk(actual=range(6), name="Desk 1").assign(var_10d=300.0, stressed_var=np.nan)
    frame.loc[[229, 230], "var_10d"] = [1e4, 500.0]
    verdict = verdict_of(frame, regime=variant.name)
    assert (verdict.multiplier, verdict.capital) == (2.47, pytest.approx(2.47 * 310))

    frame.loc[229, "stressed_var"] = 2e4
    found = outputs(variant, frame, tmp_path)
    assert "The multiplier is 2.47" in found["terminal"]
    for text in (found["page"], found["workbook"]):
        assert "at least 2.25, and a penalty of 0.11, 0.22, 0.33, 0.44 or 0.55 for" in text
        assert "or of 0.75 for more" in text
        assert "its 20-day mean" in text
        assert "No stressed VaR in the last 20 days" in text
        assert "Act §7" in text
        assert "The Act is ours." in text
        assert not re.search("MAR|CRR|CFR|Basel|[Pp]lus factor", text)
    assert "the 19 business days before" in found["page"]
    assert "figures in the last 20 days" in found["page"]


def test_a_variant_with_desk_tests_shows_its_own_figures_and_citations(register, tmp_path):
    variant = register(
        FRTB,
        multiplier=MULTIPLIER,
        desk_tests=DeskTests(7, 19, "Act §A", *map(Decimal, ("0.95", "0.85", "0.04", "0.06"))),
        counts_missing_days="Act §B",
        needs_both_pnls="Act §C",
        rules=dict.fromkeys(FRTB.rules, "Act §D"),
        sources="",
        why_no_capital="The {title} has none.",
        on_supplementary="The Act is silent.",
    )
    frame = pd.concat([desk(name="Desk 1"), desk()]).drop(columns="actual")
    page = outputs(variant, frame, tmp_path)["page"]
    for words in (
        "(multiplier 2.25), 5 to 9 amber (2.36, 2.47, 2.58, 2.69, 2.80), 10 or more red (3.00)",
        "more than 7 exceptions at 99%, or more than 19 at 97.5%",
        "green if Spearman > 0.95 and KS < 0.04, red if Spearman < 0.85 or KS > 0.06",
        "above 0.95 and a distance of at most 9 days. Red: Spearman below 0.85 or 16 days",
        "limit 7",
        "limit 19",
        "passes (Act §A)",
        "The Local Rulebook asks for both P&Ls (Act §C)",
        "Not computed. The Local Rulebook has none.",
        "The Act is silent.",
    ):
        assert words in page
    assert not re.search("MAR|FRTB", page)
    with pytest.raises(ConfigError, match=r"under the Local Rulebook .* \(Act §B\)"):
        backtest.regulatory_backtest(frame, regime=variant.name, missing_days="skip")


@pytest.mark.parametrize(
    ("change", "column", "value"),
    [
        ({}, "approach", "model"),
        ({"limit_99": 7}, "eligible", False),
        ({"limit_975": 19}, "eligible", False),
        ({"green_spearman": Decimal("0.99")}, "pla_zone", "amber"),
        ({"red_spearman": Decimal("0.99")}, "pla_zone", "red"),
        ({"green_ks": Decimal("0.01")}, "pla_zone", "amber"),
        ({"red_ks": Decimal("0.01")}, "pla_zone", "red"),
    ],
)
def test_each_bound_of_a_variants_desk_tests_is_applied(change, column, value, register):
    frame = desk(actual=range(8), between=range(100, 112))
    frame["theoretical"] += np.random.default_rng(1).normal(0, 12, 250)
    variant = register(FRTB, desk_tests=replace(FRTB.desk_tests, **change))
    assert verdict_of(frame, regime=variant.name)[column] == value


def test_a_regime_may_have_both_capital_and_desk_tests(register, tmp_path):
    frame = pd.concat([desk(name="Desk 1"), desk()])
    page = outputs(register(FRTB, capital=BASEL.capital), frame, tmp_path)["page"]
    assert "Capital and its terms" in page
    assert "Desk backtesting and P&L attribution passed: Rates" in page


def test_desk_tests_cannot_go_with_skipped_days():
    with pytest.raises(ValueError, match="need missing days to count"):
        replace(FRTB, counts_missing_days=None)


def test_the_help_and_the_hint_for_a_misspelt_name_know_a_new_regime(register):
    register(FRTB)
    alone = typer.Typer(rich_markup_mode=None)
    alone.command()(runpy.run_path(regulatory.__file__)["command"])  # the help is set on import
    text = " ".join(CliRunner().invoke(alone, ["--help"], terminal_width=300).output.split())
    assert re.search(r"basel \(the default\), [^.]* or my-copy\.", text)
    assert " and my-copy count them." in text
    with pytest.raises(ConfigError, match="Did you mean 'my-copy'"):
        backtest.regulatory_backtest(desk(), regime="my-cpy")


def test_every_caution_has_a_code_of_its_own_kind():
    sound = desk(name="Sound").assign(var_10d=300.0 + np.arange(250), stressed_var=900.0)
    spoilt = {
        "short-window": sound[50:],
        "ends-early": sound[:-1],
        "not-daily": sound[::5],
        "absent-days": sound.drop(index=9),
        "skipped-days": sound.assign(var_99=sound["var_99"].drop(index=9)),
        "missing-values": sound.assign(actual=sound["actual"].drop(index=9)),
        "stale-runs": sound.assign(var_99=100.0),
        "swapped-columns": sound.assign(var_975=sound["var_99"] + 1),
        "different-units": sound.assign(actual=1000 * sound["actual"]),
        "not-tested": sound.assign(var_99=np.nan),
        "no-capital": sound.assign(stressed_var=sound["stressed_var"][:100]),
        "old-capital-figure": sound.assign(stressed_var=sound["stressed_var"][:240]),
        "low-ten-day-var": sound.assign(var_10d=sound["var_99"]),
        "low-stressed-var": sound.assign(stressed_var=200.0),
    }
    frame = pd.concat([sound, *(book.assign(desk=code) for code, book in spoilt.items())])
    notes = backtest.regulatory_backtest(frame).table("notes")
    found = set(zip(notes["series"], notes["code"], strict=True))
    assert found >= {(code, code) for code in spoilt}
    assert "Sound" not in set(notes["series"])

    bare = desk()[["date", "var_99", "actual"]].set_axis(["date", "VaR", "P&L"], axis=1)
    codes = backtest.regulatory_backtest(bare.assign(other=1), regime="frtb").table("notes")["code"]
    assert list(codes) == ["one-pnl", "column-chosen", "column-chosen", "columns-left-out"]
