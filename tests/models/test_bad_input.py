"""A bad argument is named, with its value, on one line."""

import re

import numpy as np
import pytest

import meancvar_nb as mc
from meancvar_nb.models.base import expected_growth

IMPOSSIBLE = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
BROWNIAN = {"mu": [0.08, 0.02], "sigma": [0.2, 0.05]}
GOOD = {
    mc.Lognormal: BROWNIAN,
    mc.Kou: BROWNIAN,
    mc.Merton: BROWNIAN,
    mc.NIG: BROWNIAN | {"nu": 0.3},
    mc.VarianceGamma: BROWNIAN | {"nu": 0.3},
    mc.CGMY: {"mu": [0.08, 0.02], "C": 0.5, "G": 7, "M": 14, "Y": 0.5},
    mc.DoubleExponential: {"rate": 1, "p_up": 0.4, "eta_up": 7, "eta_down": 7},
    mc.NormalJumps: {"rate": 1, "mean": -0.1, "std": 0.1},
    mc.GaussianMixture: {"weights": [1], "means": [[0, 0]], "covariances": [np.eye(2)]},
}
MARKETS = [mc.Lognormal, mc.Kou, mc.Merton, mc.NIG, mc.VarianceGamma, mc.CGMY]
SHARED = [
    ({"mu": [np.nan, 0]}, r"mu\[0\]=nan"),
    ({"mu": "0.08"}, "mu='0.08' is not a number"),
    ({"corr": 1.5}, "corr=1.5"),
    ({"corr": [[1, 0.2], [0.5, 1]]}, "symmetric"),
    ({"corr": [[0.04, 0], [0, 0.01]]}, "diagonal"),
    ({"corr": IMPOSSIBLE}, "2×2"),
]
CASES = [(model, *case) for model in MARKETS for case in SHARED] + [
    *[(model, {"sigma": -0.2}, "sigma=-0.2") for model in MARKETS[:-1]],
    (mc.Lognormal, {"sigma": [0.1, 0.1, 0.1]}, "3 entries"),
    (mc.Lognormal, {"mu": 0, "sigma": 0.1, "corr": IMPOSSIBLE}, "cannot all hold"),
    (mc.DoubleExponential, {"eta_up": 1}, "eta_up=1 .*infinite"),
    (mc.DoubleExponential, {"eta_down": 0}, "eta_down=0"),
    (mc.DoubleExponential, {"p_up": 40}, "p_up=40"),
    (mc.DoubleExponential, {"rate": -1}, "rate=-1"),
    (mc.NormalJumps, {"std": -0.1}, "std=-0.1"),
    (mc.NormalJumps, {"mean": -10}, "mean=-10 .*-0.1"),
    (mc.Kou, {"jumps": mc.NormalJumps(1, 0, 0.1)}, "jumps=.*DoubleExponential"),
    (mc.Merton, {"jumps": mc.DoubleExponential(1, 0.5, 5, 5)}, "jumps=.*NormalJumps"),
    (mc.Merton, {"common_jumps": mc.NormalJumps([1, 2], 0, 0.1)}, "single rate"),
    (mc.NIG, {"nu": 0}, "nu=0"),
    (mc.NIG, {"nu": [0.1, 0.2]}, "nu=.*all assets share"),
    (mc.NIG, {"theta": [0, 0, 0]}, "theta=.*3 entries"),
    (mc.NIG, {"theta": [0, 0.5], "nu": 1}, "nu=1 .*asset 1 infinite"),
    (mc.VarianceGamma, {"theta": [0.5, 0], "nu": 2}, "nu=2 .*asset 0 infinite"),
    (mc.CGMY, {"M": 1}, "M=1 .*infinite"),
    (mc.CGMY, {"G": 0}, "G=0"),
    (mc.CGMY, {"C": -1}, "C=-1"),
    (mc.CGMY, {"Y": 2}, "Y=2"),
    (mc.CGMY, {"C": [1e-4, 1], "G": [2, 7], "corr": -0.9}, "asset 1 .*infinite"),
    (mc.GaussianMixture, {"weights": [0.9]}, "sum to 1"),
    (mc.GaussianMixture, {"means": [[np.nan, 0]]}, "NaN"),
    (mc.GaussianMixture, {"means": [0, 0]}, "shapes"),
    (mc.GaussianMixture, {"covariances": [[[1, 2], [2, 1]]]}, "semidefinite"),
]


@pytest.mark.parametrize(("model", "change", "message"), CASES)
def test_bad_parameters_are_refused(model, change, message):
    with pytest.raises((ValueError, TypeError), match=message) as caught:
        model(**GOOD[model] | change)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("model", MARKETS)
def test_a_drift_in_percent_warns(model):
    with pytest.warns(mc.MeanCVaRWarning, match="pass mu=0.08"):
        model(**GOOD[model] | {"mu": [8, 2]})


@pytest.mark.parametrize("model", [*MARKETS, mc.GaussianMixture])
def test_bad_calls_are_refused(model):
    market = model(**GOOD[model])
    with pytest.raises(ValueError, match="eta has shape"):
        market.cf([1, 2, 3])
    with pytest.raises(ValueError, match="dt=-1"):
        market.cf([1, 2], dt=-1)
    with pytest.raises(ValueError, match="size=-5"):
        market.sample(-5)


def test_a_mixture_cannot_be_split_into_shorter_steps():
    with pytest.raises(ValueError, match="not a multiple"):
        mc.GaussianMixture(**GOOD[mc.GaussianMixture]).cf([1, 1], dt=0.5)


@pytest.mark.parametrize(
    ("cf", "message"),
    [
        (3, "not callable"),
        (lambda eta, dt: np.exp(-(eta**2)), "sum over the last axis"),
        (lambda eta, dt: -(eta**2).sum(-1), "1 at 0"),
        (lambda eta, dt: np.exp(0.01 * (eta**2).sum(-1)), "not a characteristic function"),
    ],
)
def test_a_function_that_is_no_cf_is_refused(cf, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mc.CustomModel(cf)


def test_a_custom_model_with_an_infinite_mean_is_caught():
    laplace = mc.CustomModel(lambda eta, dt: (1 + 4 * eta**2).prod(-1) ** -dt)
    with pytest.raises(ValueError, match="no finite expected return"):
        expected_growth(laplace)


def eight_assets(changes):
    corr = np.full((8, 8), 0.1) + 0.9 * np.eye(8)
    for place, value in changes.items():
        corr[place] = value
    return corr


def both_ways(changes):
    return changes | {place[::-1]: value for place, value in changes.items()}


@pytest.mark.parametrize(
    ("changes", "at_fault"),
    [
        ({(2, 2): 0.04}, "C"),
        ({(1, 5): 0.4}, "BF"),
        (both_ways({(3, 6): 35}), "DG"),
        (both_ways({(1, 4): 0.9, (4, 7): 0.9, (1, 7): -0.2}), "BEH"),
    ],
)
def test_a_bad_correlation_matrix_names_the_assets_at_fault_and_no_others(changes, at_fault):
    with pytest.raises(ValueError, match="not a correlation matrix") as caught:
        mc.Lognormal(0.05, 0.1, eight_assets(changes), names=list("ABCDEFGH"))
    assert "".join(re.findall(r"'(\w)'", str(caught.value))) == at_fault
    assert len(str(caught.value)) < 150
    with pytest.raises(ValueError, match=f"asset {'ABCDEFGH'.index(at_fault[0])}"):
        mc.Lognormal(0.05, 0.1, eight_assets(changes))


SAVER, RETIREE = mc.Plan(3, 20_000), mc.Plan(3, initial_wealth=100_000, withdrawal=30_000)


@pytest.mark.parametrize("mu", [[7, 2], [0.07, 0.02]])
@pytest.mark.parametrize("sigma", [[18, 5], [18, 0.05], [1800, 500]])
@pytest.mark.parametrize(
    ("plan", "objective"),
    [
        (RETIREE, mc.MinRuin()),
        (SAVER, mc.MeanCVaR(10)),
        (SAVER, mc.CVaRFloor(50_000)),
        (SAVER, mc.TimeConsistent(mc.MeanCVaR(1))),
    ],
)
def test_a_volatility_in_percent_is_refused_by_a_solve(mu, sigma, plan, objective):
    with pytest.warns(mc.MeanCVaRWarning, match="means .*% a year"):
        market = mc.Lognormal(mu, sigma)
    with pytest.raises(ValueError, match="mu and sigma are yearly fractions"):
        mc.solve(market, plan, objective)
