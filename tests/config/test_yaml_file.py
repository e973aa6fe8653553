import pytest

from backtest.config.yaml_file import load_yaml
from backtest.errors import ConfigError

CONFIG = """\
data:
  - name: Zürich
    start: 2021-02-30
    series: 0700
levels: [0.05, 1e-2]
window: 1_000
"""
DATA = {
    "data": [{"name": "Zürich", "start": "2021-02-30", "series": "0700"}],
    "levels": [0.05, 0.01],
    "window": 1000,
}


@pytest.fixture
def load(tmp_path):
    def save_and_load(text, encoding="utf-8"):
        (tmp_path / "study.yaml").write_bytes(text.encode(encoding))
        return load_yaml(tmp_path / "study.yaml")

    return save_and_load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(load, encoding, line_end):
    assert load(CONFIG.replace("\n", line_end), encoding).data == DATA


@pytest.mark.parametrize(
    ("name", "page"),
    [("日経平均株価", "shift_jis"), ("Société Générale", "cp1252")],
)
def test_a_guessed_code_page_is_announced(load, caplog, name, page):
    with caplog.at_level("INFO", "backtest"):
        assert load(f"name: {name}\n", page).data == {"name": name}
    assert f"read as {page}" in caplog.text


def test_an_unknown_encoding_is_refused(load):
    with pytest.raises(ConfigError, match="Save it as UTF-8"):
        load("name: 上证综合指数风险研究\n", "gbk")


def test_text_pasted_from_a_web_page(load):
    assert load("```yaml\n" + CONFIG.replace(" ", "\u00a0") + "```\n").data == DATA


def test_lines_of_keys(load):
    file = load(CONFIG)
    keys = [("window",), ("data", 0, "start"), ("data", 0, "absent"), ("levels", 1), ("seed",)]
    assert [file.line(key) for key in keys] == [6, 3, 2, 5, None]


def test_aliases_and_merges(load):
    file = load("a: &span {start: 2020}\nb:\n  <<: *span\n  end: 2021\n")
    assert file.data["b"] == {"start": 2020, "end": 2021}


def test_an_empty_file_has_no_data(load):
    assert load("# nothing yet\n").data is None


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(25))
CHAIN = "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("data:\n\t- path: x\n", "line 2.*not tabs"),
        ("window: 1\nwindow: 2\n", "line 2.*duplicate key"),
        ('path: "C:\\Users\\x.csv"\n', "line 1.*forward slashes"),
        ("path: *.csv\n", "line 1.*in quotes"),
        ("levels: [0.01\nwindow: 2\n", "from line 1"),
        ("a: !!python/object/apply:os.getcwd []\n", "Remove the tag"),
        ("a: 1\n---\nb: 2\n", "one document"),
        ("a: !!int x\n", "not valid YAML"),
        ("a: \x07\n", "not valid YAML"),
        ("a: &a [*a]\n", "inside itself"),
        (LAUGHS, "100,000 values"),
        (CHAIN, "30 levels"),
        ("[" * 100_000, "30 levels"),
        ("#" * 1_000_001, "1,000,000 bytes"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_name_their_cause(load, text, message):
    with pytest.raises(ConfigError, match=f"study.yaml.*{message}"):
        load(text)


def test_a_missing_file(tmp_path):
    with pytest.raises(ConfigError, match="cannot be opened"):
        load_yaml(tmp_path / "absent.yaml")
