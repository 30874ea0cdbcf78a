import numpy as np
import pandas as pd
import pytest

import meancvar_nb as mc
from meancvar_nb.evaluate.comparison import usual_policies

MARKET, PLAN, MIX = mc.us_market(), mc.Plan(5, contribution=10), mc.ConstantMix(0.6)
RETURNS = pd.DataFrame(
    np.expm1(MARKET.sample(40, seed=0)), pd.period_range("1980", periods=40, freq="Y")
)


@pytest.mark.parametrize(
    ("source", "run", "options"),
    [
        (MARKET, "simulate", {}),
        (RETURNS, "backtest", {"block_years": 5}),
        (RETURNS, "backtest", {"method": "rolling"}),
    ],
)
def test_each_row_is_that_policy_run_alone_on_the_same_paths(source, run, options):
    policies = {"a": MIX, "glide": mc.GlidePath(1, 0, 5), "b": MIX}
    table = mc.compare(source, PLAN, policies, paths=2000, seed=4, alpha=0.1, **options)
    alone = getattr(mc, run)(source, PLAN, policies["glide"], paths=2000, seed=4, **options)
    assert list(table.index) == list(policies)
    assert table.loc["a"].equals(table.loc["b"])
    assert list(table.loc["glide"])[:3] == [alone.mean, alone.cvar(0.1), alone.median]
    assert ("cvar_error" in table) == alone.independent


def test_one_policy_is_set_beside_the_usual_ones():
    table = mc.compare(RETURNS, PLAN, MIX, paths=1000)
    assert list(table.index) == ["policy", "40/60", "60/40", "80/20", "glide 90 to 30"]
    assert table.loc["policy"].equals(table.loc["60/40"])


@pytest.mark.parametrize(
    ("assets", "limits", "count"),
    [(1, {}, 0), (3, {"min_weights": 0.15}, 3), (2, {"max_weights": 0.5}, 0), (4, {}, 4)],
)
def test_the_usual_policies_keep_to_the_limits(assets, limits, count):
    plan = mc.Plan(5, 1, **limits)
    rivals, (low, high) = usual_policies(plan, assets), plan.weight_limits(assets)
    assert len(rivals) == count
    for policy in rivals.values():
        weights = policy.weights(np.arange(6), 1)
        assert np.all((weights >= low - 1e-9) & (weights <= high + 1e-9))


def test_a_plan_with_withdrawals_shows_income_and_ruin():
    plan = mc.Plan(5, initial_wealth=50, withdrawal=10)
    row = mc.compare(RETURNS, plan, {"mix": MIX}, paths=1000).loc["mix"]
    assert row["income"] == 50 and 0 < row["ruin_probability"] < 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"source": "returns.csv"}, "source='returns.csv'"),
        ({"policies": [MIX]}, "policies="),
        ({"policies": {}}, "empty"),
        ({"policies": {"mine": 0.6}}, r"policies\['mine'\]=0.6"),
        ({"alpha": 5}, "alpha=5"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mc.compare(**{"source": RETURNS, "plan": PLAN, "policies": MIX} | change)


def test_a_solution_is_judged_on_its_own_tail():
    solution = mc.solve(MARKET, PLAN, mc.MeanCVaR(3, alpha=0.2))
    expected = mc.simulate(MARKET, PLAN, solution, 1000).cvar(0.2)
    for given in solution, solution.policy, {"policy": solution, "mix": MIX}:
        assert mc.compare(MARKET, PLAN, given, 1000).loc["policy", "cvar"] == expected
    assert mc.compare(MARKET, PLAN, solution, 1000, alpha=0.1).loc["policy", "cvar"] < expected
    other = mc.solve(MARKET, PLAN, mc.MeanCVaR(3, alpha=0.1))
    with pytest.warns(mc.MeanCVaRWarning, match=r"alpha=\[0.1, 0.2\]"):
        mc.compare(MARKET, PLAN, {"a": solution, "b": other}, 1000)


@pytest.mark.parametrize("withdrawal", [0, 10])
def test_spending_rules_keep_their_own_income(withdrawal):
    plan = mc.Plan(5, initial_wealth=100, withdrawal=withdrawal)
    table = mc.compare(MARKET, plan, {"mix": MIX, "rule": mc.FloorAndCeiling(0.1, 3, 3, MIX)}, 1000)
    assert list(table["income"]) == [5 * withdrawal, 15]


def test_too_few_windows_are_said_where_the_number_is_read():
    outcome = mc.backtest(RETURNS[:17], PLAN, MIX, method="rolling")
    assert "not independent" in repr(outcome) and "0.65 of the paths: too few" in repr(outcome)
    with pytest.warns(mc.MeanCVaRWarning, match="of 13 rolling windows.*too few.*not independent"):
        outcome.cvar()
    with pytest.warns(mc.MeanCVaRWarning, match="too few"):
        table = mc.compare(RETURNS[:17], PLAN, MIX, method="rolling")
    assert "13 overlapping windows" in table.to_string()


NAMED = mc.Lognormal({"Stocks": 0.07, "Property": 0.05, "Cash": 0.01}, [0.18, 0.12, 0.01])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "limits",
    [{"max_weights": {"Stocks": {3: 0.6}}}, {"group_limits": {("Stocks", "Property"): 0.8}}],
)
def test_the_usual_rivals_keep_to_limits_on_groups_and_by_age(limits):
    table = mc.compare(NAMED, mc.Plan(5, 1, **limits), mc.ConstantMix([0, 0, 1]), paths=1000)
    assert list(table.index[1:]) == ["40/30/30", "60/20/20", "glide 60/20/20 to 30/35/35"]


@pytest.mark.parametrize(
    ("mix", "cure"),
    [
        ({"Stocks": 0.6, "Cash": 0.4}, r"Add \['Property'\], with 0"),
        ({"Stock": 0.6, "Cash": 0.4}, "Is 'Stock' meant to be 'Stocks'"),
        (0.6, "is for two assets"),
    ],
)
def test_a_mix_that_does_not_fit_the_assets_is_told_its_cure(mix, cure):
    with pytest.raises(ValueError, match=cure):
        mc.compare(NAMED, PLAN, {"mix": mc.ConstantMix(mix)}, paths=1000)


def test_a_broken_limit_names_its_asset():
    plan = mc.Plan(5, 1, min_weights={"Cash": 0.1})
    with pytest.warns(mc.MeanCVaRWarning, match="for 'Cash'"):
        mc.compare(NAMED, plan, {"mix": mc.ConstantMix([0.5, 0.5, 0])}, paths=1000)
