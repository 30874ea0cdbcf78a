"""A plan file gives the problem that it describes, or an error that names the cause."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from cases import LOGNORMAL, PAPER_PLAN, US
from hypothesis import given, settings
from hypothesis import strategies as st

import meancvar_nb as mc
from meancvar_nb.ui.plan_files import TYPES, example_plan, from_tables, read_plan

REST = "[plan]\nyears = 5\ncontribution = 10\n[objective]\ngamma = 2\n"
PLAIN = f'{REST}[market]\ntype = "us_market"\n'


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "plan.toml").write_bytes(text.encode(encoding))
        return read_plan(tmp_path / "plan.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_the_example_however_it_is_saved(read, encoding, newline):
    problem = read(f"# Zoë's plan, in €\n{example_plan()}".replace("\n", newline), encoding)
    assert (problem.market, problem.plan, problem.objective) == (US, PAPER_PLAN, mc.MeanCVaR(10))


def test_other_types(read):
    market = '[market]\ntype = "Merton"\nmu = [0.07, 0.02]\nsigma = 0.1\n'
    jumps = "jumps = { rate = 1, mean = -0.1, std = 0.2 }\n"
    goal = REST.replace("gamma = 2", 'type = "MeanBPoE"\ngamma = 9\ntarget = 40')
    problem = read(f"{goal}{market}{jumps}[method]\ntol = 1e-3")
    assert problem.market == mc.Merton([0.07, 0.02], 0.1, jumps=mc.NormalJumps(1, -0.1, 0.2))
    assert (problem.objective, problem.method) == (mc.MeanBPoE(9, 40), mc.WealthGrid(1e-3))


def test_a_whole_life(read):
    problem = read("""
        [plan]
        years = 60
        age = 45
        contribution = { 45 = 12_000, "64.5" = 0 }
        pension = { 67 = 20_000 }
        fee = { type = 0.005, path = 0.001 }
        max_weights = { type = 1.5, path = 1 }
        safe_asset = "path"
        [plan.withdrawal]
        65 = 45_000
        [plan.life]
        type = "Couple"
        first = { modal = 85, dispersion = 9 }
        second = { type = "Gompertz", modal = 88, dispersion = 9 }
        [objective]
        type = "MinRuin"
        [market]
        type = "Lognormal"
        mu = { path = 0.02, type = 0.07 }
        sigma = { type = 0.2, path = 0.05 }
    """)  # assets may have any name, even that of a key
    assert problem.plan == mc.Plan(
        60,
        {45: 12_000, 64.5: 0},
        age=45,
        pension={67: 20_000},
        withdrawal={65: 45_000},
        fee={"type": 0.005, "path": 0.001},
        max_weights={"type": 1.5, "path": 1},
        safe_asset="path",
        life=mc.Couple(mc.Gompertz(85, 9), mc.Gompertz(88, 9)),
    )
    assert problem.objective == mc.MinRuin()
    assert (problem.market.names, problem.market.sigma) == (("path", "type"), (0.05, 0.2))


@pytest.mark.parametrize(
    "life",
    [
        '"q.csv"',
        '{ path = "q.csv" }',
        '{ type = "read_life_table", path = "q.csv" }',
        '{ type = "LifeTable", q = [0.2, 0.4, 0.6, 0.8, 1], first_age = 95 }',
        '{ type = "LifeTable", q = { 95 = 0.2, 96 = 0.4, 97 = 0.6, 98 = 0.8, 99 = 1 } }',
    ],
)
def test_a_life_table_or_its_file(read, tmp_path, life):
    (tmp_path / "q.csv").write_text("age,q\n95,0.2\n96,0.4\n97,0.6\n98,0.8\n99,1\n")
    problem = read(PLAIN.replace("[plan]", f"[plan]\nage = 95\nlife = {life}"))
    assert problem.plan.life == mc.LifeTable([0.2, 0.4, 0.6, 0.8, 1], 95)
    assert problem.files == ((tmp_path / "q.csv",) if "q.csv" in life else ())


MEMBERS = '[[market.markets]]\ntype = "us_market"\n[[market.markets]]\ntype = "Lognormal"\n'
MEMBERS += "mu = [0.07, 0.02]\nsigma = [0.18, 0.06]\ncorr = 0.1\n"
SWITCHES = [[0.9, 0.1], [0.3, 0.7]]


@pytest.mark.parametrize(
    ("text", "market"),
    [
        (
            f'type = "Scenarios"\nprobabilities = [0.25, 0.75]\n{MEMBERS}',
            mc.Scenarios([US, LOGNORMAL], [0.25, 0.75]),
        ),
        (
            f'type = "Regimes"\ntransition = {SWITCHES}\nobserved = true\n'
            f'period = "1/12"\n{MEMBERS}',
            mc.Regimes([US, LOGNORMAL], SWITCHES, observed=True, period=1 / 12),
        ),
        ('type = "with_doubt"\nyears = 70\nmarket.type = "us_market"', mc.with_doubt(US, 70)),
    ],
    ids=["scenarios", "regimes", "doubt"],
)
def test_markets_within_markets(read, text, market):
    assert read(f"{REST}[market]\n{text}").market == market


def test_an_objective_within_an_objective(read):
    text = PLAIN.replace("gamma = 2", 'type = "TimeConsistent"\nobjective = { gamma = 2 }')
    assert read(text).objective == mc.TimeConsistent(mc.MeanCVaR(2))


def test_every_public_market_objective_and_life_has_a_type():
    bases = {"market": mc.Market, "objective": mc.Objective, "life": mc.Gompertz.__base__}
    classes = [kind for name in mc.__all__ if isinstance(kind := getattr(mc, name), type)]
    for key, base in bases.items():
        names = {kind.__name__ for kind in classes if issubclass(kind, base) and kind is not base}
        assert names - set(TYPES[key]) <= {"CustomModel", "CustomObjective", "MeanOCE"}  # code


@pytest.mark.filterwarnings("ignore:The model gives")
def test_a_history_beside_the_plan_is_calibrated(read, tmp_path):
    months = pd.date_range("1960-01-31", periods=600, freq="ME", name="Date")
    returns = pd.DataFrame(np.expm1(US.sample(600, 1 / 12, seed=2)), months, ["Stocks", "Bonds"])
    returns.to_csv(tmp_path / "returns.csv")
    pd.Series(100 * 1.002 ** np.arange(600), months, name="CPI").to_csv(tmp_path / "cpi.csv")
    history = '[history]\npath = "returns.csv"\ninflation = "cpi.csv"\nstart = 1965-01-01\n'
    problem = read(f'{REST}{history}[calibration]\nmethod = "threshold"')
    real = (1 + returns["1965":]) / 1.002 - 1
    assert problem.history.to_numpy() == pytest.approx(real.to_numpy())
    assert problem.market.mu == pytest.approx(mc.calibrate(real, "threshold").mu)
    assert "threshold" in problem.market.source
    doubt = '[market]\ntype = "with_doubt"\n'
    doubted = read(f'{REST}{doubt}{history}[calibration]\nmethod = "threshold"')
    assert doubted.market == mc.with_doubt(problem.market)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("years", "Years"), r"\[plan\] Unknown key 'Years'. Did you mean years\?"),
        (PLAIN.replace("[plan]", "[plans]"), r"Unknown table 'plans'. Did you mean plan\?"),
        (PLAIN.replace("[plan]\n", ""), r"'years' is outside any table"),
        (PLAIN.replace("gamma = 2", ""), r"\[objective\] gamma is missing"),
        (PLAIN.replace("gamma = 2", "gamma = nan"), r"\[objective\] gamma=nan"),
        (PLAIN.replace("= 10", '= "10k"'), r"\[plan\] contribution='10k' is not a number"),
        (PLAIN.replace("= 10", "= 10,000"), "not valid TOML.*line 3"),
        (PLAIN.replace("us_market", "kou"), r"Did you mean Kou\?"),
        (PLAIN + "mu = 0.08", r"\[market\] Unknown key 'mu'"),
        (PLAIN + "[calibration]", "no use beside"),
        ("version = 2\n" + PLAIN, "version=2 is newer"),
        ('version = "1"\n' + PLAIN, "with no quotes"),
        (REST, "There is no market"),
        (REST + "[market]\nmu = 0.08", "type is missing"),
        (REST + '[history]\npath = "missing.csv"', "missing.csv"),
        (example_plan().replace("6.701", "0.9"), r"\[market.jumps\] eta_up\[0\]=0.9"),
        (PLAIN + "[life]\nmodal = 87", r"Write \[plan.life\]"),
        (PLAIN + "[plan.life]\nmode = 87", r"\[plan.life\] Unknown key 'mode'. Did you mean modal"),
        (PLAIN + '[plan.life]\npath = "none.csv"', r"\[plan.life\] .*none.csv"),
        (PLAIN.replace("[plan]", "[plan]\n_names = []"), "Unknown key '_names'"),
        (PLAIN.replace("= 10", "= {65: 10}"), "not valid TOML.*65 = 40_000"),
        (PLAIN.replace("us_market", "calibrate"), "nothing to calibrate to"),
        (PLAIN.replace("us_market", "with_doubt"), r"\[market\] market is missing"),
        (PLAIN.replace("us_market", "Scenarios") + "[[market.markets]]", r"markets\[0\]\] type is"),
        (example_plan().replace("p_up = [0.373", "pup = [0.373"), r"Did you mean p_up"),
        (PLAIN + "#" * 1_000_000, "over 1 MB"),
    ],
    ids=lambda value: value[-30:],
)
def test_errors(read, text, message):
    with pytest.raises(ValueError, match=rf"plan\.toml: .*{message}"):
        read(text)


SCALARS = st.integers(-2, 40) | st.floats() | st.booleans() | st.text(max_size=3) | st.dates()
VALUES = SCALARS | st.lists(SCALARS, max_size=3) | st.dictionaries(st.just("rate"), SCALARS)


@pytest.mark.filterwarnings("ignore::meancvar_nb.MeanCVaRWarning")
@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.data(), VALUES)
def test_any_value_anywhere_is_used_or_named(data, value):
    tables = tomllib.loads(example_plan())
    name = data.draw(st.sampled_from(["plan", "objective", "market"]))
    key = data.draw(st.sampled_from(sorted(tables[name])))
    tables[name][key] = value
    try:
        held = getattr(getattr(from_tables(tables), name), key)
    except ValueError as error:
        assert key in str(error) or "assets" in str(error)
    else:
        if isinstance(value, dict):  # a value for an asset called "rate"
            return
        assert np.all(np.array(held) == json.loads(json.dumps(value))) or key == "corr"


@pytest.mark.parametrize("path", [r"C:\Users\zoe\r.csv", r"data\sp500.csv", r"data\returns.csv"])
def test_a_windows_path_gets_advice_about_backslashes(read, path):
    with pytest.raises(ValueError, match="forward slashes") as raised:
        read(f'{REST}[history]\npath = "{path}"\n')
    assert "numbers" not in str(raised.value)


@pytest.mark.filterwarnings("ignore:The model gives")
def test_a_file_that_the_first_release_read_otherwise_is_asked_about(read, tmp_path):
    months = pd.date_range("1960-01-31", periods=600, freq="ME", name="date")
    returns = pd.DataFrame(np.expm1(US.sample(600, 1 / 12, seed=2)), months, ["stocks", "bonds"])
    returns.to_csv(tmp_path / "r.csv")
    text = '[history]\npath = "r.csv"\nkind = "returns"\ncolumns = {}\n[objective]\ngamma = 2\n'
    text += '[calibration]\nmethod = "threshold"\n'
    text += "[plan]\nyears = 5\ninitial_wealth = 100\nwithdrawal = 25\n"
    with pytest.warns(mc.MeanCVaRWarning, match='safe_asset = "bonds"'):
        read(text.format(["bonds", "stocks"]))
    read(text.format(["bonds", "stocks"]) + 'safe_asset = "stocks"')
    read(text.format(["stocks", "bonds"]))
