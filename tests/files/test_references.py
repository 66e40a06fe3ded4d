import pytest

import betafield
from betafield.errors import StudyError
from betafield.study.files.references import expand_references

TABLES = {
    "variables.csv": "Name;Distribution;Mean;CoV\nH;Normal;1500;0,3\nV;normal;2500;30%",
    "pairs.csv": "variable 1,variable 2,rho\nH,V,0.5",
    "tables/nodes.csv": "node,x,y\n1,-100,100\n2,100,100\n3,0,0",
    "supports.csv": "node,x,y\n1,1,1\n2,yes,TRUE\n3,0,",
    "sections.csv": "section,E,area,tension\nbar,2.1e6,1.2,2880",
    "members.csv": "member,from,to,section\nm1,1,3,bar\nm2,2,3,bar",
    "loads.csv": "node,fx,fy\n3,H,\n3,-,-V",
}
TYPED = """
variables: {H: {dist: normal, mean: 1500, cov: 0.3}, V: {dist: normal, mean: 2500, cov: 0.3}}
correlation: [[H, V, 0.5]]
model:
  type: truss
  nodes: {1: [-100, 100], 2: [100, 100], 3: [0, 0]}
  supports: {1: [x, y], 2: [x, y], 3: []}
  sections: {bar: {E: 2.1e6, area: 1.2, tension: 2880}}
  members: {m1: [1, 3, bar], m2: [2, 3, bar]}
  loads: [{node: 3, fx: H}, {node: 3, fy: -V}]
limits: {collapse: {type: collapse}}
"""
TABULAR = r"""
variables: variables.csv
correlation: {file: pairs.csv}
Model: {type: truss, Nodes: tables\nodes.csv, supports: supports.csv, sections: sections.csv,
        members: members.csv, loads: loads.csv}
limits: {collapse: {type: collapse}}
"""


@pytest.fixture
def expand(tmp_path):
    def run(data, files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        return expand_references(data, tmp_path)

    return run


def test_a_study_of_tables_is_the_typed_study(tmp_path, expand):
    expand({}, {**TABLES, "typed.yaml": TYPED, "tabular.yaml": TABULAR})
    typed, tabular = betafield.load(tmp_path / "typed.yaml"), betafield.load(tmp_path / "tabular.yaml")
    assert (tabular.model, tabular.variables, tabular.correlation) == (typed.model, typed.variables, typed.correlation)


@pytest.mark.parametrize(
    ("key", "text", "entries"),
    [
        ("supports", 'node,held\nA,"x, y, rz"\nB,XY\nC,y', {"A": ["x", "y", "rz"], "B": ["x", "y"], "C": ["y"]}),
        ("sections", "name,Mp start,Mp end,Mp\na,1,2,\nb,,,3", {"a": {"mp": [1, 2]}, "b": {"mp": 3}}),
        ("nodes", "id,x,y,z\n1.10,0,h/2,1\n007,1,1,1", {"1.10": [0, "h/2", 1], "007": [1, 1, 1]}),
        ("ground", "x,y\n0,5\n9,7", [[0, 5], [9, 7]]),
        ("layers", "layer,top,c\nclay,top.csv,5", [{"top": [[0, 1]], "c": 5, "name": "clay"}]),
    ],
)
def test_layouts(expand, key, text, entries):
    assert expand({"model": {key: "t.csv"}}, {"t.csv": text, "top.csv": "x,y\n0,1"}) == {"model": {key: entries}}


def test_dents_by_member(expand):
    found = expand({"model": {"damage": {"members": "d.csv"}}}, {"d.csv": "部材,Dent\n柱,0.05"})
    assert found["model"]["damage"]["members"] == {"柱": {"dent": 0.05}}


@pytest.mark.parametrize("rows", ["P,1,0.5,0\np,0.5,1,-0.2\nQ,0,-0.2,1", "P,1\np,0.5,1\nQ,,-0.2,1"])
def test_a_correlation_matrix_whole_or_half(expand, rows):
    found = expand({"correlation": "c.csv"}, {"c.csv": "Loads\n,P,p,Q\n" + rows})
    assert found["correlation"] == [["P", "p", 0.5], ["p", "Q", -0.2]]


def test_a_matrix_in_another_order_and_of_ranks(expand):
    found = expand({"correlation": "c.csv"}, {"c.csv": "Spearman,q,P,note\nP,0.5,1,from tests\nQ,1,0.5,"})
    assert found["correlation"] == [["P", "Q", 0.5, "spearman"]]
    for text in ("a,b,Kendall\nP,Q,0.5", "a,b,rho,kind\nP,Q,0.5,Kendall"):
        assert expand({"correlation": "c.csv"}, {"c.csv": text})["correlation"] == [["P", "Q", 0.5, "kendall"]]


def test_included_files_merge_and_name_files_from_their_own_folder(expand):
    files = {"lib/a.yaml": "variables: v.csv\nseed: 2", "lib/v.csv": "name,mean\nR,1", "b.json": '{"title": "T"}'}
    found = expand({"variables": {"include": {"mean": 3}}, "include": ["lib/a.yaml", "b.json"]}, files)
    assert found == {"variables": {"include": {"mean": 3}, "R": {"mean": 1}}, "seed": 2, "title": "T"}


@pytest.mark.parametrize(
    ("data", "files", "message"),
    [
        ({"include": "a.yaml"}, {"a.yaml": "include: b.yaml", "b.yaml": "include: a.yaml"}, "a.yaml > b.yaml > a.yaml"),
        ({"m": {"x": 1, "include": "a.yaml"}}, {"a.yaml": "x: 2"}, "m.x: this key is given twice"),
        ({"include": "a.yaml"}, {"a.yaml": "x: ["}, "a.yaml: line 1"),
        ({"include": ["a.yaml"] * 300}, {"a.yaml": "{}"}, "at most 200 files"),
        ({"variables": "Vars.csv"}, {"vars.csv": ""}, "variables: there is no file .*did you mean 'vars.csv'"),
        ({"variables": {"file": "v.csv", "shet": 1}}, {}, "variables.shet: unknown key; did you mean 'sheet'"),
        ({"correlation": "c.csv"}, {"c.csv": ",P,Q\nP,1,0.5\nQ,0.4,1"}, "line 3: 'P' with 'Q' is 0.4 here and 0.5"),
        ({"correlation": "c.csv"}, {"c.csv": ",P,Q\nP,4,0.5\nQ,0.5,9"}, "with itself must be 1"),
        ({"correlation": "c.csv"}, {"c.csv": ",P,Q\nP,1,0\nQ,0,1\nR,0,0"}, "the same names along its top"),
        ({"correlation": "c.csv"}, {"c.csv": "Kendall's tau\n,P,Q\nP,1,0\nQ,0,1"}, "the title speaks of kendall"),
        ({"model": {"supports": "s.csv"}}, {"s.csv": "node,x,y\nA,1,×"}, "line 2: '×' under 'y' is unclear"),
    ],
)
def test_refusals(expand, data, files, message):
    with pytest.raises(StudyError, match=message):
        expand(data, files)
