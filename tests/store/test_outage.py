"""An S3 service that fails at the start of a run: a stub on loopback gives the answers."""

import http.server
import threading

import pytest

import betafield
from betafield.store.holding import found_in
from betafield.store.outage import outlasting
from betafield.store.place import Place
from tests.support import free_port, r_minus_s, write_study

EMPTY = "<ListBucketResult><KeyCount>0</KeyCount><IsTruncated>false</IsTruncated></ListBucketResult>"


@pytest.fixture
def answers(monkeypatch):
    """The (status, error code) that the next requests get. After them, the bucket is there and empty."""
    waiting = []

    class Stub(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            status, code = waiting.pop(0) if waiting else (200, "")
            self.send_response(status)
            self.end_headers()
            self.wfile.write((f"<Error><Code>{code}</Code></Error>" if code else EMPTY).encode())

        def do_HEAD(self):
            self.send_error(404)

        def log_message(self, *line):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Stub) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            monkeypatch.setenv(name, "not-a-real-key")
        monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
        yield waiting
        server.shutdown()


@pytest.mark.parametrize(
    ("answer", "code"),
    [((503, "ServiceUnavailable"), 4), ((502, "BadGateway"), 4), ((403, "AccessDenied"), 2), ((400, "Unheard"), 2)],
)
def test_only_what_may_pass_exits_4(answers, command, tmp_path, answer, code):
    answers += [answer] * 1000
    study = write_study(tmp_path / "s.json", r_minus_s())
    assert command("run", study, "--out", "s3://results/s.zarr", "--wait", 0.05)[0] == code


def test_an_outage_is_still_a_store_error_to_python_callers(answers, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    with pytest.raises(betafield.StoreError, match="cannot be reached") as caught:
        betafield.run(betafield.Study(**r_minus_s()), "s3://results/s.zarr", wait=0.05)
    assert isinstance(caught.value, betafield.Interrupted)


def test_an_outage_that_ends_in_time_is_outlasted(answers):
    answers.append((500, "InternalError"))
    assert outlasting(60, lambda: found_in(Place.of("s3://results/s.zarr"), "sweep", False)) is None
    assert not answers
