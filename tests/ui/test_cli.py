"""The command line, as a user meets it."""

import inspect
import json
import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import US, paper_solution

import meancvar_nb as mc
from meancvar_nb.ui.cli import main, parser
from meancvar_nb.ui.plan_files import read_plan
from meancvar_nb.ui.reports import solution_report

PLAN = (
    '[plan]\nyears = 5\ncontribution = 10\n[objective]\ngamma = 2\n[market]\ntype = "us_market"\n'
)
COMMAND = [sys.executable, "-c", "import sys, meancvar_nb.ui.cli as c; sys.exit(c.main())"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("plan.toml").write_text(PLAN)
    months = pd.date_range("1960-01-31", periods=600, freq="ME", name="Date")
    returns = pd.DataFrame(np.expm1(US.sample(600, 1 / 12, seed=2)), months, ["=Stocks", "Bonds"])
    returns.to_csv("returns.csv")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_the_demo(run):
    status, out, err = run("solve --paths 50000")
    assert (status, err) == (0, "")
    assert all(
        text in out
        for text in ["9,01", "Table 8.7", "2,769,900", "60/40", "lie within", "with doubt"]
    )


def test_the_example_is_the_papers_case(run):
    Path("example.toml").write_text(run("example")[1])
    figures = json.loads(run("solve example.toml --json --paths 0")[1])
    for name in ("value", "mean", "cvar", "threshold"):
        assert figures[name] == getattr(paper_solution(), name)


def test_the_cvar_with_doubt_stands_beside_the_plain_one(run):
    figures, solution = json.loads(run("solve --json --paths 0")[1]), paper_solution()
    outcome = mc.simulate(mc.with_doubt(US), solution.plan, solution.policy, 100_000)
    low, high = outcome.cvar_interval(confidence=0.999)
    assert low < figures["with_doubt"]["cvar"] < high < figures["cvar"]
    Path("known.toml").write_text(
        PLAN.replace('"us_market"', '"Lognormal"\nmu=[0.07,0]\nsigma=0.1')
    )
    assert "doubt" not in run("solve known.toml --json --paths 0")[1]


def test_solving_imports_nothing_heavy_that_it_does_not_use():
    program = "import sys, meancvar_nb.ui.cli as c; c.main(); print(*sys.modules)"
    command = [sys.executable, "-c", program, "solve", "--paths=1000"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "matplotlib", "scipy.stats", "tensorflow"} & set(imported)


def test_advice_for_the_retiree_from_the_plan_or_its_solution(run):
    Path("retiree.toml").write_text(run("example retiree")[1])
    status, out, err = run("solve retiree.toml --paths 20000 --save r.mcv --plot r.png")
    assert (status, err) == (0, "") and "ruin" in out
    advice = mc.load("r.mcv").advice(age=70, wealth=550_000)
    assert run("advise r.mcv --age 70 --wealth 550_000") == (0, f"{advice}\n", "")
    figures = json.loads(run("advise retiree.toml --year 5 --wealth 550000 --json")[1])
    assert figures["withdrawal"] == 45_000
    assert list(figures["weights"].values()) == pytest.approx(list(advice.weights))
    assert figures["outlook"]["ruin_probability"] == pytest.approx(advice.outlook.ruin_probability)


def test_show_a_frontier(run):
    frontier = mc.frontier(US, mc.Plan(2, 10), [1, 5])
    frontier.save("f.mcv")
    assert run("show f.mcv --export f.csv --plot f.png") == (0, f"{frontier!r}\n", "")
    assert pd.read_csv("f.csv")["cvar"].tolist() == pytest.approx([s.cvar for s in frontier])
    assert "holds a Frontier" in run("advise f.mcv")[2]


def test_every_argument_of_reading_and_calibrating_is_a_flag():
    options = vars(parser().parse_args(["backtest", "returns.csv"]))
    for function in (mc.read_returns, mc.calibrate):
        assert set(list(inspect.signature(function).parameters)[1:]) <= set(options)


@pytest.mark.filterwarnings("ignore:The data do not support jumps")
def test_files_of_prices_and_yields_join_by_flags_or_in_a_plan_file(run):
    rng, months = np.random.default_rng(0), pd.date_range("1970-01-31", periods=480, freq="ME")
    price = 100 * np.exp(np.cumsum(rng.normal(0.004, 0.04, 480)))
    stock = pd.DataFrame({"Date": months, "Price": price, "Paid": price * 0.002})
    stock.to_csv("stock.csv", index=False)
    rates = pd.DataFrame({"Date": months, "Yield": 5 + np.cumsum(rng.normal(0, 0.05, 480))})
    panel = [rates.assign(country="Spain"), rates.assign(country="Italy", Yield=rates.Yield + 3)]
    pd.concat(panel).to_csv("yields.csv", index=False)
    Path("own.toml").write_text(
        PLAN.split("[market]")[0] + "[history]\n"
        'path = { S = "stock.csv", B = "yields.csv" }\ncolumns = { S = "Price", B = "Yield" }\n'
        'dividends.S = "Paid"\nmaturity.B = 10\nwhere.country = "Spain"\nkind.S = "prices"'
    )
    flags = "--columns S=Price B=Yield --dividends S=Paid --maturity B=10 --where country=Spain"
    by_flags = run(f"calibrate S=stock.csv B=yields.csv {flags} --kind S=prices --json")[1]
    assert by_flags == run("calibrate own.toml --json")[1]
    fitted = json.loads(by_flags)
    gross = (price[1:] * 1.002 / price[:-1]).mean()
    expected = [
        12 * np.log(gross),
        (rates.Yield.mean() - 8 * np.diff(rates.Yield).mean() * 12) / 100,
    ]
    assert fitted["market"]["mu"] == pytest.approx(expected, abs=0.003)
    assert fitted["names"] == ["S", "B"] and "Spain" in fitted["reading"]


@pytest.mark.filterwarnings("ignore::meancvar_nb.MeanCVaRWarning")
def test_fitted_regimes_can_be_pasted_into_a_plan_file(run):
    pasted = run("calibrate returns.csv --regimes 2 --plot fit.png")[1].split("plan file:")[1]
    Path("own.toml").write_text(PLAN.split("[market]")[0] + pasted)
    model, market = (
        mc.calibrate(mc.read_returns("returns.csv"), regimes=2),
        read_plan("own.toml").market,
    )
    assert (market.markets, market.transition) == (model.markets, model.transition)
    assert (market.period, market.names) == (1 / 12, ("=Stocks", "Bonds"))


def test_save_export_plot_and_show(run):
    line = "solve plan.toml --json --paths 1000 --save a.mcv --export a.csv --plot a.png"
    solved = json.loads(run(line)[1])
    assert solved.pop("simulation")["paths"] == 1000
    assert json.loads(run("show a.mcv --json --export b.csv --plot b.svg")[1]) == solved
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    assert pd.read_csv("a.csv").to_numpy() == pytest.approx(
        mc.load("a.mcv").policy_table().to_numpy()
    )
    assert Path("a.png").read_bytes().startswith(b"\x89PNG") and "<svg" in Path("b.svg").read_text()


def test_calibrate_and_backtest(run):
    returns = mc.read_returns("returns.csv")
    model = mc.calibrate(returns)
    fitted = json.loads(run("calibrate returns.csv --json --plot fit.png")[1])
    assert fitted["market"]["sigma"] == list(model.sigma) and Path("fit.png").exists()
    history = '[method]\ntol = 5e-3\n[history]\npath = "returns.csv"'
    Path("own.toml").write_text(PLAN.split("[market]")[0] + history)
    assert "[market]" in run("calibrate own.toml")[1]
    tested = json.loads(run("backtest own.toml --json --paths 5000 --export policy.csv")[1])
    expected = mc.backtest(returns, mc.Plan(5, 10), mc.ConstantMix(0.6), paths=5000)
    assert tested["bootstrap"]["60/40"]["cvar"] == expected.cvar(0.05)
    assert "optimal" in tested["rolling"] and tested["with_doubt"]["cvar"] < tested["cvar"]
    splits = tested["validation"]
    with pytest.warns(mc.MeanCVaRWarning, match="covers only 25 years"):
        early = mc.calibrate(returns[:300])
    first_half = mc.solve(early, mc.Plan(5, 10), mc.MeanCVaR(2), mc.WealthGrid(tol=5e-3))
    assert len(splits) == 2 and splits[0]["promised"] == pytest.approx(first_half.cvar, rel=1e-3)
    assert Path("policy.csv").read_text().startswith("year,wealth,weight_Stocks,weight_Bonds\n")
    assert (
        "over 30 years"
        in run("backtest returns.csv --columns Bonds =Stocks --paths 1000 --no-validate")[1]
    )


@pytest.mark.filterwarnings("ignore::meancvar_nb.MeanCVaRWarning")
def test_a_short_history_is_still_backtested(run):
    history = '[history]\npath = "returns.csv"\nend = 1972-12-31'
    Path("own.toml").write_text(PLAN.split("[market]")[0] + history)
    status, out, _ = run("backtest own.toml --paths 1000")
    assert status == 0 and "bootstrap" in out and "Not validated" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: command"),
        ("solve missing.toml", "missing.toml: No such file"),
        ("solve .", "Is a directory"),
        ("solve returns.csv", "not valid TOML"),
        ("solve --pathz 3", "unrecognized arguments"),
        ("solve --paths -5", "--paths=-5"),
        ("solve --seed -1", "--seed=-1"),
        ("solve plan.toml --save plan.toml", "would overwrite"),
        ("solve --save a --export a", "would overwrite"),
        ("solve --export nowhere/a.csv", "folder that exists"),
        ("solve --plot a.txt", "must end in .png"),
        ("example student", "invalid choice"),
        ("advise plan.toml --age 50 --wealth 5", "needs a plan with an age"),
        ("advise plan.toml --year 9 --wealth 5", "year=9"),
        ("advise plan.toml --year 2", "wealth"),
        ("explore --port 70000", "--port=70000"),
        ("calibrate returns.csv --where Spain", "country=Spain"),
        ("calibrate returns.csv --maturity ten", "--maturity ten is not a number"),
        ("calibrate returns.csv --kind log --kind Bonds=rate", "for all or none"),
        ("show plan.toml", "not a file saved by meancvar_nb"),
        ("backtest plan.toml", "names no returns"),
        ("backtest plan.toml --kind prices", "--kind has no use"),
        ("calibrate returns.csv --columns Gold", "Bonds"),
    ],
)
def test_bad_input_is_one_line(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err and Path("plan.toml").read_text() == PLAN


def test_an_output_never_replaces_the_plans_history(run):
    Path("own.toml").write_text(PLAN + '[history]\npath = "returns.csv"')
    before = Path("returns.csv").read_text()
    status, _, err = run("solve own.toml --export returns.csv")
    assert status == 2 and "would overwrite" in err and Path("returns.csv").read_text() == before


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_line_and_leaves_the_json_clean(run):
    Path("plan.toml").write_text(PLAN.replace("gamma = 2", "gamma = 2\nalpha = 0.95"))
    status, out, err = run("solve plan.toml --json --paths 1000")
    assert status == 0 and json.loads(out)["alpha"] == 0.95
    assert err.startswith("meancvar: warning: alpha=0.95") and err.count("\n") == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_stops_it():
    import pty
    import termios

    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    environment = os.environ | {"MEANCVAR_PROGRESS": "1"}
    with subprocess.Popen(
        [*COMMAND, "solve", "--paths", "50000000"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Simulating" not in shown:
            shown += os.read(reader, 1000)
        process.send_signal(signal.SIGINT)
        assert process.stdout.read() == b""
    os.close(reader)
    assert process.returncode == 130


def flattened(figures, prefix=""):
    for key, value in figures.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def test_every_json_key_of_the_first_release_is_still_there(run):
    """`released_keys.json` lists what commit b14efe5 printed for each of these commands."""
    Path("spending.toml").write_text(
        "[plan]\nyears = 5\ninitial_wealth = 100\nwithdrawal = 20\n[objective]\ngamma = 2\n"
        '[history]\npath = "returns.csv"\nkind = "returns"\n'
    )
    target = 'type = "MeanBPoE"\ngamma = 200\ntarget = 45'
    Path("target.toml").write_text(PLAN.replace("gamma = 2", target))
    released = json.loads(Path(__file__).with_name("released_keys.json").read_text())
    for command, keys in released.items():
        quick = "--no-validate" if "backtest" in command else ""
        figures = dict(flattened(json.loads(run(f"{command} --json {quick}")[1])))
        assert [key for key in keys if figures.get(key) is None] == [], command


def test_the_demos_mix_is_simulated_as_its_figures_say(run):
    mix = json.loads(run("solve --paths 8000 --seed 3 --json")[1])["sixty_forty"]
    outcome = mc.simulate(US, paper_solution().plan, mc.ConstantMix(0.6), mix["paths"], seed=3)
    assert [mix["mean"], *mix["cvar_interval"]] == pytest.approx(
        [outcome.mean, *outcome.cvar_interval()]
    )


def test_wealth_can_be_typed_as_it_is_printed(run):
    assert json.loads(run("advise plan.toml --year 2 --wealth 1,250 --json")[1])["wealth"] == 1250
    assert run("advise plan.toml --year 2 --wealth 12,5")[0] == 2


def test_the_simulation_checks_the_chance_of_ruin_too():
    solution = mc.solve(US, mc.Plan(5, 0, 100, withdrawal=20), mc.MinRuin())
    assert "chance of ruin lie within" in solution_report(solution, paths=5000).text
    wrong = replace(solution, ruin_probability=solution.ruin_probability + 0.05)
    assert "chance of ruin lies outside" in solution_report(wrong, paths=5000).text


def test_a_backtests_validation_uses_the_files_method(run, monkeypatch):
    def tell_the_method(returns, plan, objective, method=None, **options):
        raise ValueError(repr(method))

    monkeypatch.setattr("meancvar_nb.ui.history_reports.validate", tell_the_method)
    history = '[history]\npath = "returns.csv"\nkind = "returns"\n[method]\ntol = 0.01\n'
    Path("coarse.toml").write_text(PLAN + history)
    assert repr(mc.WealthGrid(tol=0.01)) in run("backtest coarse.toml --paths 1000")[1]


def test_advice_for_observed_regimes_asks_for_the_flag(run):
    calm = mc.Lognormal([0.07, 0.02], [0.18, 0.05])
    market = mc.Regimes([calm, calm], [[0.9, 0.1], [0.3, 0.7]], observed=True)
    mc.solve(market, mc.Plan(2, 10), mc.MeanCVaR(1)).save("regimes.mcv")
    assert "Pass --regime, 0 to 1" in run("advise regimes.mcv")[2]
    assert run("advise regimes.mcv --regime 1")[0] == 0


def write_countries(path, years):
    """Four made-up countries, with the columns of the Macrohistory Database."""
    rng, parts = np.random.default_rng(0), []
    for country in "ABCD":
        prices = np.cumprod(1 + rng.uniform(0, 0.05, len(years)))
        stocks, bonds = rng.normal([0.09, 0.04], [0.16, 0.06], (len(years), 2)).T
        columns = {"cpi": 50 * prices, "eq_tr": stocks, "bond_tr": bonds}
        parts.append(pd.DataFrame({"year": years, "country": country} | columns))
    pd.concat(parts).to_csv(path, index=False)
    return mc.read_histories(path, "country", ["eq_tr", "bond_tr"], inflation="cpi")


def test_a_plan_file_backtests_and_validates_on_countries(run):
    write_countries("panel.csv", range(1950, 2000))
    Path("plan.toml").write_text(
        "[plan]\nyears = 5\ncontribution = 100\n[objective]\ngamma = 2\n[method]\nstep = 0.02\n"
        '[history]\npath = "panel.csv"\nby = "country"\ncolumns = ["eq_tr", "bond_tr"]\n'
        "[calibration]\nregimes = 1\n"
    )
    status, out, err = run("backtest plan.toml --paths 2000")
    assert (status, err) == (0, "") and "A: 50, B: 50" in out and "fold 4: D" in out
    assert out.partition("independent windows")[2].split()[:5] == ["10", "10", "10", "10", "40"]
    fitted = run("calibrate panel.csv --by country --columns eq_tr bond_tr --regimes 1")[1]
    assert "200 rows, 4 histories" in fitted


def test_the_world_command_refits_and_tests(run, monkeypatch):
    monkeypatch.setattr("meancvar_nb.calibration.calibration.MOST_REGIMES", 2)  # for speed
    panel = write_countries("jst.csv", range(1910, 1990))
    status, out, err = run("world jst.csv --json")
    figures = json.loads(out)
    assert (status, err) == (0, "") and (figures["windows"], len(figures["rows"])) == (200, 6)
    sigma = np.log1p(pd.concat(panel)).std(ddof=0)
    assert list(map(float, figures["regimes"][0].split()[2:4])) == pytest.approx(sigma, abs=1e-4)
    mix = mc.backtest(panel, mc.Plan(30, 20_000), mc.ConstantMix(0.6), method="rolling")
    assert figures["rows"]["60/40"]["score"] == pytest.approx(mix.mean + 10 * mix.cvar())
    assert "1950 to 1989" in run("world jst.csv --since 1950 --no-validate")[1]


HOUSEHOLD = """
[plan]
age = 92
years = 3
initial_wealth = 100_000
withdrawal = 20_000
max_withdrawal = inf
expenses = { amount = 4_000, end = 94 }
pension = [{ amount = 9_000 }, { amount = 2_000, start = 93, growth = -0.5 }]
annuity = 1_000
tax = { 0 = 0, 10_000 = 0.2 }
survivor = { spending = 0.7, pension = [0.8, 0.5] }
[plan.life]
type = "Couple"
first = { modal = 85, dispersion = 4 }
second = { modal = 86, dispersion = 4 }
[objective]
type = "SpendingUtility"
risk_aversion = 3
[method]
tol = 1e-3
[market]
type = "Lognormal"
mu = [0.07, 0.02]
sigma = [0.18, 0.06]
"""


def test_a_household_is_solved_saved_and_advised_by_state(run):
    Path("home.toml").write_text(HOUSEHOLD)
    status, out, err = run("solve home.toml --paths 20000 --save h.mcv --export h.csv --plot h.png")
    assert (status, err) == (0, "") and "lie within" in out
    assert set(pd.read_csv("h.csv")["state"]) == {"both", "first", "second"}
    assert "Pass --state" in run("advise h.mcv --age 93 --wealth 50000")[2]
    today = json.loads(run("advise h.mcv --age 93 --wealth 50000 --state second --json")[1])
    assert (today["paid_in"], today["expenses"]) == (0.5 * 11_000 + 1_000, 4_000)
    taken = 56_500 - today["invested"]
    assert today["tax"] == pytest.approx(0.2 * (taken - 10_000))
    assert today["withdrawal"] == pytest.approx(taken - today["tax"] - 4_000)


def test_a_household_is_backtested(run):
    history = '[history]\npath = "returns.csv"\nkind = "returns"\n'
    rule = "[rules.Rails]\nrate = 0.05\nmix = [0.6, 0.4]\n"
    Path("home.toml").write_text(HOUSEHOLD + history + rule)
    status, out, _ = run("backtest home.toml --paths 2000 --json --no-validate")
    figures = json.loads(out)
    assert status == 0
    best, rails = (figures["bootstrap"].pop(name)["value"] for name in ("optimal", "Rails"))
    assert rails < best == pytest.approx(figures["value"], rel=0.03) and not figures["bootstrap"]


@pytest.mark.filterwarnings(
    "ignore:1 of 3 members have an error", "ignore:2 of 3 members have empty"
)
def test_members_have_their_own_flows_tax_and_survivor(run):
    Path("home.toml").write_text(HOUSEHOLD)
    Path("members.csv").write_text(
        "name;tax;pension;survivor;max_withdrawal\nAs planned;;;;\n"
        "Other;{0: 0.1, 5000: 0.3};[{amount: 5000}, {amount: 800, start: 93}];"
        "{pension: [1, 0.5], spending: 0.6};inf\nSlip;20;;;\n"
    )
    same, other, slip = json.loads(run("members home.toml members.csv --json")[1])
    problem = read_plan("home.toml")
    own = {"pension": mc.Flow(5000) + mc.Flow(800, 93), "survivor": mc.Survivor(0.6, (1, 0.5))}
    changed = replace(problem.plan, tax={0: 0.1, 5000: 0.3}, **own)
    for row, plan in [(same, problem.plan), (other, changed)]:
        alone = mc.solve(problem.market, plan, problem.objective, problem.method)
        assert row["value"] == pytest.approx(alone.value, rel=1e-6)
    assert "Write a fraction" in slip["error"]


@pytest.mark.parametrize(
    ("written", "slip", "message"),
    [
        ("amount = 4_000", "amout = 4_000", "Did you mean amount?"),
        ("{ amount = 9_000 }", "9_000", "Write { amount = 9000 }"),
        ("10_000 = 0.2", '"10,000" = 0.2', "plain yearly amount"),
        ("10_000 = 0.2", '"10.000" = 0.2', "plain yearly amount"),
        ("10_000 = 0.2", "10.000 = 0.2", "plain yearly amount"),
        ("10_000 = 0.2", "10_000 = 20", "Write a fraction"),
        ("0 = 0,", "50_000 = 0.4,", "out of order"),
        ("spending = 0.7", "spending = 70", "[plan.survivor] spending=70"),
    ],
)
def test_a_slip_in_a_household_is_named(run, written, slip, message):
    Path("home.toml").write_text(HOUSEHOLD.replace(written, slip))
    status, _, err = run("solve home.toml")
    assert status == 2 and message in err
