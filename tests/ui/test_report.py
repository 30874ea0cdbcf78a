"""The report says what the library says, in a page that is safe, alone and whole on paper."""

import base64
import html
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import meancvar_nb as mc
from meancvar_nb.ui.cli import main
from meancvar_nb.ui.printed_report import report_html
from meancvar_nb.ui.prospects import PATHS, other_markets, rivals
from meancvar_nb.ui.wording import about, chance, flow_words, input_rows

US, ROUGH = mc.us_market(), mc.WealthGrid(tol=1e-3)
OWN = mc.Lognormal([0.06, 0.02], [0.16, 0.05])
ODD = ["<script>document.title='run'</script>", r"$\frac{$ & co", "{{ 7*7 }} 現金", "Long" * 15]


class Care(mc.Event):
    states = ("well", "<i>ill</i>")

    def outcomes(self, year, state, wealth):
        return [(0.9, state, wealth), (0.1, "<i>ill</i>", wealth - 5_000)]


def scheme():
    market = mc.Lognormal([0.07, 0.05, 0.04, 0.02, 0.01], [0.2, 0.13, 0.1, 0.04, 0.02], 0.1)
    market = mc.relative_to(replace(market, names=[*ODD, "<u>Pay</u>"]), "<u>Pay</u>")
    plan = mc.Plan(4, 0.1, age=61, min_weights=0.1, group_limits={tuple(ODD[:2]): 0.6})
    return mc.best_glide_path(market, plan, mc.MeanCVaR(2), ROUGH)


def couple():
    life = mc.Couple(mc.Gompertz(82, 5), mc.Gompertz(83, 5), age_gap=1)
    plan = mc.Plan(
        9,
        age=84,
        initial_wealth=300_000,
        pension=20_000,
        withdrawal=40_000,
        expenses=3_000,
        max_withdrawal=np.inf,
        tax={10_000: 0.2},
        life=life,
        survivor=mc.Survivor(0.7, 0.5),
    )
    return mc.solve(OWN, plan, mc.SpendingUtility(4), ROUGH)


def retiree(wealth, objective=None, **more):
    plan = mc.Plan(6, initial_wealth=wealth, withdrawal=20_000, **more)
    return mc.solve(OWN, plan, objective or mc.MinRuin(), ROUGH)


CASES = {
    "saver": lambda: mc.solve(US, mc.Plan(5, 20_000, 50_000), mc.MeanCVaR(2), ROUGH),
    "couple": couple,
    "scheme": scheme,
    "tight": lambda: retiree(125_000),
    "rich": lambda: retiree(1e6),
    "broke": lambda: retiree(15_000),
    "event": lambda: retiree(150_000, mc.MeanCVaR(1), events=[Care()]),
    "costs": lambda: mc.solve(OWN, mc.Plan(2, 1e10, 1e11, trading_cost=0.01), mc.MeanCVaR(1)),
    "consistent": lambda: mc.solve(OWN, mc.Plan(3, 100), mc.TimeConsistent(mc.MeanCVaR(1)), ROUGH),
    "one asset": lambda: mc.solve(mc.Lognormal([0.05], [0.1]), mc.Plan(1, 100), mc.CVaRFloor(50)),
}


@cache
def solved(case):
    return CASES[case]()


@cache
def page(case):
    return report_html(solved(case), title=ODD[0])


def tables(case, part):
    """The tables in one part of the page, each as a dict of its rows by their first cells."""
    text = re.split(r'<\w+[^>]* id="', page(case).partition(f'id="{part}"')[2])[0]
    found = []
    for table in text.split("</table>")[:-1]:
        rows = (re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row) for row in table.split("<tr>")[1:])
        found.append({html.unescape(name): cells for name, *cells in rows})
    return found


def number(cell):
    return float(re.sub("[, %]", "", cell).replace("−", "-"))


def shown(value):
    """What three significant digits of `value` may be."""
    return pytest.approx(value, rel=5e-3)


def test_todays_sum_is_the_advice_and_adds_up():
    advice, [cash] = solved("couple").advice(), tables("couple", "cash")
    *terms, left = (number(cell) for [cell] in cash.values())
    expected = [300_000, 20_000, -advice.withdrawal, -3_000, -advice.tax]
    assert terms == pytest.approx(expected, abs=0.5)
    assert left == pytest.approx(sum(terms), abs=2) == advice.invested
    share, amount = tables("couple", "holdings")[0]["stocks"]
    assert number(share) == round(100 * advice.weights[0])
    assert number(amount) == shown(advice.weights[0] * advice.invested)


def test_next_year_is_the_advice_in_each_state():
    solution = solved("couple")
    for state, table in zip(solution.plan.states, tables("couple", "next-year"), strict=True):
        for k, wealth in enumerate(map(number, table["If your savings are"])):
            advice = solution.advice(age=85, wealth=wealth, state=state)
            assert number(table["Spend"][k]) == shown(advice.withdrawal)
            assert number(table["Hold in stocks"][k]) == round(100 * advice.weights[0])


def test_the_table_by_age_is_the_forecast():
    solution, [table] = solved("couple"), tables("couple", "by-age")
    outlook = mc.forecast(OWN, solution.plan, solution)
    row = dict(zip(table["Age"], table["88"], strict=True))
    assert number(row["Savings, if unlucky"]) == shown(outlook.table()["wealth_5%"][88])
    assert number(row["Spending, typical"]) == shown(outlook.spending()["spending_median"][88])
    assert number(row["Either is alive"]) == round(100 * solution.plan.life.survival(84, 4))


@pytest.mark.parametrize(
    ("part", "label", "market", "rival"),
    [
        ("comparison", "This plan", US, None),
        ("comparison", "60% stocks, 40% bonds", US, mc.ConstantMix(0.6)),
        ("histories", "The history of 16 countries, 1870 to 2020", mc.world_market(), None),
    ],
)
def test_a_savers_rows_are_forecasts(part, label, market, rival):
    outlook = mc.forecast(market, solved("saver").plan, rival or solved("saver"))
    row = [*map(number, tables("saver", part)[0][label])]
    assert row == shown([outlook.median, outlook.mean, outlook.cvar()])


def test_a_households_rows_agree_with_compare():
    solution, [table] = solved("couple"), tables("couple", "comparison")
    rules = {"This plan": solution} | rivals(solution)
    assert [type(rule) for rule in rules.values()] == [mc.Solution, mc.Guardrails, mc.Guardrails]
    values = mc.compare(OWN, solution.plan, rules, PATHS)["value"]  # on the same paths
    assert [number(table[label][-1]) for label in rules] == shown([*values])


def test_rivals_keep_to_the_plans_limits_and_its_order_of_assets():
    market = mc.Lognormal({"Cash": 0.01, "Gold": 0.05}, [0.01, 0.2])
    plan = mc.Plan(2, 100, max_weights={"Gold": 0.5})
    found = rivals(mc.solve(market, plan, mc.MeanCVaR(1), ROUGH))
    assert list(found)[:-1] == ["40% Gold, 60% Cash", "50% Gold, 50% Cash"]
    assert found["40% Gold, 60% Cash"].weights(0, 1) == pytest.approx([0.6, 0.4])


@pytest.mark.parametrize(
    ("names", "others"),
    [(["Equities", "Gilts"], 2), (["Gilts", "Equities"], 0), (["Stocks", "Gold"], 0), (None, 0)],
)
def test_other_histories_stand_in_only_for_stocks_and_bonds(names, others):
    solution = replace(solved("tight"), market=replace(OWN, names=names))
    assert len(other_markets(solution)) == others


def test_a_tie_break_is_not_given_as_advice():
    assert "no mix to recommend" in page("rich") and not tables("rich", "holdings")
    assert set(tables("rich", "next-year")[0]["Hold in stocks"]) == {"ample"}
    shares = tables("tight", "next-year")[0]["Hold in stocks"]
    assert shares[0] == "100%" and shares[-1] == "ample"
    assert f"<b>{chance(solved('tight').ruin_probability)}</b>" in page("tight")
    for accident in ("Average savings", "Typical savings", "Savings, if lucky", "Typical share"):
        assert accident in page("saver") and accident not in page("tight")


def test_spending_that_is_out_of_reach_is_called_so():
    assert "out of reach" in page("broke") and "out of reach" not in page("rich")
    assert "What to do" in page("rich") and "What to do" not in page("broke")
    assert page("broke").index("out of reach") < page("broke").index('id="cash"')
    assert "spend no more than 2," in page("broke") and "no more than" not in page("rich")
    assert tables("broke", "cash")[0]["Short by"] == ["5,000"]
    assert tables("broke", "comparison")[0]["This plan"][0] == "runs out"


def test_advice_that_reads_the_market_from_wealth_says_so():
    hidden = mc.Regimes([OWN, replace(OWN, mu=[0.02, 0.02])], [[0.9, 0.1], [0.1, 0.9]])
    text = report_html(mc.solve(hidden, mc.Plan(2, 100), mc.MeanCVaR(1), ROUGH))
    assert "as a sign of" in text and "as a sign of" not in page("saver")


def test_a_trading_cost_gives_the_band():
    low, high = 100 * solved("costs").policy.band(0, 1.1e11)
    assert tables("costs", "holdings")[0]["stocks"][0] == f"{low:.0f}–{high:.0f}%"


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        (0, ""),
        (np.inf, "no limit"),
        ({62: 1000, 64: 1050}, "1,000 a year from age 62 until age 64; 1,050 a year from age 64"),
        (mc.Flow(1000, growth=0.05), "1,000 a year, rising gradually to 1,280"),
        ([0] * 6 + [5000], "5,000 at the end"),
    ],
)
def test_cash_flows_in_words(flow, words):
    plan = mc.Plan(6, 1e4, age=60, steps_per_year=4, max_withdrawal=flow)
    assert flow_words(plan, plan.max_withdrawal) == words


def test_the_inputs_are_listed():
    listed = dict(input_rows(solved("couple")))
    assert listed["Tax"].startswith("20% above 10,000") and "83" in listed["Your partner"]
    assert listed["After the first death"] == "Going on: spending at 70%; pensions at 50%."
    limits = dict(input_rows(solved("scheme")))["Limits on the mix"]
    assert f"{ODD[0]} and {ODD[1]} together at most 60%" in limits
    assert "multiples of “&lt;u&gt;Pay&lt;/u&gt;”" in page("scheme")
    assert "“&lt;i&gt;ill&lt;/i&gt;”" in page("event")


def test_names_stay_text_in_pictures():
    *_, mix = re.findall(r'base64,([^"]+)"', page("scheme"))
    texts = ElementTree.fromstring(base64.b64decode(mix)).iterfind(".//{*}text")
    assert set(ODD) <= {text.text for text in texts}


def test_a_loaded_solution_has_the_same_report_and_its_doubts_are_shown(tmp_path):
    replace(solved("tight"), doubts=("A <doubt>.",)).save(saved := tmp_path / "plan.mcv")
    loaded = report_html(mc.load(saved), title=ODD[0])
    assert "<li>A &lt;doubt&gt;.</li>" in loaded
    assert loaded.partition("<section")[2] == page("tight").partition("<section")[2]


@pytest.mark.filterwarnings("ignore::meancvar_nb.MeanCVaRWarning")
def test_what_has_no_report_is_refused_by_name(tmp_path):
    seen = mc.Regimes([OWN, replace(OWN, mu=[0.02, 0.02])], [[0.9, 0.1], [0.1, 0.9]], observed=True)
    with pytest.raises(ValueError, match="observed regimes"):
        report_html(mc.solve(seen, mc.Plan(2, 100), mc.MeanCVaR(1), ROUGH))
    solved("event").save(saved := tmp_path / "plan.mcv")
    with pytest.raises(ValueError, match="your code for Care"):
        report_html(mc.load(saved))
    with pytest.raises(TypeError, match="solution"):
        report_html(solved("tight").policy)


def test_a_failure_keeps_the_old_file(tmp_path, monkeypatch):
    def half(path, text, encoding):
        path.write_bytes(text[:100].encode(encoding))
        raise OSError("The disk is full.")

    (old := tmp_path / "plan.html").write_text("old")
    monkeypatch.setattr(Path, "write_text", half)
    with pytest.raises(OSError, match="full"):
        mc.report(solved("one asset"), old)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_command_writes_the_report_and_spares_its_input(tmp_path, capsys):
    text = "[plan]\nyears = 2\ncontribution = 100\n[objective]\ntype = 'MeanCVaR'\ngamma = 1\n"
    text += "[market]\ntype = 'Lognormal'\nmu = [0.06, 0.02]\nsigma = [0.16, 0.05]\n"
    (plan := tmp_path / "plan.html").write_text(text)
    output = tmp_path / "report.html"
    assert main(["report", str(plan), "--output", str(output), "--title", "Ann"]) == 0
    median = about(mc.solve(OWN, mc.Plan(2, 100), mc.MeanCVaR(1)).median)
    written = output.read_text(encoding="utf-8")
    assert "<h1>Ann</h1>" in written and f"<b>{median}</b>" in written
    for name, fault in [(plan, "would overwrite"), (tmp_path / "a.pdf", "must end in .html")]:
        assert main(["report", str(plan), "--output", str(name)]) == 2
        assert fault in capsys.readouterr().err
    assert plan.read_text() == text


PRINTED_WIDTH = round((210 - 2 * 16) / 25.4 * 96)  # of A4 within the margins, in CSS pixels
CUT_OFF = """() => [...document.querySelectorAll("body *")]
    .filter(e => e.getBoundingClientRect().right > innerWidth + 1
              || e.scrollWidth > e.clientWidth + 1 && e.clientWidth)
    .map(e => e.outerHTML.slice(0, 200))"""


def test_in_a_browser_it_asks_for_nothing_runs_nothing_and_fits_a4(chromium, tmp_path):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        # The page's own policy is lifted, so that it cannot hide a request or a script.
        tab = browser.new_page(viewport={"width": PRINTED_WIDTH, "height": 900}, bypass_csp=True)
        asked = []
        tab.on("request", lambda request: asked.append(request.url))
        tab.route(re.compile("^http"), lambda route: route.abort())
        tab.emulate_media(media="print")
        for case in CASES:
            (path := tmp_path / "report.html").write_text(page(case), encoding="utf-8")
            asked.clear()
            tab.goto(path.as_uri())
            assert [url for url in asked if not url.startswith("data:")] == [path.as_uri()]
            assert tab.title() == tab.inner_text("h1") == ODD[0]
            assert tab.locator("script, u").count() == 0
            assert tab.evaluate("[...document.images].every(i => i.naturalWidth && i.alt)")
            assert tab.evaluate(CUT_OFF) == [], case
        size = re.search(rb"MediaBox \[0 0 ([\d.]+) ([\d.]+)", tab.pdf(prefer_css_page_size=True))
        assert [float(x) * 25.4 / 72 for x in size.groups()] == pytest.approx([210, 297], abs=0.5)
