"""The command line, as a user meets it."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import US, paper_solution

import meancvar_nb as mc
from meancvar_nb.ui.cli import main

PLAN = (
    '[plan]\nyears = 5\ncontribution = 10\n[objective]\ngamma = 2\n[market]\ntype = "us_market"\n'
)
COMMAND = [sys.executable, "-c", "import sys, meancvar_nb.ui.cli as c; sys.exit(c.main())"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("plan.toml").write_text(PLAN)
    months = pd.date_range("1960-01-31", periods=600, freq="ME", name="Date")
    returns = pd.DataFrame(np.expm1(US.sample(600, 1 / 12, seed=1)), months, ["=Stocks", "Bonds"])
    returns.to_csv("returns.csv")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_the_demo(run):
    status, out, err = run("solve --paths 50000")
    assert (status, err) == (0, "")
    assert all(text in out for text in ["9,01", "Table 8.7", "2,769,900", "60/40", "lie within"])


def test_the_example_is_the_papers_case(run):
    Path("example.toml").write_text(run("example")[1])
    figures = json.loads(run("solve example.toml --json --paths 0")[1])
    for name in ("value", "mean", "cvar", "threshold"):
        assert figures[name] == getattr(paper_solution(), name)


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
    Path("own.toml").write_text(PLAN.split("[market]")[0] + '[history]\npath = "returns.csv"')
    assert "[market]" in run("calibrate own.toml")[1]
    tested = json.loads(run("backtest own.toml --json --paths 5000 --export policy.csv")[1])
    expected = mc.backtest(returns, mc.Plan(5, 10), mc.ConstantMix(0.6), paths=5000)
    assert tested["bootstrap"]["60/40"]["cvar"] == expected.cvar(0.05)
    assert "optimal" in tested["rolling"]
    assert Path("policy.csv").read_text().startswith("year,wealth,weight_Stocks,weight_Bonds\n")
    assert "over 30 years" in run("backtest returns.csv --columns Bonds =Stocks --paths 1000")[1]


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
