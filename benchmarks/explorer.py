"""How long the planner takes over a change: to show the answer, and to finish the page."""

from collections import deque
from functools import partial

import numpy as np

from benchmarks.timing import at_most, timed
from meancvar_nb.ui.answers import pages
from meancvar_nb.ui.forms import HOUSEHOLD, SAVER

HOUSEHOLD_CHANGES = [
    {"savings": "3M"},
    {"need": "90,000"},
    {"age": "30", "partner_age": "28", "savings": "40k"},
    {"age": "75", "partner_age": "78", "saving": "0"},
    {"tax": "20", "tax_free": "12,000", "expenses": "9,000"},
    {"caution": "8", "stocks": "100"},
]
SAVER_CHANGES = [
    {"saving": "4,000"},
    {"years": "45"},
    {"savings": "3M"},
    {"gamma": "100"},
    {"alpha": "1"},
    {"market": "16 countries, since 1870"},
]
CASES = {
    "one person": (HOUSEHOLD, {"who": "one"}, HOUSEHOLD_CHANGES),
    "a couple": (HOUSEHOLD, {"who": "couple"}, HOUSEHOLD_CHANGES),
    "a saver": (SAVER, {}, SAVER_CHANGES),
}


def redraw(form, typed):
    """The seconds from what is `typed` to the first page's HTML, at best of three as with other
    short jobs, and to the last's."""
    answer = timed(lambda: next(pages(form, typed)), repeats=3)[1]
    return answer, timed(partial(deque, pages(form, typed), maxlen=0))[1]


def measure():
    rows = []
    for who, (form, start, changes) in CASES.items():
        redraw(form, start)  # as when the tab opens: this loads the solver and fits the kernels
        answers, wholes = np.transpose([redraw(form, start | change) for change in changes])
        what = f"The planner's answer for {who}, median of {len(changes)} changes"
        measured = (
            f"{np.median(answers):.2f} s, at worst {answers.max():.2f} s; "
            f"with the fans and the comparison, {np.median(wholes):.1f} s"
        )
        rows.append((what, measured, at_most(answers.max(), 2, "{:g} s at worst")))
    return rows
