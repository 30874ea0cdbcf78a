"""A scheme's default fund from the command line: assumptions in, a glide table out, and back in."""

import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import meancvar_nb as mc
from meancvar_nb.reading.glide_tables import read_glide_table
from meancvar_nb.ui.cli import main
from meancvar_nb.ui.plan_files import from_tables

PLAN = """
[market]
type = "relative_to"
name = "Pay"
market = { type = "read_assumptions", path = "table.csv", corr = "corr.csv", assets = ["Stocks", "Bonds", "Pay"] }
[plan]
years = 5
age = 60
contribution = 0.1
[objective]
gamma = 2
[method]
type = "best_glide_path"
step = 0.03
"""  # noqa: E501


@pytest.fixture
def folder(tmp_path):
    table = "Asset,Compound return,Volatility\nStocks,7,18\nBonds,4,5\nPay,3,2"
    (tmp_path / "table.csv").write_text(table)
    (tmp_path / "corr.csv").write_text(",Stocks,Bonds,Pay\nStocks,1\nBonds,0.1,1\nPay,0.2,0,1")
    (tmp_path / "plan.toml").write_text(PLAN)
    (tmp_path / "members.csv").write_text("id,age,years,initial_wealth\na,60,5,0\nb,63,2,4")
    return tmp_path


def test_a_glide_path_is_solved_exported_and_forecast_for_each_member(folder, capsys):
    plan, glide, out = (str(folder / name) for name in ("plan.toml", "glide.csv", "out.csv"))
    saved = str(folder / "a.mcv")
    assert main(["solve", plan, "--paths", "0", "--export-glide", glide, "--save", saved]) == 0
    assert "Best glide path" in (text := capsys.readouterr().out) and "Stocks" in text
    assert main(["show", saved, "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["glide_table"]) == 5
    members = ["members", plan, str(folder / "members.csv"), "--glide", glide]
    assert main([*members, "--export", out]) == 0
    assert "Forecast 2 of 2" in capsys.readouterr().out
    best, table = mc.load(saved), pd.read_csv(out)
    assert table["value"][0] == pytest.approx(best.value, abs=best.error) and best.error < 0.01
    older, rule = mc.Plan(2, 0.1, 4, age=63), mc.GlideTable(best.glide_table())
    outcome = mc.simulate(best.market, older, rule)
    assert_allclose(table.loc[1, ["mean", "cvar"]].tolist(), [outcome.mean, outcome.cvar()], 3e-3)
    assert main([*members, "--export", glide]) == 2
    assert "would overwrite" in capsys.readouterr().err


def test_figures_as_published_in_a_plan_file():
    figures = {"volatility": [0.18, 0.05], "corr": 0.1, "compound": [0.06, 0.03]}
    tables = {"plan": {"years": 2, "contribution": 1}, "objective": {"gamma": 1}}
    problem = from_tables(tables | {"market": {"type": "Lognormal.from_returns", **figures}})
    assert problem.market == mc.Lognormal.from_returns(**figures)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("Age;Bonds (%);stocks\n30;-;100\n65;60,2;40,1\nSource: the scheme", None),
        ("age,Stocks\n30,1\n65,0.4", None),
        ("age,Stocks,Bonds\n30,100,0\n65,40,50", "at 65 sum to 90.0%"),
        ("age,Stocks,Gilts\n30,100,0\n65,40,60", "Head each column"),
        ("age,Stocks\n30,100\n65+,40", "row 3"),
        ("age,Stocks\n30,100\n65,40,5", "row 3"),
        ("Stocks,age\n1,30\n0.4,65", None),
        ("age,Stocks\n30,100\n65,", "row 3"),
        ("when,Stocks\n30,100\n65,40", "headed 'age'"),
    ],
)
def test_glide_tables(tmp_path, text, fault):
    (path := tmp_path / "a.csv").write_text(text)
    if fault:
        with pytest.raises(ValueError, match=fault):
            read_glide_table(path, ("Bonds", "Stocks"), 2)
    else:
        assert_allclose(
            read_glide_table(path, ("Bonds", "Stocks"), 2).mixes, [[0, 1], [0.6, 0.4]], atol=1e-3
        )


def test_the_stack_is_the_policy_with_the_calmest_asset_lowest():
    market = mc.Lognormal({"$a$": 0.06, "Cash": 0.01, "Useless": -0.05}, [0.2, 0.07, 0.3])
    solution = mc.solve(market, mc.Plan(3, 1, age=60), mc.MeanCVaR(2), mc.WealthGrid(step=0.05))
    ax = mc.plot_weights(solution)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["$a$", "Cash"]
    lowest = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert lowest == pytest.approx(solution.glide_table()["Cash"].max())
    assert mc.plot_weights(solution, age=62).get_xlabel() == "Wealth at age 62"


@pytest.mark.filterwarnings("always::meancvar_nb.MeanCVaRWarning")
@pytest.mark.parametrize(
    ("rows", "said"), [("age\n60\n63", True), ("age,years\n60,5\n63,2", False), ("age\n60", False)]
)
def test_ages_with_no_years_of_their_own_are_questioned(folder, capsys, rows, said):
    (folder / "members.csv").write_text(rows)
    (folder / "glide.csv").write_text("age,Stocks\n30,1\n65,0.4")
    plan, members, glide = (str(folder / k) for k in ("plan.toml", "members.csv", "glide.csv"))
    assert main(["members", plan, members, "--glide", glide]) == 0
    assert ("end at different ages" in capsys.readouterr().err) == said
