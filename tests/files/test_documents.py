import json
import pickle

import pytest

import betafield
from betafield.errors import StudyError
from betafield.study.files.document import parse_document, parse_value, read_document
from betafield.study.files.limits import MAX_BYTES

STUDY = """\
title: TITLE
variables:
  R: {dist: normal, mean: 2e6, cov: 0.10}
model: {type: expression}
limits:
  g: {type: margin, margin: R - 1e6}
"""


def read(tmp_path, content):
    (tmp_path / "study.yaml").write_bytes(content)
    return read_document(tmp_path / "study.yaml")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[(word, word) for word in ("y", "no", "on", "2024-01-02", "1:30", "010", "1_000", "a - b")],
        ("2e6", 2e6),
        ("-.5", -0.5),
        ("0o17", 15),
        ("0x1F", 31),
        ("true", True),
        ("~", None),
        ("'12'", "12"),
        ("!!str 12", "12"),
        ("[1,5]", [1, 5]),
        ("[[0,5], [5,5]]", [[0, 5], [5, 5]]),
        ("[0.5,1.5, 2.5]", [0.5, 1.5, 2.5]),
        ("[1,2, bar]", [1, 2, "bar"]),
        ("{form, mc}", {"form": None, "mc": None}),
        ("{a: &s {x: 1, y: 2}, b: {y: 3, <<: *s}}", {"a": {"x": 1, "y": 2}, "b": {"y": 3, "x": 1}}),
        ("{a: &s {x: 1, y: 2}, b: {<<: *s, y: 3}}", {"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}}),
        ("a:\u3000[1,\u30002]\nb:\n\u3000c:\xa01", {"a": [1, 2], "b": {"c": 1}}),
        ("title: 堰堤：その１", {"title": "堰堤：その１"}),
    ],
)
def test_values_are_yaml_1_2(text, value):
    assert parse_value(text) == value
    assert type(parse_value(text)) is type(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb:\n  c: 1\n  c: 2", "b.c: this key is given twice, on lines 3 and 4"),
        ("{7: a, 7.0: b}", "given twice"),
        ('{"a": 1,\n "a": 2}', "given twice, on lines 1 and 2"),
        ("a: 1\nb: !!python/name:math.pi", "line 2: the tag !!python/name:math.pi is not allowed"),
        ("a: 1\nb: [1, 2\nc: 3", "line 3: .* starts on line 2"),
        ("a:\n\tb: 1", "line 2: .*not tabs"),
        ("a: [0,8, 1,2]", "'0,8' could be one number or two"),
        ("a: [1,000]", "'1,000' could be one number or two"),
        ("a: {mean: 1,5}", "'1,5' could be one number or two"),
        ("a: {mean:10}", "space after its colon"),
        ("a: {margin: min(R, S)}", "needs quotes"),
        ("a: [1，2]", "line 1: .*full-width"),
        ("a: 1\nb： 2\nc: 3", "full-width"),
        ("a: &x [*x]", "no finished anchor"),
        ("a: 1\n---\nb: 2", "second document"),
        ("[1]: 2", "a key must be a name"),
        ("a: [" + "1, " * 1_000_001 + "]", "at most 1,000,000 values"),
        ("# nothing", "empty"),
        ("- 1", "expected keys with values"),
        ("a: " + "[" * 50 + "]" * 50, "nested at most"),
        ("a: " + "[" * 50_000, "line 1: .*nest"),
        ("k0: &k0 [1]\n" + "".join(f"k{n + 1}: &k{n + 1} [*k{n}]\n" for n in range(99)), "nested at most"),
        ("k0: &k0 [1]\n" + "".join(f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}]\n" for n in range(30)), "aliases expanded"),
    ],
    ids=lambda text: text[:24],
)
def test_refusals_name_place_and_cause(tmp_path, text, message):
    with pytest.raises(StudyError, match=message) as caught:
        read(tmp_path, text.encode())
    assert caught.value.file.endswith("study.yaml")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        *[("砂防堰堤 Brücke", name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")],
        *[(title, "cp932") for title in ("砂防堰堤①", "柱", "梁A", "トラス", "鋼製ｽﾘｯﾄﾀﾞﾑ", "φ600")],
        *[(title, "cp1252") for title in ("Brücke", "Café", "Größe 5 m²", "Müller’s dam – “A”", "30°", "Élévation")],
    ],
)
def test_encodings_give_the_same_study(tmp_path, title, encoding, newline):
    text = STUDY.replace("TITLE", title)
    assert read(tmp_path, text.replace("\n", newline).encode(encoding)) == {**parse_document(STUDY), "title": title}


@pytest.mark.parametrize("title", ["Мост через".encode("cp1251"), "荷重".encode("gbk"), "Möbé".encode() + b"\xeb"])
def test_other_code_pages_are_refused_not_guessed(tmp_path, title):
    with pytest.raises(StudyError, match=r"line 1: the encoding is unclear.*UTF-8"):
        read(tmp_path, STUDY.encode().replace(b"TITLE", title))


@pytest.mark.parametrize("options", [{}, {"indent": "\t"}, {"separators": (",", ":")}, {"ensure_ascii": False}])
def test_json_reads_as_json_does(options):
    data = {"title": '𠮷田 "a" // b\\', "url": "s3://b/c", "n": [1, 5, 0, 1e-7, 2e30, None, True], "e": {}}
    assert parse_document("// a comment\n" + json.dumps({"$schema": "s.json", **data}, **options)) == data


def test_names_that_look_like_numbers_stay_apart(tmp_path):
    (tmp_path / "study.yaml").write_text(
        "model:\n  type: truss\n  nodes: {1.1: [0, 0], 1.10: [2.50, 0], 010: [1, 010]}\n"
        "  supports: {1.1: [x, y], 1.10: [x, y]}\n  sections: {no: {E: 1, area: 1, tension: 1}}\n"
        "  members: {1: [1.1, 010, no], 2: [1.10, 010, no]}\n  loads: [{node: 010, fx: 1}]\n"
        "limits: {c: {type: collapse}}"
    )
    model = pickle.loads(pickle.dumps(betafield.load(tmp_path / "study.yaml"))).model
    assert model.nodes == {"1.1": (0, 0), "1.10": (2.5, 0), "010": (1, 10)}
    assert model.members["2"] == ("1.10", "010", "no")


def test_files_that_are_no_study(tmp_path):
    for content, message in [(b"#" * (MAX_BYTES + 1), "at most 10 MB"), (b"PK\x03\x04", "named inside a study")]:
        with pytest.raises(StudyError, match=message):
            read(tmp_path, content)
    for path, message in [(tmp_path, "a folder"), (tmp_path / "none.yaml", "no such file")]:
        with pytest.raises(StudyError, match=message):
            read_document(path)
