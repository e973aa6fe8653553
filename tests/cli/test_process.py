import os
import platform
import subprocess
import sys

import pytest

# The pages that the system hands out for an array, after one of the same size was freed.
PAGES_FOR_A_SECOND_ARRAY = """
import resource
import numpy as np

def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    arrays = [np.ones(100_000) for _ in range(50)]
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

print(faults(), faults())
"""
TUNED = "from backtest.cli.process import tune_process; tune_process()\n"


def printed(program, **environment):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("ARROW_", "OPENBLAS_"))}
    command = [sys.executable, "-c", program]
    return subprocess.check_output(command, env=inherited | environment, text=True).split()


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the options are glibc's")
def test_the_command_reuses_freed_memory():
    first, second = map(int, printed(TUNED + PAGES_FOR_A_SECOND_ARRAY))
    assert second < first / 10


def test_a_users_own_setting_stands():
    program = TUNED + "import os; print(os.environ['OPENBLAS_THREAD_TIMEOUT'])"
    assert printed(program) == ["20"]
    assert printed(program, OPENBLAS_THREAD_TIMEOUT="26") == ["26"]


def test_a_program_that_imports_the_package_keeps_its_process_as_it_was():
    program = (
        "import gc, os; before = gc.get_threshold()\n"
        "import backtest, backtest.cli\n"
        "print(gc.get_threshold() == before, 'OPENBLAS_THREAD_TIMEOUT' in os.environ)"
    )
    assert printed(program) == ["True", "False"]


def test_a_run_loads_no_other_command_and_no_compiler(tmp_path):
    arguments = ["run", "builtin:sp500", "--models", "gpd-pot", "--start", "2014", "--out"]
    program = (
        "import atexit, sys; from backtest.cli import main\n"
        "unused = {'backtest.cli.run', 'backtest.cli.regulatory', 'numba'}\n"
        "atexit.register(lambda: print('loaded', *unused & sys.modules.keys()))\n"
        f"sys.argv[1:] = {[*arguments, str(tmp_path / 'out')]!r}; main()"
    )
    printed(program)  # this one may compile
    assert printed(program)[-2:] == ["loaded", "backtest.cli.run"]
