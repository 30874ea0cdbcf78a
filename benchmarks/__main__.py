"""Measure everything in one run. Use a machine that is doing nothing else."""

import argparse
import json
import platform
import re
from importlib import import_module
from pathlib import Path

from benchmarks.timing import EXACT
from meancvar_nb.core.runtime import cores

TOPICS = ["jobs", "rivals", "kernel", "solving", "features", "scaling", "consistency", "markets"]
TOPICS += ["assets", "history", "reading", "household", "scheme", "explorer", "grid2d"]


def hardware():
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    name = found[1] if found else platform.machine()
    return f"{name}, {cores()} cores, {platform.system()}, Python {platform.python_version()}"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"some of {', '.join(TOPICS)}; all by default")
    parser.add_argument("--slow", action="store_true", help="add what takes minutes")
    parser.add_argument("--record", action="store_true", help="keep the results for the site")
    parser.add_argument("--against", metavar="COMMIT", help="compare the jobs with this commit")
    options = parser.parse_args()
    if options.record and (options.topics or not options.slow):
        parser.error("--record keeps one whole run: pass --slow, and no topics")
    rows, curves = [], []
    print(hardware())

    def report(found):
        for what, measured, target in found:
            print(f"{what}: {measured}" + f" (target {target})" * bool(target), flush=True)
            rows.append([what, measured, target])

    for topic in options.topics or TOPICS:
        module = import_module(f"benchmarks.{topic}")
        report(module.measure(options.against) if topic == "jobs" else module.measure())
        if options.slow:
            report(getattr(module, "measure_slow", list)())
        for method, value, seconds in (
            getattr(module, "error_and_time", list)() if options.slow else ()
        ):
            curves.append([method, float(f"{abs(value / EXACT - 1):.3g}"), round(seconds, 3)])
            print(*curves[-1], flush=True)
    if options.record:
        results = {"hardware": hardware(), "rows": rows, "error_and_time": curves}
        Path(__file__).with_name("results.json").write_text(json.dumps(results, indent=1) + "\n")


main()
