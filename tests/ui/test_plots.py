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
    "all have died": (
        LOGNORMAL,
        mc.Plan(5, 0, 50, age=98, withdrawal=5, life=mc.LifeTable([0.5, 1], 98)),
        mc.MeanCVaR(1),
    ),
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


def axes():
    return Figure().subplots()


def test_names_ages_and_leverage():
    name = r"US$ stocks_a_b \x (US$)"
    market = mc.Lognormal({"_bonds": 0.02, name: 0.08}, {"_bonds": 0.05, name: 0.18})
    plan = mc.Plan(3, 10, age=62, max_weights={name: 1.5, "_bonds": 1})
    solution = mc.solve(market, plan, mc.MeanCVaR(0.1))
    ax = mc.plot_policy(solution, axes(), asset=name)
    image = ax.images[0]
    assert (ax.get_xlabel(), ax.get_xlim()) == ("Age", (62, 65))
    assert ax.lines[0].get_xdata().tolist() == [62, 63, 64, 65]
    assert image.get_clim() == (0, 1.5) and image.get_array().max() == pytest.approx(1.5)
    assert mc.plot_policy(solution, axes(), asset="_bonds").images[0].get_clim() == (-0.5, 1)
    figure = overview(solution)
    figure.draw_without_rendering()
    assert [ax.get_ylabel() for ax in figure.axes if "Weight" in ax.get_ylabel()] == [
        f"Weight of {name}"
    ]
    with pytest.raises(ValueError, match=r"asset='Gold', but the assets are \['_bonds'"):
        mc.plot_policy(solution, axes(), asset="Gold")


def test_the_band_is_the_stocks_whichever_comes_first():
    mu, sigma = {"$b_a_b$": 0.02, "$s_a_b$": 0.07}, {"$b_a_b$": 0.06, "$s_a_b$": 0.18}
    plan = mc.Plan(2, 10, age=63, trading_cost=0.01)
    ax = mc.plot_band(mc.solve(mc.Lognormal(mu, sigma), plan, mc.MeanCVaR(0)), ax=axes(), age=64)
    ax.figure.draw_without_rendering()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Wealth at age 64", "Weight of $s_a_b$")
    assert ax.lines[1].get_ydata().min() > 0.95  # only the mean counts


def test_a_map_for_each_observed_regime():
    slump = mc.Lognormal([-0.05, 0.02], [0.3, 0.06])
    market = mc.Regimes([LOGNORMAL, slump], [[0.9, 0.1], [0.3, 0.7]], observed=True)
    solution = mc.solve(market, mc.Plan(3, 0, 50, withdrawal=5), mc.MeanCVaR(0.1))
    calm, wild = (mc.plot_policy(solution, axes(), regime=k).images[0].get_array() for k in (0, 1))
    assert calm.mean() > 0.9 and wild.mean() < 0.1
    assert sum(len(ax.images) for ax in overview(solution).axes) == 2  # the withdrawal is fixed
    assert np.all(mc.plot_withdrawals(solution, axes(), regime=1).images[0].get_array() == 5)
    with pytest.raises(ValueError, match="regime"):
        mc.plot_policy(solution, axes())
    with pytest.raises(ValueError, match="same in every regime"):
        mc.plot_policy(mc.solve(LOGNORMAL, SHORT_PLAN, mc.MeanCVaR(1)), axes(), regime=1)


def test_a_forecast_from_a_later_year():
    plan = mc.Plan(10, 10, age=50)
    outlook = mc.forecast(LOGNORMAL, plan, mc.ConstantMix(0.6), year=4, wealth=70)
    fan = mc.plot_wealth(outlook, axes())
    assert fan.get_xlim() == (54, 60) and fan.lines[0].get_ydata()[0] == pytest.approx(80, rel=0.01)
    assert mc.plot_terminal(outlook, axes(), alpha=0.1).lines[0].get_xdata()[0] == outlook.cvar(0.1)


def test_a_policy_for_observed_regimes_asks_which_to_draw():
    market = mc.Regimes([LOGNORMAL, CASH], [[0.9, 0.1], [0.3, 0.7]], observed=True)
    with pytest.raises(ValueError, match="which to draw: pass regime=, from 0 to 1"):
        mc.plot_policy(mc.solve(market, mc.Plan(2, 10), mc.MeanCVaR(1)))


def test_the_overview_maps_withdrawals_only_if_they_are_a_choice():
    for most, maps in [(None, 1), (20, 2)]:
        plan = mc.Plan(3, 0, 100, withdrawal=10, max_withdrawal=most)
        figure = overview(mc.solve(LOGNORMAL, plan, mc.IncomeCVaR(1)))
        assert sum(len(ax.images) for ax in figure.axes) == maps


def test_a_glide_table_is_drawn_by_its_own_keys():
    mixes = {30: {"Shares": 0.9, "Gilts": 0.1}, 0: {"Shares": 0.3, "Gilts": 0.7}}
    ax = mc.plot_weights(table := mc.GlideTable(mixes, "years to go"), Figure().subplots())
    assert (ax.get_xlabel(), ax.get_xlim()) == ("Years to go", (30, 0))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Shares", "Gilts"]
    assert [0, 0.7] in ax.collections[0].get_paths()[0].vertices.tolist()
    with pytest.raises(ValueError, match="drawn whole"):
        mc.plot_weights(table, ax, age=60)
