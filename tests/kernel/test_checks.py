"""Each check of a market or a kernel passes where it should, and fails where it should."""

import numpy as np
import pytest
from cases import CASH, LOGNORMAL, US

import meancvar_nb as mc
from meancvar_nb.kernel.bounds import Lattice
from meancvar_nb.kernel.tails import Tails, kernel_tail_bound, market_tail_bound
from meancvar_nb.models.assumptions import cf_decay
from meancvar_nb.models.jump_diffusions import synthetic_market

VG = mc.VarianceGamma([0.08, 0.02], [0.16, 0.06], 0.2, [-0.15, 0.02], nu=0.2)
NIG = mc.NIG([0.08, 0.02], [0.16, 0.06], 0.2, [-0.15, 0.02], nu=0.2)
ASSUMPTIONS = {
    "kou": (US, 1 / 12, ()),
    "nig": (NIG, 1, ()),
    "three assets": (mc.Lognormal([0.05] * 3, 0.1, 0.3), 1, ()),
    "variance-gamma": (VG, 1, ("A4",)),
    "variance-gamma, monthly": (VG, 1 / 12, ("A2", "A4")),
    "riskless": (CASH, 1, ("A2", "A4")),
    "twins": (mc.Lognormal(0.05, [0.2, 0.1], corr=1), 1, ("A2", "A4")),
    "no product moment": (
        mc.NIG([0.05, 0.05], 0.6, 0.9, 0.1, nu=1),
        1,
        ("A5",),
    ),
}


@pytest.mark.parametrize(("market", "dt", "unmet"), ASSUMPTIONS.values(), ids=ASSUMPTIONS)
def test_assumptions(market, dt, unmet):
    assert mc.check_assumptions(market, dt).unmet == unmet


def test_a_function_that_is_no_cf_fails_a3():
    market = mc.CustomModel(lambda eta, dt: np.exp(-dt * ((0.1 * eta) ** 4).sum(axis=-1)))
    assert "A3" in mc.check_assumptions(market).unmet


@pytest.mark.parametrize("market", [US, synthetic_market(), NIG])
def test_the_cutoff_is_enough_and_not_wasteful_by_a_direct_sum(market):
    box = np.array(mc.fourier_cutoff(market, tol=1e-4))
    lattice = Lattice(2 * box, period=400 / box)
    values = market.cf(lattice.eta)

    def tail(share):
        outside = (abs(lattice.eta) > share * box).any(axis=-1)
        return lattice.volume * np.mean((abs(values.real) + abs(values.imag)) * outside)

    assert tail(1) < 1.05e-4 < tail(0.9)


def test_the_tail_bounds_are_tight_for_a_round_gaussian_and_fail_for_a_wider_cf():
    narrow, wide, box = (
        mc.Lognormal(0.05, [0.1, 0.1]),
        mc.Lognormal(0.05, [0.08] * 2),
        np.full(2, 40),
    )
    for p in (1, 2):
        exact = 2 * np.pi / (p * 0.01) * np.exp(-p * 8)  # outside the disc of radius 40
        bounds = (
            market_tail_bound(cf_decay(narrow), box, p),
            kernel_tail_bound(mc.fit_kernel(narrow), box, p),
        )
        assert bounds == pytest.approx([exact] * 2, rel=1e-6)
        own, other = (Tails(m.cf, 0.01 * np.eye(2), p).outside(box) for m in (narrow, wide))
        assert own < exact < other


@pytest.mark.parametrize("market", [LOGNORMAL, NIG, mc.Lognormal([0.05] * 3, 0.1, 0.3)])
def test_a_good_kernel_passes(market):
    assert mc.check_kernel(market, mc.fit_kernel(market), tol=1e-4).unmet == ()


def test_a_poor_kernel_fails_on_its_error_but_keeps_within_the_bounds():
    check = mc.check_kernel(US, mc.fit_kernel(US, components=2))
    assert check.unmet == ("CF error",)
    for part in (check.real, check.imaginary):
        assert part.mpe > 1e-3 and part.l2 < part.mpe * part.l1


def test_a_box_too_small_breaks_the_tails_the_identity_and_both_bounds():
    check = mc.check_kernel(US, mc.fit_kernel(US, components=2), cutoff=1)
    broken = {"market's tail", "kernel's tail", "Plancherel's gap"}
    assert broken | {"density's L2 error", "density's largest error"} <= set(check.unmet)
    assert "OVER" in repr(check)


def test_without_a4_there_is_no_tail_bound():
    check = mc.check_kernel(VG, mc.fit_kernel(VG, components=8), tol=1e-2, max_error=1e-2)
    assert check.unmet == ("market's T1", "market's T2")
    assert "NO BOUND" in repr(check)


def test_a_grid_too_coarse_for_a_t_bill_loses_the_mass():
    bill = mc.Lognormal([0.07, 0.005], [0.18, 0.008])
    kernel = mc.fit_kernel(bill)
    assert mc.check_kernel(bill, kernel).unmet == ("mass error",)
    assert mc.check_kernel(bill, kernel, step=1 / 256).unmet == ()


@pytest.mark.parametrize(
    ("market", "options", "message"),
    [
        (CASH, {}, "no density"),
        (mc.Lognormal([0.05] * 3, 0.1), {}, "kernel has 2 assets"),
        (LOGNORMAL, {"cutoff": 1e5}, "over the limit"),
        (LOGNORMAL, {"cutoff": -80}, "cutoff=-80"),
        (LOGNORMAL, {"step": 1e-6}, "larger step"),
    ],
)
def test_what_cannot_be_checked_is_refused(market, options, message):
    with pytest.raises(ValueError, match=message):
        mc.check_kernel(market, mc.fit_kernel(LOGNORMAL), **options)
