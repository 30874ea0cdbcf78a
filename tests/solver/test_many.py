"""Frontiers and batches: serial, on threads, on processes and on a Dask cluster."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_all_start_methods, get_context

import numpy as np
import psutil
import pytest
from cases import LOGNORMAL, PAPER_PLAN, SHORT_PLAN, US
from distributed import Client, LocalCluster

import meancvar_nb as mc
from meancvar_nb.solver.results import many

PLANS = [mc.Plan(years, 10, 5 * years) for years in range(3, 15)]
OBJECTIVE = mc.MeanCVaR(3)


def figures(solutions):
    return [(s.plan, s.value, s.cvar, *s.policy.weights(2, 40)) for s in solutions]


@pytest.fixture(scope="module")
def serial():
    return figures(mc.solve(US, plan, OBJECTIVE) for plan in PLANS)


def test_the_frontier_is_monotone_concave_and_above_every_mix():
    curve = mc.frontier(US, PAPER_PLAN, np.geomspace(0.01, 1000, 20))
    table, mixes = curve.table(), curve.constant_mixes()
    safer, richer = np.diff(table["cvar"]), np.diff(table["mean"])
    moved = abs(safer) > 1  # the smallest gammas all hold only stock
    assert moved[3:].all() and np.all(abs(richer[~moved]) < 1)
    assert np.all(safer[moved] > 0) and np.all(richer[moved] < 0)
    assert np.all(np.diff(richer[moved] / safer[moved]) < 0)
    for solution in curve:
        best_mix = (mixes["mean"] + solution.gamma * mixes["cvar"]).max()
        assert best_mix <= solution.value + solution.error
    alone = mc.solve(US, PAPER_PLAN, curve[12].objective)
    assert curve[12].value == pytest.approx(alone.value, rel=1e-6)
    outcome = mc.simulate(US, PAPER_PLAN, mc.ConstantMix(0.6), 1_000_000)
    assert outcome.cvar_interval()[0] < mixes.loc[(0.6, 0.4), "cvar"] < outcome.cvar_interval()[1]


def test_a_frontier_keeps_the_order_of_its_gammas():
    curve = mc.frontier(LOGNORMAL, SHORT_PLAN, [10, 0, 1, 10], alpha=0.1)
    assert [(s.gamma, s.alpha) for s in curve] == [(10, 0.1), (0, 0.1), (1, 0.1), (10, 0.1)]
    with pytest.raises(ValueError, match=r"gammas\[1\]=-1"):
        mc.frontier(LOGNORMAL, SHORT_PLAN, [1, -1])


def test_solves_in_several_threads_at_once(serial):
    with ThreadPoolExecutor(4) as pool:
        assert figures(pool.map(lambda plan: mc.solve(US, plan, OBJECTIVE), PLANS)) == serial


@pytest.mark.parametrize("start", sorted({"fork", "spawn"} & set(get_all_start_methods())))
def test_a_process_pool_after_a_solve_in_the_parent(serial, start):
    market = mc.CustomModel(lambda eta, dt: US.cf(eta, dt))  # a lambda cannot reach a worker
    with ProcessPoolExecutor(2, get_context(start)) as pool:
        solutions = mc.solve_many(market, PLANS[:4], OBJECTIVE, executor=pool)
    assert figures(solutions) == serial[:4]
    assert mc.fit_kernel(market) is not solutions[0].kernel  # no fit of it is remembered
    assert all(solution.kernel is solutions[0].kernel for solution in solutions)  # so there was one


def test_bad_plans_do_not_lose_the_rest(serial):
    plans = [PLANS[0], "not a plan", PLANS[1], PLANS[2]]
    goals = [OBJECTIVE, OBJECTIVE, mc.CVaRFloor(1e6), OBJECTIVE]
    with pytest.warns(mc.MeanCVaRWarning, match="2 of 4 plans .* 1, 2"):
        first, wrong_type, impossible, last = mc.solve_many(US, plans, goals)
    assert figures([first, last]) == [serial[0], serial[2]]
    assert isinstance(wrong_type, TypeError) and "out of reach" in str(impossible)
    with pytest.raises(ValueError, match="objective has 2 entries for 12 plans"):
        mc.solve_many(US, PLANS, goals[:2])


def test_a_dask_cluster_that_loses_a_worker(serial):
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        executor, (address, pid) = client.get_executor(), client.run(os.getpid).popitem()
        with ThreadPoolExecutor(1) as background:
            batch = background.submit(mc.solve_many, US, PLANS, OBJECTIVE, executor=executor)
            while not client.processing()[address]:
                assert not batch.done()
                time.sleep(0.005)
            os.kill(pid, signal.SIGKILL)
            assert figures(batch.result()) == serial
        assert pid not in client.run(os.getpid).values()
        gammas = np.geomspace(0.1, 100, 7)
        there = mc.frontier(US, SHORT_PLAN, gammas, executor=executor)
    assert there.table().equals(mc.frontier(US, SHORT_PLAN, gammas).table())


def test_a_small_batch_starts_no_process(serial, monkeypatch):
    started = []
    monkeypatch.setattr(many, "_new_helper", lambda: started.append(1))
    monkeypatch.setattr(many, "cores", lambda: 8)
    assert figures(mc.solve_many(US, PLANS[:2], OBJECTIVE)) == serial[:2] and not started


@pytest.mark.skipif(many.cores() < 2, reason="one core gets no helper")
def test_a_helper_warns_fails_and_dies_and_nothing_is_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(many, "_START_SECONDS", 0)
    monkeypatch.setattr(many, "_load_solver", int)
    monkeypatch.setattr(many, "cores", lambda: 2)
    here, lock, last_words = os.getpid(), threading.Lock(), tmp_path / "dying"

    def wait_for_the_helper():
        deadline = time.monotonic() + 120
        while not last_words.exists() and time.monotonic() < deadline:
            time.sleep(0.02)

    def die():
        if os.getpid() != here:
            last_words.touch()
            os._exit(1)
        return "done here"

    def warn():
        warnings.warn("from afar", mc.MeanCVaRWarning, stacklevel=1)
        return os.getpid(), os.environ["OMP_NUM_THREADS"]

    jobs = [wait_for_the_helper, lambda: "left", die, lambda: lock.locked(), lambda: 1 / 0, warn]
    with pytest.warns(mc.MeanCVaRWarning, match="from afar"):
        _, *kept, error, (there, threads) = many.run_all(jobs, None, "jobs", every_core=True)
    assert kept == ["left", "done here", False] and isinstance(error, ZeroDivisionError)
    assert there != here and threads == "1"


UNGUARDED = """
import multiprocessing, os, pathlib, signal, sys, time
import meancvar_nb as mc
from meancvar_nb.solver.results import many

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
multiprocessing.set_start_method("spawn")
print("the script ran", flush=True)
many._START_SECONDS, many.cores, here, mark = 0, lambda: 2, os.getpid(), pathlib.Path("helper")


class Bonus(mc.Event):
    def outcomes(self, year, state, wealth):
        if os.getpid() != here and not mark.exists():
            pathlib.Path("draft").write_text(str(os.getpid()))
            os.rename("draft", mark)
        while not mark.exists() or (sys.argv[1] == "hang" and os.getpid() == here):
            time.sleep(0.02)
        return [(1, state, wealth + 1)]


market, goal = mc.Lognormal([0.07, 0.02], [0.18, 0.06]), mc.MeanOCE(2, lambda x: x.clip(max=0) * 5)
plans, method = [mc.Plan(2, 10 + k, events=[Bonus()]) for k in range(3)], mc.WealthGrid(1e-3)
try:
    *_, last = mc.solve_many(market, plans, goal, method)
    print(last.value == mc.solve(market, plans[-1], goal, method).value)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.skipif(many.cores() < 2 or os.name != "posix", reason="needs two cores and signals")
@pytest.mark.parametrize(("mode", "said"), [("finish", "True"), ("hang", "stopped")])
def test_an_unguarded_script_with_its_own_code_and_ctrl_c(tmp_path, mode, said):
    (tmp_path / "script.py").write_text(UNGUARDED)
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "start_new_session": True}
    command, mark = [sys.executable, "script.py", mode], tmp_path / "helper"
    with subprocess.Popen(command, cwd=tmp_path, text=True, **options) as script:
        try:
            deadline = time.monotonic() + 200
            while not mark.exists() and script.poll() is None and time.monotonic() < deadline:
                time.sleep(0.02)
            if mode == "hang":
                os.killpg(script.pid, signal.SIGINT)  # as a terminal does
            out, err = script.communicate(timeout=100)
        finally:
            script.kill()
    assert (out.splitlines(), err) == (["the script ran", said], "")
    assert not psutil.pid_exists(int(mark.read_text()))
