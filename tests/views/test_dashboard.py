"""The dashboard, from Python and in a headless browser."""

import asyncio
import contextlib
import queue
import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from bokeh.core.validation import check_integrity
from playwright.sync_api import expect, sync_playwright

import betafield
from betafield.views.dashboard import results
from betafield.views.dashboard.server import serve
from tests.support import Processes, blocks_saved, exact_beta, r_minus_s, wait_until, write_study
from tests.views.boards import CHROMIUM, needs_browser, selector, shown
from tests.views.stores import MARKUP


def test_selectors_choose_the_cell_and_the_picture(stores):
    board, result = betafield.dashboard(stores("three_bar")), betafield.open(stores("three_bar"))
    selector(board, "limit").value, selector(board, "u_allow [cm]").value = "displacement", 0.2
    cell = result.sel(limit="displacement", u_allow=0.2)
    for text in (f"{cell.beta.values[0]:.4f}", cell.mode_label.values[0], f"{cell.design_point.values[0]:.5g}"):
        assert text in shown(board, "numbers")
    selector(board, "right picture").value = "alpha"
    assert "direction cosine" in shown(board, "right") and "u_allow = 0.2 cm" in shown(board, "right")


@pytest.mark.slow
def test_curves_run_along_the_chosen_parameter(stores):
    board = betafield.dashboard(betafield.open(stores("two_span_beam")))
    assert "design = " in shown(board, "left") and "elements = " not in shown(board, "left")
    selector(board, "curves run along").value = "design"
    assert "elements = " in shown(board, "left") and "design = " not in shown(board, "left")


@pytest.mark.slow
def test_a_calibration_is_shown(stores):
    assert "The answer is a ridge" in shown(betafield.dashboard(stores("dented_dam_survey")), "numbers")


def planes(**entries):
    """Beta is a + b. The nominal cell is the safest, and the values of a are out of order."""
    plane = {"variables": {"x": {"dist": "normal", "mean": 0, "std": 1}}, "model": {"type": "expression"}}
    plane |= {"limits": {MARKUP: {"type": "margin", "margin": "a + b - x"}}, "methods": {"form": {}}}
    plane |= {"parameters": {"a": 4, "b": 0.3}, "sweep": {"a": [3, 1, 4, 2], "b": [0.1, 0.2, 0.3]}}
    return betafield.Study(**plane | {"target_beta": 2.15, "confirm": False, "units": {"a": "$$<b>m</b>$$"}} | entries)


def test_it_opens_on_the_governing_cell_and_goes_back_there(client):
    board = betafield.dashboard(betafield.run(planes(), client=client))
    assert "1.1000" in shown(board, "numbers") and selector(board, "Back to the governing cell").disabled
    figure = board._parts[0]._slots["left"].chart.figure
    points = board._parts[0]._slots["left"].chart.spots
    assert not check_integrity(figure.references()).error
    assert points.data["y"] == pytest.approx([1.1, 2.1, 3.1, 4.1])
    points.selected.indices = [2]
    assert "3.1000" in shown(board, "numbers") and board._parts[0]._slots["left"].chart.figure is figure
    selector(board, "Back to the governing cell").clicks += 1
    assert "1.1000" in shown(board, "numbers")


@pytest.mark.slow
def test_a_sweep_is_started_and_stopped_on_the_users_client_and_another_study_is_refused(client, tmp_path):
    study = betafield.Study(**r_minus_s(sweep={"k": [0.8, 1]}, methods={"form": {}, "mc": {"samples": 10**12}}))
    board = betafield.dashboard(tmp_path / "a.zarr", study=study, client=client)
    assert "no store here" in shown(board, "summary")
    selector(board, "Start").clicks += 1
    wait_until(lambda: board.refresh() or "2 of 4 results are in" in shown(board, "summary"))
    board.stop()
    assert "Interrupted" in shown(board, "launcher") and f"{exact_beta(0.8):.4f}" in shown(board, "numbers")

    other = betafield.dashboard(tmp_path / "a.zarr", study=study.replace(seed=2), client=client)
    other.start()
    other.wait()
    assert "holds another study" in shown(other, "launcher")


def test_a_replaced_or_damaged_store_leaves_no_old_number(client, tmp_path):
    store, study = tmp_path / "a.zarr", betafield.Study(**r_minus_s(methods={"form": {}}))
    betafield.run(study, store, client)
    board = betafield.dashboard(store)
    betafield.run(
        study.with_parameters(k=[2 + at / 1000 for at in range(501)]).replace(methods={"mc": {"samples": 10}}),
        store,
        client,
        overwrite=True,
    )
    board.refresh()
    selector(board, "k").value = 2.1004
    assert "k = 2.1<" in shown(board, "numbers") and "501 of 501" in shown(board, "summary")
    next(path for path in (store / "status" / "c").rglob("*") if path.is_file()).write_bytes(b"damaged")
    board.refresh()
    assert "damaged" in shown(board, "summary") and not board._parts[0]._body.visible


def test_the_history_shows_each_night_and_what_disagreed(command):
    write_study("sound.yaml", r_minus_s())
    # FORM is exact for a plane, and far out for this parabola.
    write_study("curved.yaml", r_minus_s(limits={"g": {"type": "margin", "margin": "R - 3 + 2 * (S - 2)**2"}}))
    assert command("verify", "sound.yaml", "--history", "nights.zarr")[0] == 0
    board = betafield.dashboard("nights.zarr")
    assert "verdict passed" in shown(board, "latest")
    assert command("verify", "curved.yaml", "--history", "nights.zarr")[0] == 1
    board.refresh()
    assert "disagrees: 1" in shown(board, "latest") and "curved.yaml" in shown(board, "nights")


def test_refusals(command, stores):
    assert command("dashboard", "absent.zarr")[::2] == (2, "betafield: absent.zarr: there is no store here\n")
    assert "not a history" in command("dashboard", stores("three_bar"), "--history", stores("three_bar"))[2]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, said = command("dashboard", stores("three_bar"), "--port", taken.getsockname()[1])
    assert code == 2 and "in use" in said


@contextlib.contextmanager
def browsing(store):
    """A page on ``betafield dashboard``."""
    with Processes() as processes:
        line = processes.betafield("dashboard", store, "--port", 0).stdout.readline()
        with page_at(re.search(r"http://127\.0\.0\.1:\d+/", line)[0]) as page:
            yield page


@contextlib.contextmanager
def serving(board):
    """A page on the dashboard that ``board`` makes, served from a thread of this process."""
    started = queue.Queue()

    def work():
        asyncio.set_event_loop(loop := asyncio.new_event_loop())
        serve(board, "127.0.0.1", 0, [], lambda url: started.put((url, loop)))

    (thread := threading.Thread(target=work, daemon=True)).start()
    url, loop = started.get(timeout=120)
    try:
        with page_at(url) as page:
            yield page
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join(60)


@contextlib.contextmanager
def page_at(url):
    """Whatever the page asks of any other host is stopped, and fails the test."""
    with sync_playwright() as playwright:
        strays = []
        flags = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=flags).new_page(
            viewport={"width": 1500, "height": 1000}
        )

        def guard(route):
            if urlsplit(route.request.url).hostname == "127.0.0.1":
                route.continue_()
            else:
                strays.append(route.request.url)
                route.abort()

        page.route("**/*", guard)
        page.on("console", lambda said: "nonexistent" in said.text and strays.append(said.text))
        page.on("pageerror", lambda error: strays.append(error))
        page.goto(url)
        expect.set_options(timeout=60_000)
        yield page
        assert strays == []


@pytest.mark.slow
@needs_browser
def test_a_browser_sees_a_running_sweep_fill_in(client, tmp_path):
    gate = str(tmp_path / "gate")

    def margin(R, S, k):
        while k == 3 and not Path(gate).exists():
            time.sleep(0.05)
        return k * R - S

    entries = r_minus_s(title=MARKUP, sweep={"k": [1, 2, 3]}, methods={"form": {}}, limits={"g": {"type": "margin"}})
    study, store = (
        betafield.Study(**entries | {"model": {"type": "function", "function": margin, "thread_safe": True}}),
        tmp_path / "a.zarr",
    )
    with ThreadPoolExecutor() as threads, contextlib.ExitStack() as stack:
        stack.callback(Path(gate).touch)
        running = threads.submit(betafield.run, study, store, client)
        wait_until(lambda: running.done() or (store / "zarr.json").exists())
        page = stack.enter_context(browsing(store))
        expect(page.get_by_text("2 of 3 results are in.")).to_be_visible()
        expect(page.get_by_role("heading", name=MARKUP)).to_be_visible()
        page.get_by_label("k", exact=True).select_option("2")
        expect(page.get_by_role("cell", name=f"{exact_beta(2):.4f}").first).to_be_visible()
        page.get_by_label("k", exact=True).select_option("3")
        expect(page.get_by_role("cell", name="pending")).to_be_visible()
        Path(gate).touch()
        expect(page.get_by_text("3 of 3 results are in.")).to_be_visible()
        expect(page.get_by_role("cell", name=f"{exact_beta(3):.4f}").first).to_be_visible()
        assert page.title() == "betafield" and (running.result().status == 0).all()


# Where a point of the data lies on the screen, and the range of x; for the chart that is first or second from the left.
PLACE = """([side, x, y]) => {
    const plots = [...Bokeh.index.query(view => view.model.type == "Figure")];
    const box = view => view.canvas_view.el.getBoundingClientRect();
    const plot = plots.sort((a, b) => box(a).left - box(b).left)[side], {x_scale, y_scale, x_range} = plot.frame;
    return [box(plot).left + x_scale.compute(x), box(plot).top + y_scale.compute(y), x_range.end - x_range.start];
}"""


@pytest.mark.slow
@needs_browser
def test_charts_answer_the_mouse_and_the_page_says_when_it_is_busy(client, monkeypatch):
    found, free, tables = betafield.run(planes(), client=client), threading.Event(), results.results.cell_tables
    monkeypatch.setattr(results.results, "cell_tables", lambda subject: free.wait(60) and tables(subject))
    free.set()
    with serving(lambda: betafield.dashboard(found)) as page:

        def place(*point):
            return page.evaluate(PLACE, point)

        def shows(beta):
            expect(page.get_by_role("cell", name=beta).first).to_be_visible()
            expect(page.get_by_role("status")).to_have_count(0)

        def hover(text, *point):
            tip = page.locator(".bk-tooltip-row-value", has_text=text)
            wait_until(lambda: page.mouse.move(*place(*point)[:2], steps=2) or tip.count())

        shows("1.1000")
        hover("3.1000", 0, 3, 3.1)
        free.clear()
        page.mouse.click(*place(0, 3, 3.1)[:2])
        expect(page.get_by_role("status")).to_have_text("Drawing your choice.")
        free.set()
        shows("3.1000")

        page.mouse.move(*place(0, 1.5, 3.8)[:2])
        page.mouse.down()
        page.mouse.move(*place(0, 3.5, 1.5)[:2], steps=4)
        page.mouse.up()
        wait_until(lambda: place(0, 1, 1)[2] == pytest.approx(2, abs=0.05))

        page.get_by_label("right picture").select_option(label="Reliability index over two parameters")
        expect(page.get_by_role("heading", name="over two parameters")).to_be_visible()
        expect(page.locator(".right-chart canvas").first).to_be_visible()
        hover("2.3000", 1, 1, 2)
        expect(page.locator(".bk-tooltip-row-value:visible")).to_have_text(["2", "0.3", "2.3000", "met", ""])
        expect(page.locator(".bk-tooltip-row-label:visible").first).to_contain_text("a [$$<b>m</b>$$]")
        page.mouse.click(*place(1, 1, 2)[:2])
        shows("2.3000")
        assert place(0, 1, 1)[2] == pytest.approx(2, abs=0.05), "the zoom must outlast the choice of another cell"
        page.get_by_role("button", name="Back to the governing cell").click()
        shows("1.1000")
        assert page.title() == "betafield"


@pytest.mark.slow
@needs_browser
def test_start_and_stop_in_a_browser(client, tmp_path):
    study, store = planes(sweep={"a": [2, 1]}, methods={"form": {}, "mc": {"samples": 10**12}}), tmp_path / "a.zarr"
    boards = []
    with (
        contextlib.ExitStack() as stack,
        serving(lambda: boards.append(betafield.dashboard(store, study=study, client=client)) or boards[-1]) as page,
    ):
        stack.callback(lambda: [board.stop() for board in boards])
        start, stop = (page.get_by_role("button", name=name) for name in ("Start", "Stop"))
        expect(page.get_by_text("no store here")).to_be_visible()
        drawn = [0]
        for _ in range(2):  # the second time resumes
            expect(stop).to_be_disabled()
            start.click()
            expect(page.get_by_role("progressbar")).to_be_visible()
            expect(start).to_be_disabled()
            expect(page.get_by_text("2 of 4 results are in.")).to_be_visible()
            expect(page.get_by_role("cell", name="1.3000").first).to_be_visible()  # it has followed what governs
            wait_until(lambda: blocks_saved(store) > drawn[-1])
            stop.click()
            expect(page.get_by_text("Interrupted: stopped on request")).to_be_visible()
            expect(page.get_by_role("progressbar")).to_be_hidden()
            expect(start).to_be_enabled()
            drawn.append(blocks_saved(store))
