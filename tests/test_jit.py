"""Kernels against the Python that they were written in, and what is kept of them on disk."""

import logging
import os
import struct
import subprocess
import sys

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from backtest import jit
from backtest.errors import ConfigError
from backtest.jit import calling, helper, kernel, machine, translation

FACTOR = 2.0
TABLE = np.array([1.0, 5.0])


@helper()
def scaled(x):
    return FACTOR * x


@helper()
def shifted(x):
    return FACTOR + x


def rescale(x, found):
    found[0] = scaled(x) * TABLE[1]


def rescaled(x):
    """Through a kernel that has yet to be loaded, as in a new process."""
    found = np.zeros(1)
    translation._jitted.cache_clear()
    kernel("f8, f8[::1]")(rescale)(x, found)
    return found[0]


@kernel("f4[:, :, ::1], b1, i4[:, :], i8, u2[::1], f8, b1[:], f8[::1]")
def mix(cube, flag, matrix, whole, small, number, flags, found):
    found[0], found[1], found[2] = flag, whole, number
    found[3], found[4], found[5] = cube.size, matrix.itemsize, len(small)
    for i, j, k in np.ndindex(cube.shape):
        found[6] += cube[i, j, k] * (i + 3 * j + 11 * k)
    for i, j in np.ndindex(matrix.shape):
        found[7] += matrix[i, j] * (i + 5 * j)
    for i in range(len(small)):
        found[8] += np.int64(small[i]) * (i + 1) * flags[i]


def some_arguments(seed):
    random = np.random.default_rng(seed)
    count = random.integers(0, 6)
    return [
        random.integers(-9, 9, random.integers(0, 5, 3)).astype(np.float32),
        random.choice([True, False]),
        random.integers(-99, 99, (7, 6), np.int32)[::-2, 1:].T,
        random.integers(-(2**52), 2**52),
        random.integers(0, 2**16, count, np.uint16),
        random.normal(),
        (random.random(3 * count) < 0.5)[::3],
        np.zeros(9),
    ]


@pytest.mark.parametrize("seed", range(20))
def test_every_kind_of_argument_arrives_as_it_does_in_python(seed):
    compiled, plain = some_arguments(seed), some_arguments(seed)
    mix(*compiled)
    mix.__wrapped__(*plain)
    assert_array_equal(compiled[-1], plain[-1])


@pytest.mark.parametrize(
    "wrong",
    [
        np.zeros(9, np.float32),
        np.zeros(9, np.int64),
        np.zeros(9, ">f8"),
        np.zeros((9, 1)),
        np.zeros(18)[::2],
        np.zeros(73, np.uint8)[1:].view(np.float64),
        np.frombuffer(bytes(72)),
        np.ma.zeros(9),
        [0.0] * 9,
    ],
    ids=["short", "whole", "swapped", "matrix", "strided", "askew", "fixed", "masked", "list"],
)
def test_an_array_that_would_be_misread_is_refused(wrong):
    with pytest.raises(TypeError, match="C-contiguous 1-D array of float64"):
        mix(*some_arguments(0)[:-1], wrong)


def test_a_missing_argument_or_a_fraction_for_a_whole_number_is_refused():
    arguments = some_arguments(0)
    with pytest.raises(ValueError, match="shorter"):
        mix(*arguments[:-1])
    with pytest.raises(struct.error, match="not an integer"):
        mix(*arguments[:3], 1.5, *arguments[4:])


@pytest.mark.parametrize("signature", ["void(f8)", "f8[::1, :]", "float64[:]", "f8[:],i8"])
def test_a_signature_that_is_not_understood_is_refused(signature):
    with pytest.raises(ValueError, match="cannot read the signature"):
        calling.parse(signature)


def test_a_kernel_that_gets_no_memory_says_so():
    @kernel("i8, f8[::1]")
    def count(size, found):
        found[0] = np.ones(size).sum()

    found = np.zeros(1)
    count(3, found)
    assert found[0] == 3
    with pytest.raises(MemoryError, match="count could not make an array"):
        count(2**55, found)


class TestKeptOnDisk:
    @pytest.fixture(autouse=True)
    def compiles(self, tmp_path, monkeypatch):
        """A list that grows each time that LLVM is called on."""
        calls, compile_ = [], machine._compile
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
        monkeypatch.setattr(machine, "_compile", lambda *a: calls.append(a) or compile_(*a))
        return calls

    @pytest.mark.parametrize(
        ("name", "value", "expected"),
        [("FACTOR", 4.0, 60), ("TABLE", np.array([1.0, 7.0]), 42), ("scaled", shifted, 25)],
    )
    def test_it_is_reused_until_what_it_reads_changes(
        self, compiles, monkeypatch, name, value, expected
    ):
        assert (rescaled(3), rescaled(3), len(compiles)) == (30, 30, 1)
        monkeypatch.setitem(globals(), name, value)
        assert (rescaled(3), len(compiles)) == (expected, 2)

    @pytest.mark.parametrize(
        ("name", "value", "count"), [("NUMBA_OPT", "3", 2), ("NUMBA_THREADING_LAYER", "default", 1)]
    )
    def test_a_setting_that_shapes_code_gets_its_own(
        self, compiles, monkeypatch, name, value, count
    ):
        monkeypatch.setattr(jit, "_translator", jit._translator.__wrapped__)
        rescaled(3)
        monkeypatch.setenv(name, value)
        assert (rescaled(3), len(compiles)) == (30, count)

    def test_with_numba_turned_off_it_says_why_it_cannot_compile(self, monkeypatch):
        monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
        with pytest.raises(ConfigError, match="NUMBA_DISABLE_JIT is set"):
            rescaled(3)

    def test_another_processor_gets_its_own(self, compiles, monkeypatch):
        rescaled(3)
        monkeypatch.setattr(machine, "processor", lambda: ("generic", ""))
        assert (rescaled(3), len(compiles)) == (30, 2)

    @pytest.mark.parametrize(
        "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + b[:98:-1]]
    )
    def test_a_damaged_file_is_replaced(self, compiles, tmp_path, damage):
        rescaled(3)
        (file,) = (tmp_path / "backtest").iterdir()
        file.write_bytes(damage(file.read_bytes()))
        assert (rescaled(3), rescaled(3), len(compiles)) == (30, 30, 2)

    def test_a_folder_that_cannot_be_written_costs_only_time(self, compiles, tmp_path, caplog):
        (tmp_path / "backtest").write_text("a file in the folder's place")
        machine._say_not_kept.cache_clear()
        with caplog.at_level(logging.INFO, "backtest"):
            assert (rescaled(3), rescaled(3), len(compiles)) == (30, 30, 2)
        assert caplog.text.count("Set NUMBA_CACHE_DIR") == 1

    def test_another_calling_convention_is_refused(self, monkeypatch):
        monkeypatch.setattr(translation, "word_types", lambda _: ["double"])
        with pytest.raises(RuntimeError, match="install an earlier numba"):
            rescaled(3)


FIT = """
import sys, numpy
from backtest.tails.gpd_mle import fit_gpd_rows
def fit():
    print(fit_gpd_rows(numpy.array([[9.0, 3, 2, 1]]), numpy.array([4]))[0], 'numba' in sys.modules)
"""


def printed(code, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).split()


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A folder with the kernel in it, and what that gave when it was new."""
    cache = tmp_path_factory.mktemp("kernels")
    shape, imported = printed(FIT + "fit()", cache)
    assert imported == "True"
    return cache, shape


def test_a_kept_kernel_needs_no_numba_and_leaves_it_in_working_order(fitted):
    cache, shape = fitted
    code = FIT + "fit(); import numba; print(numba.njit(lambda: numpy.ones(3).sum())()); fit()"
    assert printed(code + "; numba._helperlib", cache) == [shape, "False", "3.0", shape, "True"]


def test_numba_links_a_kept_kernel_if_its_private_modules_have_moved(fitted):
    cache, shape = fitted
    code = FIT + "from backtest.jit import runtime; runtime._extension = None; fit()"
    assert printed(code, cache) == [shape, "True"]


def test_a_symbol_that_is_nowhere_is_an_error_and_not_the_end_of_the_process():
    text = "declare void @nowhere()\ndefine void @run() {\ncall void @nowhere()\nret void\n}"
    with pytest.raises(RuntimeError, match="calls nowhere"):
        machine.load(text)


def test_a_kernel_gives_the_same_digits_when_new_and_when_kept(tmp_path):
    code = (
        "import numpy; from backtest.models.portfolio.dcc import estimate;"
        "shocks = numpy.random.default_rng(0).normal(size=(200, 3, 100));"
        "print([*map(estimate, shocks)])"
    )
    assert printed(code, tmp_path) == printed(code, tmp_path)
