"""Invented life tables, in the layouts that publishers and people use."""

import openpyxl
import pytest

import meancvar_nb as mc

MEN, WOMEN = (0.2, 0.3, 0.45), (0.1, 0.25, 0.4)


def lines(form, rates=MEN, **fields):
    return "".join(form.format(x=x, q=q, **fields) + "\n" for x, q in enumerate(rates, start=98))


def read(tmp_path, text, **options):
    path = tmp_path / "life.csv"
    path.write_text(text, encoding="utf-8")
    return mc.read_life_table(path, **options)


FORMS = {
    "plain": "age,q\n" + lines("{x},{q}"),
    "no header": lines("{x}\t{q}"),
    "other words": "Ålder;Dödsrisk\n" + lines("{x};{q}").replace(".", ","),
    "q first": "qx,Age\n" + lines("{q},{x}"),
    "row numbers": ",age,rate\n0,98,0.2\n1,99,0.3\n2,100,0.45\n",
    "oldest first": "age,q\n100+,0.45\n99,0.3\n98,0.2\nSource: invented\n",
    "spans": "Age (years),Probability of dying between ages x and x+1\n98-99,.2\n99-100,.3\n"
    "100 and over,.45\n",
    "percent": "age,q\n98,20%\n99,30%\n100,45%\n",
    "per thousand": "age,q per 1000\n98,200\n99,300\n100,450\n",
    "a title and a year": "Tables of 2040\nMales\n,,,o\nYear,x,q(x),l(x)\n"
    + lines("2030,{x},{q},9", WOMEN)
    + lines("2031,{x},{q},9"),
    "spaces": "Oz, Life tables by age, Males\tLast modified: 1 May 2040\n\n  Year  Age  mx  qx\n"
    + lines("  2031   {x}   0.9   {q}"),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_one_table(tmp_path, text):
    assert read(tmp_path, text) == mc.LifeTable(MEN, first_age=98)


BOTH_SEXES = {
    "a column": "sex,age,qx\n" + lines("M,{x},{q}") + lines("F,{x},{q}", WOMEN),
    "headings": "age,q_female,q_male\n98,0.1,0.2\n99,0.25,0.3\n100,0.4,0.45\n",
    "stacked": "Men\nage,q\n" + lines("{x},{q}") + "Women\nage,q\n" + lines("{x},{q}", WOMEN),
    "two rows": "Exact age,Male,,Female,\n,Death probability,Lives,Death probability,Lives\n"
    "98,0.2,9,0.1,9\n99,0.3,9,0.25,9\n100,0.45,9,0.4,9\n",
    "two age columns": "Males,,,Females\nage,qx,,age,qx\n"
    "98,0.2,,98,0.1\n99,0.3,,99,0.25\n100,0.45,,100,0.4\n",
}


@pytest.mark.parametrize("text", BOTH_SEXES.values(), ids=BOTH_SEXES)
def test_both_sexes(tmp_path, text):
    assert read(tmp_path, text, sex="Male").q == MEN
    assert read(tmp_path, text, sex="f").q == WOMEN
    with pytest.raises(ValueError, match="Pass sex='female' or sex='male'"):
        read(tmp_path, text)


def test_a_workbook_with_a_sheet_for_each_period(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "life.xlsx"
    book.active.append(["Contents: life tables, 2029-2031 to 2030-2032"])
    for period, factor in {"2030-2032": 1, "2029-2031": 2}.items():
        sheet = book.create_sheet(period)
        sheet.append(["Age", "Males", None, None, None, "Females"])
        sheet.append(["x", "mx", "qx", "ex", None, "mx", "qx", "ex"])
        for age, men, women in zip((98, 99, 100), MEN, WOMEN, strict=True):
            sheet.append([age, 0.9, men * factor, 1.6, None, 0.9, women * factor, 1.8])
    book.save(path)
    for year, first_rate in {None: 0.1, 2031: 0.1, 2030: 0.2, "2029-2031": 0.2}.items():
        assert mc.read_life_table(path, year, "female").q[0] == first_rate
    assert mc.read_life_table(path, sex="male").expectancy(100) == pytest.approx(1.6)
    assert mc.read_life_table(path, sex="female").expectancy(100) == pytest.approx(1.8)


ERRORS = {
    "row 3: q at age 99 is '30'": ("age,q\n98,0.2\n99,30\n", {}),
    "row 3: q at age 99 is ''": ("age,q\n98,0.2\n99,\n100,0.4\n", {}),
    r"missing the ages \[99\]": ("age,q\n98,0.2\n100,0.4\n", {}),
    "age 98 has two rates": ("land,age,q\nA,98,0.2\nB,98,0.3\n", {}),
    "has no life table": ("age,mx\n98,0.2\n99,0.3\n", {}),
    "no table for sex='female'": (FORMS["spaces"], {"sex": "female"}),
    "year=2035. Pass one of 2030, 2031": (FORMS["a title and a year"], {"year": 2035}),
    "does not say which year": (FORMS["plain"], {"year": 2035}),
}


@pytest.mark.parametrize(("message", "case"), ERRORS.items(), ids=ERRORS)
def test_errors(tmp_path, message, case):
    text, options = case
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text, **options)
