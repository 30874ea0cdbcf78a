"""`meancvar explore`, in a real browser. The plans are of the very old, since those are short."""

import http.client
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import meancvar_nb as mc
from meancvar_nb.ui.forms import HOUSEHOLD
from meancvar_nb.ui.wording import about, chance

OLD = {"age": "92", "saving": "0", "savings": "150k", "extra": "0", "market": "US, 1926 to 2024"}
INPUTS = "#" + urlencode({f"life-{name}": text for name, text in OLD.items()})
NEED, PATIENCE = "Spending you need a year", 240  # seconds: a first solve may have to compile
PROGRAM = (
    "import signal, sys, webbrowser, meancvar_nb.ui.cli as cli;"
    "signal.signal(signal.SIGINT, signal.default_int_handler);"
    "webbrowser.open = lambda url: print('opened', url, flush=True);"
    "sys.exit(cli.main())"
)


def risk(need):
    """The sentence for someone who is `OLD` and needs this much, from a plan written by hand."""
    life = {"age": 92, "life": mc.us_life_table("female"), "fee": 0.005, "max_weights": [0.6, 1]}
    plan = mc.Plan(13, 0, 150_000, withdrawal=need, pension=24_000, **life)
    aim = mc.SpendingUtility(4, floor=need / 4)
    ruin = mc.solve(mc.us_market(), plan, aim, mc.WealthGrid(tol=1e-3)).ruin_probability
    return f"The chance of falling short is {chance(ruin)}."


class Server(NamedTuple):
    process: subprocess.Popen
    address: str

    def workers(self):
        return set(psutil.Process(self.process.pid).children())

    def stop(self):
        """Ctrl-C must stop it quietly, and leave no process behind."""
        workers = self.workers()
        self.process.send_signal(signal.SIGINT)
        assert self.process.communicate(timeout=60) == ("The planner has stopped.\n", "")
        assert self.process.returncode == 0 and not psutil.wait_procs(workers, timeout=30)[1]


@contextmanager
def serving(folder, *arguments):
    command = [sys.executable, "-c", PROGRAM, "explore", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            opened = next(line for line in process.stdout if line.startswith("opened"))
            address = re.fullmatch(r"opened (http://127\.0\.0\.1:\d+/\?token=\S+)\n", opened)[1]
            yield Server(process, address)
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explore")
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,  # so it must move to another port
        serving(folder, f"--port={taken.getsockname()[1]}") as server,
    ):
        yield server
        server.stop()
    assert list(folder.iterdir()) == []


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("chromium is not on PATH. On Debian: apt-get install chromium")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """A tab in a new profile, which must throw no error and ask nothing of another host."""
    with browser.new_context() as context:
        page, errors, asked = context.new_page(), [], []
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda said: "Content Security" in said.text and errors.append(said))
        page.on("websocket", lambda opened: asked.append(opened.url))
        context.on("request", lambda request: asked.append(request.url))
        yield page
    assert not errors
    assert {urlsplit(url).hostname for url in asked} - {None} == {"127.0.0.1"}


def shows(page, words):
    expect(page.locator("#answer:not([inert]) .card")).to_contain_text(words)


def is_greyed(page, reason):
    expect(page.get_by_role("status")).to_contain_text(reason)
    expect(page.locator("#answer")).to_have_css("opacity", "0.3")


def download(page, button, path):
    with page.expect_download() as started:
        page.get_by_role("button", name=button).click()
    started.value.save_as(path)
    return path


def choose(page, path):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Open a plan file").click()
    chooser.value.set_files(path)


def test_a_request_with_no_token_starts_nothing(server):
    before, address = server.workers(), urlsplit(server.address)
    upgrade = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
    upgrade["Sec-WebSocket-Key"] = "dGhlIHNhbXBsZSBub25jZQ=="

    def status(path, **headers):
        with closing(http.client.HTTPConnection(address.netloc)) as connection:
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

    assert status("/") == status("/?token=guess") == status("/?token=%C3%A9") == 403
    assert status("/socket", **upgrade) == 403
    assert status(f"/socket?{address.query}", Origin="http://elsewhere.invalid", **upgrade) == 403
    assert status(f"/?{address.query}", Host="elsewhere.invalid") == 403
    assert status(f"/?{address.query}") == 200
    assert server.workers() <= before


def test_typing_going_back_reloading_and_closing(server, page):
    before = server.workers()
    page.goto(server.address + INPUTS)
    shows(page, risk(36_000))
    assert "token" not in page.url

    page.get_by_label(NEED).fill("90,000")
    is_greyed(page, "Press Enter")
    page.keyboard.press("Enter")
    shows(page, f"{risk(90_000)} The spending that you need is out of reach.")

    page.get_by_label(NEED).fill("90.000")
    page.keyboard.press("Enter")
    is_greyed(page, "“90.000” is not clear")
    expect(page.get_by_label(NEED)).to_have_attribute("aria-invalid", "true")

    page.go_back()
    shows(page, risk(90_000))
    first = server.workers() - before
    page.reload()
    shows(page, risk(90_000))
    expect(page.get_by_label(NEED)).to_have_value("90,000")

    both = first | (server.workers() - before)
    page.close()
    assert len(both) == 2 and not psutil.wait_procs(both, timeout=30)[1]


def test_a_plan_is_downloaded_and_opened_again(server, page, tmp_path):
    page.goto(server.address + INPUTS)
    page.get_by_label(NEED).fill("55k")
    plan = download(page, "Download the plan file", tmp_path / "plan.toml")
    report = download(page, "Download a report", tmp_path / "report.html").read_text("utf-8")
    assert risk(55_000).split()[-1].rstrip(".") in report and "55,000" in report

    page.get_by_role("button", name="Saving").click()
    page.get_by_label("Years of saving").fill("3")
    page.keyboard.press("Enter")
    shows(page, about(mc.solve(mc.us_market(), mc.Plan(3, 20_000), mc.MeanCVaR(10)).cvar))

    (bad := tmp_path / "bad.toml").write_text('"<b>key" = 1')
    choose(page, bad)
    expect(page.get_by_role("alert")).to_contain_text("not opened. Unknown table '<b>key'")
    choose(page, plan)
    shows(page, risk(55_000))
    expect(page.get_by_label(NEED)).to_have_value("55,000")

    text = plan.read_text().replace("floor =", "discount = 0.01\nfloor =")
    plan.write_text(text)
    choose(page, plan)
    expect(page.get_by_label("Text of the plan file")).to_have_value(text)
    shows(page, "spend 55,000")

    page.goto("about:blank")
    page.set_content(report, wait_until="load")  # the fixture hears of any request
    expect(page.get_by_role("heading", name="Your plan")).to_be_visible()


def test_a_phone_and_a_keyboard(server, page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(server.address + INPUTS)
    reached = []
    while "Open a plan file" not in reached:
        page.keyboard.press("Tab")
        reached.append(
            page.evaluate(
                "(document.activeElement.labels?.[0] ?? document.activeElement).innerText"
            )
        )
        assert len(reached) < 60
        if reached[-1] == NEED:
            page.keyboard.type("62000")
        if reached[-1] in ("Tax and expenses", "Show the answer"):
            page.keyboard.press("Enter")
    asked = [field.label for field in HOUSEHOLD.fields.values() if not field.when]
    assert [label for label in reached if label in asked] == asked
    expect(page.get_by_role("status")).to_contain_text(risk(62_000))
    expect(page.get_by_role("status")).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("heading", name="What this rests on")).to_be_visible()
    too_wide = (
        "[...document.querySelectorAll('html, .table')].filter(e => e.scrollWidth > e.clientWidth)"
    )
    assert page.evaluate(too_wide + ".length") == 0


def test_a_lost_connection_greys_the_answer_until_it_is_back(page, tmp_path):
    (tmp_path / "plan.toml").write_text(HOUSEHOLD.plan_text(OLD | {"need": "48k"}))
    with serving(tmp_path, "plan.toml") as server:
        page.goto(server.address)
        shows(page, risk(48_000))
        server.stop()
    is_greyed(page, "The connection is lost")
    page.get_by_label(NEED).fill("70k")
    page.keyboard.press("Enter")
    is_greyed(page, "The connection is lost")

    with serving(tmp_path, f"--port={urlsplit(server.address).port}") as again:
        assert page.request.get(again.address).ok  # as its new tab would, which renews the cookie
        page.get_by_role("button", name="Show the answer").click()
        shows(page, risk(70_000))
