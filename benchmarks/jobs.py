"""The jobs that people wait for, under this checkout and, if one is given, an earlier commit.

Each job runs in a new process, which first solves a small problem of the same kind so that
compiled code is loaded. The US market's kernel is ready; any other is fitted on the clock. The two
versions take turns, and the best of their runs counts.
"""

import io
import os
import subprocess
import sys
import tarfile
from functools import partial
from pathlib import Path

from benchmarks.timing import timed

ROOT = Path(__file__).parents[1]
SETUP = """
import time, warnings
from concurrent.futures import ProcessPoolExecutor
import numpy as np
import meancvar_nb as mc
warnings.simplefilter("ignore")
US, GOAL, PAPER = mc.us_market(), mc.MeanCVaR(10), mc.Plan(30, 20_000)
RETIREE = mc.Plan(30, initial_wealth=1000, withdrawal=35, max_withdrawal=60)
STOCK_JUMPS = mc.DoubleExponential([0.3243, 0], 0.3793, 7.7209, 5.9989)
CASH = mc.Kou([0.0774, 0.0126], [0.1202, 0], 0, STOCK_JUMPS)  # Chen and Dang's market
JUMPS = mc.DoubleExponential([0.6, 0.4, 0.9], 0.4, [6.7, 9, 20], [6.6, 8, 22])
THREE = mc.Kou([0.09, 0.06, 0.02], [0.13, 0.1, 0.047], 0.15, JUMPS)
MEMBERS = [mc.Plan(5 + k % 36, 5_000 + 100 * k, 2_000 * k) for k in range(100)]
OTHER, SMALL = mc.Lognormal([0.07, 0.02], [0.2, 0.1]), mc.Plan(2, 10)
mc.solve(OTHER, mc.Plan(2, 0, 10, withdrawal=1, max_withdrawal=2), mc.IncomeCVaR(1))
mc.fit_kernel(US)
"""
# What is measured: the code before the clock starts, the code that is timed, and the target.
JOBS = {
    "The paper's case": ("mc.solve(OTHER, SMALL, GOAL)", "mc.solve(US, PAPER, GOAL)", "0.15 s"),
    "A retiree with flexible spending": (
        "",
        "mc.solve(US, RETIREE, mc.IncomeCVaR(5))",
        "10 s, 3 times b14efe5",
    ),
    "`solve_many`, 100 members": ("", "mc.solve_many(US, MEMBERS, GOAL)", "4 times b14efe5"),
    "The same on two processes": (
        "",
        "mc.solve_many(US, MEMBERS, GOAL, executor=ProcessPoolExecutor(2))",
        "",
    ),
    "`Grid2D(level=1)`, the paper's case": (
        "mc.solve(OTHER, SMALL, GOAL, mc.Grid2D())",
        "mc.solve(US, PAPER, GOAL, mc.Grid2D(1))",
        "3 times b14efe5",
    ),
    "Simulate 2.56 million paths": (
        "policy = mc.solve(US, PAPER, GOAL).policy; mc.simulate(US, PAPER, policy, 10)",
        "mc.simulate(US, PAPER, policy, 2_560_000)",
        "5 s, 2 times b14efe5",
    ),
    "A frontier of 20 points": ("", "mc.frontier(US, PAPER, np.geomspace(0.01, 1000, 20))", "3 s"),
    "`CVaRFloor`": ("", "mc.solve(US, PAPER, mc.CVaRFloor(624_081))", ""),
    "Monthly over 40 years": ("", "mc.solve(US, mc.Plan(40, 20_000, 0, 12), GOAL)", "15 s"),
    "A saver with a riskless bond": ("", "mc.solve(CASH, PAPER, GOAL)", ""),
    "A retiree with a riskless bond": ("", "mc.solve(CASH, RETIREE, mc.IncomeCVaR(1))", "10 s"),
    "Three assets with jumps": ("", "mc.solve(THREE, PAPER, GOAL)", "15 s"),
}
COMMAND = "import sys; from meancvar_nb.ui.cli import main; sys.argv[1:] = ['solve']; exit(main())"


def unpacked(commit):
    """A folder under build/ that holds the package as it was at `commit`."""
    git = partial(subprocess.run, cwd=ROOT, check=True, capture_output=True)
    full = git(["git", "rev-parse", "--verify", f"{commit}^{{commit}}"], text=True).stdout.strip()
    folder = ROOT / "build" / "against" / full
    if not folder.exists():
        archive = git(["git", "archive", full, "meancvar_nb"]).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def _run(folder, code):
    environment = os.environ | {"PYTHONPATH": str(folder)}
    options = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
    return subprocess.run([sys.executable, "-c", code], text=True, **options).stdout


def _job_seconds(before, job, folder):
    clock = "time.perf_counter()"
    return float(_run(folder, f"{SETUP}{before}\nstart = {clock}\n{job}\nprint({clock} - start)"))


def _process_seconds(folder):
    return timed(partial(_run, folder, COMMAND))[1]


def measure(commit=None, repeats=3):
    folders = [unpacked(commit), ROOT] if commit else [ROOT]
    clocks = {what: (partial(_job_seconds, *code), aim) for what, (*code, aim) in JOBS.items()}
    second = "A second `meancvar solve`, as a whole process"
    clocks[second] = _process_seconds, "6 s, 1.5 times b14efe5"
    for what, (clock, target) in clocks.items():
        runs = [[clock(folder) for folder in folders] for _ in range(repeats)]
        *then, now = map(min, zip(*runs, strict=True))
        ratio = f", {then[0] / now:.1f} times as fast as {commit}" if then else ""
        yield what, f"{now:.2g} s{ratio}", target
