import re

import pytest
from scipy.optimize import brentq

from tests.support import exact_beta, r_minus_s, write_study


def design(command, low, high, *flags, **entries):
    study = write_study("s.json", r_minus_s(**{"target_beta": 3, **entries}))
    code, out, err = command("design", study, "--vary", "k", "--between", low, high, *flags)
    return code, [float(value) for value in re.findall(r"k = (\S+) meets", out)], out + err


def margin(text):
    return {"g": {"type": "margin", "margin": text}}


def test_the_value_found_is_the_closed_forms_and_on_its_safe_side(command):
    code, [k], said = design(command, 0.5, 4)
    assert (code, "Smaller values miss it" in said) == (0, True)
    assert 0 <= k - brentq(lambda k: exact_beta(k) - 3, 0.5, 4) < 1e-4


@pytest.mark.slow
def test_every_crossing_is_found_in_every_cell_of_the_other_parameters(command):
    entries = {"limits": margin("R - (k - a)**2"), "parameters": {"k": 0, "a": 0}, "sweep": {"a": [0, 1]}}
    code, found, _ = design(command, -3, 3, **entries)
    assert (code, found) == (0, pytest.approx([-(2**0.5), 2**0.5, 1 - 2**0.5, 1 + 2**0.5], abs=1e-4))


def test_a_sampler_can_be_the_method(command):
    code, [k], said = design(command, 0.5, 2, "--method", "mc", target_beta=2)
    assert (code, exact_beta(k), "by mc" in said) == (0, pytest.approx(2, abs=0.04), True)


@pytest.mark.parametrize(("low", "high", "side"), [(0.5, 1, "below"), (3, 4, "above")])
def test_a_range_that_holds_no_value_says_so(command, low, high, side):
    code, found, said = design(command, low, high)
    assert (code, found, f"beta stays {side} it" in said) == (1, [], True)


def test_a_value_without_a_beta_stops_the_search(command):
    code, found, said = design(command, 0.5, 4, "--method", "mc", limits=margin("sqrt(k*S)"))
    assert (code, found, "undefined margin" in said) == (3, [], True)


@pytest.mark.parametrize(
    ("entries", "words"),
    [({"target_beta": None}, "needs a target"), ({"limits": margin("R")}, "nothing in the study uses")],
)
def test_a_design_that_makes_no_sense_is_refused(command, entries, words):
    code, _, said = design(command, 1, 2, **entries)
    assert (code, words in said) == (2, True)
