"""The user's own Python function as a model."""

import functools
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import betafield
from betafield.errors import ModelError, StudyError
from betafield.models.fingerprint import fingerprint
from betafield.reliability.results import Status
from tests.first_order.support import solve, variable

VARIABLES = {"R": variable("normal", 10, 1.5), "S": variable("normal", 4, 2)}
POINTS = np.array([[10.0, 9, 8], [4, 5, 9]])


def study(function, margin=None, model=None, **entries):
    limit = {"type": "margin"} if margin is None else {"type": "margin", "margin": margin}
    model = {"type": "function", "function": function, **(model or {})}
    return betafield.Study(variables=VARIABLES, model=model, limits={"g": limit}, **entries)


@pytest.mark.parametrize("vectorised", [False, True])
@pytest.mark.parametrize("function", [lambda R, S: R - S, lambda **x: x["R"] - x["S"], lambda S, R, k=1: k * R - S])
def test_beta_of_a_function(function, vectorised):
    assert solve(study(function, model={"vectorised": vectorised}).problem()).beta == pytest.approx(2.4)


def test_one_run_serves_every_allowable_value():
    runs = []

    def frame(R, S, span):
        runs.append(R)
        return {"sway": span * S / R, "mesh": "unused"}

    swept = study(frame, "allowed - sway", parameters={"span": 2}, sweep={"allowed": [1, 2]})
    assert swept.grid.groups == 1
    assert swept.problem().margins(POINTS) == pytest.approx(np.array([[1], [2]]) - 2 * POINTS[1] / POINTS[0])
    assert len(runs) == 3


def test_a_parameter_that_the_function_takes_is_not_shared():
    swept = study(lambda R, S, k: {"reserve": k * R - S}, "reserve - k", sweep={"k": [1, 2]})
    assert [swept.problem(group).margins(POINTS)[0, 0] for group in range(2)] == [5, 14]


@pytest.mark.parametrize(
    ("function", "cause"),
    [("os.system", "never runs code"), (lambda R, load: R, "'load' is neither"), (lambda R, /: R, "by keyword")],
)
def test_refusals(function, cause):
    with pytest.raises(StudyError, match=f"model.function.*{cause}"):
        study(function).problem()


@pytest.mark.parametrize(
    ("function", "vectorised", "margin", "cause"),
    [
        (lambda R, S: np.min([R, S]), True, None, "one value for each sample"),
        (lambda R, S: np.stack([R, S]), True, None, "shape"),
        (lambda R, S: R if R > S else S, True, None, "really vectorised"),
        (lambda R, S: [R, S], False, None, "one number"),
        (lambda R, S: R < S, False, None, "real number"),
        (lambda R, S: None, False, None, "real number"),
        (lambda R, S: (R - S) ** 0.5, False, None, "real number"),
        (lambda R, S: {"sway": R}, False, "1 - swey", "did you mean 'sway'"),
        (lambda R: {"S": R}, False, "1 - S", "rename"),
        (lambda R: sys.exit(3), False, None, "SystemExit"),
    ],
)
def test_wrong_results_are_errors(function, vectorised, margin, cause):
    with pytest.raises(ModelError, match=cause):
        study(function, margin, {"vectorised": vectorised}).problem().margins(POINTS)


@pytest.mark.parametrize("vectorised", [False, True])
def test_an_exception_names_its_point(vectorised):
    def fragile(R, S):
        if np.any(S == 5):
            raise ArithmeticError("no equilibrium")
        return R - S

    with pytest.raises(ModelError, match="ArithmeticError: no equilibrium at R = 9, S = 5"):
        study(fragile, model={"vectorised": vectorised}).problem().margins(POINTS)


def test_a_function_cannot_spoil_the_samples():
    def in_place(R, S):
        R -= S
        return R

    x = POINTS.copy()
    study(in_place, model={"vectorised": True}).problem().margins(x)
    assert (x == POINTS).all()


def test_threads_take_turns():
    inside = threading.Semaphore()

    def exclusive(R, S):
        assert inside.acquire(blocking=False)
        time.sleep(1e-3)
        inside.release()
        return R - S

    with ThreadPoolExecutor(3) as threads:
        found = list(threads.map(lambda _: study(exclusive).problem().margins(POINTS).tolist(), range(3)))
    assert found == [[[6, 4, -1]]] * 3


SOURCE = """
import functools, threading, numpy as np
K, TABLE, NAMES, LOCK, UNUSED = 2.0, np.array([1.0, 2.0]), {"a", "b", "c"}, threading.Lock(), 5
class Section:
    factor = 1.1
    def __init__(self, area): self.area = area
    def force(self): return self.area * self.factor
SECTION = Section(3.0)
@functools.cache
def helper(x): return helper(x - 1) if x > 9 else np.sqrt(x) + 7
def make(closed):
    def f(R, S, default=0.25):
        with LOCK:
            return K * R - helper(S) + closed + default + sum(TABLE[i] for i in (0, 1)) + len(NAMES) + SECTION.force()
    return f
f = make(0.5)
"""


def digest(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return fingerprint(namespace["f"])


@pytest.mark.parametrize(
    "change",
    ["K * R>K / R", "= 2.0>= 2.5", "[1.0>[1.5", "+ 7>+ 8", "0.25>0.3", "(0.5>(0.6", "1.1>1.2", "(3.0>(4.0", "sqrt>log"],
)
def test_any_change_alters_the_fingerprint(change):
    assert digest(SOURCE.replace(*change.split(">"))) != digest(SOURCE)


def test_the_fingerprint_ignores_layout_and_process():
    assert digest("# a comment\n\n" + SOURCE.replace(", 5", ", 6")) == digest(SOURCE)
    script = SOURCE + "from betafield.models.fingerprint import fingerprint\nprint(fingerprint(f))"
    environment = {**os.environ, "PYTHONHASHSEED": "7"}
    other = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, env=environment)
    assert other.stdout.strip() == digest(SOURCE)


def test_the_study_hash_follows_the_function():
    def margin(R, S, k):
        return k * R - S

    first, again, second = (study(functools.partial(margin, k=k)).hash for k in (1, 1, 2))
    assert first == again != second


def test_a_run_goes_on_past_a_cell_that_raises(client):
    def margin(R, S, k):
        if k == 2:
            raise RuntimeError("no licence")
        return R - S

    result = betafield.run(study(margin, sweep={"k": [1, 2, 3]}, methods={"form": {}}), client=client)
    assert result.status.values.ravel().tolist() == [Status.OK, Status.MODEL_ERROR, Status.OK]
    assert result.beta.values.ravel()[::2] == pytest.approx(2.4)
