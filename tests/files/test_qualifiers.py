"""What a heading or a title says besides a name is read, refused or warned of, and never dropped."""

import json
import re

import pytest

import betafield
from betafield.errors import StudyError
from betafield.study.files.doubts import collecting
from betafield.study.files.references import expand_references
from betafield.study.loading import with_settings
from betafield.views.cautions import stored_warnings, study_warnings
from tests.files.saving import read, save, workbook

DOWN, UP = [{"node": "C", "fy": -10}], [{"node": "C", "fy": 10}]
LOGS = {"R": {"mu_log": 5.7, "sigma_log": 0.1}}
ROLLER = {"A": ["x", "y"], "B": ["y"]}
MATRIX = ",A,B\nA,1,0.5\nB,,1"


@pytest.fixture
def table(tmp_path):
    """The entries, and the warnings."""

    def run(key, content, **options):
        with collecting() as doubts:
            return read(tmp_path, key, content, **options), doubts

    return run


@pytest.mark.parametrize(
    ("key", "text", "found"),
    [
        ("model.loads", "Node,-Fy (kN)\nC,10", DOWN),
        ("model.loads", "Node (as drawn),Fy\nC,10", UP),
        ("model.loads", "Node;Fy (kN, upward positive)\nC;10", UP),
        ("model.loads", "Node,Fy (上向き正)\nC,10", UP),
        ("model.loads", "Gravity loads (down negative)\nNode,Fy\nC,-10", DOWN),
        ("model.nodes", "Node,Coordinates (m),\n,X,−Y\nA,1,2", {"A": [1, -2]}),
        ("variables", "name,mean (ln),σ (ln)\nR,5.7,0.1", LOGS),
        ("variables", "name,ln X,\n,mean,std\nR,5.7,0.1", LOGS),
        ("variables", "name,Mean (μ) [kN],std (kN)\nR,5,1", {"R": {"mean": 5, "std": 1}}),
        ("model.supports", "Node,x (1=free),y (1=free)\nA,0,0\nB,1,0", ROLLER),
        ("model.supports", "Node,x (1 = not fixed),y (1=fixed)\nA,0,1\nB,1,1", ROLLER),
        ("model.supports", "Node,x (0:固定 1:自由),y (固定:0 自由:1)\nA,0,0\nB,1,0", ROLLER),
        ("model.supports", "Supports (0 = fixed, 1 = free)\nNode;x;y\nA;0;0\nB;1;0", ROLLER),
        ("model.supports", "Node,x (fixed/free),y\nA,1,1\nB,0,1", ROLLER),
        ("correlation", "ρs" + MATRIX, [["A", "B", 0.5, "spearman"]]),
        ("correlation", "normal" + MATRIX, [["A", "B", 0.5, "normal"]]),
        ("correlation", "Correlation matrix" + MATRIX, [["A", "B", 0.5]]),
        ("parameters", "name,value\nunit,m\nm,2", {"unit": "m", "m": 2}),
    ],
)
def test_what_is_clear_is_read(table, key, text, found):
    assert table(key, text) == (found, [])


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("model.loads", "Node;Fy (kN, downward)\nC;10", "direction.*: -fy}"),
        ("model.loads", "Node,Fy (下向き正)\nC,10", "direction"),
        ("model.loads", "Node,Fy (up negative)\nC,10", "direction"),
        ("model.loads", "Node,Fy (compression +)\nC,10", "direction"),
        ("model.loads", "Node,Downward\n,Fy\nC,10", "direction"),
        ("model.loads", "Node,Fy\n,(↓)\nC,10", "direction"),
        ("model.loads", "荷重（下向き正）\nNode,Fy\nC,10", "the title above"),
        ("model.loads", "Node,Note,Fy\nC,Dead,-20\nC,Snow,-10\nC,Total,-30\nD,Dead,-5", "line 4: .*summary"),
        ("model.loads", "Node,Note,Fy\nC,Dead,-G\nC,Snow,-S\nC,合計,-G-S", "line 4: .*summary"),
        ("model.sections", "Name,Area (m2),Tension (kN/m2)\ns,1,2", "'tension' is a force"),
        ("model.sections", "Name,Mp (N/mm2)\ns,1", "'mp' is a moment"),
        ("model.sections", "Units: kN, m\nName;E (MPa);Area;Tension\ns;1;2;3", r"'Tension' \(in kN\) mix units"),
        ("variables", "name,mean,std (log10)\nR,300,0.1", "logarithm.*sigma_log"),
        ("variables", "name,平均 (対数),std\nR,5,0.1", "logarithm"),
        ("variables", "Moments of ln X\nname,mean,std\nR,5,0.1", "logarithm"),
        ("variables", "name,characteristic,fractile (exceedance)\nR,355,0.95", "probability of a lower value"),
        ("model.supports", "Node,Released,\n,x,y\nA,no,no\nB,yes,no", "may mark what is free"),
        ("model.supports", "Node,x (1=free),y (1=free)\nA,0,0\nB,1,", "empty cell"),
        ("correlation", "Rank correlation" + MATRIX, "which rank correlation"),
        ("correlation", "順位相関" + MATRIX, "which rank correlation"),
        ("correlation", "a,b,correlation (rank)\nA,B,0.5", "kind of coefficient"),
    ],
)
def test_a_changed_meaning_is_refused(table, key, text, message):
    with pytest.raises(StudyError, match=message):
        table(key, text)


@pytest.mark.parametrize(
    ("key", "text", "found", "message"),
    [
        ("model.loads", "Node,Fy (alaspäin)\nC,10", UP, "line 1: .*without regard to 'alaspäin'"),
        ("model.loads", "Node,Fy\nC,10\nC,10\nC,20", [*UP, *UP, {"node": "C", "fy": 20}], "line 4: .*sums"),
        ("model.layers", "c,γ (kN/m2)\n5,18", [{"c": 5, "gamma": 18}], "weight per volume"),
        ("model.supports", "Case 1: free end\nNode,x,y\nA,1,1\nB,0,1", ROLLER, "title speaks of what is free"),
        ("variables", "name,mean (annual)\nR,5", {"R": {"mean": 5}}, "annual"),
        ("correlation", "Järjestys" + MATRIX, [["A", "B", 0.5]], "Pearson's"),
        ("variables.Q.data", "Q (log10)\n2.1\n2.4", [2.1, 2.4], "as they stand"),
    ],
)
def test_a_weak_sign_gives_a_warning(table, key, text, found, message):
    entries, (warning,) = table(key, text)
    assert entries == found
    assert re.search(message, warning)


def test_the_remedies_work(table):
    text = "Node;Fy (kN, downward)\nC;10"
    assert table("model.loads", text, columns={"Fy (kN, downward)": "-fy"}) == (DOWN, [])
    assert table("model.loads", text, columns={"Fy (kN, downward)": "fy"}) == (UP, [])
    text = "Node,Released,\n,x,y\nA,no,no\nB,yes,no"
    assert table("model.supports", text, marks={"held": "no", "free": "yes"}) == (ROLLER, [])
    assert table("variables", "name,mu_log,std (log)\nR,5.7,0.1", columns={"std (log)": "sigma_log"}) == (LOGS, [])
    assert table("correlation", "Rank" + MATRIX, fill={"kind": "kendall"}) == ([["A", "B", 0.5, "kendall"]], [])
    assert table("variables.Q.data", "Q (log10)\n2.1\n2.4", columns={"Q (log10)": "measurement"}) == ([2.1, 2.4], [])


def test_a_total_beside_a_merged_node(table):
    book = workbook(Data="Node,Description,Fx,Fy\nC,Dead,0,-20\n,Snow,5,-10\n,Total,5,-30")
    book["Data"].merge_cells("A2:A4")
    with pytest.raises(StudyError, match="row 4: this looks like a summary"):
        table("model.loads", book)


@pytest.mark.parametrize("title", ["荷重表（単位：{}）", "Loads in {}", "Loads [{}]", "Units: {} and m"])
def test_a_titles_unit_is_held_against_other_tables(tmp_path, title):
    model = {"model": {"type": "truss", "sections": "s.csv", "loads": "l.csv"}}
    save(tmp_path / "s.csv", "name,tension (kN)\ns,1")
    save(tmp_path / "l.csv", title.format("kN") + "\nNode,Fy\nC,10")
    assert expand_references(model, tmp_path)["model"]["loads"] == UP
    save(tmp_path / "l.csv", title.format("N") + "\nNode,Fy\nC,10")
    with pytest.raises(StudyError, match=r"'Fy' \(in N\) of l.csv mix units"):
        expand_references(model, tmp_path)


def test_a_warning_reaches_the_results_and_leaves_the_hash(tmp_path):
    rest = {"model": {"type": "expression"}, "limits": {"g": {"type": "margin", "margin": "R"}}, "methods": ["form"]}
    save(tmp_path / "v.csv", "name,dist,mean (annual),std\nR,normal,3,1")
    save(tmp_path / "s.json", json.dumps({"variables": "v.csv", **rest}))
    study = betafield.load(tmp_path / "s.json")
    assert study.hash == betafield.Study(variables={"R": {"dist": "normal", "mean": 3, "std": 1}}, **rest).hash
    (warning,) = study_warnings(with_settings(study, {"seed": 2}))
    assert warning.startswith("v.csv: line 1: 'mean (annual)'")
    assert stored_warnings(betafield.run(study)) == [warning]
