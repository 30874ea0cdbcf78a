"""Which tests `make quick` leaves out: those in `slow.txt`, which `make slow-list` writes."""

import os
import shutil
from collections import Counter
from pathlib import Path

import pytest

SLOW = Path(__file__).with_name("slow.txt")
QUICK_SECONDS = 150  # of tests, summed over all workers


@pytest.fixture(scope="session")
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("chromium is not on PATH. On Debian: apt-get install chromium")
    return path


def pytest_addoption(parser):
    parser.addoption("--record-slow", action="store_true", help="rewrite tests/slow.txt")


def function_of(test):
    return test.nodeid.partition("[")[0]


def pytest_collection_modifyitems(items):
    slow = set(SLOW.read_text().split())
    for item in items:
        if function_of(item) in slow:
            item.add_marker(pytest.mark.slow)


def pytest_terminal_summary(terminalreporter, config):
    """The quickest test functions fill the budget, and the rest are slow."""
    if not config.getoption("--record-slow"):
        return
    seconds = Counter()
    for reports in terminalreporter.stats.values():
        for report in reports:
            if isinstance(report, pytest.TestReport):
                seconds[function_of(report)] += report.duration
    slow, left = [], seconds.total()
    for function, duration in seconds.most_common():
        if left > QUICK_SECONDS:
            slow.append(function)
            left -= duration
    SLOW.write_text("".join(f"{function}\n" for function in sorted(slow)))
