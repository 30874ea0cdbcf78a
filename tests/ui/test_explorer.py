"""The explorers, as Python objects and in a real browser."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

import meancvar_nb as mc
from meancvar_nb.core.display import money
from meancvar_nb.ui.explorer import dashboard, import_widgets


def parts(widget):
    panel, message, page = widget.children
    return {control.description: control for control in panel.children}, message, page


def solved_cvar(market, plan, objective):
    solution = mc.solve(market, plan, objective)
    return money(solution.cvar, solution.mean)


def test_every_control_reaches_the_solver():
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


@pytest.fixture
def voila(tmp_path):
    """The address of a Voilà server, on loopback, for a notebook that shows the explorer."""
    cell = nbformat.v4.new_code_cell("import meancvar_nb as mc\nmc.explore()")
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=[cell], metadata={"kernelspec": kernel})
    nbformat.write(notebook, tmp_path / "explorer.ipynb")
    command = [sys.executable, "-m", "voila", "explorer.ipynb", "--no-browser"]
    command += ["--Voila.ip=127.0.0.1", "--port=8866"]  # or the next that is free
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as server:
        try:
            for line in server.stderr:
                if line.startswith("http://127.0.0.1:"):
                    yield line.strip()
                    return
            pytest.fail("Voilà stopped before it served the explorer.")
        finally:
            server.terminate()
            server.communicate()


def drag(page, name, fraction):
    """Drag the slider called `name` to `fraction` of its track, and let go."""
    slider = page.locator(".widget-slider", has_text=name)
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
        table, policy = page.locator(".widget-html table"), page.get_by_alt_text("What to hold")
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
