"""The planner's fields, forms and answers, and the widgets for a notebook."""

import json
import re
import sys
from itertools import islice

import pytest

import meancvar_nb as mc
from meancvar_nb.ui.answers import pages, solved
from meancvar_nb.ui.cli import main
from meancvar_nb.ui.dashboards import dashboard, import_extra, markets_with, replies
from meancvar_nb.ui.fields import FieldError, Number
from meancvar_nb.ui.forms import FILE, HOUSEHOLD, MARKETS, SAVER, opened
from meancvar_nb.ui.plan_files import example_plan, from_tables, parse_plan
from meancvar_nb.ui.printed_report import report_html
from meancvar_nb.ui.wording import about, chance, exact

US = "US, 1926 to 2024"
OLD = {"age": "90", "saving": "0", "savings": "100k", "market": US}
EVERY_FIELD = {
    "who": "couple", "age": "88", "sex": "male", "partner_age": "91", "partner_sex": "female",
    "retire": "89", "savings": "310,000", "saving": "4,000", "pension": "21,000",
    "pension_age": "90", "partner_pension": "9,000", "partner_pension_age": "94",
    "need": "50,000", "extra": "25,000", "caution": "8", "stocks": "45", "fee": "0.7",
    "tax": "22", "tax_free": "12,500", "expenses": "6,000", "expenses_end": "93",
    "left_spending": "75", "left_income": "55", "net": "30", "market": US,
}  # fmt: skip


def problem_of(form, typed):
    return from_tables(parse_plan(form.plan_text(typed).encode()))


def headline(typed):
    """The page once it has its verdict."""
    return list(islice(pages(HOUSEHOLD, typed), 2))[-1]


@pytest.mark.parametrize(
    "text, value",
    [
        ("4000", 4000),
        ("3M", 3e6),
        ("1.250m", 1.25e6),
        ("£ 1,250,000.00", 1.25e6),
        ("1\u202f250\u202f000 €", 1.25e6),
        ("1'250'000", 1.25e6),
        (" 90K ", 90_000),
    ],
)
def test_amounts_are_read_as_people_type_them(text, value):
    assert Number("x", "Savings", "0").read(text) == value


@pytest.mark.parametrize(
    "text",
    ["", "90.000", "1.250.000", "90,00", "9,0000", "-5", "5%", "nan", "1e5", "0.6", "9" * 99],
)
def test_a_doubtful_amount_is_refused_by_name(text):
    with pytest.raises(FieldError, match="Savings") as refused:
        Number("x", "Savings", "0").read(text)
    assert refused.value.name == "x"


def test_every_field_of_a_household_reaches_the_plan():
    assert EVERY_FIELD.keys() == HOUSEHOLD.fields.keys()
    problem = problem_of(HOUSEHOLD, EVERY_FIELD)
    assert problem.plan == mc.Plan(
        years=17,
        age=88,
        initial_wealth=310_000,
        contribution=mc.Flow(4000, end=89),
        withdrawal=mc.Flow(50_000, start=89),
        max_withdrawal=mc.Flow(75_000, start=89),
        pension=mc.Flow(21_000, start=90) + mc.Flow(9000, start=91),
        expenses=mc.Flow(6000, start=89, end=93),
        tax={0: 0, 12_500: 0.22},
        fee=0.007,
        max_weights=[0.45, 1],
        life=mc.Couple(mc.us_life_table("male"), mc.us_life_table("female"), age_gap=-3),
        survivor=mc.Survivor(0.75, 0.55, 0.55),
    )
    assert problem.objective == mc.SpendingUtility(8, floor=15_000)
    assert problem.market == mc.us_market()


def test_a_downloaded_plan_opens_in_its_fields():
    assert opened(HOUSEHOLD.plan_text(EVERY_FIELD).encode()) == ("life", EVERY_FIELD)
    for market in MARKETS:
        typed = {"years": "7", "saving": "3,000", "savings": "50", "gamma": "0.5", "alpha": "10"}
        typed["market"] = market
        assert opened(SAVER.plan_text(typed).encode()) == ("saving", typed)
    problem = problem_of(SAVER, typed)
    assert (problem.plan, problem.objective) == (mc.Plan(7, 3000, 50), mc.MeanCVaR(0.5, 0.1))


def test_a_plan_that_the_fields_cannot_hold_opens_as_it_was_written():
    own = HOUSEHOLD.plan_text(EVERY_FIELD)
    edits = [("floor =", "bequest = 2\nfloor ="), ("12500 = 0.22", "12500 = 0.22\n60000 = 0.4")]
    edits += [("contribution = 0.55", "contribution = 1"), ("tol = 0.001", "tol = 0.0001")]
    texts = [own.replace(*edit) for edit in edits]
    for text in [*texts, example_plan("couple"), example_plan("retiree")]:
        assert opened(text.encode()) == ("file", {"text": text})
        assert FILE.plan_text({"text": text}) == text


@pytest.mark.parametrize(
    "typed, name",
    [
        ({"age": "70", "savings": "0", "saving": "60,000"}, "saving"),
        ({"savings": "0", "saving": "0", "pension": "0"}, "savings"),
        ({"expenses": "9,000", "expenses_end": "63"}, "expenses_end"),
        ({"stocks": "0.6"}, "stocks"),
        ({"market": "Mars"}, "market"),
        ({"who": "couple", "partner_age": "5"}, "partner_age"),
    ],
)
def test_a_refusal_names_its_field_and_no_python(typed, name):
    (reply,) = replies(pages(HOUSEHOLD, typed), plain=True)
    assert reply["field"] == name and not set("_=") & set(reply["error"])


def test_any_number_within_its_limits_makes_a_plan():
    couple = {"who": "couple", "saving": "0", "expenses": "5k", "expenses_end": "120"}
    for form, base in [(HOUSEHOLD, couple), (SAVER, {"savings": "5k"})]:
        for name, field in form.fields.items():
            for end in (field.least, field.most) if isinstance(field, Number) else ():
                if (name, end) != ("expenses_end", 18):  # which is refused, by name
                    assert problem_of(form, base | {name: f"{end:.0f}"}).plan.steps, (name, end)


def test_advise_prints_the_figures_of_the_page(tmp_path, capsys):
    typed = OLD | {"tax": "10", "need": "30k"}
    *_, page = pages(HOUSEHOLD, typed)
    (path := tmp_path / "plan.toml").write_text(HOUSEHOLD.plan_text(typed))
    assert main(["advise", str(path), "--json"]) == 0
    advice = json.loads(capsys.readouterr().out)
    assert 30_000 < advice["withdrawal"] < 50_000
    stocks = next(iter(advice["weights"].values()))
    assert f"spend {exact(advice['withdrawal'])}, and hold {stocks:.0%} in stocks" in page
    assert f"falling short is {chance(advice['outlook']['ruin_probability'])}." in page
    assert all(words in page for words in ["16 countries", "with guardrails", "Social Security"])
    assert "No tax is allowed" not in page and "No tax is allowed" in headline(OLD)


def test_the_page_and_the_report_give_the_same_rules_and_the_same_cure():
    typed = OLD | {"need": "60k"}
    *_, page = pages(HOUSEHOLD, typed)
    report = report_html(solved(HOUSEHOLD, typed))
    for part in ["spend no more than [\\d,]+", "with guardrails</th>.*?</tr>"]:
        on_page, on_paper = (re.sub("<.*?>", " ", re.findall(part, x)[0]) for x in (page, report))
        assert on_page == on_paper


def test_only_a_need_that_cannot_be_met_is_called_out_of_reach():
    page = headline(OLD | {"need": "90,000"})
    assert page.index("out of reach") < page.index("if you went ahead regardless")
    page = headline(OLD | {"savings": "15k", "need": "25k", "caution": "2"})
    assert "never spent more than you need" in page and "out of reach" not in page


def test_a_mix_that_only_breaks_a_tie_is_not_advised():
    page = headline(OLD | {"pension": "80k"})
    assert "This year: spend 56,000." in page and "ample" in page


def test_the_solvers_doubts_are_not_told_in_its_own_terms():
    def doubtful():
        yield repr(mc.Plan(1, 1, borrowing_spread=0.5).steps)
        mc.WealthGrid(tol=5)

    page, error = replies(doubtful(), plain=True)
    assert "treat it as rough" in page["html"] and "borrowing_spread" not in page["html"]
    assert "tol" not in error["error"]


def controls_of(widget):
    if hasattr(widget, "children"):
        return {k: x for child in widget.children for k, x in controls_of(child).items()}
    return {widget.description: widget}


def test_typing_in_a_notebook_reaches_the_solver(monkeypatch):
    monkeypatch.setattr("meancvar_nb.ui.explorer.pages", lambda *args: islice(pages(*args), 1))
    name = "<img src=x> $a_b_c$"
    market = mc.Lognormal({name: 0.07, "bonds": 0.02}, [0.18, 0.06])
    widget = mc.explore(market)
    controls, (_, message, page) = controls_of(widget), widget.children
    controls["Years of saving"].value = "5"
    controls["Saved each year"].value = "90,000"
    assert about(mc.solve(market, mc.Plan(5, 90_000), mc.MeanCVaR(10)).cvar) in page.value
    assert "&lt;img src=x&gt;" in page.value and "<img src=x>" not in page.value
    controls["Markets behave like"].value = US
    assert about(solved(SAVER, {"years": "5", "saving": "90k"}).cvar) in page.value
    controls["Saved each year"].value = "0"
    assert "nothing to invest" in message.value and page.value.startswith("<div inert")


def test_a_notebook_asks_about_a_partner_only_of_a_couple(monkeypatch):
    monkeypatch.setattr("meancvar_nb.ui.explorer.pages", lambda form, typed: iter([typed["who"]]))
    controls = controls_of(widget := mc.explore(view="life"))
    assert controls["Partner's age"].layout.display == "none"
    controls["This plan is for"].value = "couple"
    assert controls["Partner's age"].layout.display is None
    assert ">couple<" in widget.children[-1].value


def test_warnings_show_each_time_and_then_clear():
    def draw(spread):
        yield str(mc.Plan(1, 1, borrowing_spread=spread).steps)

    slider = import_extra("ipywidgets").FloatSlider(0.1, max=1)
    page = dashboard(lambda spread: replies(draw(spread)), spread=slider).children[-1]
    for _ in range(2):
        slider.value = 0.5
        assert "Warning: borrowing_spread=0.5" in page.value
        slider.value = 0.1
        assert "Warning" not in page.value


def test_the_kernel_widget_shows_the_fit_that_was_asked_for():
    name = "<img src=x> $a_b_c$"
    widget = mc.explore_kernel(mc.Lognormal({name: 0.07, "bonds": 0.02}, [0.18, 0.06]))
    controls, (_, message, page) = controls_of(widget), widget.children
    controls["Components"].value = 5
    for label, market in controls["Market"].options.items():
        controls["Market"].label = label
        assert repr(mc.fit_kernel(market, components=5)) in page.value
        assert message.value == "" and "<img src=x>" not in page.value
    assert len(controls["Market"].options) == len(markets_with(None)) - 1


@pytest.mark.parametrize("name", ["explore", "explore_kernel"])
def test_the_missing_extra_is_named(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[explore\]"'):
        getattr(mc, name)()


def test_an_unsuitable_market_is_refused():
    with pytest.raises(ValueError, match="market has 3 assets"):
        mc.explore(mc.Lognormal(mu=(0.07, 0.04, 0.02), sigma=0.1))
    with pytest.raises(TypeError, match="market='US'"):
        mc.explore("US")


def test_a_bad_plan_file_starts_no_server(tmp_path, capsys):
    (path := tmp_path / "plan.toml").write_text("[plan]\nyears = thirty")
    assert main(["explore", str(path), "--no-browser"]) == 2
    assert "not valid TOML" in capsys.readouterr().err
