"""Tables of sections, springs, load cases and frames in space give the study that is typed."""

import pytest

import betafield
from betafield.errors import StudyError
from tests.files.saving import read, save, workbook

SPACE_FRAME = {
    "nodes": "Node,x (m),y (m),z (m)\nA,0,0,0\nB,0,0,3\nC,4,0,3",
    "supports": "Node,Ux,Uy,Uz,Rx,Ry,Rz\nA,1,1,1,1,1,1",
    "springs": "Node,kz (kN/m),kRy (kNm/rad)\nB,,\nC,500,20",
    "members": "Member,Start,End,Section,Angle (deg),Pinned\nAB,A,B,post,90,\nBC,B,C,arm,,C",
    "sections": """Section,Shape,h (m),b (m),tf (m),tw (m),E (kPa),G (kPa),fy (kPa),Unit weight (kN/m3),A (m2),Iy,Iz,It,Mpy,Mpz,Tp
post,I-section,0.3,0.15,0.011,0.007,210000000,81000000,355000,78.5,,,,,,,
arm,,,,,,210000000,81000000,,,0.004,0.00001,0.00002,0.00003,50,80,40""",  # noqa: E501
    "loads": [
        ["Node", "Member", "Fz (kN)", "Mx (kNm)", "qz (kN/m)", "Load cases"],
        ["C", None, -5, 2, None, "snow; wind: 0.6"],
        [None, "BC", None, None, -1.5, None],
    ],
}
TYPED = """
  nodes: {A: [0, 0, 0], B: [0, 0, 3], C: [4, 0, 3]}
  supports: {A: [x, y, z, rx, ry, rz]}
  springs: {C: {z: 500, ry: 20}}
  members: {AB: [A, B, post], BC: [B, C, arm]}
  orientation: {AB: 90}
  pinned: {BC: [C]}
  sections:
    post: {shape: i_section, depth: 0.3, width: 0.15, flange_thickness: 0.011, web_thickness: 0.007,
           E: 2.1e8, G: 8.1e7, yield_stress: 355e3, unit_weight: 78.5}
    arm: {E: 2.1e8, G: 8.1e7, area: 0.004, Iy: 1e-5, Iz: 2e-5, J: 3e-5, Mpy: 50, Mpz: 80, Tp: 40}
  loads: [{node: C, fz: -5, mx: 2, cases: {snow: 1, wind: 0.6}}, {member: BC, qz: -1.5}]
"""


def loaded(folder, model, kind="frame"):
    save(folder / "study.yaml", f"variables: {{}}\nlimits: {{g: {{type: collapse}}}}\nmodel:\n  type: {kind}\n{model}")
    return betafield.load(folder / "study.yaml")


def test_a_space_frame_from_a_workbook_is_the_typed_one(tmp_path):
    save(tmp_path / "f.xlsx", workbook(**SPACE_FRAME))
    tables = "".join(f"  {key}: f.xlsx\n" for key in SPACE_FRAME if key != "members")
    for key in ("members", "orientation", "pinned"):
        tables += f'  {key}: {{file: f.xlsx, sheet: members, columns: {{"*": ignore}}}}\n'
    study = loaded(tmp_path, "  cases: [snow, wind]\n" + tables)
    assert study.table_doubts == ()
    assert study.document == loaded(tmp_path, "  cases: [snow, wind]" + TYPED).document


@pytest.mark.parametrize(
    ("key", "table", "wanted"),
    [
        ("supports", "node,held\nA,135°\nB,-30 rz", {"A": [135], "B": [-30, "rz"]}),
        ("orientation", "member,x,y,z\nAB,0,1,0", {"AB": [0, 1, 0]}),
        ("sections", "name,shape,curve,K\ns,CHS,a,", {"s": {"shape": "tube", "buckling_curve": "a"}}),
        ("loads", 'node,fy,cases\nA,1,"a, b = psi"', [{"node": "A", "fy": 1, "cases": {"a": 1, "b": "psi"}}]),
    ],
)
def test_new_columns(tmp_path, key, table, wanted):
    assert read(tmp_path, f"model.{key}", table) == wanted


@pytest.mark.parametrize(
    ("key", "table", "words"),
    [
        ("sections", "name,buckling length (m)\ns,3.5", "a factor on the member's length"),
        ("sections", "name,unit weight (kN/m)\ns,0.13", "a weight per volume"),
        ("sections", "name,depth (mm),width (m)\ns,300,0.15", "mix units"),
        ("sections", "name,Np (MPa)\ns,355", "a force"),
        ("springs", "node,kx (kN/mm),ky (kN/m)\nA,1,1", "mix units"),
        ("loads", "node;fy;cases\nA;1;snow: 0,5", "decimal point"),
        # A program's column of load patterns lists loads that act together, which cases do not.
        ("loads", "node,fy,case\nA,1,DEAD", "unknown column"),
    ],
)
def test_columns_that_mean_something_else_are_refused(tmp_path, key, table, words):
    with pytest.raises(StudyError, match=words):
        read(tmp_path, f"model.{key}", table)


def test_a_truss_with_a_column_of_zeros_stays_plane_and_its_lengths_count(tmp_path):
    save(tmp_path / "nodes.csv", "node,x (mm),y (mm),z (mm)\nA,0,0,0\nB,8,0,0\nC,4,3,0")
    model = """  nodes: nodes.csv
  supports: {A: [x, y, z], B: [x, y, z]}
  members: {AC: [A, C, s], BC: [B, C, s]}
  loads: [{node: C, fy: -1}]
  sections: sections.csv"""
    save(tmp_path / "sections.csv", "name,E,area (m2),Iy,Iz,tension\ns,1,1,1,2,5")
    assert loaded(tmp_path, model, "truss").problem().skeleton.axes == ("x", "y")
    save(tmp_path / "sections.csv", "name,E,area (m2),tension\ns,1,1,5 / length")
    with pytest.raises(StudyError, match="mix units"):
        loaded(tmp_path, model, "truss")
