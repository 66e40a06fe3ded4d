import json

import jsonschema
import pytest

from betafield.study.files.document import parse_document, read_document
from betafield.study.json_schema import SHIPPED, study_schema

EXAMPLES = {path.name: read_document(path) for path in sorted((SHIPPED.parent / "examples").glob("*.yaml"))}
STUDY = """
variables: {P: {dist: normal, mean: 1, cov: 0.1}, R: {dist: normal, data: {file: d.csv, column: R}}}
model: {type: truss, nodes: nodes.csv, supports: {file: s.xlsx, sheet: 1}, members: {include: m.yaml},
        sections: {bar: {include: steel.yaml}},
        loads: [{node: 1, fx: P}, {file: l.csv, columns: {F3: -fy, "*": ignore}}]}
limits: {c: {type: collapse}, include: more.yaml}
sweep: {a: [1, 2], b: {start: 0, stop: 1, num: 3}}
methods: {form: , mc: {samples: 2e6}}
"""


@pytest.fixture(scope="module")
def validator():
    return jsonschema.Draft202012Validator(json.loads(SHIPPED.read_text(encoding="utf-8")))


def test_the_shipped_schema_is_current(validator):
    validator.check_schema(validator.schema)
    is_current = validator.schema == json.loads(json.dumps(study_schema()))
    assert is_current, "run: python -m betafield.study.json_schema"


# Dent surveys lie among the examples too, and are no studies.
@pytest.mark.parametrize("name", [name for name, document in EXAMPLES.items() if "limits" in document])
def test_it_accepts_each_packaged_study(validator, name):
    validator.validate(EXAMPLES[name])


def test_it_accepts_tables_and_includes(validator):
    validator.validate(parse_document(STUDY))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("variables:", "variable:"),
        ("cov:", "cv:"),
        ("truss", "tuss"),
        ("nodes.csv", "nodes"),
        ("fx", "mz"),
        ("node: 1, ", ""),
        ("collapse", "slip"),
        ("num", "count"),
        ("samples", "sample"),
        ("form", "farm"),
    ],
)
def test_it_marks_slips(validator, right, wrong):
    assert not validator.is_valid(parse_document(STUDY.replace(right, wrong)))
