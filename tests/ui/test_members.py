"""`meancvar members`, on tables as people save them."""

import json
import socket
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from cases import LOGNORMAL
from distributed import Client, LocalCluster

import meancvar_nb as mc
from meancvar_nb.ui import members
from meancvar_nb.ui.cli import main
from meancvar_nb.ui.member_files import read_members

pytestmark = pytest.mark.filterwarnings("default::meancvar_nb.MeanCVaRWarning")

SHARED = """
[market]
type = "Lognormal"
mu = [0.07, 0.02]
sigma = [0.18, 0.06]
corr = 0.1
[objective]
gamma = 2
[plan]
contribution = 1000
"""
TABLE = 'id,name,years,Initial wealth,fee\n007,=A1,3,20000,0.005\n8,"Müller, Zoë",2,1500.5,0\n'
PLANS = [mc.Plan(3, 1000, 20_000, fee=0.005), mc.Plan(2, 1000, 1500.5)]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("plan.toml").write_text(SHARED)

    def run(table, *flags):
        Path("members.csv").write_text(table, encoding="utf-8")
        return main(["members", "plan.toml", "members.csv", *flags]), *capsys.readouterr()

    return run


def exported(name="out.csv"):
    return pd.read_csv(name, dtype={"id": str}, keep_default_na=False, na_values={"cvar": [""]})


def assert_solved(cvars, plans=PLANS):
    expected = [mc.solve(LOGNORMAL, plan, mc.MeanCVaR(2)).cvar for plan in plans]
    assert list(cvars) == pytest.approx(expected, rel=1e-3)


def test_columns_override_or_pass_through(run):
    status, out, err = run(TABLE, "--export", "out.csv")
    assert (status, err) == (0, "") and "2 of 2" in out
    table = exported()
    assert list(table)[:5] == ["id", "name", "years", "Initial wealth", "fee"]
    assert table["id"].tolist() == ["007", "8"] and table["name"].tolist() == [
        "'=A1",
        "Müller, Zoë",
    ]
    assert table["error"].tolist() == ["", ""] and "mean" in table
    assert_solved(table["cvar"])


def test_a_workbook_in_and_out(run):
    book = openpyxl.Workbook()
    book.active.append(["Notes: nothing here"])
    sheet = book.create_sheet("Staff")
    for row in [["Members"], [], ["name", "years", "initial_wealth", "fee"]]:
        sheet.append(row)
    sheet.append(["=A1", 3, 20_000, 0.005])
    sheet.append(["Zoë", 2, 1500.5])
    sheet["A4"].data_type = "s"
    book.save("in.xlsx")
    assert main(["members", "plan.toml", "in.xlsx", "--export", "out.xlsx"]) == 0
    cell = openpyxl.load_workbook("out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=A1", "s")
    assert_solved(pd.read_excel("out.xlsx")["cvar"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "name;years;initial_wealth;fee\r\nZoë van der Berg, senior;3;20.000;0,005\r\n",
        "Our members, in full\n\nName\tYEARS\tinitial-wealth\tFee\nZoë\t3\t€20,000.00\t0.5%\n\n",
        'name, years, initial_wealth, fee,\nZoë, 3, "20,000", 5e-3,\n',
    ],
)
def test_however_it_is_saved(tmp_path, text, encoding):
    (path := tmp_path / "members.csv").write_bytes(text.encode(encoding))
    (member,) = read_members(path).rows
    assert member.overrides == {"years": 3, "initial_wealth": 20_000, "fee": 0.005}
    assert member.cells[0].startswith("Zoë")


def test_bad_rows_keep_their_place_and_lose_no_other(run, monkeypatch):
    monkeypatch.setattr(members, "_BATCH", 2)
    rows = ["a,ten,1,0", "b,3,20000,0.005", "c,2,-5,0", "d,2,1,500,0", "e,2", "f,,5,0"]
    rows += ["g,2,5,1", 'h,2,5,"[0, 0, 0]"', "i,2,1500.5,", "Total,9,99,0"]
    status, out, err = run("\n".join(["name,years,initial_wealth,fee", *rows]), "--json")
    results = {row["name"]: row for row in json.loads(out)}
    assert status == 0 and "".join(results) == "abcdefghiTotal"
    assert "8 of 10 members have an error" in err and "empty cells" in err
    assert_solved(results.pop(name)["cvar"] for name in "bi")
    causes = ["years='ten'", "initial_wealth=-5", "5 cells", "2 cells", "years is", "fee=1", "fee="]
    for row, cause in zip(results.values(), [*causes, "a total"], strict=True):
        assert cause in row["error"] and row["mean"] is row["cvar"] is None


def test_ages_and_lives_by_row(run):
    life = '"{modal: 80, dispersion: 9}"'
    out = run(f"age,years,initial_wealth,withdrawal,life\n95,9,9000,{{97: 4000}},{life}", "--json")[
        1
    ]
    plan = mc.Plan(9, 1000, 9000, age=95, withdrawal={97: 4000}, life=mc.Gompertz(80, 9))
    assert_solved([json.loads(out)[0]["cvar"]], [plan])


def test_slips_are_pointed_out(run):
    table = "years,contributions,withdrawal,initial_wealth,mean\n2,5,0.04,1000000,kept"
    _, out, err = run(table, "--json")
    (row,) = json.loads(out)
    assert "name it contribution" in err and "withdrawal=0.04" in row["warning"]
    assert row["mean (input)"] == "kept" and row["mean"] > 1e6


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("name,pot\nA,5", [], "no column named after"),
        ("years,Years\n1,2", [], "two columns for years"),
        ("name,years\n", [], "no members"),
        ("", [], "is empty"),
        ("years;initial_wealth\n3;20.000", [], "--decimal"),
        (TABLE, ["--export", "members.csv"], "would overwrite"),
    ],
)
def test_a_bad_table_is_one_line(run, table, flags, message):
    status, out, err = run(table, *flags)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_with_no_export_the_table_is_printed(run):
    header, first, second = run(TABLE)[1].splitlines()
    assert header.split()[-2:] == ["warning", "error"] and "Müller, Zoë" in second
    assert first.split()[:5] == ["007", "=A1", "3", "20000", "0.005"]


def test_the_decimal_mark_can_be_given(run):
    out = run("years;initial_wealth\n3;20.000", "--decimal", ",", "--json")[1]
    assert json.loads(out)[0]["initial_wealth"] == 20_000


def test_on_a_dask_scheduler(run):
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        status, *_ = run(TABLE, "--export", "out.csv", "--scheduler", cluster.scheduler_address)
        assert client.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1] > 0
    assert status == 0
    assert_solved(exported()["cvar"])


def test_a_scheduler_that_does_not_answer(run, monkeypatch):
    monkeypatch.setattr(members, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:  # ours, and not listening
        silent.bind(("127.0.0.1", 0))
        status, _, err = run(TABLE, "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert status == 2 and "does not answer" in err


def test_a_column_for_sex_is_not_taken_to_pick_the_life_table(run):
    Path("plan.toml").write_text(SHARED + "years = 3\nlife = {modal = 87, dispersion = 9}\n")
    assert "'Sex' only passes through" in run("Sex,age\nF,105\nM,106\n")[2]
    assert "passes through" not in run("Sex,age\nF,105\nF,106\n")[2]
    Path("q.csv").write_text("age,male,female\n105,0.6,0.5\n106,0.7,0.6\n107,1,1\n")
    rows = [f'{sex};105;{{path: "q.csv", sex: "{sex}"}}' for sex in ("male", "female")]
    _, out, err = run("\n".join(["Sex;age;life", *rows]), "--json")
    he, she = json.loads(out)
    assert err == "" and he["mean"] < she["mean"]
