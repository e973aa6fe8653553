import re

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from backtest.cli import app
from backtest.cli.groups import GROUPS


@pytest.mark.parametrize("name", GROUPS)
def test_help_lists_every_option_once_in_short_groups(name):
    params = get_command(app).commands[name].params
    assert set(" ".join(GROUPS[name].values()).split()) <= {param.name for param in params}
    sections = (
        CliRunner().invoke(app, [name, "--help"]).output.partition("Options:")[2].split("\n\n")
    )
    flags = [re.findall(r"^  (--[\w-]+)", section, re.M) for section in sections]
    options = [param.opts[0] for param in params if param.param_type_name == "option"]
    assert sorted(flag for group in flags for flag in group if flag in options) == sorted(options)
    assert max(map(len, flags)) <= 15
