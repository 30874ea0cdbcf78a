"""Tables of amounts that could be read in two ways."""

from dataclasses import replace

import pandas as pd
import pytest

import meancvar_nb as mc


def paid(plan):
    return plan.cash_flows().paid.sum()


@pytest.mark.parametrize("index", [range(30, 60), range(40, 70), range(35, 95, 2)])
def test_row_numbers_that_a_filter_left(index):
    column = pd.Series(12_500, index)
    with pytest.warns(mc.MeanCVaRWarning, match=r"read as ages.*list\(\.\.\.\)"):
        mc.Plan(30, column, age=35)
    assert paid(mc.Plan(30, list(column), age=35)) == 375_000


def test_an_index_that_is_said_to_be_ages():
    assert paid(mc.Plan(20, pd.Series(10, range(30, 60)).rename_axis("age"), age=35)) == 200


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_a_row_for_each_age_does_not_go_on_quietly(form):
    rows = dict.fromkeys(range(45, 65), 100)
    with pytest.warns(mc.MeanCVaRWarning, match="add the key 65 with 0.* add the key 95"):
        plan = mc.Plan(50, form(rows), age=45)
    assert paid(replace(plan, initial_wealth=1)) == 5000  # and it is said only once
    assert paid(mc.Plan(50, form(rows | {65: 0}), age=45)) == 2000
    assert paid(mc.Plan(50, form(rows | {95: 100}), age=45)) == 5000
    assert paid(mc.Plan(20, form(rows), age=45)) == 2000
