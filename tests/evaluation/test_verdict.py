import numpy as np
import pandas as pd
import pytest

from backtest import Result
from backtest.cli.findings import show_findings
from backtest.conventions import DEFAULT_LEVELS, TAILS
from backtest.evaluation.battery import conclude
from backtest.evaluation.verdict import verdict
from backtest.store.record import Record
from tests.judged import judge, normal_forecasts, normal_market


def concluded(forecasts, unusable=(), **options):
    judged = [judge(one, **options) for _, one in forecasts.groupby("series", sort=False)]
    return conclude(judged, unusable=unusable)


@pytest.fixture(scope="module")
def study():
    returns, volatility = normal_market(3000)
    jumpy = volatility * np.exp(0.05 * (-1) ** np.arange(3000))
    scales = {"low": 0.7 * volatility, "flat": 0.0115, "true": volatility, "jumpy": jumpy}
    return concluded(normal_forecasts(returns, scales | {"high": 1.5 * volatility}, [0.05], TAILS))


def test_each_fault_is_named(study):
    found = verdict(study)
    faults = {finding.model: finding.faults for finding in found.findings}
    assert faults["true"] == faults["jumpy"] == ()
    assert faults["low"] == ("too many violations", "understated ES")
    assert faults["high"] == ("too few violations",)
    assert "clustered violations" in faults["flat"]
    assert found.headline.startswith("2 of 5 models held")
    assert found.best in ("true", "jumpy")
    assert "jumpy does not score significantly worse" in found.comparison
    assert [finding.model for finding in found.findings if "jumpy" in finding.text] == ["jumpy"]


def test_leaderboard(study):
    board = study["leaderboard"].set_index("model")
    assert list(board["rank"]) == [1, 2, 3, 4, 5]
    assert set(board.index[:2]) == {"true", "jumpy"}
    assert board.loc["low", "note"] == "significantly worse than the best"
    assert board["note"].iloc[1] == "its score is not significantly worse"
    assert list(board.loc["low", ["coverage_passed", "both_passed", "in_mcs"]]) == [0, 0, 0]
    assert board.loc["flat", "clustering_passed"] == 0
    assert board.loc["true", "violation_ratio"] == pytest.approx(1, abs=0.1)


def test_a_correct_model_is_not_failed_for_meeting_many_tests():
    deciding = ["binomial", "geometric", "independence", "acerbi-szekely-mb"]
    tables = []
    for seed in range(20):
        returns, volatility = normal_market(400, seed)
        forecasts = normal_forecasts(
            returns, {"true": volatility}, DEFAULT_LEVELS, TAILS, f"S{seed}"
        )
        tables.append(judge(forecasts, tests=deciding, jobs=1))
    study = conclude(tables)
    rejected_somewhere = (study["tests"].groupby("series")["p_value"].min() <= 0.05).mean()
    assert rejected_somewhere > 0.25
    assert (study["verdict"]["verdict"] == "failed").mean() <= 0.1


def test_a_model_that_fails_on_one_series_of_two_is_mixed():
    returns, volatility = normal_market(1000)
    tables = [
        judge(normal_forecasts(size * returns, {"m": volatility}, series=name), tests=["kupiec"])
        for name, size in {"calm": 1, "wild": 2}.items()
    ]
    found = verdict(conclude(tables))
    assert found.findings[0].status == "mixed"
    assert found.findings[0].text == "Failed on wild; held on 1 of 2 series."
    assert found.headline == "m failed on wild; held on 1 of 2 series."
    assert (found.best, found.comparison) == (None, "")


def test_the_tests_that_a_config_chose_decide():
    returns, volatility = normal_market(1000)
    forecasts = normal_forecasts(2 * returns, {"m": volatility})
    assert verdict(concluded(forecasts, tests=["dq"])).findings[0].faults == ("rejected by dq",)
    assert verdict(concluded(forecasts, tests=[])).findings[0].status == "untested"


def test_a_short_test_says_how_little_it_shows():
    returns, volatility = normal_market(250, seed=1)
    gappy = np.where(np.arange(250) < 3, np.nan, 1.02 * volatility)
    found = verdict(concluded(normal_forecasts(returns, {"a": volatility, "b": gappy}, [0.025])))
    assert found.headline == "The evidence is inconclusive for both models."
    assert "b does not score significantly worse" in found.comparison
    assert "b 3" in found.cautions[0]


def test_a_model_without_es_makes_the_quantile_score_rank():
    returns, volatility = normal_market(500)
    forecasts = normal_forecasts(returns, {"a": volatility, "b": 0.01})
    assert set(concluded(forecasts, tests=[])["leaderboard"]["score"]) == {"fz0"}
    forecasts.loc[forecasts["model"] == "b", "es"] = np.nan
    assert set(concluded(forecasts, tests=[])["leaderboard"]["score"]) == {"quantile"}


def three_series(gaps):
    """A poor model, `patchy`, has no forecast on the series in `gaps`. Scores are lower on calm."""
    returns, volatility = normal_market(1000)
    frames = []
    for name, size in {"calm": 1, "wild": 10, "wilder": 20}.items():
        patchy = np.nan if name in gaps else 1.15 * size * volatility
        scales = {"patchy": patchy, "a": size * volatility, "b": size * volatility}
        frames.append(normal_forecasts(size * returns, scales, series=name))
    return pd.concat(frames)


def test_a_model_without_forecasts_on_a_series_is_untested_there():
    tables = concluded(three_series(["wild"]).query("series != 'wilder'"), tests=["independence"])
    rows = tables["verdict"].set_index(["series", "model"])
    assert list(rows.loc["wild", "patchy"]) == ["untested", "It has no forecast."]
    assert list(rows["verdict"]).count("held") == 5
    found = verdict(tables)
    assert found.headline == "2 of 3 models held on both series: a and b."
    assert found.findings[-1].text == "Untested on wild; held on 1 of 2 series."
    assert "share: 1 of 2" in found.cautions[0]

    board = tables["leaderboard"].set_index("model")
    calm = tables["comparison"].query("series == 'calm' and score == 'fz0'").set_index("model")
    assert board["mean_score"].to_dict() == calm["mean"].to_dict()
    assert board["series_held"].to_dict() == {"a": 1, "b": 1, "patchy": 0.5}


def test_a_model_that_misses_most_series_does_not_cost_the_others_theirs():
    forecasts = three_series(["wild", "wilder"])
    tables = concluded(forecasts, tests=[])
    alone = concluded(forecasts.query("model != 'patchy'"), tests=[])["leaderboard"]
    columns = ["model", "mean_score", "mean_rank"]
    pd.testing.assert_frame_equal(tables["leaderboard"][columns].head(2), alone[columns])
    assert tables["leaderboard"]["note"].iloc[-1] == "not compared"
    assert verdict(tables).cautions[0].count("the rest: patchy.")


def test_the_tails_are_shown_apart(capsys):
    returns, volatility = normal_market(1000)
    drifting = returns - 0.3 * volatility
    tables = concluded(normal_forecasts(drifting, {"m": volatility}, tails=TAILS), tests=[])
    lower, upper = ((sign * drifting > 1.644854 * volatility).mean() / 0.05 for sign in (-1, 1))
    board = tables["leaderboard"].iloc[0]
    assert [board.violation_ratio_lower, board.violation_ratio_upper] == pytest.approx(
        [lower, upper]
    )
    assert lower > 1.5 > 0.7 > upper
    show_findings(Result(Record("run", {"config": {}, "models": []}, tables)))
    assert f"{lower:.2f} {upper:.2f}" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("series", "models", "claim"),
    [
        ("a", "m", "m held on a."),
        ("ab", "m", "m held on the 2 series that could be used."),
        ("ab", "mn", "Both models held on the 2 series that could be used."),
    ],
)
def test_a_series_that_could_not_be_run_is_no_part_of_the_claim(series, models, claim):
    returns, volatility = normal_market(1000)
    scales = dict.fromkeys(models, volatility)
    forecasts = pd.concat(normal_forecasts(returns, scales, [0.05], series=name) for name in series)
    found = verdict(concluded(forecasts, ["short"], tests=["kupiec"]))
    assert found.headline == f"{claim} Nothing was tested on short, which could not be used."
    assert "both" not in found.findings[0].text


def test_no_model_is_in_a_confidence_set_that_was_not_computed():
    returns, volatility = normal_market(60)
    scales = {"true": volatility, "high": 3 * volatility, "absurd": 0.1}
    tables = concluded(normal_forecasts(returns, scales, [0.01]), tests=["kupiec"])
    assert (
        tables["comparison"]["in_mcs"].isna().all() and tables["leaderboard"]["in_mcs"].isna().all()
    )
    assert "could not be tested" in tables["leaderboard"]["note"].iloc[-1]
    assert "too short to test" in verdict(tables).comparison


def test_a_poor_model_that_is_too_erratic_to_test_does_not_tie_with_the_best():
    returns, volatility = normal_market(1000)
    erratic = np.where(np.arange(1000) == returns.argmin(), 0.004, 1) * volatility
    scales = {"true": volatility, "high": 1.5 * volatility, "erratic": erratic}
    tables = concluded(normal_forecasts(returns, scales), tests=["kupiec"])
    scores = tables["comparison"].query("score == 'fz0'")
    assert (list(scores["rank"]), list(scores["in_mcs"])) == ([1, 2, 3], [True, False, True])
    assert tables["leaderboard"]["note"].iloc[-1] == "a worse score, but no test shows it"
    assert "erratic" not in verdict(tables).comparison
