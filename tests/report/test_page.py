import json

import numpy as np

from backtest.report.chart import Chart, axis, line, looks
from backtest.report.page import Payload


def test_equal_arrays_are_stored_once():
    payload, values = Payload(), np.linspace(0, 1, 100)
    packed = payload.pack([values, values.copy(), values + 1])
    assert packed[0] == packed[1] != packed[2]
    assert len(json.loads(payload.json())["arrays"]) == 2


def test_packed_values_are_strict_json_that_cannot_close_a_script():
    payload = Payload()
    values = ["</script><!--", float("nan"), np.array([1.5, np.inf]), np.int64(3), np.float32(0.5)]
    text = payload.json(values=payload.pack(values))
    assert "<" not in text
    assert json.loads(text)["values"] == ["</script><!--", None, [1.5, None], 3, 0.5]


def test_a_chart_becomes_a_plotly_figure_with_the_same_data():
    x, y = np.arange(20), np.arange(20.0) ** 2
    figure = Chart("P&L", [line(x, y, "<b>", "red")], {"yaxis": axis("Loss (%)")}).plotly()
    np.testing.assert_array_equal(figure.data[0].y, y)
    assert figure.data[0].name == "&lt;b&gt;"
    assert (figure.layout.title.text, figure.layout.yaxis.title.text) == ("P&amp;L", "Loss (%)")


def test_forty_models_each_have_a_line_of_their_own():
    assert len({(look.colour, look.dash) for look in looks(map(str, range(40))).values()}) == 40
