"""A shell script that stands in for a solver and logs each deck that it gets, and studies that run it."""

import shutil

import psutil
import pytest

import betafield
from tests.support import r_minus_s

needs_a_shell = pytest.mark.skipif(
    not (shutil.which("sh") and shutil.which("awk")), reason="the solver needs sh and awk"
)

SOLVER = """#!/bin/sh
read R S k <deck.txt
echo "$R $S $k" >>"$1"
echo "solving for $R"
%s
awk '{ printf "reserve = %%.9E\\n", $3 * $1 - $2 }' deck.txt >out.txt
"""


def coupled(log, deck="{{ R }} {{ S }} {{ k }}\n", also="", model=None, **entries):
    """The entries of k R - S, by a program that does ``also`` before it answers."""
    keys = {
        "type": "command",
        "templates": [{"name": "deck.txt", "text": deck}],
        "files": [{"name": "solve.sh", "text": SOLVER % also}],
        "run": ["./solve.sh", str(log)],
        "responses": {"reserve": {"file": "out.txt", "pattern": r"reserve = (\S+)"}},
    }
    own = {"model": keys | (model or {}), "limits": {"g": {"type": "margin", "margin": "reserve"}}, "methods": ["form"]}
    return r_minus_s(**own | entries)


def failing_where(condition):
    return f"awk '{{ exit {condition} }}' deck.txt || {{ echo '=no convergence'; exit 7; }}"


def logged(log):
    return log.read_text().splitlines() if log.exists() else []


def solve(entries, out, client, **options):
    return betafield.run(betafield.Study(**entries), out, client, allow_commands=True, **options)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
