import os
import signal
import time

import pytest

from robustsat.archive.isolate import Failure, Workers


def work(item):
    if item == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if item == "hang":
        time.sleep(600)
    return 1 / item


@pytest.mark.parametrize("count", [1, 3])
def test_a_crash_or_a_hang_costs_one_item(count):
    with Workers(work, count, timeout_s=3) as workers:
        results = list(workers.map([1, "crash", 2, 4, "hang", 5, 8, 10]))
    assert [result for result in results if not isinstance(result, Failure)] == [
        1,
        0.5,
        0.25,
        0.2,
        0.125,
        0.1,
    ]
    assert (results[1].reason[:14], results[4].reason[:11]) == ("reader crashed", "reader hung")


def test_an_exception_reaches_the_caller_and_the_workers_go_on():
    with Workers(work, 2, 30) as workers:
        with pytest.raises(ZeroDivisionError):
            list(workers.map([0, 1, 2]))
        assert workers.call(4) == 0.25
