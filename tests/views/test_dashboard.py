"""The dashboard, from Python and in a headless browser."""

import contextlib
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

import betafield
from tests.support import Processes, exact_beta, r_minus_s, wait_until, write_study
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
    assert ">design = elastic<" in shown(board, "left")
    selector(board, "curves run along").value = "design"
    assert ">elements = 10<" in shown(board, "left")


@pytest.mark.slow
def test_a_calibration_is_shown(stores):
    assert "The answer is a ridge" in shown(betafield.dashboard(stores("dented_dam_survey")), "numbers")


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
    """A page on ``betafield dashboard``. Whatever it asks of any other host is stopped, and fails the test."""
    with Processes() as processes, sync_playwright() as playwright:
        line = processes.betafield("dashboard", store, "--port", 0).stdout.readline()
        url, strays = re.search(r"http://127\.0\.0\.1:\d+/", line)[0], []
        flags = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=flags).new_page()

        def guard(route):
            if urlsplit(route.request.url).hostname == "127.0.0.1":
                route.continue_()
            else:
                strays.append(route.request.url)
                route.abort()

        page.route("**/*", guard)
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
