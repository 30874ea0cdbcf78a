"""Lifetimes against closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import exp1

import meancvar_nb as mc

LIFE = mc.Gompertz(87.25, 9.5)
Q = [0.1, 0.2, 0.4, 0.7, 1]


@pytest.mark.parametrize("age", [0, 45.5, 65, 100])
@pytest.mark.parametrize(("modal", "dispersion"), [(87.25, 9.5), (80, 14)])
def test_gompertz_expectancy(age, modal, dispersion):
    z = np.exp((age - modal) / dispersion)
    expected = dispersion * np.exp(z) * exp1(z)
    assert mc.Gompertz(modal, dispersion).expectancy(age) == pytest.approx(expected, rel=1e-5)


def test_a_constant_rate_has_a_geometric_lifetime():
    assert mc.LifeTable([0.04] * 10, q_beyond=0.04).expectancy(3) == pytest.approx(1 / 0.04 - 0.5)


def test_the_first_of_two_gompertz_deaths_is_gompertz():
    older, younger, gap = 65, 61, 4
    joint_age = 9.5 * np.logaddexp(older / 9.5, younger / 9.5)
    expected = LIFE.expectancy(older) + LIFE.expectancy(younger) - LIFE.expectancy(joint_age)
    assert mc.Couple(LIFE, LIFE, gap).expectancy(older) == pytest.approx(expected)
    assert mc.Couple(LIFE, LIFE, -gap).expectancy(younger) == pytest.approx(expected)


@pytest.mark.parametrize("first_age", [0, 90])
def test_every_way_to_write_a_table(first_age):
    rates = Q if first_age else [0.005, 0.0004, 0.0003]
    by_age = dict(enumerate(rates, start=first_age))
    forms = [by_age, pd.Series(by_age)[::-1], {str(age): q for age, q in by_age.items()}]
    tables = {mc.LifeTable(q) for q in forms} | {mc.LifeTable(pd.Series(rates), first_age)}
    assert tables == {mc.LifeTable(np.array(rates), first_age)}


@pytest.mark.parametrize("per_year", [1, 4, 12])
def test_steps_compound_to_the_tables_rates(per_year):
    deaths = mc.Plan(7, 1, 0, per_year, age=90, life=mc.LifeTable(Q, 90)).deaths()
    assert_allclose(1 - np.prod(1 - deaths.reshape(7, per_year), axis=1), [*Q, 1, 1])


def test_a_couples_deaths_match_simulated_lives():
    rng, table = np.random.default_rng(1), mc.LifeTable(Q, 90)
    chances = np.multiply(Q, np.cumprod([1, *np.subtract(1, Q[:-1])]))
    died_at = 90 + rng.choice(5, (300_000, 2), p=chances) + rng.random((300_000, 2))
    years_left = died_at - [91.75, 90.25]
    second_death = years_left[np.all(years_left > 0, axis=1)].max(axis=1)
    couple = mc.Couple(table, table, age_gap=1.5)
    deaths = mc.Plan(5, 1, 0, 4, age=91.75, life=couple).deaths()
    alive = [np.mean(second_death > step / 4) for step in range(1, 21)]
    assert_allclose(np.cumprod(1 - deaths), alive, atol=0.004)
    assert couple.expectancy(91.75) == pytest.approx(second_death.mean(), abs=0.008)


ERRORS = {
    r"q\[age 66\]=12 must be": lambda: mc.LifeTable([0.01, 12], first_age=65),
    r"q\[age 0\]=nan": lambda: mc.LifeTable([np.nan]),
    r"missing the ages \[66, 67\]": lambda: mc.LifeTable({65: 0.01, 68: 0.02}),
    "an age twice": lambda: mc.LifeTable(pd.Series([0.1, 0.2], index=[65, 65])),
    "first_age=60, but q starts at age 65": lambda: mc.LifeTable({65: 0.01}, first_age=60),
    "q is empty": lambda: mc.LifeTable([]),
    "use read_life_table": lambda: mc.LifeTable("life.csv"),
    "age=45 is outside the life table": lambda: mc.LifeTable(Q, 90).expectancy(45),
    "stops too early": lambda: mc.Couple(LIFE, mc.LifeTable([0.01] * 80)).expectancy(65),
    "dispersion=87.25 .* the age first": lambda: mc.Gompertz(9.5, 87.25),
    "second=62 is of the wrong type": lambda: mc.Couple(LIFE, 62),
    "age_gap=62 is more than age=45": lambda: mc.Couple(LIFE, LIFE, 62).expectancy(45),
}


@pytest.mark.parametrize(("message", "action"), ERRORS.items(), ids=ERRORS)
def test_errors(message, action):
    with pytest.raises((ValueError, TypeError), match=message):
        action()


ADULTS = np.array([1 - LIFE.survival(age, 1) for age in range(50, 111)])


@pytest.mark.parametrize(
    ("q", "first_age", "message"),
    [
        (1 - ADULTS, 50, "chances of surviving"),
        ([0.69, 0.66, 0.63, 0], 97, "chances of surviving"),
        (ADULTS, 0, "pass it as first_age"),
        (ADULTS[:46], 0, "pass it as first_age"),
        (ADULTS / 100, 50, "divided by 100 twice"),
        ([*ADULTS[:30], 1], 50, "q is 1 at age 80"),
    ],
)
def test_rates_that_no_population_has(q, first_age, message):
    with pytest.warns(mc.MeanCVaRWarning, match=message):
        mc.LifeTable(q, first_age)


@pytest.mark.parametrize("law", [mc.Gompertz(70, 14), mc.Gompertz(100, 8)])
def test_short_and_long_lives_raise_no_alarm(law):
    table = mc.LifeTable([0.3, *(1 - law.survival(age, 1) for age in range(1, 125))])
    assert table.expectancy(65) == pytest.approx(law.expectancy(65), abs=0.01)
