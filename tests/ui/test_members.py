"""`meancvar members`, on tables as people save them."""

import gc
import json
import os
import socket
import subprocess
import sys
import weakref
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from cases import LOGNORMAL

import meancvar_nb as mc
from meancvar_nb.ui import members
from meancvar_nb.ui.cli import main
from meancvar_nb.ui.journal import Journal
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
    assert "Columns used: years, Initial wealth, fee. Passed through: id, name." in out
    assert sorted(os.listdir()) == ["members.csv", "out.csv", "plan.toml"]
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
def test_however_it_is_saved(tmp_path, recwarn, text, encoding):
    (path := tmp_path / "members.csv").write_bytes(text.encode(encoding))
    (member,) = read_members(path).rows
    assert member.overrides == {"years": 3, "initial_wealth": 20_000, "fee": 0.005}
    assert member.cells[0].startswith("Zoë") and len(recwarn) == (encoding == "cp1252")


def test_bad_rows_keep_their_place_and_lose_no_other(run):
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


def test_on_a_dask_scheduler_that_is_then_lost(run, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(members, "_CONNECT_SECONDS", 2)
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        flags = ["--scheduler", cluster.scheduler_address]
        assert run(TABLE, "--export", "out.csv", *flags)[0] == 0
        with Client(cluster) as client:
            assert client.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1] > 0
        assert_solved(exported()["cvar"])
        monkeypatch.setattr("meancvar_nb.solver.results.many._MOST_WAITING", 1)
        add = Journal.add
        monkeypatch.setattr(Journal, "add", lambda *line: (add(*line), cluster.close()))
        status, _, err = run(TABLE, "--export", "lost.csv", *flags)
    assert status == 2 and "scheduler was lost" in err and "lost.partial.csv" in err
    assert not Path("lost.csv").exists()
    assert_solved(exported("lost.partial.csv")["cvar"], PLANS[:1])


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
    assert "warning" not in err and he["mean"] < she["mean"]


def read(tmp_path, text, **how):
    (path := tmp_path / "members.csv").write_text(text)
    return read_members(path, **how).rows


@pytest.mark.parametrize("others", [['"600,000"', '"450,000"'], ["600000", '"450,000"']])
def test_one_slip_is_one_error(tmp_path, others):
    *rest, slip = read(
        tmp_path, "\n".join(["initial_wealth,id", *(f"{c},a" for c in others), '"250,50",b'])
    )
    assert [member.overrides["initial_wealth"] for member in rest] == [600_000, 450_000]
    assert "Row 4, initial_wealth: '250,50'" in slip.fault and not slip.overrides


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "cells",
    [["600,000", "450,000"], ["600.000", "7"], ["1.500", "2.5", "3.25"], ["1.500", "2,5", "3,25"]],
)
def test_no_one_cell_changes_what_the_others_mean(tmp_path, separator, cells):
    readings = set()
    for odd in ["5", "250,50", "250.50", "1.234,5", "1,234.5", "n/a", "0,5%"]:
        lines = [f'x{separator}"{cell}"' for cell in ["initial_wealth", *cells, odd]]
        try:
            rows = read(tmp_path, "\n".join(lines))
        except ValueError as question:
            assert "--decimal" in str(question)
        else:
            readings.add(rows[0].overrides["initial_wealth"])
    assert len(readings) <= 1


def test_an_open_quote_names_its_row(run):
    status, _, err = run('id,name,initial_wealth\n1,"Bob,900000\n2,Al,500000\n3,"Cy",100000\n')
    assert status == 2 and "row 2" in err and "quote" in err


@pytest.mark.parametrize(
    ("heading", "meant"),
    [
        *[("Fees", "fee"), ("wealth", "initial_wealth"), ("Pot size (£)", "initial_wealth")],
        *[("Current age", "age"), ("InitialWealth", "initial_wealth"), ("AMC", "fee")],
    ],
)
def test_a_near_miss_is_warned_of_unless_the_column_is_there(tmp_path, recwarn, heading, meant):
    read(tmp_path, f"years,{meant},{heading},wage,name\n1,1,1,1,a")
    assert not recwarn
    with pytest.warns(mc.MeanCVaRWarning, match=f"name it {meant}"):
        read(tmp_path, f"years,{heading}\n1,1")


@pytest.mark.parametrize(
    "heading", ["Contribution per month", "Wealth (000s)", "Pot (£k)", "Fee %"]
)
def test_a_near_miss_in_another_unit_needs_more_than_a_new_name(tmp_path, heading):
    with pytest.warns(mc.MeanCVaRWarning, match="and convert it"):
        read(tmp_path, f"years,{heading}\n1,1")


@pytest.mark.parametrize("label", ["Grand total", "Subtotal", "TOTAL:", "Average"])
def test_a_row_that_sums_up_is_no_member(tmp_path, label):
    path = tmp_path / "members.csv"
    path.write_text(f"name,years\nTotalis,2\n{label},2")
    assert [bool(member.fault) for member in read_members(path).rows] == [False, True]


def test_a_workbook_is_read_as_it_looks(tmp_path):
    book = openpyxl.Workbook()
    rows = [["contribution", "fee", "initial_wealth"], [5000, 0.005, 1.125], [None, 0, "20.000"]]
    for row in rows:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.active["B2"].number_format = "0.0%"
    book.save(path := tmp_path / "members.xlsx")
    assert "--decimal" in read_members(path).rows[1].fault
    first, second = read_members(path, decimal=",").rows
    assert first.overrides == {"contribution": 5000, "fee": 0.005, "initial_wealth": 1.125}
    assert second.overrides == {"contribution": 5000, "fee": 0, "initial_wealth": 20_000}


def test_a_guessed_encoding_is_said(tmp_path):
    (path := tmp_path / "members.csv").write_text("name;years\nPaweł Gęś;3", encoding="cp1250")
    with pytest.warns(mc.MeanCVaRWarning, match="--encoding"):
        read_members(path)
    assert read_members(path, encoding="cp1250").rows[0].cells[0] == "Paweł Gęś"


@pytest.fixture
def solves(monkeypatch):
    """The plans that get solved. Ctrl-C comes during one of five years."""
    plans, find_answer = [], members.find_answer

    def counted(kernel, task):
        if task.plan.years == 5:
            raise KeyboardInterrupt
        plans.append(task.plan)
        return find_answer(kernel, task)

    monkeypatch.setattr(members, "find_answer", counted)
    return plans


def test_relatives_share_their_work_and_the_rest_are_solved_alone(run, solves):
    rows = [(3 + k % 2, 500 + 10 * k, 6000 + 100 * k, 0) for k in range(12)]
    rows += [(3, 900, 9000, 2000), (3, 900, 9000, 2000), (9, 500, 0, 0)]
    lines = ["years,contribution,initial_wealth,withdrawal", *(str(r)[1:-1] for r in rows)]
    results = json.loads(run("\n".join(lines), "--json")[1])
    plans = [mc.Plan(*row[:3], withdrawal=row[3]) for row in rows]
    assert solves == plans[-2:]
    for k in (0, 5, 11, 12, 13, 14):
        alone = mc.solve(LOGNORMAL, plans[k], mc.MeanCVaR(2))
        assert abs(results[k]["value"] - alone.value) < alone.error
        assert results[k]["income"] == pytest.approx(alone.income)


def test_one_solution_is_held_at_a_time(run, monkeypatch):
    made, held, as_solution = [], [], members.as_solution

    def watched(answer, *inputs):
        gc.collect()
        held.append(sum(policy() is not None for policy in made))
        solution = as_solution(answer, *inputs)
        made.extend([weakref.ref(solution.policy), weakref.ref(answer.projection.policy)])
        return solution

    monkeypatch.setattr(members, "as_solution", watched)
    assert run("years\n1\n2\n3")[0] == 0 and held == [0, 0, 0]


@pytest.mark.parametrize(("flags", "kept"), [(["--export", "out.xlsx"], "out"), ([], "members")])
def test_after_ctrl_c_a_second_run_goes_on(run, solves, flags, kept):
    status, _, err = run(TABLE + "9,Cy,5,1,0\n", *flags)
    assert status == 130 and f"are in {kept}.partial.csv" in err
    assert exported(f"{kept}.partial.csv")["name"].tolist() == ["'=A1", "Müller, Zoë"]
    with open(f"{kept}.partial.csv", "a") as file:
        file.write('k123,1.5,2,3,4,5,0.1,"half a li')
    status, out, err = run(TABLE.replace("1500.5", "1600") + "9,Cy,4,1,0\n", *flags, "--json")
    changed = [mc.Plan(2, 1000, 1600), mc.Plan(4, 1000, 1)]
    assert status == 0 and "Going on" in err and solves == [*PLANS, *changed]
    assert_solved([row["cvar"] for row in json.loads(out)], [PLANS[0], *changed])
    assert not Path(f"{kept}.partial.csv").exists()


def test_finished_rows_serve_another_process_but_not_another_problem(run, solves):
    run(TABLE + "9,Cy,5,1,0\n")
    journal = Path("members.partial.csv").read_bytes()
    Path("members.csv").write_text(TABLE, encoding="utf-8")
    code = "from meancvar_nb.ui import cli, members; members.find_answer = None; cli.main()"
    command = [sys.executable, "-c", code, "members", "plan.toml", "members.csv", "--json"]
    assert_solved(row["cvar"] for row in json.loads(subprocess.check_output(command)))
    Path("members.partial.csv").write_bytes(journal)
    Path("plan.toml").write_text(SHARED.replace("0.07", "0.06"))
    assert run(TABLE)[0] == 0 and solves == PLANS * 2


def test_a_file_that_is_locked_at_the_end_loses_nothing(run, solves, monkeypatch):
    def locked(draft, target, replace=Path.replace):
        if target.name == "out.csv":
            raise PermissionError(13, "Permission denied", str(draft))
        return replace(draft, target)

    with monkeypatch.context() as windows:
        windows.setattr(Path, "replace", locked)
        status, _, err = run(TABLE, "--export", "out.csv")
    assert status == 2 and "out.csv: Permission denied" in err and "out.partial.csv" in err
    assert run(TABLE, "--export", "out.csv")[0] == 0 and solves == PLANS
    assert_solved(exported()["cvar"])


@pytest.mark.parametrize(("name", "cause"), [("out.csv", "read-only"), ("out.partial.csv", "way")])
def test_other_files_are_safe_and_checked_before_solving(run, solves, name, cause):
    Path(name).write_text("precious")
    Path(name).chmod(0o444 if cause == "read-only" else 0o644)
    status, _, err = run(TABLE, "--export", "out.csv")
    assert (status, solves, Path(name).read_text()) == (2, [], "precious") and cause in err
