"""The checks pass on sound schemes, and each fails on a scheme with its fault."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import meancvar_nb as mc
from meancvar_nb.solver.holdings.grid2d import _scheme
from meancvar_nb.solver.results.scheme_checks import check_scheme
from meancvar_nb.solver.scheme import Method

MARKET = mc.Lognormal([0.07, 0.02], [0.18, 0.06], 0.1)
PLAN = mc.Plan(years=3, contribution=10_000, initial_wealth=50_000)
GOAL = mc.MeanCVaR(gamma=3)


@dataclass(frozen=True)
class Damaged(Method):
    """Three coarse 2D grids, with `damage(spectrum, level)` done to the moves' transform."""

    damage: object

    def schemes(self, kernel, plan, objective):
        for level in (-3, -2, -1):
            scheme = _scheme(mc.Grid2D(), kernel, plan, level)
            scheme.convolution.flipped = self.damage(scheme.convolution.flipped, level)
            yield scheme


def verdicts(damage):
    check = check_scheme(MARKET, PLAN, GOAL, Damaged(damage))
    assert ("NO" in repr(check)) != check.passed
    return check.stable, check.monotone, check.converges


@pytest.mark.parametrize(
    ("plan", "objective", "method"),
    [
        (PLAN, GOAL, None),
        (PLAN, GOAL, mc.WealthGrid(step=1 / 128)),
        (replace(PLAN, steps_per_year=4, max_weights=(0.6, 1)), mc.MeanVariance(1e-5), None),
        (replace(PLAN, contribution=0, withdrawal=15_000), mc.IncomeCVaR(1), None),
        (replace(PLAN, trading_cost=0.01), GOAL, None),
    ],
)
def test_sound_schemes_pass(plan, objective, method):
    check = check_scheme(MARKET, plan, objective, method)
    assert check.passed, check


def test_the_undamaged_control_passes():
    assert verdicts(lambda spectrum, _: spectrum) == (True, True, True)


def test_too_much_mass_is_unstable():
    assert verdicts(lambda spectrum, _: 1.01 * spectrum) == (False, True, True)


def test_a_truncated_fourier_kernel_is_not_monotone():
    assert not verdicts(lambda spectrum, _: np.where(abs(spectrum) > 0.2, spectrum, 0))[1]


def test_a_leak_that_grows_on_finer_grids_does_not_converge():
    assert verdicts(lambda spectrum, level: spectrum * (1 - 2.0**level / 4)) == (True, True, False)


def test_a_floor_has_no_payoff_to_check():
    with pytest.raises(TypeError, match="Pass MeanCVaR"):
        check_scheme(MARKET, PLAN, mc.CVaRFloor(60_000))


def test_two_grids_that_agree_by_luck_do_not_deny_convergence():
    check = check_scheme(mc.us_market(), mc.Plan(10, 20_000), mc.MeanCVaR(5))
    assert check.converges, check


class Drifting(mc.WealthGrid):
    """Each grid charges a further fee, so that the value falls by even steps for ever."""

    def schemes(self, kernel, plan, objective):
        for level in range(8):
            yield next(super().schemes(kernel, replace(plan, fee=1e-4 * level), objective))


def test_further_grids_do_not_pass_a_value_that_drifts():
    check = check_scheme(MARKET, PLAN, GOAL, Drifting())
    assert (check.stable, check.monotone, check.converges) == (True, True, False)
