import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import backtest
from backtest.cli import app
from backtest.experiment.tails.config import request
from backtest.experiment.tails.page.findings import answer, findings
from backtest.experiment.tails.page.tables import extremes, fitted
from backtest.experiment.tails.page.view import View
from tests.browser import browser, draw_charts, printed_text, visit  # noqa: F401
from tests.synthetic import garch_returns

NAME = "<b>=A&\x1b[31m</b>"
BRIEF = {"kind": "returns", "resamples": 100, "levels": 0.01, "periods": 10}


def run(*arguments):
    return CliRunner().invoke(app, ["tails", *map(str, arguments), "--resamples", "100"])


def pick(table, **wanted):
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table.squeeze()


@pytest.fixture(scope="module")
def returns():
    return garch_returns(3300, name=NAME)


@pytest.fixture(scope="module")
def file(returns, tmp_path_factory):
    path = tmp_path_factory.mktemp("tails") / "returns.csv"
    returns.to_csv(path)
    return path


@pytest.fixture(scope="module")
def analysed(file):
    out = file.parent / "out"
    thresholds = "--threshold", "0.015", "--upper-threshold", "top-5%"
    done = run(file, "--kind", "returns", *thresholds, "--block", "half-year", "--out", out)
    assert done.exit_code == 0, done.output
    return done, backtest.load(out)


@pytest.fixture(scope="module")
def upper_tail(returns):
    return backtest.analyse_tails(returns, tails="upper", **BRIEF)


def test_estimates_are_those_of_scipy_on_the_tail_and_blocks_asked_for(analysed, returns):
    done, result = analysed
    estimates = pd.read_csv(result.folder / "estimates.csv")
    assert list(estimates)[:11] == [
        *("series", "tail", "method", "setting", "quantity", "at"),
        *("estimate", "se", "interval", "lower", "upper"),
    ]
    shapes = pick(estimates, quantity="xi", interval="profile")
    peaks = stats.genpareto.fit(-returns[returns < -0.015] - 0.015, floc=0)
    assert pick(shapes, tail="lower", method="gpd").estimate == pytest.approx(peaks[0], abs=2e-3)
    maxima = stats.genextreme.fit(100 * returns.resample("6MS").max()[:-1])
    assert pick(shapes, tail="upper", method="gev").estimate == pytest.approx(-maxima[0], abs=2e-3)
    assert pick(result.thresholds, tail="upper", used_by="gpd hill").exceedances == 165
    assert "\x1b" not in done.output
    assert "left out, as less than half is covered: 2012-H2" in done.stderr
    assert f"{pick(shapes, tail='lower', method='gpd').estimate:.3f}" in done.stdout


def test_every_interval_holds_its_estimate(analysed):
    rows = analysed[1].estimates.dropna(subset="lower")
    assert set(rows["interval"]) == {"wald", "profile", "profile-rate", "bca"}
    assert ((rows["lower"] <= rows["estimate"]) & (rows["estimate"] <= rows["upper"])).all()


def test_twenty_year_extreme_is_the_papers_formula(analysed, returns):
    top, per_year = np.sort(returns)[::-1][:166], 365.25 * 5 / 7
    expected = top[-1] * (165 / 3300 * 20 * per_year) ** np.log(top[:-1] / top[-1]).mean()
    found = pick(analysed[1].estimates, tail="upper", method="hill", at=20)
    assert found.estimate == pytest.approx(expected, rel=1e-3)


def test_garch_removes_the_clustering_that_the_returns_show(analysed):
    done, result = analysed
    p_values = pick(result.clustering, level=0.05).groupby("sample")["p_value"]
    assert p_values.max()["values"] < 0.05 < p_values.max()[["garch-normal", "garch-t"]].min()
    assert "come in clusters" in done.stdout


def test_the_page_draws_every_figure_and_keeps_a_name_as_text(upper_tail, browser, tmp_path):  # noqa: F811
    result, figures = upper_tail.save(tmp_path / "out"), upper_tail.figures()
    assert {"upper-mean-excess", "upper-es-region", "cumulative-kurtosis"} <= set(figures)
    with visit(browser, result.folder / "report.html", width=390) as page:
        (opening,) = draw_charts(page)
        page.evaluate("scrollTo(0, 0)")
        assert opening.bounding_box()["y"] < 400
        assert len(printed_text(page, tmp_path / "folded.pdf")) <= 2
        page.get_by_role("button", name="Open all").click()
        assert len(draw_charts(page)) == len(figures) == 23
        assert "Hill plot" in "".join(printed_text(page, tmp_path / "open.pdf"))
        assert page.locator("h1 b").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_prices_give_in_percent_what_their_returns_give_as_fractions(returns, upper_tail):
    prices = np.exp(pd.concat([pd.Series({pd.Timestamp("1999-12-31"): 0.0}), returns]).cumsum())
    result = backtest.analyse_tails(prices, tails="upper", **BRIEF | {"kind": "prices"})
    level = pick(result.estimates, method="gpd", at=10, interval="profile-rate").estimate
    assert level == pytest.approx(
        pick(upper_tail.estimates, method="gpd", at=10, interval="profile-rate").estimate
    )
    share = 100 * (np.exp(level) - 1)
    assert f"a single loss passes {share:#.3g}% for a short position" in result._repr_html_()

    # An axis of log returns has every point 100 times as far out, and one of shares e^x - 1.
    fractions = upper_tail.figures()
    for name, figure in result.figures().items():
        for axis in "xy":
            title = figure.layout[f"{axis}axis"].title.text or ""
            for ours, theirs in zip(figure.data, fractions[name].data, strict=True):
                if (expected := np.asarray(theirs[axis])).dtype.kind == "f":
                    if title.endswith("(%)") and re.search("interval|region", theirs.name):
                        continue  # a band is cut off to suit its own axis
                    expected = np.expm1(expected) if title.endswith("(%)") else expected
                    factor = 100 if title.endswith("%)") else 1
                    np.testing.assert_allclose(
                        ours[axis], factor * expected, 1e-3, 1e-4, err_msg=name
                    )
    plot = result.figures()["upper-gpd-return-levels"].data[2]
    assert np.interp(np.log(10), np.log(plot.x), plot.y) == pytest.approx(share, rel=0.01)


def test_rare_losses_are_shares_of_the_position_and_no_wild_bound_is_printed():
    result = backtest.analyse_tails("builtin:sp500", periods=100, resamples=100)
    view = View(result._record)
    long, short = extremes(view).rows
    for row, tail, sign in ((long, "lower", -1), (short, "upper", 1)):
        stored = pick(result.estimates, tail=tail, method="gpd", at=100, interval="profile-rate")
        logs = np.array([stored.estimate, stored.lower, stored.upper])
        moved = abs(100 * np.exp(sign * logs) - 100)  # of a price of 100
        assert row[2:4] == [f"{moved[0]:#.3g}%", f"{moved[1]:#.3g}% to {moved[2]:#.3g}%"]
    stored = pick(result.estimates, tail="lower", method="gev", at=100, interval="profile")
    assert stored.upper == pytest.approx(1.14, abs=0.01)
    assert long[5] == "7.19% or more" and "do not bound" in extremes(view).note
    for tail in view.tails:
        assert not re.search(r"\d,\d{3},\d{3}", str(fitted(view, tail, "gev").rows))


@pytest.mark.parametrize("rule", ["log", "simple"])
def test_a_long_position_never_loses_more_than_itself(rule):
    moves = np.clip(0.03 * np.random.default_rng(1).standard_t(1.5, 3000), -2, 2)
    prices = pd.Series(
        np.exp(np.cumsum(moves)), pd.bdate_range("2000", periods=3000), name="Adj Close"
    )
    options = {"kind": "prices", "returns": rule, "tails": "lower", "resamples": 100}
    result = backtest.analyse_tails(prices, **options)
    assert result.estimates.query("quantity == 'return_level'")["estimate"].max() > 1
    shown = re.findall(r"([\d,.]+)%", str(extremes(View(result._record)).rows))
    assert 90 < max(float(each.replace(",", "")) for each in shown) <= 100
    assert max(result.figures()["lower-gpd-return-levels"].data[2].y) <= 100


def test_the_report_is_redrawn_from_the_folder_alone(analysed):
    report = analysed[1].folder / "report.html"
    before = report.read_bytes()
    report.unlink()
    assert CliRunner().invoke(app, ["report", str(report.parent)]).exit_code == 0
    assert report.read_bytes() == before


def test_the_upper_tail_is_the_lower_tail_of_the_mirror_in_any_unit(
    returns, upper_tail, without_curves
):
    upper = upper_tail.estimates
    with without_curves:
        lower = backtest.analyse_tails(-100 * returns, tails="lower", **BRIEF).estimates
    for quantity, unit in {"xi": 1, "var": 100, "es": 100, "return_level": 100}.items():
        ours, mirrored = (
            table[table["quantity"] == quantity][["estimate", "lower", "upper"]]
            for table in (upper, lower)
        )
        np.testing.assert_allclose(unit * ours, mirrored, rtol=1e-4, atol=1e-6)


def test_claims_that_share_dates_have_one_tail_and_an_unbounded_shortfall(tmp_path):
    generator = np.random.default_rng(0)
    dates = pd.Timestamp("2020") + pd.to_timedelta(np.sort(generator.integers(900, size=400)), "D")
    claims = pd.DataFrame({"date": dates, "claim": generator.random(400) ** -0.8})
    claims.to_csv(tmp_path / "claims.csv", index=False)
    done = run(tmp_path / "claims.csv", "--kind", "values", "--out", tmp_path / "out")
    result = backtest.load(tmp_path / "out")
    assert result.moments["count"][0] == 400 and set(result.estimates["tail"]) == {"upper"}
    assert pick(result.estimates, quantity="es", at=0.01, interval="profile").upper == np.inf
    assert "or more" in done.stdout and "do not bound" in done.stdout
    assert "needs the maxima of 10 blocks, and there are 2" in done.stderr


def test_ready_made_maxima_are_a_year_each():
    maxima = np.random.default_rng(0).gumbel(10, size=40)
    result = backtest.analyse_tails(maxima, kind="values", block=1, resamples=100)
    level = pick(result.estimates, method="gev", at=100, interval="profile").estimate
    assert level == pytest.approx(stats.genextreme.isf(0.01, *stats.genextreme.fit(maxima)), 1e-4)
    assert result.notes["note"].str.contains("one year's maximum").any()


def test_undated_amounts_get_no_return_level_without_a_length_of_year():
    rain = np.random.default_rng(0).exponential(size=400)
    result = backtest.analyse_tails(rain, kind="values", block=20, resamples=100)
    assert "return_level" not in set(result.estimates["quantity"])
    assert result.notes["note"].str.contains("--per-year").any()


def test_options_replace_a_configs_keys_one_by_one(file, tmp_path):
    config = tmp_path / "tails.yaml"
    config.write_text(
        "data: {name: Mine, path: returns.csv, kind: returns, end: 2004}\n"
        "threshold: {lower: 0.01, upper: top-50}\nlevels: 0.99\nblock: month\n"
    )
    choices = {"threshold": {"lower": 0.02, "upper": None}, "block": "quarter", "start": "2001"}
    source, name, options, settings = request(config, file.parent, choices)
    assert (source, name, options.start.year, options.end.year) == (str(file), "Mine", 2001, 2004)
    assert (settings.levels, settings.block) == ((0.01,), "quarter")
    assert settings.threshold == {"lower": 0.02, "upper": "top-50"}
    assert request(config, None, {}).source == str(tmp_path / "returns.csv")
    config.write_text("data: returns.csv\ntreshold: 1\n")
    done = run(config, "--out", tmp_path / "out")
    assert done.exit_code == 2 and "line 2" in done.stderr and "'threshold'?" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--threshold 1", "leaves 0 exceedances, and a fit needs 10"),
        ("--threshold -0.02", "Write 0.02"),
        ("--threshold 2%", "a share as top-2%"),
        ("--threshold hal", "Did you mean 'hall'"),
        ("--threshold nan", "unknown threshold"),
        ("--threshold top-3", "a fit needs 10"),
        ("--block year --end 2003", "maxima of 10 blocks, and there are 4"),
        ("--block yeer", "Did you mean 'year'"),
        ("--block 0", "from 1 up"),
        ("--tail left", "lower, upper"),
        ("--level 5", "between 0 and 1"),
        ("--period 0", "greater than 0"),
        ("--confidence 95", "0.95 for 95%"),
        ("--end 2000-01-07", "has 5 values"),
        ("--end 2000-02-20", "no law can be fitted"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(file, tmp_path, arguments, message):
    done = run(file, "--kind", "returns", *arguments.split(), "--out", tmp_path / "out")
    assert done.exit_code == 2 and message in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_threshold_too_low_for_hill_gets_a_caution(file):
    for threshold, cautioned in (("top-30%", True), ("top-2%", False)):
        out = file.parent / threshold
        done = run(
            file, "--kind", "returns", "--tail", "lower", "--threshold", threshold, "--out", out
        )
        assert ("Hill's shape" in done.output) == cautioned


def test_each_column_of_a_file_keeps_its_own_results(returns, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"a": returns, "b": 2 * returns}).to_csv("wide.csv")
    for column in "ab":
        brief = ["--kind", "returns", "--tail", "lower", "--end", "2003"]
        done = run("wide.csv", *brief, "--column", column)
        assert done.exit_code == 0, done.output
    kept = {folder.parent.name for folder in tmp_path.glob("results/*/estimates.csv")}
    assert kept == {"wide-a-tails", "wide-b-tails"}


@pytest.mark.parametrize(("tail", "opening"), [("upper", "passes 4"), ("lower", "falls below -4")])
def test_the_answer_says_how_rare_a_loss_is_that_was_asked_about(tail, opening):
    shares = np.random.default_rng(0).permutation(np.arange(0.5, 5000) / 5000)
    options = {"kind": "values", "tails": tail, "losses": 4, "block": 50, "per_year": 50}
    found = backtest.analyse_tails(stats.laplace.ppf(shares), resamples=100, **options)
    said = answer(View(found._record))[-1]
    assert said.startswith(f"A value that {opening}")
    chance, _, _, years, fewest, most = map(float, re.findall(r"\d+\.\d+", said)[-6:])
    assert chance == pytest.approx(100 * stats.laplace.sf(4), rel=0.03)
    assert fewest < years < most and fewest < 1 / (1 - stats.laplace.cdf(4) ** 50) < most


def test_the_answer_for_the_smallest_values_has_their_own_sign():
    shares = np.random.default_rng(0).permutation(np.arange(0.5, 2000) / 2000)
    options = {"kind": "values", "tails": "lower", "resamples": 100}
    said = answer(View(backtest.analyse_tails(stats.norm.ppf(shares, 10), **options)._record))
    assert said[0].startswith("One time in 100, a single value falls below")
    level, lower, upper = map(float, re.findall(r"\d+\.\d+", " ".join(said)))
    assert lower < level < upper and level == pytest.approx(stats.norm.ppf(0.01, 10), abs=0.03)


def test_the_headline_says_when_the_methods_disagree():
    def headline(values):
        options = {"kind": "values", "resamples": 100}
        return findings(View(backtest.analyse_tails(pd.Series(values), **options)._record))[0]

    shares = np.random.default_rng(0).permutation(np.arange(0.5, 3000) / 3000)
    exponential = headline(stats.expon.isf(shares))
    assert exponential.startswith("The methods disagree on the upper tail. By the GPD it cannot be")
    assert "By Hill's estimator it is heavy" in exponential
    assert headline(stats.pareto.isf(shares, 2)).startswith("The upper tail is heavy")
