"""A user's events, against a fee, against regimes and against simulation."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from cases import CASH, LIFE, LOGNORMAL, PAPER_PLAN, Care, assert_simulated, regimes
from numpy.testing import assert_allclose

import meancvar_nb as mc

SWITCH, DRAG = np.array([[0.8, 0.2], [0.3, 0.7]]), 0.06
ROUGH = mc.WealthGrid(tol=1e-3)
RETIREE = mc.Plan(8, age=106, initial_wealth=100, withdrawal=12, life=mc.Gompertz(104, 6))
CARED = replace(RETIREE, events=[Care(cost=15)])
FLEXIBLE = replace(CARED, withdrawal=8, max_withdrawal=25)


class Levy(mc.Event):
    def outcomes(self, year, state, wealth):
        return [(1, state, wealth - 0.01 * np.maximum(wealth, 0))]


class LevyStage(mc.WealthStage):
    def __init__(self, year, wealth):
        self.wealth = wealth - 0.01 * np.maximum(wealth, 0)


class Gift(mc.Event):
    def outcomes(self, year, state, wealth):
        return [(1, state, wealth + (100_000 if year == 3 else 0))]


class GiftStage(mc.WealthStage):
    def __init__(self, year, wealth):
        self.wealth = wealth + (100_000 if year == 3 else 0)


class Slump(mc.Event):
    """In a slump every return is lower, as in a second regime."""

    states = ("boom", "slump")

    def outcomes(self, year, state, wealth):
        k = self.states.index(state)
        return [
            (p, new, wealth * np.exp(-DRAG * k))
            for p, new in zip(SWITCH[k], self.states, strict=True)
        ]


class Shock(mc.Event):
    """The poorer the saver, the likelier a bill."""

    def outcomes(self, year, state, wealth):
        chance = 0.5 / (1 + (wealth / 50) ** 2)
        return [(1 - chance, None, wealth), (chance, None, wealth - 10)]


@pytest.mark.parametrize(
    ("plan", "objective"),
    [
        (mc.Plan(10, 10, 50), mc.MeanCVaR(3)),
        (replace(FLEXIBLE, events=()), mc.IncomeCVaR(1)),
        (RETIREE, mc.MinRuin()),
    ],
)
def test_two_states_give_the_value_of_the_regimes_that_they_mimic(plan, objective):
    lower = mc.Lognormal(np.subtract(LOGNORMAL.mu, DRAG), LOGNORMAL.sigma, 0.1)
    chain = mc.Regimes([LOGNORMAL, lower], SWITCH, start=[1, 0], observed=True)
    as_regimes, mimic = mc.solve(chain, plan, objective), replace(plan, events=[Slump()])
    as_event = mc.solve(LOGNORMAL, mimic, objective)
    assert as_event.value == pytest.approx(as_regimes.value, abs=as_event.error + as_regimes.error)
    assert as_event.value == pytest.approx(as_regimes.value, rel=2e-4)
    assert_simulated(as_event, LOGNORMAL, mimic, as_event.policy)
    held = as_event.policy.weights(4, 60, state="slump"), as_regimes.policy.weights(4, 60, regime=1)
    assert_allclose(*held, atol=0.03)


def test_a_levy_is_as_exact_as_a_fee_with_a_riskless_bond():
    goal = mc.MeanCVaR(10)
    fee = mc.solve(CASH, replace(PAPER_PLAN, fee=0.01), goal)
    stage = mc.solve(CASH, PAPER_PLAN, goal, mc.WealthGrid(stages=[LevyStage]))
    event = mc.solve(CASH, replace(PAPER_PLAN, events=[Levy()]), goal)
    assert stage.value == event.value == pytest.approx(fee.value, abs=fee.error)
    assert event.error < 2 * fee.error


@pytest.mark.parametrize("as_stage", [True, False])
def test_a_gift_comes_once_to_one_who_takes_the_plan_up_later(as_stage):
    events, method = ([], mc.WealthGrid(stages=[GiftStage])) if as_stage else ([Gift()], None)
    plan = mc.Plan(12, age=65, initial_wealth=300_000, withdrawal=30_000, events=events)
    solution = mc.solve(LOGNORMAL, plan, mc.MinRuin(), method)
    later = replace(plan, years=7, age=70, initial_wealth=180_000)
    right = mc.solve(LOGNORMAL, replace(later, events=()), mc.MinRuin()).ruin_probability
    history = pd.DataFrame(
        np.expm1(LOGNORMAL.sample(400, seed=0)), pd.period_range("1700", periods=400, freq="Y")
    )
    outlook = solution.advice(age=70, wealth=180_000).outlook
    assert outlook.ruin_probability == pytest.approx(right, abs=1e-3)
    assert mc.forecast(LOGNORMAL, later, solution).ruin_probability == pytest.approx(
        right, abs=1e-3
    )
    assert mc.simulate(LOGNORMAL, later, solution).ruin_probability == pytest.approx(
        right, abs=6e-3
    )
    assert mc.backtest(history, later, solution, 2000).ruin_probability > right / 2
    assert mc.compare(LOGNORMAL, later, solution, 2000)["ruin_probability"].min() > right - 0.04

    sooner = replace(plan, years=10, age=67, initial_wealth=200_000)  # the gift is still to come
    ahead = solution.advice(age=67, wealth=200_000).outlook
    assert mc.forecast(LOGNORMAL, sooner, solution).mean == pytest.approx(ahead.mean, rel=1e-3)


@pytest.mark.parametrize(
    ("market", "plan", "objective"),
    [
        (LOGNORMAL, CARED, mc.MinRuin()),
        (CASH, CARED, mc.MeanCVaR(1)),
        (regimes(), FLEXIBLE, mc.IncomeCVaR(1)),
        (regimes(observed=True, period=0.5), FLEXIBLE, mc.IncomeCVaR(1)),
        (mc.with_doubt(LOGNORMAL, 50), CARED, mc.MeanCVaR(1)),
        (LOGNORMAL, replace(CARED, steps_per_year=2, max_weights=[1.5, 1]), mc.MeanCVaR(0.2)),
        (LOGNORMAL, replace(CARED, events=[Slump(), Shock(), Care(5)]), mc.MeanCVaR(1)),
        (LOGNORMAL, replace(FLEXIBLE, years=4, age=114), mc.TimeConsistent(mc.IncomeCVaR(1))),
    ],
    ids=["ruin", "riskless", "hidden", "observed", "doubt", "leverage", "three", "consistent"],
)
def test_simulation_confirms_solve_and_forecast(market, plan, objective):
    solution = mc.solve(market, plan, objective, ROUGH)
    assert_simulated(solution, market, plan, solution.policy)
    assert_simulated(mc.forecast(market, plan, solution), market, plan, solution.policy)


@pytest.fixture(scope="module")
def cared():
    return mc.solve(LOGNORMAL, FLEXIBLE, mc.IncomeCVaR(1), ROUGH)


def test_advice_goes_by_the_state(cared):
    well, ill = (cared.advice(year=2, wealth=110, state=state) for state in Care.states)
    assert ill.withdrawal < well.withdrawal == cared.policy.withdrawal(2, 110, state="well")
    assert "'care'" in repr(ill)
    assert ill.outlook.table()["state_care"].iloc[0] == pytest.approx(1)
    assert cared.advice().withdrawal == cared.advice(state="well").withdrawal
    assert set(cared.policy_table([50, 100])["state"]) == set(Care.states)
    for ask in (cared.advice, cared.policy.weights, cared.policy.withdrawal):
        with pytest.raises(ValueError, match=r"Pass state= one of \['well', 'care'\]"):
            ask(2, 110)
        with pytest.raises(ValueError, match="state='ill' is unknown"):
            ask(2, 110, state="ill")
    with pytest.raises(ValueError, match="no states"):
        mc.forecast(LOGNORMAL, RETIREE, mc.ConstantMix(0.5), state="well")


def test_a_forecast_has_the_chains_own_chances():
    plan = mc.Plan(6, 0, 100, events=[Care(0, begins=0.2, ends=0.3)])
    table = mc.forecast(LOGNORMAL, plan, mc.ConstantMix(0.5)).table()
    assert_allclose(table["state_care"], 0.4 * (1 - 0.5 ** np.arange(7)), atol=1e-9)


def test_a_policy_of_ones_own_is_told_the_state():
    class SafeInCare(mc.Policy):
        def weights(self, year, wealth, current=None, state=None):
            return [0, 1] if state == "care" else [1, 0]

    ahead = mc.forecast(LOGNORMAL, CARED, SafeInCare())
    assert_simulated(ahead, LOGNORMAL, CARED, SafeInCare())
    assert ahead.mean < mc.forecast(LOGNORMAL, CARED, mc.ConstantMix(1)).mean - 1


def test_paths_do_not_depend_on_threads(cared):
    one, two = (mc.simulate(LOGNORMAL, FLEXIBLE, cared, 70_000, threads=n) for n in (1, 2))
    assert np.array_equal(one.terminal_wealth, two.terminal_wealth)


def test_rolling_windows_draw_the_events():
    still = pd.DataFrame(np.zeros((40, 2)), pd.period_range("1950", periods=40, freq="Y"))
    plan, mix = mc.Plan(3, 0, 100, events=[Care(10, begins=0.5, ends=0)]), mc.ConstantMix(0.5)
    outcome = mc.backtest(still, plan, mix, method="rolling")
    assert outcome.mean == pytest.approx(100 - 10 * (0.5 + 0.75), abs=0.1)
    sure = mc.backtest(still, replace(plan, events=[Levy()]), mix, method="rolling")
    assert_allclose(sure.terminal_wealth, np.full(38, 100 * 0.99**3))


def test_a_policy_with_states_needs_them(cared):
    with pytest.warns(mc.MeanCVaRWarning, match="followed as in 'well'"):
        mc.simulate(LOGNORMAL, replace(FLEXIBLE, events=()), cared, 10)
    with pytest.raises(ValueError, match="solved for the states"):
        mc.simulate(LOGNORMAL, replace(FLEXIBLE, events=[Slump()]), cared, 10)


def test_a_saved_solution_advises_without_its_code(cared, tmp_path):
    staged = mc.solve(LOGNORMAL, RETIREE, mc.MinRuin(), replace(ROUGH, stages=[LevyStage]))
    for solution, name, state in [(cared, "Care", "care"), (staged, "LevyStage", None)]:
        with pytest.warns(mc.MeanCVaRWarning, match=name):
            solution.save(tmp_path / "saved.mcv")
        loaded = mc.load(tmp_path / "saved.mcv")
        before, after = (s.advice(2, 80, state=state) for s in (solution, loaded))
        assert after.withdrawal == before.withdrawal
        assert_allclose(after.weights, before.weights)
        assert f"without your code for {name}" in repr(after)
        with pytest.raises(ValueError, match=f"does not hold your code for {name}"):
            mc.simulate(LOGNORMAL, loaded.plan, loaded, 10)
    assert pickle.loads(pickle.dumps(mc.Plan(3, 10, life=LIFE, age=120))).step(0)[0].amount == 10


@pytest.mark.parametrize(
    ("outcomes", "message"),
    [
        (lambda w: [(0.5, "a", w), (0.4, "b", w)], r"chances that sum to 0\.9"),
        (lambda w: [(1.5, "a", w), (-0.5, "b", w)], r"the chance 1\.5"),
        (lambda w: [(np.nan, "a", w)], "the chance nan"),
        (lambda w: [(1, "c", w)], "unknown state 'c'"),
        (lambda w: [(1, "a", w[1:])], "wealth of shape"),
        (lambda w: [(1, "a", 5.0)], r"wealth of shape \(\)"),
        (lambda w: [(1, "a", w * np.nan)], "not finite"),
        (lambda w: (1, "a", w), r"a list of \(chance, state, wealth\)"),
        (lambda w: None, r"a list of \(chance, state, wealth\)"),
        (lambda w: [], "sum to 0"),
        (lambda w: [("a", 1, w)], r"\('a', 1, an array\).*in that order"),
        (lambda w: [(1, w, "a")], r"\(1, an array, 'a'\).*in that order"),
    ],
)
def test_a_bad_event_is_named(outcomes, message):
    class Bad(mc.Event):
        states = ("a", "b")

        def outcomes(self, year, state, wealth):
            return outcomes(wealth)

    plan = mc.Plan(2, 10, events=[Bad()])
    with pytest.raises(ValueError, match=f"year 1, state 'a', Bad gave .*{message}"):
        mc.solve(LOGNORMAL, plan, mc.MeanCVaR(1))
    with pytest.raises(ValueError, match=f"Bad gave .*{message}"):
        mc.simulate(LOGNORMAL, plan, mc.ConstantMix(0.5), 10)


def test_an_event_that_takes_wealth_for_a_number_is_told_so():
    class Bill(mc.Event):
        def outcomes(self, year, state, wealth):
            yield 1, None, max(wealth - 5, 0)

    with pytest.raises(ValueError, match=r"Bill failed.*wealth is an array"):
        mc.simulate(LOGNORMAL, mc.Plan(2, 10, events=[Bill()]), mc.ConstantMix(0.5), 10)


def test_an_event_that_tosses_its_own_coin_is_not_solved():
    rng = np.random.default_rng(0)

    class Bill(mc.Event):
        def outcomes(self, year, state, wealth):
            return [(1, None, wealth - 5 * (rng.random() < 0.3))]

    with pytest.raises(ValueError, match="Bill gave two answers"):
        mc.solve(LOGNORMAL, mc.Plan(20, 10, events=[Bill()]), mc.MeanCVaR(1))


def test_bad_lists_of_events_are_refused():
    class OneName(Care):
        states = "care"

    for events, message in [(Care(1), "must be a list"), ([Levy], "with the brackets")]:
        with pytest.raises(TypeError, match=message):
            mc.Plan(2, 10, events=events)
    for events, message in [([OneName(1)], "different names"), ([Care(1)] * 7, "128 states")]:
        with pytest.raises(ValueError, match=message):
            mc.Plan(2, 10, events=events)


def test_the_2d_grid_refuses_an_event_by_name():
    with pytest.raises(ValueError, match=r"trading_cost needs, does not support events=\[Levy"):
        mc.solve(LOGNORMAL, mc.Plan(2, 10, trading_cost=0.01, events=[Levy()]), mc.MeanCVaR(1))


def test_another_stage_of_the_same_name_counts_from_the_later_start():
    def gift(due, year, wealth):
        return GiftStage(3 if year == due else 0, wealth)

    plan = mc.Plan(6, age=65, initial_wealth=100_000)
    solution = mc.solve(LOGNORMAL, plan, mc.MeanCVaR(1), mc.WealthGrid(stages=[partial(gift, 1)]))
    later = replace(plan, years=3, age=68)

    def mean(stage):
        return mc.simulate(LOGNORMAL, later, solution, 2000, seed=0, stages=[stage]).mean

    assert mean(partial(gift, 2)) > mean(partial(gift, 1)) + 90_000  # that one came at 66
