"""Simulation: seeds, threads, intervals and memory."""

import tracemalloc

import numpy as np
import pytest
from cases import LOGNORMAL, SHORT_PLAN, US
from scipy.stats import norm

import meancvar_nb as mc

GLIDE = mc.GlidePath(0.9, 0.3, years=10)


def test_a_seed_gives_the_same_paths_on_any_number_of_threads():
    one, three, other = (
        mc.simulate(US, SHORT_PLAN, GLIDE, 100_001, seed, threads).terminal_wealth
        for seed, threads in [(1, 1), (1, 3), (2, 3)]
    )
    assert np.array_equal(one, three)
    assert len(np.unique(np.r_[one, other])) == 200_002


def test_a_glide_path_has_its_known_mean():
    mean = 50
    for weights in GLIDE.weights(np.arange(10), 1):
        mean = (mean + 10) * weights @ np.exp(US.mu)
    low, high = mc.simulate(US, SHORT_PLAN, GLIDE, 400_000).mean_interval()
    assert low < mean < high


def test_the_intervals_cover_as_often_as_they_claim():
    plan, mean = mc.Plan(1, 0, 1), np.exp(0.07)
    cvar = mean * norm.cdf(norm.ppf(0.05) - 0.18) / 0.05
    seeds = range(1000)
    outcomes = [mc.simulate(LOGNORMAL, plan, mc.ConstantMix(1), 4000, seed) for seed in seeds]
    for truth, intervals in [
        (mean, np.array([outcome.mean_interval(0.8) for outcome in outcomes])),
        (cvar, np.array([outcome.cvar_interval(0.05, 0.8) for outcome in outcomes])),
    ]:
        covered = (intervals[:, 0] < truth) & (truth < intervals[:, 1])
        assert covered.mean() == pytest.approx(0.8, abs=0.05)  # four standard errors


def test_only_a_model_without_a_sampler_uses_its_kernel():
    assert "kernel" not in mc.simulate(US, SHORT_PLAN, GLIDE, 100).source
    assert (
        "fitted kernel" in mc.simulate(mc.CustomModel(LOGNORMAL.cf), SHORT_PLAN, GLIDE, 100).source
    )


def test_memory_does_not_grow_with_the_years():
    def peak(years):
        tracemalloc.start()
        mc.simulate(LOGNORMAL, mc.Plan(years, 1), GLIDE, 30_000, threads=1)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1)  # compiles
    assert peak(100) < 1.1 * peak(10)
