"""macOS stores the accents of a file's name apart from their letters; a config has them joined."""

from functools import partial
from unicodedata import normalize

import pytest

from backtest.experiment.run.config import prepare_study
from backtest.experiment.run.inputs import read_inputs
from tests.synthetic import garch_returns


@pytest.mark.parametrize(("stored", "typed"), [("NFD", "NFC"), ("NFC", "NFD")])
@pytest.mark.parametrize("path", ["données/Nestlé.csv", "données/*lé.csv", "*ées/Nestlé.csv"])
def test_a_config_finds_its_files_and_their_series(tmp_path, stored, typed, path):
    on_disk = partial(normalize, stored)
    folder = tmp_path / on_disk("données")
    folder.mkdir()
    prices = (100 + garch_returns(300, seed=1).cumsum()).rename("close")
    prices.to_csv(folder / on_disk("Nestlé.csv"))
    (folder / on_disk("modèle.py")).write_text("open(__file__ + '.ran', 'w').close()")
    name = "données/Nestlé" if path.startswith("*") else "Nestlé"
    config = f"""
    data: ["{path}"]
    portfolios: [{{name: held, weights: {{{name}: 1}}}}]
    plugins: [données/modèle.py]
    models: [normal]
    window: 250
    """
    (tmp_path / "study.yaml").write_text(normalize(typed, config), encoding="utf-8")
    inputs = read_inputs(prepare_study(str(tmp_path / "study.yaml")))
    assert [len(subject.returns) for subject in inputs.subjects.values()] == [299, 299]
    assert (folder / on_disk("modèle.py.ran")).exists()
