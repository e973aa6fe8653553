"""When and why a model missed. scripts/diagnosis_rates.py measures how often each is right."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import backtest
from backtest.evaluation.advice import recommendation

DAYS, LEVEL = 2500, 0.025
SHOCK = stats.t(5, scale=0.6**0.5)
DATES = pd.bdate_range("2010-01-04", periods=DAYS, name="date")
QUARTER = slice(1200, 1263)
PLANTED = ("too-low", "too-high", "slow", "thin-tail", "asymmetry", "one-episode")


def desk(fault, seed=0):
    """GARCH P&L, with a forecast that has this fault and no other."""
    shocks, variance = SHOCK.rvs(DAYS, random_state=np.random.default_rng(seed)), np.ones(DAYS)
    weights = 0.16 * (shocks < 0) if fault == "asymmetry" else np.full(DAYS, 0.08)
    for day in range(1, DAYS):
        variance[day] = 0.02 + (0.9 + weights[day - 1] * shocks[day - 1] ** 2) * variance[day - 1]
    pnl, scale = shocks * variance**0.5, variance**0.5
    if fault == "one-episode":
        pnl[QUARTER] *= 3
    elif fault == "slow":
        scale = np.full(DAYS, np.quantile(-pnl, 1 - LEVEL) / SHOCK.isf(LEVEL))
    elif fault == "asymmetry":
        scale = signal.lfilter([1], [1, -0.9], 0.02 + 0.08 * np.append(3, pnl[:-1]) ** 2) ** 0.5
    scale = scale * {"too-low": 0.75, "too-high": 1.5}.get(fault, 1)
    es = 2.338 if fault == "thin-tail" else 2.728  # the normal law's, and the shocks' own
    return pd.DataFrame({"pnl": pnl, "m": scale * SHOCK.isf(LEVEL), "es": scale * es}, DATES)


def evaluate(table, **options):
    options = {"var": "m", "level": LEVEL, "tests": ["binomial", "geometric"]} | options
    return backtest.evaluate(table, pnl="pnl", var_dated="applied", jobs=1, **options)


def said(result, part, series):
    return result.findings.query("part == @part and series == @series")["text"].item()


@pytest.fixture(scope="module")
def desks():
    return {fault: desk(fault) for fault in (*PLANTED, "true")}


@pytest.fixture(scope="module")
def result(desks):
    table = pd.concat(desks, names=["desk"]).reset_index()
    return evaluate(table, by="desk", es="es", periods={"crisis": ("2014-08-01", "2014-11-30")})


def test_each_planted_fault_is_named_and_a_true_forecast_is_given_nothing(result):
    assert list(zip(result.causes["series"], result.causes["cause"], strict=True)) == [
        (fault, fault) for fault in PLANTED
    ]
    assert "true" not in set(result.episodes["series"])
    assert list(result.findings.query("series == 'true'")["part"]) in ([], ["first"])
    assert said(result, "why", "slow").startswith("It is slow to react")


def test_true_forecasts_are_seldom_given_a_cause_or_an_episode():
    samples = pd.concat({str(seed): desk("true", seed) for seed in range(20)}, names=["desk"])
    found = evaluate(samples.reset_index(), by="desk", es="es", tests=["binomial"])
    assert len({*found.causes["series"], *found.episodes["series"]}) <= 2
    assert found.summary.eval("scale_low <= 1 <= scale_high").mean() >= 0.85


def highest_ratio(hits, level):
    """Kulldorff's scan over every stretch of up to 250 days: its score, first day and length."""
    sums, best = np.append(0, hits.cumsum()), (0, 0, 0)
    for days in range(2, min(250, hits.size) + 1):
        counts = sums[days:] - sums[:-days]
        if (count := counts.max()) >= 2 and count > days * level:
            own, promised = stats.binom.logpmf(count, days, [count / days, level])
            best = max(best, (own - promised, counts.argmax(), days))
    return best


def test_the_worst_episode_is_the_least_likely_stretch(result, desks):
    hits = (-desks["one-episode"]["pnl"] > desks["one-episode"]["m"]).to_numpy()
    _, first, days = highest_ratio(hits, LEVEL)
    worst = result.table("episodes", "one-episode").iloc[0]
    assert (worst["start"], worst["end"]) == (DATES[first], DATES[first + days - 1])
    assert (worst["days"], worst["expected"]) == (days, pytest.approx(days * LEVEL))
    assert worst["violations"] == hits[first : first + days].sum()
    assert abs(first - QUARTER.start) < 20 > abs(first + days - QUARTER.stop)
    assert f"from {DATES[first]:%Y-%m-%d} to " in said(result, "when", "one-episode")


def with_violations(days, length):
    pnl = np.where(np.isin(np.arange(length), days), -3, np.resize([1, -1, 0.5], length))
    return pd.DataFrame({"pnl": pnl, "m": 2.0})


def test_an_episodes_p_value_allows_for_the_search():
    """Three in a row have a chance of 1 in 64,000, but a history has many places for them."""
    found = evaluate(with_violations([100, 101, 102], 250)).episodes
    assert list(found[["start", "end", "violations"]].iloc[0]) == [101, 103, 3]  # numbered from 1
    exact = 1 - (1 - LEVEL**3 * (1 - LEVEL)) ** 248  # other stretches may score as high
    assert exact < found["p_value"].item() < 2.5 * exact
    assert evaluate(with_violations([100, 101, 102], 5000)).episodes.empty


def test_overlapping_rows_of_one_loss_are_no_episode():
    table = with_violations(range(500, 510), 1000)
    assert len(evaluate(table, horizon=1).episodes) == 1
    found = evaluate(table, horizon=10)
    assert found.episodes.empty
    assert len(found.largest_violations) == 1


def test_the_factor_gives_the_promised_count_with_a_quantiles_interval(result, desks):
    for row in result.summary.itertuples():
        ratios = -desks[row.series]["pnl"] / desks[row.series]["m"]
        assert row.scale_needed == pytest.approx(np.quantile(ratios, 1 - LEVEL))
        assert abs((ratios > row.scale_needed).sum() - DAYS * LEVEL) < 1
        interval = stats.quantile_test(ratios, p=1 - LEVEL).confidence_interval(0.95)
        assert (row.scale_low, row.scale_high) == pytest.approx(tuple(interval))
    needed = result.table("summary", "too-low")["scale_needed"].item()
    assert said(result, "scale", "too-low").startswith(f"VaR times {needed:.2f} would have had")


def test_too_few_days_give_no_factor_and_no_cause():
    found = evaluate(desk("too-low")[:30])
    assert found.summary["scale_needed"].isna().all()
    assert found.causes.empty


def test_violations_are_counted_by_year_and_by_named_period(result, desks):
    hits = -desks["one-episode"]["pnl"] > desks["one-episode"]["m"]
    years, by_year = result.table("years", "one-episode"), hits.groupby(DATES.year)
    assert dict(zip(years["year"], years["violations"], strict=True)) == dict(by_year.sum())
    assert list(years["expected"]) == pytest.approx(list(LEVEL * by_year.size()))
    crisis = hits["2014-08-01":"2014-11-30"]
    shown = result.markdown("violations-by-year", series="one-episode").replace(" ", "")
    assert f"|crisis|{LEVEL * len(crisis):.1f}|{crisis.sum()}|" in shown


def test_the_largest_violations_stand_beside_the_best_models_var(desks):
    table = desks["slow"].assign(true=desks["true"]["m"])
    found = evaluate(table, var=["m", "true"]).largest_violations.query("model == 'm'")
    worst = table.loc[(-table["pnl"] / table["m"]).nlargest(5).index]
    assert list(found["date"]) == list(worst.index)
    assert set(found["best"]) == {"true"}
    np.testing.assert_allclose(
        found[["loss", "var", "best_var"]], worst[["pnl", "m", "true"]].abs()
    )


@pytest.mark.parametrize(
    ("verdicts", "expected"),
    [
        (
            {"a": "failed", "b": "held", "c": "held"},
            "Use b: it is the best-ranked model that held.",
        ),
        ({"a": "failed", "b": "inconclusive"}, "Use b with caution"),
        ({"a": "failed", "b": "failed"}, "Rely on none of these models as they stand"),
        ({"a": "untested"}, "Rely on no model yet"),
        ({"a": "failed"}, "Do not rely on a as it stands: it is slow to react."),
        ({"a": "held failed"}, "Do not rely on a for Y, where it failed."),
        ({"a": "held failed", "b": "held failed"}, "Rely on none of these models for Y,"),
        ({"a": "held failed", "b": "failed failed"}, "Prefer a, but do not rely on it for Y,"),
    ],
)
def test_the_recommendation_never_names_a_model_for_where_it_failed(verdicts, expected):
    each = {model: dict(zip("XY", own.split(), strict=False)) for model, own in verdicts.items()}
    causes = pd.DataFrame({"model": ["a"], "cause": ["slow"]})
    assert recommendation(each, list(each), causes).startswith(expected)
