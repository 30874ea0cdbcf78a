"""Solve 2,000 seeded random problems, and check each answer twice.

Run `python -m benchmarks.sweep --jobs 2`, or name problems or ranges, as in `7 100-199`.

An answer is *right* if its CVaR, mean, income and chance of ruin agree with a simulation of its
policy, and its `error` covers the distance to a finer solve with a closer kernel. A warning or a
refusal that names its cause is also fair. A verdict in capitals is a fault.

A problem's line has its number, the verdict, the CPU seconds to solve it and in all, and its
traits, with hard corners in capitals. Then come the true error "of" the stated one, and the
figure furthest from the simulation's, as a share of the gap that is allowed. A *plain* answer has
one or two assets, and no hard corner, trading cost, flexible withdrawal or `TimeConsistent`.

There are 200 markets with ten plans each. Most have two assets; 8% have one, and 6% three or four.
About a quarter are scenarios, doubt or regimes, and a quarter lie in a hard corner. A third of the
plans withdraw; a fifth have a life, a fifth fees, and a sixth a hard corner of their own. To keep
the run short, three quarters have at most 10 steps and 6% over 20. Plans with three or four assets
have at most six, as do those with trading costs or `TimeConsistent`, which are 1% each.
"""

import argparse
import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from typing import NamedTuple

import numpy as np

import meancvar_nb as mc
from benchmarks.sweep.checks import RecordingGrid, against_simulation, finer_value
from benchmarks.sweep.problems import PER_MARKET, problem

PROBLEMS = 2000
CAUSES = {  # words of a message, and the cause that they name
    "has not converged": "grid not converged",
    "CF error": "kernel not close enough",
    "out of reach": "floor out of reach",
    "jumps past": "CVaR jumps past the floor",
    "infinite variance": "infinite variance",
    "second moment": "doubtful variance",
    "edge of all reachable": "no best threshold",
    "over the limit": "too large",
    "times its limit": "too large",
    "does not support": "not supported",
    "half_width": "2D grid too small",
}
NOT_PLAIN = {"3 assets", "4 assets", "costs", "TimeConsistent", "flexible withdrawals"}


class Result(NamedTuple):
    """A `verdict` and its `cause`. The true and the `stated` errors are relative to the value."""

    verdict: str
    cause: str = ""
    detail: str = ""
    error: float = np.nan
    stated: float = np.nan
    plain: bool = False


def _excused(complaint):
    causes = [cause for words, cause in CAUSES.items() if words in str(complaint)]
    if not causes or not isinstance(complaint, mc.MeanCVaRWarning | ValueError):
        return Result("FAILED", type(complaint).__name__, str(complaint))
    verdict = "refused" if isinstance(complaint, ValueError) else "warned"
    return Result(verdict, causes[0], str(complaint))


def _checked(solution, seed):
    figure, gap = against_simulation(solution, seed)
    size = abs(solution.value) or 1
    error, stated = abs(finer_value(solution) - solution.value) / size, solution.error / size
    detail = f"error {error:.1e} of {stated:.1e}, {figure} {gap:.2f} of its band"
    if not gap <= 1:
        return Result("WRONG", figure, detail, error, stated)
    return Result("right" if error <= stated else "UNCOVERED", "", detail, error, stated)


def check(number):
    """The result for one problem, which is also printed with the CPU time to solve and in all."""
    case, start, solved = problem(number), time.process_time(), None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            method = None if case.plan.trading_cost else RecordingGrid()
            solution = mc.solve(case.market, case.plan, case.objective, method)
            solved = time.process_time()
            result = _checked(solution, number)
    except Exception as complaint:
        result = Result("UNCHECKED", detail=repr(complaint)) if solved else _excused(complaint)
    end = time.process_time()
    traits = ", ".join([f"{case.plan.steps} steps", *case.traits, *map(str.upper, case.corners)])
    seconds = f"{(solved or end) - start:4.1f} s {end - start:4.1f} s"
    print(
        f"{number:4} {result.verdict:9} {seconds} | {traits} | {result.detail}\n",
        end="",
        flush=True,
    )
    return result._replace(plain=not case.corners and NOT_PLAIN.isdisjoint(case.traits))


def _check_all(numbers):
    return [check(number) for number in numbers]


def summarise(results):
    """Print the counts by verdict and cause, how tight `error` is, and how many reach 1e-5."""
    for (verdict, cause), count in sorted(Counter(result[:2] for result in results).items()):
        print(f"{count:5} {verdict} {cause}")
    ratios = [result.stated / result.error for result in results if result.error > 0]
    plain = [result.error for result in results if result.plain and result.error >= 0]
    if ratios:
        print(f"The median of `error` over the true error is {np.median(ratios):.1f}.")
    print(f"Of {len(plain)} plain answers, {sum(e <= 1e-5 for e in plain)} are within 1e-5.")


def _numbers(text):
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def main():
    """Run the problems that the command line names, and say whether any showed a fault."""
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument(
        "ranges",
        nargs="*",
        type=_numbers,
        default=[range(PROBLEMS)],
        help="as in 7 100-199; all by default",
    )
    parser.add_argument("--jobs", type=int, default=1, help="how many processes to use")
    options = parser.parse_args()
    numbers = [number for numbers in options.ranges for number in numbers]
    by_market = [list(group) for _, group in groupby(numbers, lambda n: n // PER_MARKET)]
    with ProcessPoolExecutor(options.jobs) as pool:
        results = [result for group in pool.map(_check_all, by_market) for result in group]
    summarise(results)
    return any(result.verdict.isupper() for result in results)


if __name__ == "__main__":
    sys.exit(main())
