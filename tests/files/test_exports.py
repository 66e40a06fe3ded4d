"""Tables laid out as SAP2000 and RFEM export them, reconstructed here, give the study that is typed."""

import pytest

import betafield
from betafield.errors import StudyError
from tests.files.saving import read, save, workbook

STUDY = """
variables: {P: {dist: normal, mean: 1, cov: 0.2}}
limits: {c: {type: collapse}}
model:
  type: truss
"""
TYPED = """
  nodes: {1: [0, 0], 2: [8, 0], 3: [4, 1.5]}
  supports: {1: [x, y], 2: [x, y]}
  members: {1: [1, 3, 1], 2: [2, 3, 1]}
  sections: {1: {E: 2.1e8, area: 0.002, tension: 470}}
  loads: [{node: 3, fx: 0, fy: -10}, {node: 3, fx: (5.0) * (P), fy: (-80.0) * (P)}]
"""
SAP2000 = {
    "Joint Coordinates": """Joint,CoordSys,CoordType,XorR,Y,Z,SpecialJt,GlobalX,GlobalY,GlobalZ,GUID
Text,Text,Text,m,m,m,Yes/No,m,m,m,Text
1,GLOBAL,Cartesian,0,0,0,No,0,0,0,5f1c
2,GLOBAL,Cartesian,8,0,0,No,8,0,0,77ab
3,GLOBAL,Cartesian,4,0,1.5,No,4,0,1.5,09de""",
    "Joint Restraint Assignments": "Joint,U1,U2,U3,R1,R2,R3\nText"
    + ",Yes/No" * 6
    + "\n1,Yes,Yes,Yes,No,No,No\n2,Yes,No,Yes,No,No,No",
    "Connectivity - Frame": """Frame,JointI,JointJ,IsCurved,Length,CentroidX,CentroidY,CentroidZ,GUID
Text,Text,Text,Yes/No,m,m,m,m,Text
1,1,3,No,4.272,2,0,0.75,
2,2,3,No,4.272,6,0,0.75,""",
    "Frame Section Assignments": """Frame,SectionType,AutoSelect,AnalSect,DesignSect,MatProp
Text,Text,Text,Text,Text,Text
2,Pipe,N.A.,1,1,Default
1,Pipe,N.A.,1,1,Default""",
    "Frame Props 01 - General": """SectionName,Material,Shape,t3,tw,Area,TorsConst,I33,I22,AMod,Notes
Text,Text,Text,m,m,m2,m4,m4,m4,Unitless,Text
1,S235,Pipe,0.1143,0.006,0.002,0.000006,0.000003,0.000003,1,Added in May""",
    "Joint Loads - Force": """Joint,LoadPat,CoordSys,F1,F2,F3,M1,M2,M3,GUID
Text,Text,Text,KN,KN,KN,KN-m,KN-m,KN-m,Text
3,DEAD,GLOBAL,0,0,-10,0,0,0,
3,LIVE,GLOBAL,5,0,-80,0,0,0,""",
}
FROM_SAP2000 = """
  nodes: {file: m.xlsx, sheet: Joint Coordinates, columns: {XorR: x, Y: ignore, Z: y, "*": ignore}}
  supports: {file: m.xlsx, sheet: Joint Restraint Assignments, columns: {U1: x, U3: y, "*": ignore}}
  members:
    file: m.xlsx
    sheet: Connectivity - Frame
    columns: {"*": ignore}
    join: {sheet: Frame Section Assignments, columns: {AnalSect: section, "*": ignore}}
  sections:
    file: m.xlsx
    sheet: Frame Props 01 - General
    columns: {Area: [area, tension * 235e3], Shape: ignore, "*": ignore}
    fill: {E: 2.1e8}
  loads:
    - {file: m.xlsx, sheet: Joint Loads - Force, where: {LoadPat: DEAD}, columns: {F1: fx, F3: fy, "*": ignore}}
    - {file: m.xlsx, sheet: Joint Loads - Force, where: {LoadPat: LIVE}, columns: {F1: fx * P, F3: fy * P, "*": ignore}}
"""
RFEM = {
    "1.1 Nodes": """Node;;Reference;Coordinate;Node Coordinates;;;
No.;Node Type;Node;System;X [m];Y [m];Z [m];Comment
1;Standard;0;Cartesian;0.000;0.000;0.000;Supported
2;Standard;0;Cartesian;8.000;0.000;0.000;Supported
3;Standard;0;Cartesian;4.000;0.000;-1.50;""",
    "1.2 Lines": """Line;;;Line Length;;
No.;Line Type;Nodes No.;L [m];;Comment
7;Polyline;1,3;4.272;XZ;
8;Polyline;2,3;4.272;XZ;""",
    "1.7 Nodal Supports": """Support;;Support Rotation [°];;Support or Spring [kN/m];;;Rotational Restraint [kNm/rad];;
No.;On Nodes No.;Sequence;about X;uX';uY';uZ';φX';φY';φZ'
1;1-2;XYZ;0.00;+;+;+;-;-;+""",
    "1.13 Cross-Sections": """Section;Cross-Section;Material;Moments of inertia [cm4];;Cross-Sectional Areas [cm2];
No.;Description;No.;Torsion J;Bending Iy;Axial A;Shear Ay
1;RO 114.3x6;1;600.00;300.00;20.00;10.10""",
    "1.17 Members": """Member;Line;;Cross-Section No.;;Member Rotation;;Hinge No.;;Length
No.;No.;Member Type;Start;End;Type;β [°];Start;End;L [m]
1;7;Truss;1;1;Angle;0.00;0;0;4.272
2;8;Truss;1;1;Angle;0.00;0;0;4.272""",
    **{
        f"LC{case} - 3.1 Nodal Loads": f""";;Force [kN];;;Moment [kNm];;
No.;On Nodes No.;PX;PY;PZ;MX;MY;MZ
1;3;{px};0.00;{pz};0.00;0.00;0.00"""
        for case, px, pz in ((1, 0, 10), (2, 5, 80))
    },
}
FROM_RFEM = """
  nodes: {file: 1.1 Nodes, columns: {Y: ignore, Z: -y, "*": ignore}}
  supports:
    file: 1.7 Nodal Supports
    columns: {Support No.: ignore, uY': ignore, uZ': y, φZ': ignore, "*": ignore}
  members:
    file: 1.17 Members
    columns: {Line No.: line, Cross-Section No. Start: section, "*": ignore}
    join: {file: 1.2 Lines, columns: {Line No.: line, column 5: ignore, "*": ignore}}
  sections:
    file: 1.13 Cross-Sections
    columns: {Axial A: [area * 1e-4, tension * 23.5], "*": ignore}
    fill: {E: 2.1e8}
  loads:
    - {file: LC1 - 3.1 Nodal Loads, columns: {PY: ignore, PZ: -fy, "*": ignore}}
    - {file: LC2 - 3.1 Nodal Loads, columns: {PX: fx * P, PY: ignore, PZ: -fy * P, "*": ignore}}
"""


@pytest.fixture
def load(tmp_path):
    def run(model, study=STUDY):
        save(tmp_path / "study.yaml", study + model)
        return betafield.load(tmp_path / "study.yaml")

    return run


def test_sap2000(tmp_path, load):
    save(tmp_path / "m.xlsx", workbook(**{title: f"TABLE:  {title}\n{text}" for title, text in SAP2000.items()}))
    assert load(FROM_SAP2000).hash == load(TYPED).hash


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_rfem(tmp_path, load, form):
    for title, text in RFEM.items():
        book = workbook(Data=text)
        top = [cell.value for cell in book["Data"][1]]
        starts = [at for at, cell in enumerate(top, 1) if cell]
        for start, end in zip(starts, [*starts[1:], len(top) + 1], strict=True):
            if len(top[start - 1]) > 8:
                book["Data"].merge_cells(start_row=1, end_row=1, start_column=start, end_column=end - 1)
        save(tmp_path / title, book if form == "xlsx" else text.replace(".000", ".0").replace(";4.272", ";4.27"))
    assert load(FROM_RFEM).hash == load(TYPED).hash


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "unknown columns 'CoordSys', 'CoordType', 'XorR .m.', 'SpecialJt', 'GlobalX .m.', .*'GUID'"),
        ({"columns": {"x": "XorR"}}, "no column headed 'x'"),
        ({"columns": {"XorR": "ex", "*": "ignore"}}, "'XorR .m.' is mapped to 'ex'"),
        ({"columns": {"XorR": "x", "Z": "y", "*": "ignore"}}, "both give 'y'"),
        ({"columns": {"XorR": "x * (", "*": "ignore"}}, "the factor in"),
        ({"columns": {"*": "x"}}, "can only be ignored"),
        ({"where": {"CoordSys": "GLOBL"}}, "no row has 'GLOBL'.*did you mean 'GLOBAL'"),
        ({"columns": {"*": None}, "fill": {"w": 1}}, "fill: this table cannot have 'w'"),
    ],
)
def test_options_that_do_not_fit_are_refused(tmp_path, options, message):
    with pytest.raises(StudyError, match=message):
        read(tmp_path, "model.nodes", SAP2000["Joint Coordinates"], **options)


@pytest.mark.parametrize(("rows", "message"), [("1,s", "no row whose name is '2'"), ("1,s\n2,s\n1,t", "the same name")])
def test_a_join_finds_exactly_one_row(tmp_path, rows, message):
    save(tmp_path / "s.csv", "member,section\n" + rows)
    with pytest.raises(StudyError, match=message):
        read(tmp_path, "model.members", "member,i,j\n1,A,B\n2,B,C", join={"file": "s.csv"})


def test_a_z_of_zeros_makes_a_plane_unless_the_study_is_in_space(tmp_path, load):
    save(tmp_path / "n.csv", "node,x,y,z\n1,0,0,0\n2,8,0,0\n3,4,1.5,0")
    tabular = TYPED.replace("{1: [0, 0], 2: [8, 0], 3: [4, 1.5]}", "n.csv")
    assert load(tabular).hash == load(tabular.replace("[x, y]", "[x, y, z]")).hash == load(TYPED).hash
    for spatial in (tabular.replace("[x, y]}", "[x, y], 3: [z]}").replace("y]", "y, z]"), tabular.replace("fx", "fz")):
        assert load(spatial).model.nodes["3"] == (4, 1.5, 0)
