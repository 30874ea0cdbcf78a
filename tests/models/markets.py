"""One market of each kind, for the tests that every model must pass."""

import meancvar_nb as mc

MU, SIGMA = [0.08, 0.02], [0.16, 0.06]
CORR = [[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]]
REGIMES = [[[0.02, 0.001], [0.001, 0.003]], [[0.08, -0.006], [-0.006, 0.006]]]

PAIRS = {
    "lognormal": mc.Lognormal(MU, SIGMA, -0.3),
    "kou": mc.us_market(),
    "merton": mc.Merton(
        MU,
        SIGMA,
        0.2,
        mc.NormalJumps([0.5, 1], [-0.1, 0.01], [0.12, 0.03]),
        mc.NormalJumps(0.1, [-0.3, 0.05], [0.1, 0.02]),
    ),
    "nig": mc.NIG(MU, SIGMA, 0.2, [-0.15, 0.02], nu=0.3),
    "variance_gamma": mc.VarianceGamma(MU, SIGMA, 0.2, [-0.15, 0.02], nu=0.2),
    "cgmy": mc.CGMY(MU, [0.6, 0.5], [7, 25], [14, 25], [0.5, 0.7], 0.3),
    "mixture": mc.GaussianMixture([0.85, 0.15], [[0.1, 0.02], [-0.15, 0.04]], REGIMES),
}
ROUGH_CGMY = mc.CGMY(MU, [0.04, 0.02], [5, 20], [10, 20], [1.3, 1], -0.2)

WITH_CASH = {
    "lognormal": mc.Lognormal(MU, [0.2, 0], 0.3),
    "kou": mc.Kou(MU, [0.15, 0], 0.3, mc.DoubleExponential([1, 0], 0.3, 8, 6)),
    "merton": mc.Merton(MU, [0.15, 0], 0.3, None, mc.NormalJumps(1, [-0.1, 0], [0.1, 0])),
    "nig": mc.NIG(MU, [0.16, 0], 0.3, [-0.1, 0], nu=0.5),
    "variance_gamma": mc.VarianceGamma(MU, [0.16, 0], 0.3, [-0.1, 0], nu=0.2),
    "cgmy": mc.CGMY(MU, [0.6, 0], 7, 14, [0.5, 1.5], 0.3),
}
OTHER_SIZES = {
    "kou_3": mc.Kou(0.05, 0.1, CORR, None, mc.DoubleExponential(2, [0.2, 0.5, 1], 9, 7)),
    "merton_1": mc.Merton([0.05], 0.1, jumps=mc.NormalJumps(3, -0.05, 0.1)),
    "nig_3": mc.NIG(0.05, [0.1, 0.2, 0.3], CORR, -0.1, nu=1),
    "variance_gamma_1": mc.VarianceGamma(0.05, 0.2, theta=[0.1], nu=1),
    "cgmy_3": mc.CGMY(0.05, [3, 0.5, 0.05], 8, 12, [0, 0.2, 0.9], CORR),
    "cgmy_twins": mc.CGMY(0.05, 0.5, 8, 12, 0.5, corr=-1),
}
SAMPLED = PAIRS | OTHER_SIZES | {f"{name}_cash": market for name, market in WITH_CASH.items()}
EVERY = SAMPLED | {"rough_cgmy": ROUGH_CGMY}


def each(markets):
    """Arguments for `pytest.mark.parametrize`, one case a market."""
    return {"argnames": "market", "argvalues": list(markets.values()), "ids": list(markets)}
