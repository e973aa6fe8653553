import pytest

from backtest.errors import ConfigError
from backtest.models.registry import resolve_models


def labels(entries, windows=(1000,)):
    return [model.label for model in resolve_models(entries, windows)]


def test_lists_expand_into_labelled_models():
    assert labels([{"model": "ewma-t", "decay": [0.94, 0.97]}], [250, 500]) == [
        "ewma-t(decay=0.94, window=250)",
        "ewma-t(decay=0.94, window=500)",
        "ewma-t(decay=0.97, window=250)",
        "ewma-t(decay=0.97, window=500)",
    ]
    assert labels([{"model": "normal", "label": "n", "window": [50, 60]}]) == [
        "n(window=50)",
        "n(window=60)",
    ]


def test_options_tell_apart_models_of_one_name():
    entries = ["gpd-pot", {"model": "gpd-pot", "fraction": 0.05}]
    assert labels(entries) == ["gpd-pot", "gpd-pot(fraction=0.05)"]


@pytest.mark.parametrize(
    ("entry", "key", "words"),
    [
        ("garch-nromal", (), "Did you mean 'garch-normal'"),
        ({"model": "gpd-pot", "fracton": 0.1}, ("fracton",), "Did you mean 'fraction'"),
        ({"model": "gpd-pot", "fraction": 10}, ("fraction",), "less than or equal to 0.5, got 10"),
        ({"model": "gpd-pot", "fraction": 0.1, "count": 50}, ("count",), "not both"),
        ({"model": "gpd-pot", "window": 50}, ("fraction",), "hold 5 of a window's 50"),
        ({"model": "garch-t", "mean": "ar"}, ("mean",), "Did you mean 'ar1'"),
        ({"model": "pooled-t", "likelihood": "t"}, ("likelihood",), "unknown option of pooled-t"),
        ({"model": "ewma-t", "decay": []}, ("decay",), "empty list"),
        ({"model": "evt-hill", "count": range(2, 5000)}, (), "more than 1000 models"),
        ({"gpd-pot": {}}, (), "a model is a name"),
        ("normal", (), "two models are labelled 'normal'"),
    ],
)
def test_a_wrong_entry_is_refused_with_its_place(entry, key, words):
    with pytest.raises(ConfigError, match=words) as caught:
        resolve_models(["normal", entry], [1000])
    assert caught.value.key == ("models", 1, *key)
