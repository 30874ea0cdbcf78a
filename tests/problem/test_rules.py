"""Rules of thumb, in a market that stands still, where the answers can be worked by hand."""

import pandas as pd
import pytest
from cases import LOGNORMAL, paper_solution
from numpy.testing import assert_allclose

import meancvar_nb as mc

STILL = mc.Lognormal([0, 0], [0, 0])
PERCENT = mc.PercentOfWealth(0.04, 0.6)
FUND = pd.Series([0.9, 0.7, 0.4], pd.Index([40, 20, 0], name="years to retirement"))


def run(policy, years=10, **plan):
    return mc.simulate(STILL, mc.Plan(years, initial_wealth=1000, **plan), policy, paths=2)


@pytest.mark.parametrize("steps_per_year", [1, 4, 12])
@pytest.mark.parametrize(
    ("plan", "years_spent", "pensions"),
    [
        ({}, 10, 0),
        ({"withdrawal": 70}, 10, 0),
        ({"withdrawal": {65: 70}, "age": 62}, 7, 0),
        ({"withdrawal": [70] * 11}, 11, 0),
        ({"pension": {67: 20}, "age": 62}, 10, 100),
    ],
)
def test_a_percentage_is_yearly_at_any_step(steps_per_year, plan, years_spent, pensions):
    outcome = run(PERCENT, steps_per_year=steps_per_year, **plan)
    assert_allclose(outcome.mean, 1000 * 0.96**years_spent)
    assert_allclose(outcome.income, 1000 + pensions - outcome.mean)
    assert outcome.ruin_probability == 0


@pytest.mark.parametrize("steps_per_year", [1, 12])
@pytest.mark.parametrize(
    ("floor", "ceiling", "income", "ruin"), [(50, 90, 500, 0), (0, 20, 200, 0), (110, 110, 1000, 1)]
)
def test_the_bounds_are_yearly_amounts(steps_per_year, floor, ceiling, income, ruin):
    outcome = run(mc.FloorAndCeiling(0.04, floor, ceiling, 0.6), steps_per_year=steps_per_year)
    assert_allclose([outcome.income, outcome.ruin_probability], [income, ruin])


def test_a_plans_own_floor_and_ceiling_bind_a_rule():
    assert_allclose(run(PERCENT, withdrawal=50, max_withdrawal=90).income, 500)


@pytest.mark.parametrize(
    ("table", "age"),
    [
        (mc.GlideTable({0: 0.8, 10: 0.3}), None),
        (mc.GlideTable({0: 0.8, 10: 0.3}, by="year"), 50),
        (mc.GlideTable(pd.Series({0: 0.8, 10: 0.3}).rename_axis("Year")), 50),
        (mc.GlideTable({10: 0.8, 0: 0.3, -5: 0}, by="years to go"), 50),
        (mc.GlideTable(pd.Series({0: 0.3, 10: 0.8}).rename_axis("YearsLeft")), None),
        (mc.GlideTable({60: [0.3, 0.7], 46: [1, 0]}), 50),
        (mc.GlideTable(pd.Series({50: 0.8, 60: 0.3, 90: 0})), 50),
        (mc.GlideTable(pd.DataFrame([[0.8, 0.2], [0.3, 0.7]], index=[50, 60])), 50),
    ],
)
def test_a_table_is_the_glide_path_that_it_lists(table, age):
    plan, line = mc.Plan(10, 10, steps_per_year=4, age=age), mc.GlidePath(0.8, 0.3, 10)
    for wrap in (lambda mix: mix, lambda mix: mc.PercentOfWealth(0.04, mix)):
        assert_allclose(*(mc.simulate(LOGNORMAL, plan, wrap(p), 50).mean for p in (table, line)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mc.PercentOfWealth(4, 0.6), "0.04 for 4%"),
        (lambda: mc.FloorAndCeiling(0.04, 50, 40, 0.6), "ceiling=40"),
        (lambda: mc.GlideTable([0.9, 0.3]), "no ages"),
        (lambda: mc.GlideTable({40: 0.9, 20: 0.7, 0: 0.4}), "by='years to go'"),
        (lambda: mc.GlideTable(FUND.reset_index()), r"set_index\('years to retirement'\)"),
        (lambda: mc.GlideTable(FUND.to_frame("stocks")), r"pass table\['stocks'\]"),
        (lambda: mc.GlideTable({}), "at least one row"),
        (lambda: mc.GlideTable({30: 90, 60: 40}), r"table\[30\]=90"),
        (lambda: mc.GlideTable({2030: 0.9, 2060: 0.4}), "2030"),
        (lambda: mc.GlideTable(pd.Series([0.9, 0.4], index=[30, 30])), "twice"),
        (lambda: mc.GlideTable(pd.DataFrame({30: {"a": 0.9, "b": 0.1}})), "index"),
        (lambda: mc.GlideTable({0: 0.9}, by="date"), "by='date'"),
        (lambda: mc.GlideTable(pd.DataFrame({"Age": [30], "a": [1]})), r"set_index\('Age'\)"),
        (lambda: run(mc.GlideTable({1: 0.9, 10: 0.4}), age=40), "by='year'"),
        (lambda: mc.PercentOfWealth(0.04, paper_solution()), "mix is a solved policy"),
        (lambda: run(mc.GlideTable({30: 0.9, 60: 0.4})), "no age"),
        (lambda: run(mc.GlideTable({0: 0.9, 60: 0.4}), age=40), "by='year'"),
    ],
)
def test_bad_rules_are_refused(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_slips_of_unit_and_order_warn():
    with pytest.warns(mc.MeanCVaRWarning, match="spends 60%"):
        mc.PercentOfWealth(0.6, 0.04)
    with pytest.warns(mc.MeanCVaRWarning, match="ceiling=0.05"):
        run(mc.FloorAndCeiling(0.04, 0.03, 0.05, 0.6))


@pytest.mark.parametrize("rule", [PERCENT, mc.FloorAndCeiling(0.08, 90, 140, 0.6)])
def test_a_forecast_of_a_rule_agrees_with_its_simulation(rule):
    plan = mc.Plan(14, 0, 1000, 2, age=70, pension={75: 10}, life=mc.Gompertz(78, 3), fee=0.01)
    forecast, outcome = mc.forecast(LOGNORMAL, plan, rule), mc.simulate(LOGNORMAL, plan, rule)
    low, high = outcome.ruin_interval(0.999)
    assert low <= forecast.ruin_probability <= high
    assert_allclose([forecast.mean, forecast.income], [outcome.mean, outcome.income], rtol=0.005)


def test_years_to_retirement():
    saver = mc.GlideTable(FUND).for_plan(mc.Plan(40, 10))
    assert_allclose(saver.weights([0, 20, 40], 1)[:, 0], [0.9, 0.7, 0.4])
    whole_life = mc.Plan(60, {25: 100, 65: 0}, age=25, withdrawal={65: 100})
    with pytest.raises(ValueError, match=r"set_axis\(65 - table.index\)"):
        mc.GlideTable(FUND).for_plan(whole_life)
    by_age = mc.GlideTable(FUND.set_axis(65 - FUND.index).rename_axis("age")).for_plan(whole_life)
    assert_allclose(by_age.weights([0, 20, 40, 59], 1)[:, 0], [0.9, 0.7, 0.4, 0.4])
    with pytest.warns(mc.MeanCVaRWarning, match="headed 'Restlaufzeit'"):
        mc.GlideTable(FUND.sort_index().rename_axis("Restlaufzeit"))
