"""How long the explorer takes to redraw: each control to both ends, in each market."""

from functools import partial

import numpy as np

import meancvar_nb as mc
from benchmarks.timing import timed


def measure():
    *sliders, market = mc.explore().children[0].children
    times = []
    for choice in range(len(market.options)):
        market.index = choice  # fits the kernel, once
        for slider in sliders:
            for index in (1, len(slider.options) - 1, slider.index):
                times.append(timed(partial(setattr, slider, "index", index))[1])
    measured = f"{np.median(times):.2f} s, at worst {max(times):.2f} s"
    return [(f"The explorer's redraw, median of {len(times)} moves", measured, "1 s")]
