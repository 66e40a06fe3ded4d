"""Any bytes give a result or a refusal that names the file; what was written comes back unchanged."""

import csv
import io
import json
import random
import zipfile

import openpyxl
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from betafield.errors import StudyError
from betafield.study.files.document import parse_document, read_document
from betafield.study.files.references import expand_references

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
SPLINTERS = [
    *(char.encode() for char in ",;\t\n\r\"'#%-.:[]{}&*!|>?( 0e²１，\u3000\ufeff\u2028\x85\0"),
    *(b"\xff\xfe", b"\x81", b"\xe9", b"<<: ", b"*a", b"&a ", b"!!int ", b"---\n", b"\\ud800", b"9" * 400, b"1e9999"),
]
DOCUMENTS = [
    b"a: &a {b: [1, 2.50], c: 'x'}\nd:\n  <<: *a\n  e:\n  - f: |\n     g\n",
    b'{"a": [1, "\\u00e9"],\n"b": {}}',
]
TABLES = {
    "variables": b"Loads\nname,dist,mean,cov (%)\nP,normal,1.5,30\n7,gumbel,2*a,10\n",
    "correlation": b";P;Q\nP;1;0,5\nQ;0,5;1\n",
    "model.supports": b"node\tx\ty\theld\nA\t1\t0\trz\n",
    "model.loads": b',node,fx,fy_start,fy_end\n0,A,"1,200.5",1,2\n',
}


def damaged(rng, data):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        data = data[:at] + rng.choice([*SPLINTERS, b"", rng.randbytes(2)]) + data[at + rng.choice([0, 0, 1, 6]) :]
    return data


def is_read(path, content, key=""):
    path.write_bytes(content)
    data = path.name
    for part in reversed(key.split(".")):
        data = {part: data}
    try:
        json.dumps(expand_references(data, path.parent) if key else read_document(path))
    except StudyError as error:
        assert error.file == str(path) and len(error.cause) > 10, content
        return False
    return True


@pytest.mark.parametrize(("key", "sample"), [*(("", one) for one in DOCUMENTS), *TABLES.items()])
def test_damaged_text_is_read_or_refused(tmp_path, key, sample):
    rng = random.Random(1)
    assert is_read(tmp_path / "file.txt", sample, key)
    assert {is_read(tmp_path / "file.txt", damaged(rng, sample), key) for _ in range(300)} == {True, False}


def test_damaged_workbooks_are_read_or_refused(tmp_path):
    rng, book, saved = random.Random(1), openpyxl.Workbook(), io.BytesIO()
    for row in [["name", "mean"], ["P", 1.5], [7, "2,5"]]:
        book.active.append(row)
    book.save(saved)
    results = {is_read(tmp_path / "file.xlsx", damaged(rng, saved.getvalue()), "variables") for _ in range(20)}
    for _ in range(60):
        with zipfile.ZipFile(saved) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
            for name in source.namelist():
                target.writestr(name, damaged(rng, source.read(name)) if "sheet1" in name else source.read(name))
        results.add(is_read(tmp_path / "file.xlsx", copy.getvalue(), "variables"))
    assert results | {is_read(tmp_path / "file.xlsx", saved.getvalue(), "variables")} == {True, False}


@seeded
@given(content=st.binary() | st.text().map(str.encode), key=st.sampled_from(["", *TABLES]))
def test_any_bytes_are_read_or_refused(tmp_path_factory, content, key):
    assert is_read(tmp_path_factory.getbasetemp() / "any.txt", content, key) in (True, False)


words = st.text("abc XY_柱é#:,'\"\\{[", max_size=8)
leaves = st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats(allow_nan=False, allow_infinity=False)
values = st.recursive(leaves | words, lambda inner: st.lists(inner) | st.dictionaries(words, inner), max_leaves=12)


@seeded
@given(values)
def test_what_json_and_yaml_write_comes_back(value):
    data = {"key": value}
    for text in (json.dumps(data), yaml.safe_dump(data), yaml.safe_dump(data, default_flow_style=True)):
        assert parse_document(text) == data


def test_numbers_in_any_locale_are_right_or_refused(tmp_path):
    rng, right = random.Random(3), 0
    for _ in range(600):
        delimiter, mark, group = rng.choice([",.,", ",. ", ";,.", ";, ", ";.'", "\t.,", "\t,."])
        spec = rng.choice(["", ","]) + rng.choice([".0f", ".1f", ".3f", ".3E"])
        texts = [format(rng.uniform(-1, 1) * 10 ** rng.randrange(8), spec) for _ in range(2)]
        cells = [text.translate({ord("."): mark, ord(","): group}) for text in texts]
        with (tmp_path / "n.csv").open("w", newline="", encoding=rng.choice(["utf-8-sig", "utf-16", "cp932"])) as file:
            csv.writer(file, delimiter=delimiter).writerows([["name", "x", "y"], ["節点", *cells]])
        try:
            nodes = expand_references({"model": {"nodes": "n.csv"}}, tmp_path)["model"]["nodes"]
        except StudyError as error:
            assert "decimal: comma" in error.cause, cells
            continue
        assert nodes == {"節点": [float(text.replace(",", "")) for text in texts]}, cells
        right += 1
    assert right > 500
