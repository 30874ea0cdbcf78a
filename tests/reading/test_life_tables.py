"""Invented life tables, in the layouts that publishers and people use."""

import re
from ast import literal_eval

import openpyxl
import pytest

import meancvar_nb as mc
from meancvar_nb.ui.plan_files import read_plan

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
    "percent twice": "age,q (%)\n98,20%\n99,30%\n100,45%\n",
    "a rate of interest above": ",Tables at 3 %\nage,q\n" + lines("{x},{q}"),
    "a unit in the title": "Quotients pour 100 000\nÂge;2019\n98;20000\n99;30000\n100;45000\n",
    "a radix in the title": "Per 100,000 births\nage,q\n" + lines("{x},{q}"),
    "ages across": "Year,98,99,100\n2018,0.1,0.2,0.3\n2019,0.2,0.3,0.45\n",
    "two halves": "age,q,age,q\n98,0.2,100,0.45\n99,0.3,,\n",
    "a page break": "Men\nage,q\n98,0.2\nPage 2\nage,q\n99,0.3\n100,0.45\n1 A footnote\n",
    "rows of elements": "REF_DATE,Age group,Element,VALUE\n"
    + lines("2019,{x} years,Death probability (qx),{q}\n2019,{x} years,Survivors (lx),0.5"),
    "actuaries' export": "Table Name:,Invented\nIncrement:,1\n\nRow\\Column,1\n" + lines("{x},{q}"),
    "xtbml": '<?xml version="1.0"?><XTbML><Table><Values><Axis>'
    + lines('<Y t="{x}">{q}</Y>')
    + "</Axis></Values></Table></XTbML>",
    "per thousand": "age,q per 1000\n98,200\n99,300\n100,450\n",
    "a title and a year": "Tables of 2020\nMales\n,,,o\nYear,x,q(x),l(x)\n"
    + lines("2010,{x},{q},9", WOMEN)
    + lines("2011,{x},{q},9"),
    "spaces": "Oz, Life tables by age, Males\tLast modified: 1 May 2020\n\n  Year  Age  mx  qx\n"
    + lines("  2011   {x}   0.9   {q}"),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_one_table(tmp_path, text):
    assert read(tmp_path, text) == mc.LifeTable(MEN, first_age=98)


def side_by_side(header, form="{x},{m},{f}"):
    rows = zip(range(98, 101), MEN, WOMEN, strict=True)
    return header + "\n" + "".join(form.format(x=x, m=m, f=f) + "\n" for x, m, f in rows)


BOTH_SEXES = {
    "qx and qy": side_by_side("age,qx,qy"),
    "qx and qy of a year": side_by_side("age,qy2001,qx2001", "{x},{f},{m}"),
    "letters": side_by_side("Age,M,F"),
    "letters after a name": side_by_side("Age,Census 1986/88 M,Census 1986/88 F"),
    "age below q": side_by_side(
        ",Males,,Females,\n,lx,qx,lx,qx\nAge,no.,rate,no.,rate", "{x},9,{m},9,{f}"
    ),
    "German": side_by_side(";männlich;weiblich\n;q(x);q(x)", "{x} Jahre;{m};{f}").replace(".", ","),
    "ages last": side_by_side("Frauen,Männer,\nqx,qx,", "{f},{m},{x}"),
    "Austrian": side_by_side(",Männer,Frauen\nx,qx,qx"),
    "across": "Sex,98,99,100\nMen,0.2,0.3,0.45\nWomen,0.1,0.25,0.4\n",
    "one header": "age,q\nMen\n" + lines("{x},{q}") + "Women\n" + lines("{x},{q}", WOMEN),
    "written once": "Kön,age,q\nMen,98,0.2\n,99,0.3\n,100,0.45\nWomen,98,0.1\n,99,0.25\n,100,0.4\n",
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
    book.active.append(["Contents: life tables, 2009-2011 to 2010-2012"])
    for period, factor in {"2010-2012": 1, "2009-2011": 2}.items():
        sheet = book.create_sheet(period)
        sheet.append(["Age", "Males", None, None, None, "Females"])
        sheet.append(["x", "mx", "qx", "ex", None, "mx", "qx", "ex"])
        for age, men, women in zip((98, 99, 100), MEN, WOMEN, strict=True):
            sheet.append([age, 0.9, men * factor, 1.6, None, 0.9, women * factor, 1.8])
    book.save(path)
    for year, first_rate in {None: 0.1, 2011: 0.1, 2010: 0.2, "2009-2011": 0.2}.items():
        assert mc.read_life_table(path, year, "female").q[0] == first_rate
    assert mc.read_life_table(path, sex="male").expectancy(100) == pytest.approx(1.6)
    assert mc.read_life_table(path, sex="female").expectancy(100) == pytest.approx(1.8)


ERRORS = {
    "row 3: q at age 99 is '30'": ("age,q\n98,0.2\n99,30\n", {}),
    "row 3: q at age 99 is ''": ("age,q\n98,0.2\n99,\n100,0.4\n", {}),
    r"missing the ages \[99\]": ("age,q\n98,0.2\n100,0.4\n", {}),
    "age 98 has two rates": ("age,q\n98,0.2\n98,0.3\n", {}),
    "row 2: q at age 98 is 'about 0.2'": ("age,q\n98,about 0.2\n99,0.3\n", {}),
    "row 2 has 3 cells under 2": ("age,q\n98,0,2\n99,0,3\n", {}),
    "has no life table": ("age,mx\n98,0.2\n99,0.3\n", {}),
    "no table for sex='female'": (FORMS["spaces"], {"sex": "female"}),
    "year=2015. Pass year=2010 or year=2011": (FORMS["a title and a year"], {"year": 2015}),
    "does not say which year": (FORMS["plain"], {"year": 2015}),
}


@pytest.mark.parametrize(("message", "case"), ERRORS.items(), ids=ERRORS)
def test_errors(tmp_path, message, case):
    text, options = case
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text, **options)


def cures(error):
    """The arguments of each cure that `error` offers."""
    for cure in str(error).split(". Pass ")[1].removesuffix(", or another file.").split(" or "):
        given = re.findall(r"(\w+)=('[^']*'|\d+)", cure)
        yield dict.fromkeys(re.findall(r"^no (\w+)", cure)) | {k: literal_eval(v) for k, v in given}


def xtbml_table(axes, values):
    names = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
    return f"<Table><MetaData>{names}</MetaData><Values>{values}</Values></Table>"


SELECT = xtbml_table(
    ["Age", "Duration"], lines('<Axis t="{x}"><Axis><Y t="1">{q}</Y></Axis></Axis>')
)
ULTIMATE = xtbml_table(["Age"], "<Axis>" + lines('<Y t="{x}">{q}</Y>', WOMEN) + "</Axis>")
IN_DOUBT = {
    "select and ultimate": side_by_side("Age,Duration 0,Ultimate"),
    "two tables for one sex": side_by_side("Age,Female worker,Female pensioner"),
    "two tables of different years": side_by_side("Age,Workers 2004,Pensioners 2008"),
    "M for mujeres": side_by_side("Edad,H,M"),
    "F for férfi": side_by_side("x,F,N"),
    "H and M in a column": "sexo,edad,qx\n" + lines("H,{x},{q}") + lines("M,{x},{q}", WOMEN),
    "codes": "sex,age,qx\n" + lines("1,{x},{q}") + lines("2,{x},{q}", WOMEN),
    "an unknown word beside q": side_by_side("age,qx,Naised"),
    "the same heading twice": side_by_side("age,qx,qx"),
    "no header": side_by_side(""),
    "centred headings": side_by_side(",,Males,,Females\nx,qx,lx,qx,lx", "{x},{m},9,{f},9"),
    "headings with spaces": side_by_side("Exact age Male Female", "{x} {m} {f}"),
    "countries": "land,age,q\n" + lines("A,{x},{q}") + lines("B,{x},{q}", WOMEN),
    "stacked": "age,q\n" + lines("{x},{q}") + "\n" + lines("{x},{q}", WOMEN),
    "captions below": "age,q\n"
    + lines("{x},{q}", WOMEN)
    + "Table 1: women\n\nage,q\n"
    + lines("{x},{q}")
    + "Table 2: men\n",
    "xtbml": f"<XTbML>{SELECT}{ULTIMATE}</XTbML>",
}


@pytest.mark.parametrize("sex", [None, "female"])
@pytest.mark.parametrize("text", IN_DOUBT.values(), ids=IN_DOUBT)
def test_doubt_is_a_question_whose_answers_reach_every_table(tmp_path, text, sex):
    with pytest.raises(ValueError, match="Pass ") as question:
        read(tmp_path, text, sex=sex)
    answers = [read(tmp_path, text, **{"sex": sex} | cure).q for cure in cures(question.value)]
    assert sorted(answers) == [WOMEN, MEN]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (FORMS["spaces"], {"sex": "female"}),
        (FORMS["plain"], {"year": 2015}),
        (FORMS["plain"], {"sheet": "Men"}),
        (FORMS["plain"], {"column": "qx"}),
        ("Women\nTable for men\n" + FORMS["plain"], {"sex": "female"}),
        ("age,Scale\n" + lines("{x},{q}"), {}),
        (BOTH_SEXES["qx and qy"], {"sex": "female", "column": "qx"}),
    ],
)
def test_a_choice_that_fits_nothing_has_a_cure(tmp_path, text, options):
    with pytest.raises(ValueError, match="Pass ") as refusal:
        read(tmp_path, text, **options)
    (cure,) = cures(refusal.value)
    assert read(tmp_path, text, **options | cure).q == MEN


def test_the_files_name_may_tell_the_sex(save):
    with pytest.raises(ValueError, match="no table for sex='female'"):
        mc.read_life_table(save(FORMS["plain"], "census_M.csv"), sex="female")


def test_a_unit_that_the_file_does_not_give(tmp_path):
    text = "age,q\n98,200\n99,300\n100,450\n"
    with pytest.raises(ValueError, match="per=1000"):
        read(tmp_path, text)
    assert read(tmp_path, text, per=1000).q == MEN


def test_a_default_year_in_the_future(tmp_path):
    text = "Year,x,q\n" + lines("2020,{x},{q}") + lines("2190,{x},{q}", WOMEN)
    with pytest.warns(mc.MeanCVaRWarning, match="2190.* in the future. Pass year=2020"):
        assert read(tmp_path, text).q == WOMEN
    assert read(tmp_path, text, year=2020).q == MEN
    assert read(tmp_path, text, year=2190).q == WOMEN


def test_a_sheet_and_a_column_of_percentages_from_a_plan_file(tmp_path):
    book = openpyxl.Workbook()
    for name, rates in {"Workers": WOMEN, "Pensioners": MEN}.items():
        sheet = book.create_sheet(name)
        sheet.append(["age", "select qx (%)", "ultimate qx (%)"])
        for age, q in enumerate(rates, 98):
            sheet.append([age, q / 2, q])
            sheet.cell(sheet.max_row, 3).number_format = "0.0%"
    book.save(tmp_path / "life.xlsx")
    (tmp_path / "plan.toml").write_text(
        '[market]\ntype = "us_market"\n[objective]\ngamma = 1\n[plan]\nyears = 3\nage = 98\n'
        'contribution = 100\n[plan.life]\npath = "life.xlsx"\nsheet = "pensioners"\n'
        'column = "Ultimate qx (%)"\n'
    )
    with pytest.warns(mc.MeanCVaRWarning, match="lives are still going on"):
        assert read_plan(tmp_path / "plan.toml").plan.life.q == MEN


LOST_ENDS = {
    "row 5 has a rate but no age": FORMS["plain"] + "1o1,0.5",
    "row 5 has a rate but no age, so": FORMS["plain"] + "l01,1",
    "row 2 has a rate but no age": "age,q\ng7,10%\n98,20%\n99,30%\n100,45%\n",
    "column 2 has a rate but no age": "Year,9x7,98,99,100\n2019,0.1,0.2,0.3,0.45\n",
    "column 5 has a rate but no age": "Year,98,99,100,1O1\n2019,0.2,0.3,0.45,1\n",
    "row 2 has no rate at age 97": "age,q\n97,\n" + lines("{x},{q}"),
    "row 2 has no rate at age 96": "age,q\n96,\n97,\n" + lines("{x},{q}"),
    "row 5 has no rate at age 101": FORMS["plain"] + "101,\n",
}


@pytest.mark.parametrize(("message", "text"), LOST_ENDS.items(), ids=LOST_ENDS)
def test_a_slip_at_either_end_is_warned_of(tmp_path, message, text):
    with pytest.warns(mc.MeanCVaRWarning, match=f"{message}.* only the ages 98 to 100"):
        assert read(tmp_path, text) == mc.LifeTable(MEN, first_age=98)


def test_a_table_may_start_later_than_the_one_beside_it(tmp_path):
    text = "age,Worker,Pensioner\n96,0.1,\n97,0.1,\n" + lines("{x},0.2,{q}")
    assert read(tmp_path, text, column="Pensioner") == mc.LifeTable(MEN, first_age=98)
    with pytest.warns(mc.MeanCVaRWarning, match="no rate at age 97"):
        read(tmp_path, text.replace("96,0.1,\n", ""), column="Pensioner")


@pytest.mark.parametrize(
    "text",
    [
        side_by_side("age,qx male,ex male,qx female,ex female", "{x},{m},1.6,{f},1.8"),
        side_by_side("ex female,qx female,ex male,qx male,age", "1.8,{f},1.6,{m},{x}"),
        side_by_side("age,qx,qy,ex,ey", "{x},{m},{f},1.6,1.8"),
    ],
)
def test_the_printed_expectancy_is_found_in_any_order_of_columns(tmp_path, text):
    assert read(tmp_path, text, sex="male").expectancy(100) == pytest.approx(1.6)
    assert read(tmp_path, text, sex="female").expectancy(100) == pytest.approx(1.8)
