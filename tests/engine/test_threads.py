import warnings
from concurrent.futures import ThreadPoolExecutor

import arch  # noqa: F401  (importing it adds warning filters of its own)
from threadpoolctl import threadpool_info, threadpool_limits

from backtest import walk_forward
from tests.synthetic import garch_returns


def test_threads_leave_the_hosts_warnings_and_blas_as_they_were():
    def walk(days):
        return walk_forward(
            garch_returns(200 + days), {"model": "aparch-normal", "estimator": "arch"}, 200, jobs=1
        )

    walk(1)
    with threadpool_limits(2):
        before = list(warnings.filters), threadpool_info()
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(walk, [2, 6, 12]))  # so that the first to start is the first to end
        assert (warnings.filters, threadpool_info()) == before
