"""What the benchmarks share.

A topic's `measure()` gives rows of three: what was measured, the result in words, and a `Target`
from `at_most` or `at_least`, or "" if it has none.
"""

import os
import re
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import meancvar_nb as mc
from meancvar_nb.solver.wealth.row_store import forget_rows

MARKET, PLAN, OBJECTIVE = mc.us_market(), mc.Plan(30, contribution=20_000), mc.MeanCVaR(10, 0.05)
EXACT = 9_014_150  # the paper's case by direct Fourier inversion, good to about 1e-5


class Target(NamedTuple):
    """A target in words, and whether it was met. `a & b` asks for both."""

    text: str
    met: bool

    def __and__(self, other):
        return Target(f"{self.text}, {other.text}", self.met and other.met)


def at_most(figure, limit, words="{:g} s"):
    """The target that `figure` is at most `limit`, put in `words`; none if `limit` is None."""
    return "" if limit is None else Target(words.format(limit), bool(figure <= limit))


def at_least(figure, limit, words="{:g} times"):
    """The target that `figure` is at least `limit`, put in `words`; none if `limit` is None."""
    return "" if limit is None else Target(words.format(limit), bool(figure >= limit))


def timed(job, repeats=1):
    """The job's result, and its shortest wall time in `repeats` runs, with no rows remembered."""
    times = []
    for _ in range(repeats):
        forget_rows()
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return result, min(times)


def peak_megabytes(status):
    """Peak memory from Linux's status of a process. `ru_maxrss` would count its parent's too."""
    found = re.search(r"VmHWM:\s*(\d+)", status)
    return int(found[1]) / 1024 if found else float("nan")


def own_status():
    path = Path("/proc/self/status")
    return path.read_text() if path.exists() else ""


def process(code, **environment):
    """The seconds that a new Python process takes to run `code`, and its peak memory on Linux."""
    status = "Path('/proc/self/status')"
    peak = f"from pathlib import Path; print({status}.exists() and {status}.read_text())"
    command = [sys.executable, "-c", f"{code}\n{peak}"]
    run = partial(subprocess.run, command, env=os.environ | environment, check=True)
    done, seconds = timed(partial(run, capture_output=True, text=True))
    return seconds, peak_megabytes(done.stdout)
