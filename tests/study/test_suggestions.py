"""A suggestion mends a slip of the hand, and never changes the meaning."""

import pytest

from betafield.errors import suggest


@pytest.mark.parametrize(
    "pair",
    [
        *("variabels variables", "from form", "tpo top", "sample samples", "nodes node", "typ type", "trus truss"),
        *("frnt front", "reer rear", "thinn thin", "kk k", "X x", "log-normal lognormal", "targetBeta target_beta"),
        *("steel_damn steel_dam", "gumble_min gumbel_min", "Vars.csv vars.csv", "weibul weibull", "laod2 load2"),
    ],
)
def test_a_slip_is_mended(pair):
    typed, meant = pair.split()
    assert suggest(typed, ["other", meant]) == f"; did you mean '{meant}'?"


@pytest.mark.parametrize(
    "pair",
    [
        *("log10 log", "log2 log", "log1p log", "expm1 exp", "asin sin", "sinh sin", "asinh sinh", "atanh atan"),
        *("erfc erf", "cot cos", "sign sin", "atan2 atan", "cbrt sqrt", "gumbel_min gumbel", "gumbel gumbel_min"),
        *("weibull_max weibull", "weibull_max weibull_min", "lognormal normal", "loggamma gamma", "invgamma gamma"),
        *(
            "log_pearson3 pearson3",
            "X1 X2",
            "X1 X11",
            "m1_2 m12",
            "12 21",
            "fx fz",
            "rx x",
            "Mpy Mp",
            "Ixy Iyx",
            "-x x",
        ),
        *("fck fcd", "fck fctk", "MyEd MyRd", "loadA loadB", "load_x load_y", "momentx momenty", "moment momentx"),
        *("stressmin stressmax", "lower upper", "median mean", "sorm form", "loads_2023.csv loads_2024.csv"),
    ],
)
def test_a_name_of_another_meaning_is_only_listed(pair):
    typed, other = pair.split()
    assert suggest(typed, [other]) == f"; choose from {other}"


def test_nothing_is_guessed_between_two_names():
    assert suggest("FY", ["fy", "Fy"]) == "; choose from fy, Fy"
    assert suggest("lad", ["load", "lead"]) == "; choose from load, lead"
    assert suggest("a", map(str, range(99))).endswith("29, ...")
    assert suggest("a", []) == ""
