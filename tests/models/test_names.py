"""Labelled parameters name the assets, and their order changes nothing."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import meancvar_nb as mc

NAMES = ["stocks", "bonds", "gold"]
CORR = np.array([[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]])
MU, SIGMA = [0.08, 0.02, 0.03], [0.18, 0.05, 0.15]
ETA = np.array([[1.0, 2, 3], [-4, 0.5, 2]])


def every_model(vector, matrix, **names):
    """One market of each kind. `vector` and `matrix` dress their parameters."""
    mu, sigma, corr = vector(MU), vector(SIGMA), matrix(CORR)
    own = mc.DoubleExponential(vector([1, 2, 3]), vector([0.3, 0.4, 0.5]), 9, vector([5, 6, 7]))
    common = mc.NormalJumps(0.2, vector([-0.3, 0.05, 0.1]), vector([0.1, 0.02, 0.05]))
    covariances = [matrix(0.02 * CORR), matrix(np.outer(SIGMA, SIGMA) * CORR)]
    return [
        mc.Lognormal(mu, sigma, corr, **names),
        mc.Kou(mu, sigma, corr, own, **names),
        mc.Merton(mu, sigma, corr, None, common, **names),
        mc.NIG(mu, sigma, corr, vector([-0.1, 0, 0.05]), nu=0.3, **names),
        mc.VarianceGamma(mu, sigma, corr, vector([-0.1, 0, 0.05]), nu=0.3, **names),
        mc.CGMY(mu, vector([0.6, 0.5, 0.4]), vector([7, 25, 9]), 20, 0.5, corr, **names),
        mc.GaussianMixture([0.8, 0.2], [mu, vector([-0.1, 0.04, 0.1])], covariances, **names),
    ]


PLAIN = every_model(list, np.array)


@settings(max_examples=15, deadline=None)
@given(st.data())
def test_each_parameter_may_come_in_its_own_order(data):
    def order():
        return data.draw(st.permutations(NAMES))

    def vector(values):
        series = pd.Series(values, NAMES)[order()]
        return series.to_dict() if data.draw(st.booleans()) else series

    def matrix(values):
        frame = pd.DataFrame(values, NAMES, NAMES).loc[order(), order()]
        return frame.to_dict() if data.draw(st.booleans()) else frame

    for named, plain in zip(every_model(vector, matrix, names=NAMES), PLAIN, strict=True):
        assert named.names == tuple(NAMES) and plain.names is None
        assert_allclose(named.cf(ETA), plain.cf(ETA))
    for named, plain in zip(every_model(vector, matrix), PLAIN, strict=True):
        if not isinstance(named, mc.CGMY):  # whose first asset is special, by definition
            assert_allclose(named.cf(ETA[:, [NAMES.index(n) for n in named.names]]), plain.cf(ETA))


@pytest.mark.parametrize(
    "corr",
    [
        pd.DataFrame(CORR, columns=NAMES),
        pd.DataFrame(CORR, index=NAMES),
        dict(zip(NAMES, CORR, strict=True)),
    ],
)
def test_labels_on_one_side_of_a_matrix_serve_for_both(corr):
    assert mc.Lognormal(0.05, 0.2, corr).names == tuple(NAMES)
    assert_allclose(mc.Lognormal(0.05, 0.2, corr, names=NAMES[::-1]).corr, CORR[::-1, ::-1])


def test_any_one_source_names_the_assets():
    jumps = mc.DoubleExponential({"a": 1, "b": 2, "c": 0}, 0.5, 9, 9)
    means = pd.DataFrame([[0.1, 0.02, 0]], columns=list("abc"))
    for market in (
        mc.Kou(0.05, 0.2, jumps=jumps),
        mc.Kou(0.05, 0.2, jumps=dataclasses.replace(jumps, p_up=0.1)),
        mc.Lognormal(0.05, 0.2, names=pd.Index(list("abc"))),
        mc.GaussianMixture([1], means, [0.02 * CORR]),
        mc.CustomModel(PLAIN[0].cf, 3, names=list("abc")),
    ):
        assert (market.names, market.assets) == (("a", "b", "c"), 3)


def test_names_survive_copying():
    market = every_model(list, np.array, names=NAMES)[1]
    assert pickle.loads(pickle.dumps(market)).names == tuple(NAMES)
    changed = dataclasses.replace(market, mu={"gold": 0, "bonds": 0.01, "stocks": 0.1})
    assert changed.mu == (0.1, 0.01, 0) and changed.names == tuple(NAMES)
    renamed = dataclasses.replace(market, names=["a", "b", "c"])
    assert renamed.names == ("a", "b", "c") and renamed.jumps == market.jumps


def test_pandas_default_labels_are_no_names():
    market = mc.Lognormal(pd.Series(MU), pd.Series(SIGMA), pd.DataFrame(CORR))
    assert market == PLAIN[0] and market.names is None and mc.us_market().names is None


AB = {"a": 0.07, "b": 0.02}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma": {"a": 0.2, "c": 0.1}}, r"sigma .*\['a', 'c'\].*\['a', 'b'\]"),
        ({"sigma": {"a": 0.2}}, r"sigma .*\['a'\].*\['a', 'b'\]"),
        ({"corr": pd.DataFrame(np.eye(2), ["a", "x"], ["a", "b"])}, r"corr .*\['a', 'x'\]"),
        ({"jumps": mc.DoubleExponential({"x": 1, "b": 1}, 0.5, 9, 9)}, r"jumps.rate .*'x'"),
        ({"names": ["x", "y"]}, r"mu .*\['a', 'b'\].*\['x', 'y'\]"),
        ({"names": ["a", "a"]}, "its own name"),
        ({"names": "ab"}, "not a list"),
        ({"mu": [0.1, 0.1, 0.1], "names": ["a", "b"]}, "3 assets"),
        ({"mu": pd.DataFrame([AB])}, "mu is a DataFrame"),
    ],
)
def test_labels_that_do_not_match_are_refused(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mc.Kou(**{"mu": AB, "sigma": 0.2} | change)


def test_a_plain_list_among_labels_in_two_orders_is_a_guess():
    with pytest.warns(mc.MeanCVaRWarning, match="theta has no labels"):
        mc.NIG(AB, {"b": 0.05, "a": 0.2}, theta=[-0.1, 0], nu=0.2)


@pytest.mark.parametrize(
    ("make", "cure"),
    [
        (lambda: mc.Lognormal([0.0004, 0.0001], [0.011, 0.003]), "daily.*by 252"),
        (lambda: mc.Lognormal([0.0001, 0.0004], [0.003, 0.011]), "daily"),
        (lambda: mc.NIG([0.0003], [0.012], nu=0.5), "daily"),
        (lambda: mc.CGMY([0.0004, 0], [0.002, 0], 7, 14, 0.5), "daily"),
        (lambda: mc.Lognormal([0.0017, 0.0004], [0.024, 0.008]), "weekly.*by 52"),
        (lambda: mc.Lognormal([0.0075, 0.002], [0.05, 0.015]), "monthly.*by 12"),
        (lambda: mc.GaussianMixture([1], [[0.006]], [[[0.002]]]), "monthly.*period=1/12"),
    ],
)
def test_figures_of_a_shorter_period_warn(make, cure):
    with pytest.warns(mc.MeanCVaRWarning, match=cure):
        make()


@pytest.mark.parametrize(
    ("mu", "sigma"),
    [
        ([0.07, 0.0004], [0.18, 0.011]),
        ([0.02, 0.005], [0.05, 0.01]),
        ([0.005], [0.01]),
        ([0.01, 0.005], [0.03, 0.01]),
        ([0.0004, 0], [0, 0]),
        ([0, 0], [0.011, 0.003]),
    ],
)
def test_bonds_and_cash_do_not_warn(mu, sigma):
    mc.Lognormal(mu, sigma)


@pytest.mark.parametrize(("cf", "sample"), [("step_cf", "step_sample"), ("_cf", "_sample")])
def test_a_market_is_one_class_under_either_spelling(cf, sample):
    gaussian = mc.Lognormal([0.07, 0.02], [0.18, 0.05])
    methods = {"assets": 2, cf: lambda self, eta, dt: gaussian.cf(eta, dt)}
    bare = type("Bare", (mc.Market,), methods)
    full = type("Full", (bare,), {sample: lambda self, *arguments: gaussian.sample(*arguments)})
    assert bare().cf([1, 2]) == gaussian.cf([1, 2]) and bare().names is None
    assert not bare().has_sampler and full().has_sampler
    assert_allclose(full().sample(3, seed=1), gaussian.sample(3, seed=1))
    with pytest.raises(TypeError, match="step_cf"):
        type("Empty", (mc.Market,), {"assets": 2})()


def test_a_subclass_can_build_on_a_models_short_names():
    class Taxed(mc.Kou):
        def _cf(self, eta, dt):
            return super()._cf(eta, dt) * np.exp(-0.01j * dt * eta.sum(axis=-1))

    assert_allclose(Taxed([0.07], [0.2]).cf([3]), mc.Kou([0.06], [0.2]).cf([3]))


def test_few_assets_print_as_a_call_and_many_as_a_table():
    few = mc.Lognormal(MU, SIGMA, CORR, names=NAMES)
    assert eval(repr(few), {"Lognormal": mc.Lognormal}) == few
    lines = repr(mc.Lognormal.from_returns([0.1] * 10, 0.3, arithmetic=0.05)).splitlines()
    assert len(lines) == 12 and max(map(len, lines)) < 100
    assert lines[3].split() == ["asset", "1", "0.0488", "0.0950", "0.30", "1.00"]
