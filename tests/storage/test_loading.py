"""Saved files come back whole, now and from every earlier release."""

import json
import os
import re
import runpy
import threading
import warnings
import zipfile
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import LOGNORMAL, US

import meancvar_nb as mc
from meancvar_nb.core.archive import VERSION
from meancvar_nb.storage.loading import find_class
from meancvar_nb.ui.plan_files import read_plan

KEPT = Path(__file__).parent / "version_1"  # never rewrite these: they stand for users' files
PLAN, GOAL = mc.Plan(3, [10, 0, 5], 20), mc.MeanCVaR(1)


def assert_same(a, b):
    assert type(a) is type(b) or isinstance(a, float)
    if is_dataclass(a):
        for field in fields(a):
            assert_same(getattr(a, field.name), getattr(b, field.name))
    elif isinstance(a, tuple):
        for pair in zip(a, b, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(a, b, strict=True)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.mcv"


def calibrated(**how):
    months = pd.date_range("1960-01-31", periods=600, freq="ME")
    return mc.calibrate(
        pd.DataFrame(np.expm1(US.sample(600, 1 / 12, seed=1)), months, ["a", "b"]), **how
    )


SPENDS = mc.Plan(3, 0, 50, withdrawal=[5] * 4, max_withdrawal=20)
NAMED = mc.Lognormal({"bonds": 0.02, "stocks": 0.07}, {"bonds": 0.06, "stocks": 0.18})
SLUMP = mc.Lognormal({"stocks": -0.05, "bonds": 0.03}, 0.2)
REGIMES = mc.Regimes([NAMED, SLUMP], [[0.9, 0.1], [0.3, 0.7]], observed=True, period=0.5)
LIFE = mc.Plan(
    4,
    initial_wealth=15,
    age=100,
    withdrawal={100: 6},
    pension={101: 1},
    fee={"stocks": 0.01, "bonds": 0},
    max_weights={"stocks": 1.2, "bonds": 1},
    life=mc.Couple(mc.Gompertz(75, 9), mc.LifeTable([0.5, 0.6, 0.7, 1], 100)),
)
SOLVES = {
    "floor": lambda: mc.solve(US, PLAN, mc.CVaRFloor(28)),
    "bpoe": lambda: mc.solve(mc.NIG([0.07, 0.02], [0.16, 0.05], nu=0.3), PLAN, mc.MeanBPoE(9, 30)),
    "variance": lambda: mc.solve(mc.Lognormal([0.07, 0.05, 0.02], 0.1), PLAN, mc.MeanVariance(0.1)),
    "kinks": lambda: mc.solve(LOGNORMAL, PLAN, mc.MeanPiecewiseLinear(1, [-5, 0], [9, 3, 0])),
    "income": lambda: mc.solve(LOGNORMAL, SPENDS, mc.IncomeCVaR(1.5)),
    "calibrated": lambda: mc.solve(calibrated(), PLAN, GOAL),
    "whole life": lambda: mc.solve(NAMED, LIFE, mc.MinRuin()),
    "doubt": lambda: mc.solve(mc.with_doubt(NAMED, 80), PLAN, GOAL),
    "regimes": lambda: mc.solve(REGIMES, PLAN, GOAL),
    "fitted regimes": lambda: mc.solve(calibrated(regimes=2), PLAN, GOAL),
    "time-consistent": lambda: mc.solve(LOGNORMAL, PLAN, mc.TimeConsistent(GOAL)),
    "2D grid": lambda: mc.solve(LOGNORMAL, PLAN, GOAL, mc.Grid2D()),
    "costs": lambda: mc.solve(LOGNORMAL, mc.Plan(3, 10, trading_cost=0.01), GOAL),
}


@pytest.mark.parametrize("solve", SOLVES.values(), ids=SOLVES)
def test_every_kind_of_solution(path, solve):
    solution = solve()
    solution.save(path)
    loaded = mc.load(path)
    assert_same(solution, loaded)
    assert loaded.policy_table().equals(solution.policy_table())
    assert (loaded.market, loaded.plan.safe) == (solution.market, solution.plan.safe)
    before, after = (mc.simulate(s.market, s.plan, s.policy, 500) for s in (solution, loaded))
    assert np.array_equal(before.terminal_wealth, after.terminal_wealth)


@pytest.mark.parametrize("name", mc.__all__)
def test_every_public_dataclass_is_found_by_its_name(name):
    if is_dataclass(kind := getattr(mc, name)):
        assert find_class(name, {field.name for field in fields(kind)}) is kind


def test_a_frontier(path):
    frontier = mc.frontier(LOGNORMAL, PLAN, [3, 0.5])
    frontier.save(path)
    assert_same(mc.load(path), frontier)
    assert repr(mc.load(path)) == repr(frontier)


def test_a_kernel(path):
    mc.fit_kernel(US).save(path)
    assert_same(mc.load(path), mc.fit_kernel(US))


@dataclass(frozen=True)
class Own(mc.Objective):
    alpha: float = 0.2

    def payoff(self, wealth, threshold):
        return wealth + threshold + np.minimum(wealth - threshold, 0) / self.alpha


@pytest.mark.parametrize("objective", [Own(), mc.CustomObjective(Own().payoff, concave=True)])
def test_code_is_left_out_and_nothing_else(path, objective):
    solution = mc.solve(mc.CustomModel(LOGNORMAL.cf), PLAN, objective)
    with pytest.warns(mc.MeanCVaRWarning, match="not your own code"):
        solution.save(path)
    loaded = mc.load(path)
    assert (repr(loaded), loaded.cvar) == (repr(solution), solution.cvar)
    assert loaded.policy_table().equals(solution.policy_table())
    with pytest.raises(ValueError, match="does not hold your code for cf"):
        mc.solve(loaded.market, PLAN, GOAL)


def test_version_1_files():
    retiree, trader, kernel = (
        mc.load(KEPT / f"{name}.mcv") for name in ("retiree", "trader", "kernel")
    )
    expected = json.loads((KEPT / "expected.json").read_text())
    for name, solution in [("retiree", retiree), ("trader", trader)]:
        figures = {key: getattr(solution, key) for key in expected[name]}
        assert figures == pytest.approx(expected[name], rel=1e-12)
        table, then = solution.policy_table(wealth=[12, 30]), pd.read_csv(KEPT / f"{name}.csv")
        # The table's weights now follow the row's withdrawal. The policy's own are as they were.
        same = then.columns.drop(["weight_0", "weight_1"])
        pd.testing.assert_frame_equal(table[same], then[same], check_dtype=False)
        held = then.dropna()
        weights = solution.policy.weights(held["year"].to_numpy(), held["wealth"].to_numpy())
        np.testing.assert_allclose(weights, held[["weight_0", "weight_1"]], atol=1e-12)
    problem = read_plan(KEPT / "retiree.toml")
    assert (retiree.market, retiree.plan) == (problem.market, problem.plan) == (US, SPENDS)
    assert (retiree.objective, retiree.method) == (problem.objective, problem.method)
    assert abs(kernel.cf([3, -5]) - US.cf([3, -5])) < kernel.error < 0.01


ANSWERS = json.loads((KEPT / "answers.json").read_text())


def words(text):
    return re.findall(r"[\w.,%-]*\w%?", text)


@pytest.mark.parametrize("name", ANSWERS)
def test_version_1_files_answer_as_they_did(name, path):
    solution, then = mc.load(KEPT / f"{name}.mcv"), ANSWERS[name]
    now = runpy.run_path(KEPT / "record.py")["answers"](solution)
    for key, numbers in then["numbers"].items():
        np.testing.assert_allclose(now["numbers"][key], numbers, 1e-12, 1e-14, err_msg=key)
    printed = iter(words(now["printed"]))  # a summary may say more, but not less
    assert all(word in printed for word in words(then["printed"]))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not your own code")
        solution.save(path)
    assert repr(mc.load(path)) == repr(solution)


def test_version_1_files_hold_every_class_that_they_could():
    texts = [zipfile.Path(file, "contents.json").read_text() for file in KEPT.glob("*.mcv")]
    assert set(re.findall(r'"class": "(\w+)"', "".join(texts))) == {
        *("CustomModel", "DoubleExponential", "Kou", "Lognormal", "Merton", "NormalJumps"),
        *("GaussianMixture", "CGMY", "NIG", "VarianceGamma", "CalibratedKou", "Kernel", "Plan"),
        *("CVaRFloor", "IncomeCVaR", "MeanCVaR", "CustomObjective", "MeanBPoE", "MeanOCE"),
        *("MeanPiecewiseLinear", "MeanVariance", "OptimalPolicy", "WealthTable", "WealthGrid"),
        *("BandPolicy", "Grid2D", "Solution", "Distribution"),
    }


KEPT_2 = KEPT.with_name("version_2")
ANSWERS_2 = json.loads((KEPT_2 / "answers.json").read_text())


@pytest.mark.parametrize("name", ANSWERS_2)
def test_version_2_files_answer_as_they_did(name, path):
    answers, then = runpy.run_path(KEPT_2 / "record.py")["answers"], ANSWERS_2[name]
    loaded = mc.load(KEPT_2 / f"{name}.mcv")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*not your own code")
        loaded.save(path)
    for now in map(answers, (loaded, mc.load(path))):
        for key, numbers in then["numbers"].items():
            np.testing.assert_allclose(now["numbers"][key], numbers, 1e-12, 1e-14, err_msg=key)
        for key, numbers in then["outlook"].items():  # a forecast, so only as exact as its grid
            np.testing.assert_allclose(now["outlook"][key], numbers, 1e-3, 1e-3, err_msg=key)
        printed = iter(words(now["printed"]))
        assert all(word in printed for word in words(then["printed"]))


@pytest.mark.parametrize("name", ["bonds_first_1", "bonds_first_2"])
def test_a_version_1_file_keeps_its_debt_in_the_last_asset(name, path):
    """The first was written at commit b14efe5, and the second is it, saved again at 3a38747."""
    loaded = mc.load(KEPT.with_name("debt") / f"{name}.mcv")
    loaded.save(path)
    for solution in (loaded, mc.load(path)):
        assert solution.market.names == ("bonds", "stocks")
        assert solution.plan == mc.Plan(4, initial_wealth=100, withdrawal=35)
        assert solution.policy.weights(3, -5).tolist() == [0, 1]
        outcome = mc.simulate(solution.market, solution.plan, solution.policy, 100_000)
        low, high = outcome.cvar_interval()
        assert low < solution.cvar < high
        ahead = mc.forecast(solution.market, solution.plan, solution)
        assert ahead.cvar() == pytest.approx(solution.cvar, rel=0.01)


def test_a_version_1_policy_gets_its_markets_names():
    assert mc.load(KEPT / "calibrated.mcv").policy.names == ("Stocks", "Bonds")
    unlabelled = mc.load(KEPT / "calibrated_unlabelled.mcv")
    assert unlabelled.market.given_names is unlabelled.policy.names is None
    assert list(unlabelled.policy_table())[2:4] == ["weight_0", "weight_1"]


def test_a_field_that_the_file_predates_gets_its_default(path):
    def without(field):
        return lambda text: re.sub(rb'"%s": [^,]*,' % field, b"", text)

    assert mc.load(rewritten(path, without(b"steps_per_year"), KEPT / "retiree.mcv")).plan == SPENDS
    with pytest.raises(ValueError, match="damaged"):
        mc.load(rewritten(path, without(b"years"), KEPT / "retiree.mcv"))


@pytest.mark.parametrize(
    ("old", "new", "named"), [(b'"Kernel"', b'"Copula"', "Copula"), (b'"dt"', b'"x"', "Kernel.x")]
)
def test_a_later_class_or_field_is_never_skipped(path, old, new, named):
    mc.load(KEPT / "kernel.mcv").save(today := path.with_name("today.mcv"))
    with pytest.raises(ValueError, match=f"newer meancvar_nb, and holds a {named}"):
        mc.load(rewritten(path, lambda text: text.replace(old, new), today))


def rewritten(path, change, source=KEPT / "kernel.mcv"):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            data = old.read(name)
            new.writestr(name, change(data) if name.endswith("json") else data)
    return path


def test_cut_or_damaged_files(path):
    data = (KEPT / "retiree.mcv").read_bytes()
    for size in (0, 2, 40, 500, len(data) // 2, len(data) - 1):
        path.write_bytes(data[:size])
        with pytest.raises(ValueError, match="cut short or damaged"):
            mc.load(path)
    path.write_bytes(data[:2000] + bytes(1500) + data[3500:])
    with pytest.raises(ValueError, match="cut short or damaged"):
        mc.load(path)
    with pytest.raises(ValueError, match="cut short or damaged"):
        mc.load(rewritten(path, lambda text: text.replace(b'"Kernel"', b'"Path"')))


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA, zipfile.ZIP_BZIP2])
def test_no_damage_raises_a_raw_error(path, method):
    with zipfile.ZipFile(KEPT / "kernel.mcv") as old, zipfile.ZipFile(path, "w", method) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name))
    data, sound = path.read_bytes(), mc.load(path)
    for place in range(0, len(data), 3):
        path.write_bytes(data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :])
        try:
            assert_same(mc.load(path), sound)  # the byte was a date, or another that is not read
        except ValueError as error:
            assert re.search("cut short or damaged|not a file saved by", str(error))


def test_foreign_and_newer_files(path):
    later = b'"version": %d' % (VERSION + 1)
    with pytest.raises(ValueError, match=f"newer meancvar_nb, in format {VERSION + 1}"):
        mc.load(rewritten(path, lambda text: text.replace(b'"version": 1', later)))
    np.savez(path.with_suffix(".npz"), a=np.ones(3))
    for other in (
        KEPT / "retiree.toml",
        path.with_suffix(".npz"),
        rewritten(path, lambda _: b"[]"),
    ):
        with pytest.raises(ValueError, match="not a file saved by meancvar_nb"):
            mc.load(other)


def test_a_failed_save_keeps_the_old_file(path, monkeypatch):
    def full(*_, **__):
        raise OSError("No space left on device")

    path.write_text("precious")
    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(OSError, match="No space"):
        mc.fit_kernel(LOGNORMAL).save(path)
    assert path.read_text() == "precious" and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("names", [["=1+1", "@SUM(A1)"], ["a;=cmd|x", "-b\n+c\t=d"], ["=", "+"]])
def test_an_assets_name_never_becomes_a_formula(names):
    text = mc.load(KEPT / "trader.mcv").policy_table(names=names).to_csv(index=False)
    header = text.splitlines()[0].split(",")
    assert len(set(header)) == 6 and all(name.isidentifier() for name in header)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
def test_a_kernel_goes_through_a_pipe(tmp_path):
    kernel, pipe = mc.fit_kernel(mc.Lognormal([0.07, 0.02], [0.18, 0.05])), tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=kernel.save, args=[pipe], daemon=True).start()
    assert (mc.load(pipe).means == kernel.means).all()
