"""A plan file gives the problem that it describes, or an error that names the cause."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from cases import PAPER_PLAN, US
from hypothesis import given, settings
from hypothesis import strategies as st

import meancvar_nb as mc
from meancvar_nb.ui.plan_files import example_plan, from_tables, read_plan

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


@pytest.mark.filterwarnings("ignore:The model gives")
def test_a_history_beside_the_plan_is_calibrated(read, tmp_path):
    months = pd.date_range("1960-01-31", periods=600, freq="ME", name="Date")
    returns = pd.DataFrame(np.expm1(US.sample(600, 1 / 12, seed=1)), months, ["Stocks", "Bonds"])
    returns.to_csv(tmp_path / "returns.csv")
    pd.Series(100 * 1.002 ** np.arange(600), months, name="CPI").to_csv(tmp_path / "cpi.csv")
    history = '[history]\npath = "returns.csv"\ninflation = "cpi.csv"\nstart = 1965-01-01\n'
    problem = read(f'{REST}{history}[calibration]\nmethod = "threshold"')
    real = (1 + returns["1965":]) / 1.002 - 1
    assert problem.history.to_numpy() == pytest.approx(real.to_numpy())
    assert problem.market.mu == pytest.approx(mc.calibrate(real, "threshold").mu)
    assert "threshold" in problem.market.source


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
@settings(max_examples=300, deadline=None, derandomize=True, database=None)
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
        assert np.all(np.array(held) == json.loads(json.dumps(value))) or key == "corr"
