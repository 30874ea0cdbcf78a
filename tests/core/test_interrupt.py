"""Ctrl-C stops any long job, as a KeyboardInterrupt."""

import os
import signal
import subprocess
import sys
import threading
import time
from typing import NamedTuple

import numpy as np
import pytest

from meancvar_nb.core.runtime import compiled

# The child repeats each job until it is interrupted, and says how it ended.
CHILD = """
import signal, warnings
import meancvar_nb as mc

signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("ignore")
market, goal = mc.Lognormal([0.07, 0.02], [0.18, 0.06]), mc.MeanCVaR(3)
costly, free = mc.Plan(30, 10, trading_cost=0.01), mc.Plan(30, 10)
jobs = [
    lambda: mc.solve(market, costly, goal),
    lambda: mc.solve_many(market, [costly] * 50, goal),
    lambda: mc.solve_many(market, [free] * 500, goal),
]
mc.solve_many(market, [mc.Plan(2, 10), mc.Plan(2, 10, trading_cost=0.01)], goal)  # compile
for job in jobs * 3:
    try:
        print("working", flush=True)
        while True:
            job()
    except BaseException as error:
        print(type(error).__name__, flush=True)
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_a_real_signal_stops_solve_and_solve_many():
    with subprocess.Popen(
        [sys.executable, "-c", CHILD], stdout=subprocess.PIPE, text=True
    ) as child:
        # A lost interrupt would leave the child working for ever.
        watchdog = threading.Timer(300, child.kill)
        watchdog.start()
        try:
            for attempt in range(9):
                assert child.stdout.readline() == "working\n"
                time.sleep(0.2 + 0.04 * attempt)
                child.send_signal(signal.SIGINT)
                assert child.stdout.readline() == "KeyboardInterrupt\n"
        finally:
            watchdog.cancel()
            child.kill()


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


def test_a_named_tuple_may_not_be_returned_to_python():
    @compiled
    def pair(values) -> Pair:
        return Pair(values, values + 1)

    with pytest.raises(TypeError, match="pair returns a named tuple"):
        pair(np.ones(2))
