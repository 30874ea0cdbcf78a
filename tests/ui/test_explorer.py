"""The explorers, as Python objects and in a real browser."""

import http.client
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from functools import cache

import pytest
from playwright.sync_api import expect, sync_playwright

import meancvar_nb as mc
from meancvar_nb.core.display import money
from meancvar_nb.ui.dashboards import dashboard, import_widgets


def parts(widget):
    panel, message, page = widget.children
    return {control.description: control for control in panel.children}, message, page


def solved_cvar(market, plan, objective):
    solution = mc.solve(market, plan, objective)
    return money(solution.cvar, solution.mean)


@pytest.fixture
def unpainted(monkeypatch):
    """Plots are made but not turned into pixels, which the other tests here see to."""
    monkeypatch.setattr("meancvar_nb.ui.explorer.pictures", lambda *axes: "")


def test_every_control_reaches_the_solver(unpainted):
    market = mc.Lognormal(mu=(0.07, 0.02), sigma=(0.2, 0.05))
    controls, message, page = parts(mc.explore(market))
    settings = {"Years": 5, "Contribution": 3000, "Initial wealth": 50_000, "gamma": 2}
    for name, value in (settings | {"alpha": 0.1}).items():
        controls[name].value = value
    plan, objective = mc.Plan(5, 3000, 50_000), mc.MeanCVaR(2, 0.1)
    assert solved_cvar(market, plan, objective) in page.value
    for label, other in controls["Market"].options.items():
        controls["Market"].label = label
        assert solved_cvar(other, plan, objective) in page.value
        assert message.value == ""


def test_warnings_show_each_time_and_then_clear():
    slider = import_widgets().FloatSlider(0.1, max=1)
    widget = dashboard(lambda spread: repr(mc.Plan(1, 1, borrowing_spread=spread)), spread=slider)
    _, message, page = parts(widget)
    for _ in range(2):
        slider.value = 0.5
        assert "Warning: borrowing_spread=0.5" in message.value
        assert "borrowing_spread=0.5" in page.value
        slider.value = 0.1
        assert message.value == ""


def test_the_kernel_widget_shows_the_fit_that_was_asked_for():
    controls, message, page = parts(mc.explore_kernel())
    controls["Components"].value = 5
    for label, market in controls["Market"].options.items():
        controls["Market"].label = label
        assert repr(mc.fit_kernel(market, components=5)) in page.value
        assert message.value == ""


@cache
def solved_ruin(age=45, savings=100_000, saving=12_000, retire=65, spend=45_000, pension=20_000):
    plan = mc.Plan(
        105 - age,
        {age: saving, retire: 0},
        savings,
        age=age,
        withdrawal={retire: spend},
        pension={67: pension},
        life=mc.Gompertz(87.25, 9.5),
    )
    return f"{mc.solve(mc.us_market(), plan, mc.MinRuin()).ruin_probability:.1%}"


def test_every_control_of_a_whole_life_reaches_the_solver(unpainted):
    controls, message, page = parts(mc.explore(view="life"))
    settings = {"Age": 78, "Savings": 300_000, "Saved a year": 5000, "Retirement": 80}
    for name, value in (settings | {"Spending": 30_000, "Pension": 9000}).items():
        controls[name].value = value
    assert f">{solved_ruin(78, 300_000, 5000, 80, 30_000, 9000)}<" in page.value
    controls["Age"].value = 90  # long retired
    assert message.value == ""


def test_a_users_text_stays_text():
    name = "<img src=x> $a_b_c$"
    market = mc.Lognormal({name: 0.07, "bonds": 0.02}, [0.18, 0.06])
    for widget in (mc.explore_kernel(market), mc.explore(market, view="life")):
        _, message, page = parts(widget)
        assert message.value == "" and "<img src=x>" not in page.value
    assert "&lt;img src=x&gt;" in page.value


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


@pytest.fixture
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("chromium is not on PATH. On Debian: apt-get install chromium")
    return path


@pytest.fixture(scope="module")
def voila(tmp_path_factory):
    """The address that `meancvar explore` opens in the browser. Ctrl-C must then stop it."""
    folder = tmp_path_factory.mktemp("explore")
    program = (
        "import signal, sys, webbrowser, meancvar_nb.ui.cli as cli;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "webbrowser.open = lambda url: print('opened', url, flush=True);"
        "sys.exit(cli.main())"
    )
    with socket.create_server(("127.0.0.1", 0)) as taken:  # so it must move to another port
        command = [sys.executable, "-c", program, "explore", f"--port={taken.getsockname()[1]}"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
            try:
                opened = next(line for line in server.stdout if line.startswith("opened"))
                yield re.fullmatch(r"opened (http://127\.0\.0\.1:\d+/)\n", opened)[1]
                server.send_signal(signal.SIGINT)
                assert server.wait(60) == 0
            finally:
                server.terminate()
    assert list(folder.iterdir()) == []


def test_the_server_answers_only_to_its_own_name(voila):
    connection = http.client.HTTPConnection(voila.split("/")[2])
    connection.request("GET", "/", headers={"Host": "elsewhere.invalid"})
    assert connection.getresponse().status == 403
    connection.close()


def drag(page, name, fraction):
    """Drag the slider called `name` to `fraction` of its track, and let go."""
    slider = page.locator(".widget-slider:visible", has_text=name)
    track = slider.locator(".noUi-base").bounding_box()
    slider.locator(".noUi-handle").hover()
    page.mouse.down()
    page.mouse.move(track["x"] + fraction * track["width"], track["y"], steps=4)
    page.mouse.up()


def test_moving_a_slider_in_a_browser_changes_the_numbers(chromium, voila):
    market, objective = mc.us_market(), mc.MeanCVaR(10)
    before, after = (solved_cvar(market, mc.Plan(30, c), objective) for c in (20_000, 60_000))
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.route(lambda url: not url.startswith(voila), lambda route: route.abort())
        page.goto(voila, wait_until="commit")
        table = page.locator(".widget-html table:visible")
        policy = page.locator('img[alt="What to hold"]:visible')
        expect(table).to_contain_text(f"Chance of ruin{solved_ruin()}")
        expect(page.get_by_alt_text("Wealth by age")).to_be_visible()
        drag(page, "Spending", 1.1)
        expect(table).to_contain_text(f"Chance of ruin{solved_ruin(spend=150_000)}")

        page.get_by_role("tab", name="Saving").click()
        expect(table).to_contain_text(before)
        first_picture = policy.get_attribute("src")

        drag(page, "Contribution", 1.1)
        expect(table).to_contain_text(after)
        last_picture = policy.get_attribute("src")
        assert last_picture != first_picture

        drag(page, "Contribution", -0.1)
        expect(page.get_by_role("alert")).to_contain_text("The plan has no money")
        expect(table).to_contain_text(after)
        assert policy.get_attribute("src") == last_picture
