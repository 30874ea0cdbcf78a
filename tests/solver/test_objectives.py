"""The objectives beyond mean-CVaR, solved and checked."""

from dataclasses import dataclass

import numpy as np
import pytest
from cases import LOGNORMAL, PAPER_PLAN, SHORT_PLAN, US, confirmed, paper_solution

import meancvar_nb as mc


def test_a_floor_gives_back_its_gamma():
    solution, expected = mc.solve(US, PAPER_PLAN, mc.CVaRFloor(624_081)), paper_solution()
    assert 624_081 <= solution.cvar < 624_100
    assert solution.gamma == pytest.approx(10, rel=0.01)
    assert solution.value == solution.mean == pytest.approx(expected.mean, rel=1e-3)
    assert solution.threshold == pytest.approx(expected.threshold, rel=1e-3)


def test_a_low_floor_costs_nothing():
    solution = mc.solve(US, SHORT_PLAN, mc.CVaRFloor(1))
    assert solution.mean == pytest.approx(mc.solve(US, SHORT_PLAN, mc.MeanCVaR(0)).mean)


def test_an_impossible_floor_gives_the_best_one():
    with pytest.raises(ValueError, match=r"floor=500.* is out of reach") as error:
        mc.solve(US, SHORT_PLAN, mc.CVaRFloor(500))
    best = float(str(error.value).split(" is ")[2].split(". ")[0])
    assert best == pytest.approx(mc.solve(US, SHORT_PLAN, mc.MeanCVaR(1e5)).cvar, rel=1e-4)
    assert mc.solve(US, SHORT_PLAN, mc.CVaRFloor(0.999 * best)).cvar >= 0.999 * best


def test_bpoe_at_the_cvar_is_alpha():
    solution = paper_solution()
    assert solution.bpoe == pytest.approx(0.05, rel=1e-6)
    outcome = mc.simulate(US, PAPER_PLAN, solution.policy, paths=200_000)
    assert outcome.bpoe(solution.cvar) == pytest.approx(0.05, abs=0.003)


def test_mean_bpoe_has_the_same_optimum_as_mean_cvar():
    # With this gamma the two payoffs differ by a constant at the CVaR's threshold.
    base = paper_solution()
    gamma = 10 / 0.05 * (base.threshold - base.cvar)
    solution = mc.solve(US, PAPER_PLAN, mc.MeanBPoE(gamma, target=base.cvar))
    assert solution.bpoe == pytest.approx(0.05, rel=2e-3)
    assert solution.mean == pytest.approx(base.mean, rel=2e-3)
    assert solution.value == pytest.approx(solution.mean - gamma * solution.bpoe, rel=1e-6)


def test_an_unreachable_bpoe_target_warns():
    with pytest.warns(mc.MeanCVaRWarning, match="Check its target"):
        solution = mc.solve(LOGNORMAL, SHORT_PLAN, mc.MeanBPoE(10, target=1000))
    assert solution.bpoe == 1 and solution.doubts


def test_mean_variance_over_many_periods():
    solution = mc.solve(US, SHORT_PLAN, mc.MeanVariance(0.01))
    outcome = confirmed(solution)
    assert solution.variance == pytest.approx(outcome.variance, rel=0.02)
    assert solution.value == pytest.approx(solution.mean - 0.01 * solution.variance, rel=1e-6)
    assert solution.threshold == pytest.approx(solution.mean, rel=1e-3)


def test_an_infinite_variance_is_refused():
    market = mc.Kou([0.08, 0.02], [0.15, 0], jumps=mc.DoubleExponential([0.2, 0], 0.3, 1.8, 5))
    with pytest.raises(ValueError, match="infinite variance"):
        mc.solve(market, SHORT_PLAN, mc.MeanVariance(0.01))


@dataclass(frozen=True)
class Subclassed(mc.Objective):
    def payoff(self, wealth, threshold):
        return wealth + 2 * (threshold + np.minimum(wealth - threshold, 0) / 0.1)


@pytest.mark.parametrize(
    "objective",
    [
        mc.MeanOCE(2, lambda gain: np.minimum(gain, 0) / 0.1, concave=True),
        mc.MeanPiecewiseLinear(2, kinks=0, slopes=[10, 0]),
        Subclassed(),
    ],
)
def test_cvar_in_other_words(objective):
    expected = mc.solve(LOGNORMAL, SHORT_PLAN, mc.MeanCVaR(2, 0.1)).value
    assert mc.solve(LOGNORMAL, SHORT_PLAN, objective).value == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "objective",
    [
        mc.MeanOCE(3, lambda gain: 20 * -np.expm1(-gain / 20)),  # overflows for high thresholds
        mc.MeanPiecewiseLinear(2, kinks=[-20, 0, 30], slopes=[30, 5, 0.5, 0]),
        mc.CustomObjective(lambda wealth, _: np.tanh((wealth - 260) / 15), (0, 0)),  # S-shaped
        mc.CustomObjective(lambda wealth, _: np.log(wealth), (0, 0), concave=True),
    ],
    ids=["entropic", "three kinks", "goal", "log"],
)
def test_simulation_confirms_the_value(objective):
    solution = mc.solve(LOGNORMAL, SHORT_PLAN, objective)

    def payoffs(policy):
        wealth = mc.simulate(LOGNORMAL, SHORT_PLAN, policy, paths=200_000).terminal_wealth
        return objective.payoff(wealth, solution.threshold)

    ours = payoffs(solution.policy)
    assert solution.value == pytest.approx(ours.mean(), abs=4 * ours.std() / np.sqrt(len(ours)))
    assert ours.mean() > payoffs(mc.ConstantMix(0.6)).mean()


def test_the_higher_of_two_peaks_in_the_threshold_wins():
    def payoff(wealth, w):
        return (
            wealth + 10 * np.exp(-((w / 150 - 1) ** 2) * 9) + 20 * np.exp(-((w / 900 - 1) ** 2) * 9)
        )

    solution = mc.solve(LOGNORMAL, SHORT_PLAN, mc.CustomObjective(payoff, (0, 2000)))
    assert solution.threshold == pytest.approx(900, rel=1e-3)


@pytest.mark.parametrize(
    ("payoff", "message"),
    [
        (lambda wealth, w: np.sqrt(wealth - 100), "payoff is nan at wealth"),
        (lambda wealth, w: wealth.sum(), "one number for each amount"),
    ],
)
def test_a_broken_payoff_is_named(payoff, message):
    with pytest.raises(ValueError, match=message):
        mc.solve(LOGNORMAL, SHORT_PLAN, mc.CustomObjective(payoff))


def test_an_objective_with_no_maximum_warns():
    with pytest.warns(mc.MeanCVaRWarning, match="may have no maximum"):
        mc.solve(LOGNORMAL, mc.Plan(2, 10), mc.CustomObjective(lambda W, w: W + w, concave=True))
