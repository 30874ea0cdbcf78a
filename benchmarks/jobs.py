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
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.timing import at_least, at_most, process, timed

ROOT = Path(__file__).parents[1]
SETUP = """
import time, warnings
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
mc.solve(OTHER, SMALL, GOAL)
mc.fit_kernel(US)
"""


class Job(NamedTuple):
    """The `code` that is timed, and that `before` it. It should take at most so many `seconds`,
    and be at least so many times `faster` than the release `BASELINE`."""

    code: str
    before: str = ""
    seconds: float | None = None
    faster: float | None = None


BASELINE = "3a38747"
JOBS = {
    "The paper's case": Job("mc.solve(US, PAPER, GOAL)", seconds=0.15),
    "A frontier of 12 points": Job(
        "mc.frontier(US, PAPER, np.geomspace(0.01, 1000, 12))",
        "mc.frontier(OTHER, SMALL, [1, 2])",
        faster=2,
    ),
    "`CVaRFloor`": Job(
        "mc.solve(US, PAPER, mc.CVaRFloor(624_081))",
        "mc.solve(OTHER, SMALL, mc.CVaRFloor(15))",
        faster=2,
    ),
    "A retiree with flexible spending": Job("mc.solve(US, RETIREE, mc.IncomeCVaR(5))", seconds=10),
    "`solve_many`, 100 members": Job("mc.solve_many(US, MEMBERS, GOAL)"),
    "`Grid2D(level=1)`, the paper's case": Job(
        "mc.solve(US, PAPER, GOAL, mc.Grid2D(1))", "mc.solve(OTHER, SMALL, GOAL, mc.Grid2D())"
    ),
    "Simulate 2.56 million paths": Job(
        "mc.simulate(US, PAPER, policy, 2_560_000)",
        "policy = mc.solve(US, PAPER, GOAL).policy; mc.simulate(US, PAPER, policy, 10)",
        seconds=5,
        faster=2,
    ),
    "Monthly over 40 years": Job("mc.solve(US, mc.Plan(40, 20_000, 0, 12), GOAL)", seconds=15),
    "A saver with a riskless bond": Job("mc.solve(CASH, PAPER, GOAL)"),
    "A retiree with a riskless bond": Job("mc.solve(CASH, RETIREE, mc.IncomeCVaR(1))", seconds=10),
    "Three assets with jumps": Job("mc.solve(THREE, PAPER, GOAL)", seconds=15),
}
COMMAND = "import sys; from meancvar_nb.ui.cli import main; sys.argv[1:] = {}; assert not main()"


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


def _run(folder, code, **environment):
    environment = os.environ | {"PYTHONPATH": str(folder)} | environment
    options = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
    return subprocess.run([sys.executable, "-c", code], text=True, **options).stdout


def _job_seconds(before, job, folder):
    clock = "time.perf_counter()"
    return float(_run(folder, f"{SETUP}{before}\nstart = {clock}\n{job}\nprint({clock} - start)"))


def _process_seconds(folder):
    return timed(partial(_run, folder, COMMAND.format(["solve"])))[1]


def _first_seconds(folder):
    with TemporaryDirectory() as empty:
        return timed(partial(_run, folder, COMMAND.format(["solve"]), NUMBA_CACHE_DIR=empty))[1]


@contextmanager
def _members_command(count):
    """Code that solves for `count` savers aged 22 to 64, with about what they have paid in."""
    rng = np.random.default_rng(0)
    age, pay = rng.integers(22, 65, count), rng.lognormal(np.log(6000), 0.5, count)
    rows = np.c_[age, 65 - age, pay, pay * (age - 22) * rng.lognormal(0, 0.7, count)]
    with TemporaryDirectory() as folder:
        plan, table, out = (str(Path(folder, name)) for name in ("plan.toml", "in.csv", "out.csv"))
        Path(plan).write_text('[market]\ntype = "us_market"\n[objective]\ngamma = 10\n')
        header = "age,years,contribution,initial_wealth"
        np.savetxt(table, rows, "%.0f", ",", header=header, comments="")
        yield COMMAND.format(["members", plan, table, "--export", out])


def compared(what, clock, commit, seconds=None, faster=None, repeats=3):
    """A row for `clock(folder)`, under this checkout and in turns with any `commit`."""
    folders = [unpacked(commit), ROOT] if commit else [ROOT]
    runs = [[clock(folder) for folder in folders] for _ in range(repeats)]
    *then, now = map(min, zip(*runs, strict=True))
    measured, target = f"{now:.2g} s", at_most(now, seconds)
    if then:
        measured += f", {then[0] / now:.1f} times as fast as {commit}"
    if faster and commit == BASELINE:
        relative = at_least(then[0] / now, faster, f"{{:g}} times {BASELINE}")
        target = target & relative if target else relative
    return what, measured, target


def measure(commit=None):
    for what, (code, before, seconds, faster) in JOBS.items():  # close calls get more runs
        clock, repeats = (
            partial(_job_seconds, before, code),
            5 if faster or (seconds or 1) < 1 else 2,
        )
        yield compared(what, clock, commit, seconds, faster, repeats)
    yield compared("A second `meancvar solve`, as a whole process", _process_seconds, commit, 6)
    yield compared("The first, which compiles", _first_seconds, commit, faster=1.5, repeats=2)
    with _members_command(300) as code:

        def seconds(folder):
            return timed(partial(_run, folder, code))[1]

        yield compared("`meancvar members`, 300 savers", seconds, commit, faster=5, repeats=2)


def measure_slow():
    with _members_command(300) as few, _members_command(10_000) as many:
        (before, least), (seconds, most) = process(few), process(many)
    in_proportion = at_most(seconds, before * 10_000 / 300, "{:.0f} s, in proportion to 300")
    yield "`meancvar members`, 10,000 savers", f"{seconds:.0f} s", in_proportion
    yield "Its peak memory, helpers aside", f"{most:.0f} MB, and {least:.0f} MB for 300", ""
