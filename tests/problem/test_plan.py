"""A plan means the same however it is written, and refuses what it cannot mean."""

import itertools
import pickle
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

import meancvar_nb as mc

LIFE = mc.Gompertz(87.25, 9.5)
WHOLE_LIFE = mc.Plan(
    years=55,
    age=45,
    initial_wealth=100_000,
    fee=0.005,
    contribution={45: 12_000, 65: 0},
    withdrawal={65: 45_000},
    pension={67: 20_000},
    life=LIFE,
)
NAMES, VARIANCES = ("Stocks", "Bonds"), [0.04, 0.0025]


@pytest.mark.parametrize("per_year", [1, 3, 12])
def test_schedules_pay_what_lists_do(per_year):
    listed = mc.Plan(
        55, [12_000] * 20 + [0] * 2 + [20_000] * 33, 1, per_year, withdrawal=[0] * 20 + [45e3] * 35
    )
    assert_array_equal(
        replace(WHOLE_LIFE, steps_per_year=per_year).cash_flows(), listed.cash_flows()
    )


@pytest.mark.parametrize(
    "written",
    [
        {65: 0, 45: 12_000},
        {"45": 12_000, "65": 0},
        {20: 12_000, 65: 0, 120: 5},
        pd.Series({65: 0, 45: 12_000}),
        pd.DataFrame({"saving": {45: 12_000, 65: 0}}),
        pd.Series([0] * 35 + [12_000] * 20, index=range(99, 44, -1)),
        pd.Series([12_000] * 65 + [0] * 40).rename_axis("Age"),
        pd.Series([12_000] * 20 + [0] * 35),
        pd.Series([12_000] * 20 + [0] * 35, index=range(2030, 2085)),
    ],
)
def test_every_way_to_save_until_65(written):
    plan = replace(WHOLE_LIFE, contribution=written)
    assert_array_equal(plan.cash_flows(), WHOLE_LIFE.cash_flows())


YEARLY_INDEXES = [
    pd.RangeIndex(4, name="year"),
    pd.Index([1, 2, 3, 4]),
    pd.Index([45, 46, 47, 48]),
    pd.Index([2030, 2031, 2032, 2033]),
    pd.Index(["2030/31", "2031/32", "2032/33", "2033/34"]),
    pd.date_range("2030", periods=4, freq="YE"),
    pd.period_range("2030", periods=4, freq="Y"),
]


@pytest.mark.parametrize("index", YEARLY_INDEXES)
@pytest.mark.parametrize("rows", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]])
def test_a_series_of_years_is_read_in_order_of_time(index, rows):
    series = pd.Series([10, 20, 30, 40], index=index).iloc[rows]
    assert mc.Plan(4, series) == mc.Plan(4, series.to_frame()) == mc.Plan(4, [10, 20, 30, 40])
    assert mc.Plan(3, 50, withdrawal=series).cash_flows().least[-1] == 40


@pytest.mark.parametrize("index", [[0, 1, 0, 1], [7, 3, 12, 20], list("dcba")])
def test_an_index_that_tells_no_time_keeps_the_rows_order(index):
    assert mc.Plan(4, pd.Series([10, 20, 30, 40], index=index)).contribution == (10, 20, 30, 40)


def test_a_change_within_a_step_is_shared_out():
    plan = mc.Plan(3, age=65.25, pension={66: 100, 67.75: 40})
    assert_allclose(plan.pensions(), [25, 100, 70, 0])
    assert_allclose(replace(plan, steps_per_year=12).pensions().sum(), 195)


def test_a_schedule_keeps_its_amount_at_a_horizon_that_a_list_adds():
    plan = mc.Plan(2, 0, 100, withdrawal={0: 5, 1: 7, 9: 1}, max_withdrawal=[9, 9, 9])
    assert_allclose(plan.cash_flows().least, [5, 7, 7])


def test_a_plan_is_a_plain_value():
    plan = replace(WHOLE_LIFE, max_weights={"Stocks": 1.5, "Bonds": 1}).for_assets(NAMES, VARIANCES)
    for twin in (pickle.loads(pickle.dumps(plan)), replace(plan)):
        assert (twin, hash(twin), twin.safe) == (plan, hash(plan), 1)
    mortal = replace(plan, life=None)
    assert mc.Plan(**asdict(mortal)) == mortal


def test_a_schedule_follows_the_saver_and_the_horizon():
    paid = WHOLE_LIFE.cash_flows().paid
    assert_allclose(replace(WHOLE_LIFE, age=70, years=30).cash_flows().paid, paid[25:])
    assert replace(WHOLE_LIFE, years=60).cash_flows().paid[-2] == 20_000
    assert replace(mc.Plan(30, {0: 10, 20: 0}), years=5).cash_flows().paid.sum() == 50


def test_scaling_leaves_the_pension():
    plan = replace(WHOLE_LIFE, max_withdrawal=[0] * 20 + [60_000] * 35)
    before, after = plan.cash_flows(), plan.scaled(contribution=2, withdrawal=0.5).cash_flows()
    assert_allclose(after.paid, 2 * before.paid - plan.pensions())
    assert_allclose(after[1:], np.multiply(before[1:], 0.5))


def test_dates_by_year_and_by_age():
    monthly = replace(WHOLE_LIFE, steps_per_year=12)
    assert monthly.date_of(age=65.083) == monthly.date_of(year=20 + 1 / 12) == 241
    assert monthly.calendar()[1][241] == pytest.approx(65 + 1 / 12)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_order_of_named_assets_changes_nothing(order):
    names, variances = np.array(["Stocks", "Cash", "Gold"]), np.array([0.04, 0.0001, 0.02])
    plan = mc.Plan(
        5,
        10,
        min_weights=pd.Series({"Gold": 0.1, "Stocks": 0, "Cash": 0}),
        max_weights={"Cash": 1, "Gold": 0.3, "Stocks": 1.4},
        fee={"Stocks": 0.01, "Gold": 0.02, "Cash": 0},
    )
    order = list(order)
    for start in (plan, plan.for_assets(names.tolist(), variances)):
        resolved = start.for_assets(names[order].tolist(), variances[order])
        assert resolved == plan
        assert names[order][resolved.safe] == "Cash"
        expected = np.array([[0, -0.4, 0.1], [1.3, 0.9, 0.3]])
        assert_allclose(resolved.weight_limits(3), expected[:, order], atol=1e-12)
        assert_allclose(resolved.fees(3), np.array([0.01, 0, 0.02])[order])


@pytest.mark.parametrize(
    "terms", [{"withdrawal": 5}, {"max_weights": 1.5}, {"trading_cost": 0.01}], ids=str
)
def test_a_risky_last_asset_warns_once_when_it_matters(terms):
    plan, bonds_first = mc.Plan(5, 0, 100, **terms), VARIANCES[::-1]
    with pytest.warns(mc.MeanCVaRWarning, match="Pass safe_asset=0"):
        resolved = plan.for_assets(None, bonds_first)
    assert resolved.for_assets(None, bonds_first).safe == 1
    assert replace(plan, safe_asset=0).for_assets(None, bonds_first).safe == 0
    assert replace(plan, safe_asset="Stocks").for_assets(NAMES, VARIANCES).safe == 0
    assert mc.Plan(5, 10).for_assets(None, bonds_first).safe == 1


@pytest.mark.parametrize(
    ("low", "high", "borrowed"),
    [
        (0, [1.5, 1], 0.5),
        (0, [1.5, 1.5, 1], 0.5),
        ([0.2, 0.1, 0, 0], [2, 1.2, 0.3, 0.5], 1),
        ([0, 0, -0.2], [1.5, 1, 1], 0.2),
        ([0, 0, -1], [1, 1, 1], 1),
        ([1.5, -0.5], [1.5, -0.5], 0.5),
    ],
)
def test_levered_limits_are_those_of_a_linear_programme(low, high, borrowed):
    assets = len(high)
    bounds = np.transpose([np.broadcast_to(low, assets), high]).astype(float)
    bounds[-1, 0] = -borrowed
    extremes = [
        [
            sign * linprog(sign * axis, A_eq=[[1] * assets], b_eq=1, bounds=bounds).fun
            for axis in np.eye(assets)
        ]
        for sign in (1, -1)
    ]
    plan = mc.Plan(5, 10, min_weights=low, max_weights=high)
    assert_allclose(plan.weight_limits(assets), extremes, atol=1e-9)


def test_what_is_held_pays_fees_and_what_is_borrowed_pays_the_spread():
    plan = mc.Plan(5, 10, steps_per_year=2, fee=[0.0199, 0.0396], borrowing_spread=0.02)
    exposure = plan.exposure([[0.5, 0.5], [1.5, -0.5]])
    assert_allclose(exposure, [[0.495, 0.49], [1.485, -0.5 * np.exp(0.01)]])


def resolved(**terms):
    return mc.Plan(5, 10, **terms).for_assets(NAMES, VARIANCES)


ERRORS = {
    "contribution has the key 65.*pass age=": lambda: mc.Plan(55, {45: 12_000, 65: 0}),
    "pension has the key 67.*pass age=": lambda: mc.Plan(30, 10, pension=pd.Series({67: 5})),
    "pension starts at age 67, but the horizon is age 65": lambda: mc.Plan(
        20, 10, age=45, pension={67: 5}
    ),
    "key 2030, which is not an age": lambda: mc.Plan(20, {2030: 5, 2040: 0}),
    "key 45 twice": lambda: mc.Plan(20, {45: 5, "45": 6}, age=45),
    r"pension\[67\]=-5": lambda: mc.Plan(30, 10, age=45, pension={67: -5}),
    "contribution has 4 entries, but years=5": lambda: mc.Plan(5, pd.Series([1, 2, 3, 4])),
    r"columns \['a', 'b'\]": lambda: mc.Plan(1, pd.DataFrame({"a": [1], "b": [2]})),
    "no money": lambda: mc.Plan(5, {20: 10, 40: 0}, age=45),
    "below withdrawal at age 65": lambda: replace(WHOLE_LIFE, max_withdrawal=40_000),
    "fee=1 must be .* 0.01 for 1%": lambda: mc.Plan(5, 10, fee=1),
    r"fee\['Bonds'\]=-0.1": lambda: mc.Plan(5, 10, fee={"Stocks": 0, "Bonds": -0.1}),
    "fee=.* has 3 entries": lambda: resolved(fee=[0, 0, 0]),
    "age=1980 must be": lambda: mc.Plan(5, 10, age=1980),
    "needs an age": lambda: mc.Plan(5, 10, life=LIFE),
    "life=85 is of the wrong type": lambda: mc.Plan(5, 10, age=65, life=85),
    "stops too early, at age 79": lambda: mc.Plan(35, 10, age=65, life=mc.LifeTable([0.02] * 80)),
    "max_weights=5 must be .* at most 3": lambda: mc.Plan(5, 10, max_weights=5),
    r"max_weights\[0\]=150": lambda: mc.Plan(5, 10, max_weights=[150, 100]),
    "min_weights=-0.5 .* Short sales": lambda: mc.Plan(5, 10, min_weights=-0.5),
    "sells a risky asset short": lambda: mc.Plan(5, 10, min_weights=[-0.5, 0], max_weights=1.5),
    "above 1 only for the safe asset": lambda: resolved(max_weights=[1, 1.5]),
    "borrows the safe asset, but min_weights": lambda: resolved(min_weights=0.1, max_weights=1.5),
    r"\['Stock'\], but .* \['Stocks', 'Bonds'\]": lambda: resolved(max_weights={"Stock": 0.6}),
    r"safe_asset='Cash', but .* \['Stocks', 'Bonds'\]": lambda: resolved(safe_asset="Cash"),
    "safe_asset=2 must be below 2": lambda: resolved(safe_asset=2),
    "age=30 is outside the plan": lambda: WHOLE_LIFE.date_of(age=30),
    "year=2.4 falls between .* year=2": lambda: WHOLE_LIFE.date_of(year=2.4),
    "Pass one of them": lambda: WHOLE_LIFE.date_of(year=2, age=47),
    "needs a plan with an age": lambda: mc.Plan(5, 10).date_of(age=47),
    "withdrawal=-1 must be": lambda: WHOLE_LIFE.scaled(withdrawal=-1),
}


@pytest.mark.parametrize(("message", "action"), ERRORS.items(), ids=ERRORS)
def test_errors(message, action):
    with pytest.raises((ValueError, TypeError), match=message):
        action()


WARNINGS = {
    "is withdrawal=40000": lambda: mc.Plan(30, 0, 1e6, withdrawal=0.04),
    "4% of 500,000": lambda: mc.Plan(30, 0, 5e5, age=65, withdrawal={65: 4}),
    "contribution=0.15 is an amount": lambda: mc.Plan(30, 0.15, 50_000),
    "max_withdrawal=0.06": lambda: mc.Plan(30, 20_000, max_withdrawal=0.06),
    "pass fee=0.005": lambda: mc.Plan(5, 10, fee=0.5),
    "add 45 to each": lambda: mc.Plan(55, 10, age=45, withdrawal={20: 5}),
    "67 years from now": lambda: mc.Plan(70, 10, pension={67: 5}),
    "order of its index": lambda: mc.Plan(3, pd.Series([1, 2, 3])[::-1]),
    "age 85, when 50% .* years=33": lambda: mc.Plan(20, 10, age=65, life=LIFE),
    "have no names": lambda: mc.Plan(5, 10, fee={"a": 0, "b": 0}).for_market(mc.us_market()),
}


@pytest.mark.parametrize(("message", "action"), WARNINGS.items(), ids=WARNINGS)
def test_slips_warn(message, action):
    with pytest.warns(mc.MeanCVaRWarning, match=message):
        action()


@pytest.mark.parametrize(
    "terms",
    [
        {"initial_wealth": 1, "withdrawal": 0.04},
        {"initial_wealth": 100, "contribution": 0.5},
        {"initial_wealth": 1000, "withdrawal": 4},
        {"initial_wealth": 1e7, "contribution": 100},
        {"contribution": 0.02},
        {"pension": 20_000, "withdrawal": 15_000},
        {"initial_wealth": 1e6, "withdrawal": 40_000, "age": 65, "life": LIFE},
    ],
    ids=str,
)
def test_ordinary_plans_are_quiet(terms, recwarn):
    mc.Plan(35, **terms).for_market(mc.us_market())
    assert not recwarn.list


def test_a_missing_calendar_year_is_named():
    with pytest.warns(mc.MeanCVaRWarning, match="no entry for the year after 2026"):
        mc.Plan(3, pd.Series({2030: 3, 2026: 2, 2025: 1}))
