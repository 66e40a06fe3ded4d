"""Writing decks, reading listings, and what is refused before any run."""

import codecs
import json

import numpy as np
import pytest

import betafield
from betafield.models.command.listing import text_of, value_in
from betafield.models.command.marks import Mark, filled
from tests.command.solvers import coupled


@pytest.mark.parametrize(
    ("form", "value", "text"),
    [
        ("", 2.0, "2.0"),
        ("", 1e-05, "1.0e-05"),
        ("", -1.2345678901234567e-105, "-1.234567890123E-105"),
        ("10", 1 / 3, "0.33333333"),
        ("8", 212_345_678_901.0, "2.123E11"),
        ("<8", 2.5, "2.5     "),
        ("12.4e", -1234.56, " -1.2346e+03"),
        ("F10.3", 2.5, "     2.500"),
        ("6.0f", 12.0, "   12."),
        ("E12.5", 2e8, " 2.00000E+08"),
        ("I5", 12.0, "   12"),
        ("03d", 7.0, "007"),
        ("6", "S355", "S355  "),
    ],
)
def test_formats(form, value, text):
    assert Mark("x", form).written(value) == text


@pytest.mark.parametrize(
    ("form", "value"),
    [("5.2f", -12.5), ("4", 1e-30), ("d", 2.5), ("", np.nan), ("", "a\nb"), ("8.2f", "a"), ("3", "abcd")],
)
def test_a_value_never_spills_into_the_next_field(form, value):
    with pytest.raises(ValueError, match=r"does not fit|is not|one line"):
        Mark("x", form).written(value)


@pytest.mark.parametrize(("width", "error"), [(8, 5e-2), (10, 5e-4), (16, 5e-10), (20, 5e-14)])
def test_a_width_alone_is_filled_with_digits(width, error):
    random = np.random.default_rng(width)
    for value in (random.normal(size=100) * 10 ** random.uniform(-15, 15, 100)).tolist():
        text = Mark("x", str(width)).written(value)
        assert (len(text), "." in text, float(text)) == (width, True, pytest.approx(value, rel=error, abs=0))


def test_what_is_filled_in_is_not_read_again():
    assert filled("{{a}}, {{ b : 5 }}", {"a": "{{ b:5 }}", "b:5": r"\1"}) == r"{{ b:5 }}, \1"


@pytest.mark.parametrize(
    ("text", "match", "value"),
    [
        ("u 1.5D-03", None, 1.5e-3),
        ("u -.25-100", None, -0.25e-100),
        ("u 2\nu 2.0", None, 2),
        ("u ***\nu 3", "last", 3),
        ("u 1\nu -4\nu 3", "max_abs", 4),
    ],
)
def test_reading(text, match, value):
    assert value_in(text, r"^u (\S+)", match) == value


@pytest.mark.parametrize("text", ["", "u NaN", "u ******", "u 1,5", "u 1e999", "u 1.0-2.0", "u 1\nu 2"])
def test_what_is_not_one_number_is_not_guessed(text):
    with pytest.raises(ValueError, match="pattern"):
        value_in(text, r"u (\S+)", None)


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("u = 1.5D-03", r"u = ([-+.\dE]+)"),
        ("u = 1.5E+03", r"u = ([-.\d]+)"),
        ("u = 1.5-103", r"u = ([.\d]+)"),
        ("u = 12,5", r"u = ([-.\d]+)"),
        ("21;12,5", r"^21[,;]([.\d]+)"),
        ("u = 1,234.5", r"u = ([-.\d]+)"),
        ("u = 1.234,5", r"u = ([-.\d]+)"),
        ("u = 1 234,5", r"u = ([-.\d]+)"),
        ("u = 12.5", r"u = (\d+)"),
        ("u = 12.5 mm", r".*(\d+\.\d+) mm"),
        ("u = -12.5 mm", r"(\d+\.\d+) mm"),
        ("u = \N{MINUS SIGN}12.5 mm", r"(-?\d+\.\d+) mm"),
        ("u = 1.5E-03 mm", r"(-?[.\d]+) mm"),
    ],
)
def test_a_piece_of_a_number_is_not_taken_for_it(text, pattern):
    with pytest.raises(ValueError, match="only a part"):
        value_in(text, pattern, None)


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        ("21,12,5", r"^21,([^,]+)", 12),
        ("21,1234.56,7.5", r"^21.([.\d]+)", 1234.56),
        ("u = 12, v = 5.", r"v = (\d+)", 5),
        ("u = -12.5", r"u = -?(\S+)", 12.5),
        ("u = \N{MINUS SIGN}12.5", r"u = (\S+)", -12.5),
        (" -1         21-1.50000E+00-2.50000E+00", r"(-?\d\.\d+E.\d\d)$", -2.5),
        ("   211234.500100.250", r"^   21(.{8})", 1234.5),
        ("  21  12.5 100.25", r"21 +(\S+)", 12.5),
        ("**** RESULTS ****\n12.5\nv = NaN", r"^([.\d]+)", 12.5),
    ],
)
def test_a_number_may_touch_others(text, pattern, value):
    assert value_in(text, pattern, None) == value


@pytest.mark.parametrize("lost", ["*********", "      NaN", "-Infinity", " nan"])
@pytest.mark.parametrize("pattern", [r"u = +([-+.\dE]+)", r"u = *(-?\d\.\d+E[-+]\d+)"])
def test_an_increment_that_diverged_is_not_passed_over(lost, pattern):
    text = f"u =  1.5E+00\nu ={lost}\n"
    for match in ("last", "max", None):
        with pytest.raises(ValueError, match="passes over"):
            value_in(text, pattern, match)
    assert (value_in(text, pattern, "first"), value_in(text + "u =  2.5E+00", pattern, "last")) == (1.5, 2.5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_a_listing_is_read_however_it_was_saved(tmp_path, encoding, end):
    (tmp_path / "out").write_bytes(f"u 1.5{end}résumé{end}".encode(encoding))
    assert value_in(text_of(tmp_path / "out"), r"^u (.*)\nr", None) == 1.5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"deck": "1\n{{ Q }}"}, r"model.templates: deck.txt, line 2: {{ Q }}: unknown name 'Q'"),
        ({"deck": "{{ R }"}, "does not close"),
        ({"deck": "{{ R:%d }}"}, "unknown format"),
        ({"deck": "{{ R.__class__ }}"}, "deck.txt, line 1"),
        ({"deck": "{{ R:6.1f }} {{ S }}"}, "methods.form.*R:6.1f.*more digits"),
        ({"deck": "{{ R:6.1f }} {{ S }}", "methods": ["response_surface"]}, "more digits"),
        ({"model": {"run": "ccx deck"}}, "list of words"),
        ({"model": {"run": ["ccx", ">", "out"]}}, "no shell"),
        ({"model": {"run": ["{{ k }}"]}}, "cannot hold a mark"),
        ({"model": {"run": ["./other.sh"]}}, "list it under files"),
        ({"model": {"templates": ["absent.inp"]}}, "absent.inp"),
        ({"model": {"templates": [{"name": "../deck", "text": "1"}]}}, "inside the run's folder"),
        ({"model": {"templates": [{"name": "SOLVE.sh", "text": "1"}]}}, "two files"),
        ({"model": {"responses": {"reserve": {"pattern": "reserve"}}}}, "one group"),
        ({"model": {"responses": {"reserve": {"pattern": "(.)", "file": "solve.sh"}}}}, "old value"),
        ({"model": {"responses": {"k": {"pattern": "(.)"}}}}, "has this name too"),
        ({"limits": {"g": {"type": "margin", "margin": "reserv"}}}, "did you mean 'reserve'"),
    ],
)
def test_refusals(change, cause):
    with pytest.raises(betafield.StudyError, match=cause):
        betafield.Study(**coupled("log", **change)).check()


def test_a_deck_that_distorts_or_leaves_out_a_variable_is_warned_of():
    problem = betafield.Study(**coupled("log", "{{ R:4.0f }}", methods=["mc"])).problem()
    assert [(one.unsafe, "R:4.0f" in one.text) for one in problem.cautions(0, problem.space.mean)] == [(True, True)]
    assert ["'S' is in no mark" in line for line in problem.doubts()] == [True]


def test_files_count_in_the_hash_however_a_template_was_saved(tmp_path):
    def loaded(deck, mesh=b"\xff\r\n"):
        (tmp_path / "inc").mkdir(exist_ok=True)
        (tmp_path / "deck.txt").write_bytes(deck)
        (tmp_path / "inc" / "mesh.csv").write_bytes(mesh)
        keys = {"templates": ["deck.txt"], "files": ["inc\\mesh.csv"], "run": ["solver"]}
        (tmp_path / "s.json").write_text(json.dumps(coupled("log", model=keys)))
        return betafield.load(tmp_path / "s.json")

    study = loaded(b"{{ R }}\n")
    assert [(one.name, one.content) for one in study.model.files] == [("inc/mesh.csv", b"\xff\r\n")]
    assert betafield.Study(**study.document).hash == study.hash
    assert loaded(codecs.BOM_UTF8 + b"{{ R }}\r\n").hash == loaded("{{ R }}\n".encode("utf-16")).hash == study.hash
    assert len({study.hash, loaded(b"{{ S }}\n").hash, loaded(b"{{ R }}\n", b"\xfe\r\n").hash}) == 3
