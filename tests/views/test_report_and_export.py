"""What is handed in: the stored numbers, with users' text as text."""

import csv
from html.parser import HTMLParser
from pathlib import Path

import openpyxl
import pytest

import betafield
from betafield.models.table import MODELS
from betafield.reliability.table import METHODS
from betafield.study.examples import example
from betafield.views.inputs import input_listings
from betafield.views.pictures.subject import Source
from betafield.views.report import assumptions
from tests.views.stores import FORMULA, MARKUP, awkward_hanger


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


def test_a_report_is_whole_self_contained_and_keeps_text_as_text(stores, command):
    assert command("report", stores("awkward"), "--out", "r.html")[0] == 0
    page = Page(Path("r.html").read_text(encoding="utf-8"))
    assert not {"script", "img", "i", "iframe"} & set(page.tags)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert page.tags.count("svg") >= 4
    parts = ["Verdict", "Checked by", "The governing check", "Utilisations", "Assumptions", "Versions", "Inputs"]
    assert sorted(parts, key=page.text.rindex) == parts
    for expected in [MARKUP, FORMULA, "@<b>柱</b> yields in tension", "<i>cm</i>", "MISSED", betafield.__version__]:
        assert expected in page.text
    for beta in betafield.open(stores("awkward")).beta.sel(estimator="form").values.flat:
        assert f"{beta:.4f}" in page.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),
    [("dented_dam_survey", "row_10.60960.022"), ("slope", "Bishop"), ("dented_dam", "stress / yield stress at the")],
)
def test_other_stores_have_reports(stores, command, name, expected):
    assert command("report", stores(name))[0] == 0
    assert expected in Page(Path(f"{name}.html").read_text(encoding="utf-8")).text


def test_every_model_and_method_states_its_assumptions():
    assert set(MODELS) <= set(assumptions.MODELS) and set(METHODS) == set(assumptions.METHODS)


def test_a_study_in_a_notebook_keeps_text_as_text():
    page = Page(awkward_hanger()._repr_html_())
    assert set(page.tags) == {"div", "b", "table", "tr", "th", "td"} and page.tags.count("b") == 1
    assert all(text in page.text for text in (MARKUP, "dist: normal, mean: 1, std: 0.3", "0.8, 1, 1.3"))


def test_csv_is_tidy_exact_and_holds_no_formula(stores, command):
    assert command("export", stores("awkward"), "--out", "r.csv")[0] == 0
    result = betafield.open(stores("awkward"))
    with Path("r.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["beta"]) for row in rows] == result.beta.transpose(..., "estimator").values.ravel().tolist()
    assert rows[0]["limit"] == "'=SUM(1;'+2)"
    assert not any(text.startswith(("=", "@", "+")) for row in rows for text in row.values())


def test_xlsx_is_exact_and_holds_no_formula(stores, command):
    assert command("export", stores("awkward"), "--out", "r.xlsx")[0] == 0
    book, result = openpyxl.load_workbook("r.xlsx"), betafield.open(stores("awkward"))
    assert {"results", "design points", "modes", "about"} <= set(book.sheetnames)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    header, *rows = book["results"].values
    assert rows[0][header.index("limit")] == FORMULA
    assert [row[header.index("pf")] for row in rows] == result.pf.transpose(..., "estimator").values.ravel().tolist()


def test_a_spring_has_the_unit_of_a_stiffness_among_the_inputs():
    study = betafield.load(example("sway_frame"))
    model = study.document["model"] | {"springs": {"A1": {"x": 500, "rz": 90}}}
    headers = {one.caption: one.header for one in input_listings(Source(study.replace(model=model)))}
    assert (headers["Springs"], headers["Nodes"]) == (["name", "x [kN/m]", "rz [kN·m]"], ["name", "x [m]", "y [m]"])
    assert "E [kN/m²]" in headers["Sections"]


def test_a_workbook_has_units_in_its_headings_and_the_inputs(stores, command):
    assert command("export", stores("three_bar"), "--out", "r.xlsx")[0] == 0
    book = openpyxl.load_workbook("r.xlsx")
    assert {"u_allow [cm]", "mean_displacement [cm]", "beta"} <= set(next(book["results"].values))
    assert "reaction [kgf]" in next(book["reactions"].values)
    assert [row[-1] for row in book["design points"].values][:2] == ["unit", "kgf"]
    rows = [tuple(value for value in row if value is not None) for row in book["inputs"].values]
    assert {("H", "kgf", "normal", 1500, 0.3), ("name", "x [cm]", "y [cm]"), ("A", -100, 100)} <= set(rows)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two_storey_frame", "two_span_beam", "dented_dam", "slope", "dented_dam_survey"])
def test_every_model_exports(stores, command, name):
    assert command("export", stores(name), "--out", "r.xlsx")[0] == 0
    assert openpyxl.load_workbook("r.xlsx")["results"].max_row > 1


@pytest.mark.parametrize("name", ["report", "export"])
def test_a_slip_in_the_file_name_overwrites_nothing(stores, command, name):
    Path("study.yaml").write_text("mine")
    code, _, said = command(name, stores("awkward"), "--out", "study.yaml")
    assert (code, Path("study.yaml").read_text()) == (2, "mine") and "--out" in said
