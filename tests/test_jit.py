"""What is kept of kernels on disk."""

import logging
import os
import subprocess
import sys
import tempfile

import numba
import numpy as np
import pytest
from numba.core import event

from backtest.errors import ConfigError
from backtest.jit import helper, kernel, machine

FACTOR = 2.0
TABLE = np.array([1.0, 5.0])
RACED = """
import sys, numpy
from backtest.jit import kernel

@kernel("f8")
def doubled(x):
    return 2 * x

print(doubled(3))
if sys.argv[1:]:
    from backtest.models.portfolio.dcc import estimate
    print([*map(estimate, numpy.random.default_rng(0).normal(size=(200, 3, 100)))])
"""


def scale(x):
    return FACTOR * x


def shift(x):
    return FACTOR + x


def rescale(x):
    return scaled(x) * TABLE[1]  # noqa: F821


@pytest.fixture
def rescaled(tmp_path, monkeypatch):
    """Calls the kernel as a new process would. Gives its result, and whether it was compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    numba.config.reload_config()

    def call(inner=scale):
        monkeypatch.setitem(globals(), "scaled", helper()(inner))
        with event.install_recorder("numba:compile") as compiles:
            return kernel("f8")(rescale)(3), bool(compiles.buffer)

    yield call
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.mark.parametrize(
    ("name", "value", "expected"), [("FACTOR", 4.0, 60), ("TABLE", np.array([1.0, 7.0]), 42)]
)
def test_a_kernel_is_reused_until_a_constant_changes(rescaled, monkeypatch, name, value, expected):
    assert [rescaled(), rescaled()] == [(30, True), (30, False)]
    monkeypatch.setitem(globals(), name, value)
    assert rescaled() == (expected, True)


def test_a_changed_helper_is_compiled_though_the_kernels_file_is_the_same(rescaled):
    assert [rescaled(), rescaled(shift), rescaled()] == [(30, True), (25, True), (30, False)]


def flipped(content):
    """One bit of the machine code, which leaves the pickle around it readable."""
    at = content.find(np.float64(FACTOR).tobytes()) + 6 if b"ELF" in content else 20
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc", "sha256"])
@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], flipped])
def test_a_damaged_file_is_replaced(rescaled, tmp_path, suffix, damage):
    rescaled()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [rescaled(), rescaled()] == [(30, True), (30, False)]


def test_with_no_folder_to_write_in_only_time_is_lost(rescaled, monkeypatch, caplog):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # by which numba tries a folder
    machine.say_not_kept.cache_clear()
    with caplog.at_level(logging.INFO, "backtest"):
        assert [rescaled(), rescaled()] == [(30, True), (30, True)]
    assert caplog.text.count("Set NUMBA_CACHE_DIR") == 1


def test_with_numba_turned_off_it_says_why_it_cannot_compile(rescaled, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(ConfigError, match="NUMBA_DISABLE_JIT is set"):
        rescaled()


def test_processes_that_compile_at_once_and_a_later_one_give_the_same_digits(tmp_path):
    """They race for a small kernel, and one goes on to a large one that reorders its sums."""
    (tmp_path / "raced.py").write_text(RACED)
    how = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    short = [sys.executable, tmp_path / "raced.py"]
    whole = [*short, "dcc"]
    racing = [subprocess.Popen(each, stdout=subprocess.PIPE, **how) for each in (short, whole)]
    first, second = (process.communicate()[0].splitlines() for process in racing)
    assert first == second[:1] == ["6.0"] and len(second) == 2
    assert second == subprocess.check_output(whole, **how).splitlines()
