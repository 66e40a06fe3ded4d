import datetime
import functools
import io
import re
import zipfile

import pytest

from betafield.errors import StudyError
from betafield.study.files.references import expand_references
from tests.files.saving import read, workbook

CLEAN = "name,x,y\nA,-100.5,1200\n柱脚,12500.75,1.234\n7,0,0.25\n"
NODES = {"A": [-100.5, 1200], "柱脚": [12500.75, 1.234], "7": [0, 0.25]}
ROWS = [["name", "x", "y"], ["A", -100.5, 1200], ["柱脚", 12500.75, 1.234], [7, 0, 0.25]]


@pytest.fixture
def nodes(tmp_path):
    return functools.partial(read, tmp_path, "model.nodes")


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp932")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": 'Dam 3, nodes; 2024,,\n"as built" drawing\n\n' + CLEAN,
    "empty rows and comments": CLEAN.replace("\n", "\n,,\n\n# checked\n"),
    "spaces": CLEAN.replace(",", " \u3000,\xa0 "),
    "margins": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "headings": CLEAN.replace("name,x,y", "Node No.,X (m),Y [m]"),
    "japanese headings": CLEAN.replace("name,x,y", "節点,Ｘ座標,Ｙ座標"),
    "units row": CLEAN.replace("y\n", "y\n,(m),(m)\n"),
    "unnamed index": CLEAN.removeprefix("name"),
    "counter and notes": 'No,y,node,x,Note\n1,1200,A,-100.5,1/2/24\n2,1.234,柱脚,12500.75,\n3,.25,7.0,0,"a\nb"',
    "full width": CLEAN.translate({code: code + 0xFEE0 for code in b"0123456789.-A"}),
    "thousands": 'name,x,y\nA,\u2212100.5,"1,200"\n柱脚,"12,500.75",1.234\n7,0,25%',
    "continental thousands": "name;x;y\nA;-1,005E+02;1.200\n柱脚;12 500,75;1,234\n7;0;0,25",
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_is_saved(nodes, form):
    assert nodes(SAVED[form]) == NODES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name;x;y\nA;1,250;0", r"line 2: '1,250' under 'x' is 1250 with a decimal point and 1.250 .*decimal: comma"),
        ("name;x;y\nA;1.250;0", "decimal: point"),
        ('name,x,y\nA,"1,250",0', "decimal: comma"),
        ("name;x;y\n1.1;1,250;0", "decimal: comma"),
        ("name;x;y\nA;1,250;0,5\nB;0.5;0", "decimal: comma"),
        ("name;x;y\nA;max(1,5);0,5", "in a formula"),
        ("name,x,y\nA,1,5,2", "line 2: there are 4 cells under 3 headings"),
        ("name,x,y,note\nA,1,2,\nB,1,5,2,", "line 3: there are 5 cells"),
        ("name;x;y\nA;1;2;3", "column 4, which has no heading"),
        ('name,x,y,note\nA,1,2,"open\nB,3,4,', "line 2: a quote"),
        ('name,x,y,note\nA,1,2,"open\nB,3,4,"', "line 2: a quote"),
        ("name,x,y\nA,(5),0", "minus sign"),
        ("name,x,y\nA,1/2/2024,0", "date"),
        ("name,x,y\nA,10²,0", "raised digit"),
        ("name,x,y\nA,5 m,0", "neither a number nor a formula"),
        ("name,x,y\nA,#DIV/0!,0", "error value"),
        ("name,x,y\nA,NaN,0", "not a number"),
        ("name,x,y\nA,1e999,0", "too large"),
        ("name,x,y\nA,,0", "line 2: the cell under 'x' is empty"),
        ("name,x,y\nA,0,0\nA,1,1", "line 3: the name 'A' is given twice, here and in line 2"),
        ("name,x,y\nA,0,0\n#B,1,1", "comment or a name"),
        ("name,x,y\nA,1,1\nTotal,1,1", "summary"),
        ("name,x (m),y (mm)\nA,0,0", "mix units"),
        ("name,x (×1000),y\nA,0,0", "is not converted"),
        ("name,x,X,y\nA,0,0,0", "both give 'x'"),
        ("name,x,y,zz\nA,0,0,0", "unknown column 'zz'; did you mean 'z'"),
        ("A,0,0\nB,1,1", "no header"),
        ("name,x,y", "no row"),
        ("name,x,y\n" + "," * 3000 + "1", "at most 1,000,000 cells and 2,000 columns"),
    ],
    ids=lambda text: text[:30],
)
def test_doubt_is_refused_with_line_value_and_fix(nodes, text, message):
    with pytest.raises(StudyError, match=message) as caught:
        nodes(text)
    assert caught.value.file.endswith("table")


def test_options_settle_doubt(nodes):
    assert nodes("name;x;y\nA;1,250;0", decimal="comma") == {"A": [1.25, 0]}
    assert nodes("name;x;y\nA;1,250;0", decimal="point") == {"A": [1250, 0]}
    assert nodes("name,x,y\nМост,1,0".encode("cp1251"), encoding="windows-1251") == {"Мост": [1, 0]}
    with pytest.raises(StudyError, match="unknown encoding"):
        nodes(CLEAN, encoding="hex")


def test_the_right_sheet_is_found_or_asked_for(nodes):
    other = [["name", "x", "y"], ["B", 1, 2]]
    assert nodes(workbook(Readme=[["Drawn in May"]], Data=[["A title"], [], *ROWS])) == NODES
    assert nodes(workbook(Old=other, Nodes=ROWS)) == NODES
    assert nodes(workbook(Old=other, New=ROWS), sheet="new") == NODES
    with pytest.raises(StudyError, match="the sheets Old, New; name one"):
        nodes(workbook(Old=other, New=ROWS))


@pytest.mark.parametrize(
    ("cell", "message"),
    [("=1+1", "row 5: the formula in B5 has no stored result"), (datetime.date(2024, 1, 2), "B5 holds the date")],
)
def test_workbook_cells_without_a_number_are_refused(nodes, cell, message):
    with pytest.raises(StudyError, match=message):
        nodes(workbook(Data=[*ROWS, ["B", cell, 0]]))


def test_a_cell_merged_downwards_holds_for_each_row(nodes):
    book = workbook(Data=[["name", "x", "y"], ["A", 0, 5], ["B", 1]])
    book["Data"].merge_cells("C2:C3")
    assert nodes(book) == {"A": [0, 5], "B": [1, 5]}


def test_a_percentage_is_divided_once(tmp_path):
    book = workbook(Data=[["name", "cov (%)"], ["a", 30], ["b", 0.3], ["c", "30%"], ["d", 30]])
    book["Data"]["B5"].number_format = '0"%"'
    book["Data"]["B3"].number_format = "0%"
    book.save(tmp_path / "cov.xlsx")
    found = expand_references({"variables": "cov.xlsx"}, tmp_path)["variables"]
    assert found == {name: {"cov": 0.3} for name in "abcd"}


def test_a_workbooks_stored_results_are_used(nodes):
    # openpyxl stores no results, so they are put in as a spreadsheet program writes them.
    workbook(Data=[["name", "x", "y", "z"], ["A", "=1+1", 0, '=""']]).save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for name in source.namelist():
            part = re.sub(rb"(<f>1\+1</f>)<v ?(/>|></v>)", rb"\1<v>2</v>", source.read(name))
            target.writestr(name, part.replace(b'<c r="D2"', b'<c r="D2" t="str"'))
    assert nodes(copy.getvalue()) == {"A": [2, 0]}
