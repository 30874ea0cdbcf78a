"""Plots of unusual solutions."""

import numpy as np
import pytest
from cases import CASH, LOGNORMAL, SHORT_PLAN
from matplotlib.figure import Figure

import meancvar_nb as mc
from meancvar_nb.ui.plots import overview

PROBLEMS = {
    "locked in": (CASH, mc.Plan(3, 10), mc.MeanCVaR(100)),
    "one year": (LOGNORMAL, mc.Plan(1, 0, 0.02), mc.MeanVariance(100)),
    "always in debt": (LOGNORMAL, mc.Plan(5, 0, 1, withdrawal=10), mc.MeanCVaR(1)),
    "three assets": (
        mc.Lognormal([0.07, 0.05, 0.02], [0.2, 0.1, 0.05]),
        mc.Plan(3, 1),
        mc.MeanCVaR(1),
    ),
}


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_the_terminal_plot_holds_the_tail_and_the_median(problem):
    solution = mc.solve(*problem)
    figure = overview(solution)
    figure.draw_without_rendering()
    ax = next(ax for ax in figure.axes if ax.get_xlabel() == "Terminal wealth")
    assert ax.get_xlim()[0] < solution.cvar <= solution.median * (1 + 1e-6) < ax.get_xlim()[1]
    assert 0.85 < ax.patches[0].get_data().values.sum() <= 1 + 1e-9


def test_an_outcome_is_plotted_with_its_own_alpha():
    outcome = mc.simulate(LOGNORMAL, SHORT_PLAN, mc.ConstantMix(0.6), 20_000)
    ax = mc.plot_terminal(outcome, Figure().subplots(), alpha=0.2)
    assert np.all(np.array(ax.lines[0].get_xdata()) == outcome.cvar(0.2))
    with pytest.raises(TypeError, match="solution="):
        mc.plot_policy(outcome)
