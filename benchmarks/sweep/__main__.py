"""Solve 2,000 seeded random problems, and check each answer three ways.

Run `python -m benchmarks.sweep --jobs 2`, or name problems or ranges, as in `2007 2100-2199`.

An answer is *right* if its CVaR, mean, income, chance of ruin and utility agree with a simulation
of its policy, and its `error` covers the distance to a finer solve with a closer kernel. A warning
or a refusal that names its cause is also fair. The *outlook* of `advice`, at a later date and
wealth, gets a verdict of its own against a simulation from there. A verdict in capitals is a fault.

A problem's line has its number, the two verdicts, the CPU seconds to solve it and in all, and its
traits, with hard corners in capitals. Then come the true error "of" the stated one, and the
figure furthest from each simulation's, as a share of the gap that is allowed. A *plain* answer has
one or two assets, and no hard corner, trading cost, flexible withdrawal or `TimeConsistent`.

Ten plans in a row share a market. Problems 0 to 1999 have no event, survivor, tax or utility, and
no market of over four assets or of the world; every later number may have any of them.
"""

import argparse
import json
import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import groupby
from pathlib import Path
from unittest.mock import patch

import numpy as np

import meancvar_nb as mc
from benchmarks.sweep import checks
from benchmarks.sweep.problems import PER_MARKET, problem
from meancvar_nb.solver import refinement

PROBLEMS = range(2000, 4000)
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
    "were not tried": "portfolios not tried",
    "one in a million": "value rests on rare outcomes",
    "outweighs all else": "utility needs a floor",
    "No year counts as less": "utility rests on its floor",
}
NOT_PLAIN = {"3 assets", "4 assets", "many assets", "costs", "TimeConsistent"}
NOT_PLAIN |= {"flexible withdrawals", "smooth spending"}


def _excused(complaint):
    causes = [cause for words, cause in CAUSES.items() if words in str(complaint)]
    if not causes or not isinstance(complaint, mc.MeanCVaRWarning | ValueError):
        return {"verdict": "FAILED", "cause": type(complaint).__name__, "detail": str(complaint)}
    verdict = "refused" if isinstance(complaint, ValueError) else "warned"
    return {"verdict": verdict, "cause": causes[0], "detail": str(complaint)}


def _solved(case):
    """The solution, and what its `error` was made from."""
    method = None if case.plan.trading_cost else checks.RecordingGrid()
    with patch.object(refinement, "total_error", wraps=refinement.total_error) as spy:
        solution = mc.solve(case.market, case.plan, case.objective, method)
    made = {"value": solution.value, "stated": solution.error}
    if spy.called:
        answers = spy.call_args.args[0]
        made["of grids"] = refinement.total_error(*spy.call_args.args)
        made["unseen"], made["kernel error"] = answers[-1].projection.error, solution.kernel.error
        made["grids"] = [
            a.figures() | {key: getattr(a, key) for key in ("grid", "smooth", "missed", "scale")}
            for a in answers
        ]
    return solution, made


def _against(simulation):
    figure, gap = simulation
    verdict = (
        {"verdict": "right", "cause": ""} if gap <= 1 else {"verdict": "WRONG", "cause": figure}
    )
    return verdict | {"detail": f"{figure} {gap:.2f} of its band"}


def _outlook(solution, number):
    start = checks.later_start(solution, number)
    try:
        found = _against(checks.outlook_against_simulation(solution, start, number))
    except Exception as complaint:
        found = _excused(complaint)
    return found | {"start": start}


def _checked(solution, number, reference, simulates):
    found = {"verdict": "right", "cause": "", "detail": "not simulated"}
    if simulates:
        found = _against(checks.against_simulation(solution, number))
    if simulates and not solution.plan.trading_cost:
        found["outlook"] = _outlook(solution, number)
    found["reference"] = reference or checks.finer_parts(solution)
    gap, size = abs(sum(found["reference"].values()) - solution.value), abs(solution.value) or 1
    found["detail"] = f"error {gap / size:.1e} of {solution.error / size:.1e}, {found['detail']}"
    if found["verdict"] == "right" and not gap <= solution.error:
        found["verdict"] = "UNCOVERED"
    return found


def check(number, reference=None, simulates=True):
    """The record of one problem. A `reference` from an earlier record spares the finer solve."""
    case, start, record = problem(number), time.process_time(), {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            solution, record = _solved(case)
            record["to solve"] = time.process_time() - start
            record |= _checked(solution, number, reference, simulates)
    except Exception as complaint:
        unchecked = {"verdict": "UNCHECKED", "cause": "", "detail": repr(complaint)}
        record |= unchecked if record else _excused(complaint)
    traits = [f"{case.plan.steps} steps", *case.traits, *map(str.upper, case.corners)]
    plain = not case.corners and NOT_PLAIN.isdisjoint(case.traits)
    seconds = time.process_time() - start
    known = {"number": number, "traits": traits, "plain": plain, "to solve": seconds}
    return known | record | {"seconds": seconds}


def _line(record):
    outlook = record.get("outlook", {"verdict": "", "detail": "none"})
    return (
        f"{record['number']:4} {record['verdict']:9} {outlook['verdict']:6} "
        f"{record['to solve']:4.1f} s {record['seconds']:4.1f} s | {', '.join(record['traits'])} | "
        f"{record['detail']} | outlook: {outlook['detail']}\n"
    )


def _check_all(references, options):
    records = []
    for number, reference in references.items():
        records.append(check(number, reference, not options.no_simulation))
        print(_line(records[-1]), end="", flush=True)
        if options.records:
            with options.records.open("a") as file:
                file.write(json.dumps(records[-1], default=lambda number: number.item()) + "\n")
    return records


def summarise(records):
    """Print the counts by verdict and cause, how tight `error` is, and how many reach 1e-5."""
    outlooks = [record["outlook"] for record in records if "outlook" in record]
    for title, judged in {"problems": records, "outlooks": outlooks}.items():
        print(f"Of {len(judged)} {title}:")
        for words, count in sorted(Counter((r["verdict"], r["cause"]) for r in judged).items()):
            print(f"{count:5}", *words)
    if not (checked := [record for record in records if "reference" in record]):
        return
    true, stated, size, plain = np.transpose(
        [
            (abs(sum(r["reference"].values()) - r["value"]), r["stated"], r["value"], r["plain"])
            for r in checked
        ]
    )
    true, stated = np.array([true, stated]) / np.where(size, abs(size), 1)
    print(f"The medians: true error {np.median(true):.1e}, `error` {np.median(stated):.1e}.")
    for least in (0, 1e-6):
        if (over := true > least).any():
            ratio = np.median(stated[over] / true[over])
            print(
                f"Where the true error is over {least:g}, `error` is a median {ratio:.1f} times it."
            )
    for limit in (1e-5, 1e-4):
        within = plain @ (true <= limit)
        print(f"Of {plain.sum():.0f} plain answers, {within:.0f} are within {limit:g}.")
    print(f"It took {sum(record['seconds'] for record in records):.0f} CPU seconds.")


def _numbers(text):
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def _read(path):
    """The last record of each problem in a file, by number."""
    lines = path.read_text().splitlines() if path and path.exists() else []
    return {record["number"]: record for record in map(json.loads, lines)}


def _options():
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    add = parser.add_argument
    add("ranges", nargs="*", type=_numbers, default=[PROBLEMS], help="2000-3999 by default")
    add("--jobs", type=int, default=1, help="how many processes to use")
    add("--records", type=Path, help="a file for each problem's record; those in it are not redone")
    add("--references", type=Path, help="earlier records, whose finer values are used again")
    add("--no-simulation", action="store_true", help="check only that `error` covers")
    options = parser.parse_args()
    if options.references and not options.references.exists():
        parser.error(f"there is no file {options.references}")
    return options


def main():
    """Run the problems that the command line names, and say whether any showed a fault."""
    options = _options()
    numbers = [number for numbers in options.ranges for number in numbers]
    done, earlier = _read(options.records), _read(options.references)
    by_market = [
        {number: earlier.get(number, {}).get("reference") for number in group if number not in done}
        for _, group in groupby(numbers, lambda number: number // PER_MARKET)
    ]
    records = [done[number] for number in numbers if number in done]
    with ProcessPoolExecutor(options.jobs) as pool:
        for group in pool.map(partial(_check_all, options=options), by_market):
            records += group
    summarise(records)
    return any(r["verdict"].isupper() or r.get("outlook", r)["verdict"].isupper() for r in records)


if __name__ == "__main__":
    sys.exit(main())
