"""Measure everything, or some topics. Use a machine that is doing nothing else."""

import argparse
import json
import platform
import re
from importlib import import_module
from pathlib import Path

from benchmarks.timing import EXACT, Target
from meancvar_nb.core.runtime import cores

TOPICS = ["jobs", "rivals", "kernel", "solving", "features", "scaling", "consistency", "markets"]
TOPICS += ["assets", "history", "reading", "household", "scheme", "explorer", "shortcuts", "grid2d"]
RESULTS = Path(__file__).with_name("results.json")


def hardware():
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    name = found[1] if found else platform.machine()
    return f"{name}, {cores()} cores, {platform.system()}, Python {platform.python_version()}"


def record(rows, curves):
    """Keep what was measured. Other topics keep their rows, unless those are another machine's."""
    kept = json.loads(RESULTS.read_text(encoding="utf-8"))
    if kept["hardware"] == hardware():
        rows, methods = kept["rows"] | rows, {method for method, *_ in curves}
        curves += [point for point in kept["error_and_time"] if point[0] not in methods]
    in_order = sorted(rows, key=lambda part: (TOPICS.index(part.split(",")[0]), part))
    rows = {part: rows[part] for part in in_order}
    results = {"hardware": hardware(), "rows": rows, "error_and_time": curves}
    RESULTS.write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"some of {', '.join(TOPICS)}; all by default")
    parser.add_argument("--slow", action="store_true", help="add what takes minutes")
    parser.add_argument("--record", action="store_true", help="keep the results for the site")
    parser.add_argument("--against", metavar="COMMIT", help="compare the jobs with this commit")
    options = parser.parse_args()
    rows, curves = {}, []
    print(hardware())

    def report(part, found):
        for what, measured, target in found:
            text, met = target if isinstance(target, Target) else (target, None)
            verdict = {True: ": met", False: ": MISSED", None: ""}[met]
            print(
                f"{what}: {measured}" + (f" (target {text}{verdict})" if text else ""), flush=True
            )
            rows.setdefault(part, []).append([what, measured, text, met])

    for topic in options.topics or TOPICS:
        module = import_module(f"benchmarks.{topic}")
        report(topic, module.measure(options.against) if topic == "jobs" else module.measure())
        if not options.slow:
            continue
        report(f"{topic}, slow", getattr(module, "measure_slow", list)())
        for method, value, seconds in getattr(module, "error_and_time", list)():
            curves.append([method, float(f"{abs(value / EXACT - 1):.3g}"), round(seconds, 3)])
            print(*curves[-1], flush=True)
    if options.record:
        record(rows, curves)


main()
