"""Per cent, units, marks, names and sheets mean what their writer meant, or are refused."""

import itertools
import json
import random

import pytest
from openpyxl.styles import PatternFill

import betafield
from betafield.errors import StudyError
from betafield.study.files.doubts import collecting
from betafield.study.files.families import family_called
from betafield.study.files.references import expand_references
from betafield.study.files.units import parse_unit
from tests.files.saving import read, save, with_results, workbook

R = {"R": {"dist": "normal", "mean": 250, "cov": 0.1}}
R_STD = {"R": {"dist": "normal", "mean": 250, "std": 25}}


@pytest.fixture(params=["csv", "xlsx"])
def table(request, tmp_path):
    def run(key, text, **options):
        return read(tmp_path, key, workbook(Data=text) if request.param == "xlsx" else text, **options)

    return run


@pytest.mark.parametrize(
    "rest",
    [
        *(f"std\nR,normal,250,{cell}" for cell in ("10%", "10 %", "１０％", "10 pct", "10 per cent", "%10")),
        *(f"{top}\nR,normal,250,10" for top in ("std (%)", "SD %", "σ [% of mean]", "std in percent", "cov_pct")),
        "標準偏差（パーセント）\nR,normal,250,10",
        "cov\n,,kN,%\nR,normal,250,10",
        "std\n[-],[-],[kN],[Prozent]\nR,normal,250,10",
        "unit,std,unit\nR,normal,250,kN,10,%",
        "std,cov\nR,normal,250,10%,0.1",
    ],
)
def test_a_deviation_in_per_cent_is_a_share_of_the_mean(table, rest):
    assert table("variables", "name,dist,mean," + rest) == R


@pytest.mark.parametrize(("value", "shown"), [(0.1, "0.0%"), (10, '0"%"'), (10, r"0\ \%")])
def test_per_cent_by_a_cells_format(tmp_path, value, shown):
    book = workbook(Data=[["name", "dist", "mean", "std"], ["R", "normal", 250, value]])
    book["Data"]["D2"].number_format = shown
    assert read(tmp_path, "variables", book) == R


@pytest.mark.parametrize(("cells", "mean"), [("5%,1%", 0.05), ("0,1%", 0), ("1,1%", 1)])
def test_a_deviation_in_per_cent_of_a_ratio_stays_a_deviation(table, cells, mean):
    assert table("variables", f"name,mean,std\nw,{cells}") == {"w": {"mean": mean, "std": 0.01}}


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("name,dist,mean,std,cov\nR,normal,250,25,0.1", R_STD),
        ("name,mean,std,cov\nS,120,24.5,0.20", {"S": {"mean": 120, "std": 24.5}}),
        ("name,mean,std,cov\nS,-235,16,0.0675", {"S": {"mean": -235, "cov": 0.0675}}),
        ("Variable,Distribution,μ,σ,Unit\nR,Gaussian,250,25,kN", R_STD),
        ("name,dist,mean,std,\nR,正規分布,250,25,kN", R_STD),
        ("name,dist,mean,std\nUnit,-,kN,kN\nR,N,250,25", R_STD),
        ("Symbol,Type,mean,std\nJednotka,,kPa,kPa\nR,N,250,25", R_STD),
        ("name,dist,mean,std\n,,blows,blows\nR,N,250,25", R_STD),
        ("name,dist,Moments (kN),\n,,mean,std\nR,normal,250,25", R_STD),
        ("変数,分布,平均,標準偏差\nname,dist,mean,std\nR,normal,250,25", R_STD),
    ],
)
def test_ordinary_tables_of_variables(table, text, found):
    assert table("variables", text) == found


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("variables", "name,mean,std,cov\nR,250,36,0.1", "'std' is 36, but 'cov' times the mean is 25"),
        ("variables", "name,mean,std\nw,0.3,10%", "may be 0.1, or that share of 0.3"),
        ("variables", "name,mean,std (százalék)\nR,250,10", "unit of .* is unclear"),
        ("variables", "name,mean,cov (yüzde)\nR,250,10", "unit of .* is unclear"),
        ("variables", "name,mean (kN),std (-)\nR,250,0.1", "head it 'cov'"),
        ("variables", "name,mean,std (比)\nR,250,0.1", "unit of .* is unclear"),
        ("model.sections", "name,E (GN/m2),A (sq. cm)\ns,205,20", "mix units"),
        ("variables", "name,mean,std,unit\nR,250,10,%", "may or may not be in the row's per cent"),
        ("variables", "name,mean,std,lower\nR,250,10,80%", "'lower' is in per cent and 'mean' is not"),
        ("variables", "name,mean,unit,std,unit\nR,250,kN,10,N", "mix units"),
        ("variables", "name,mean,Quelle,Typ\nR,1,a,b", "unknown columns 'Quelle', 'Typ'.*ignore"),
        ("model.sections", "name,E (GPa),area (cm2),tension (kN)\ns,205,20,300", "GPa.* mix units"),
        ("model.sections", "name,E,A,tension\n,N/mm²,mm²,kN\ns,205000,2000,300", "mix units"),
        ("model.sections", "name,E in MPa,A / ㎠\ns,205000,20", "mix units"),
        ("model.sections", "name,E [ksi],A [in^2],tension [lbf]\ns,29000,3,300", "mix units"),
        ("model.sections", "name,E (kN/m2),A (×10-4 m2)\ns,2e8,20", "is not converted"),
        ("model.loads", "node,fx,unit\nA,1,kN\nB,500,N", "'kN' in .* and 'N' in .* mix units"),
        ("model.layers", "c (kPa),φ (°),γ (t/m3)\n5,30,1.8", "mix units"),
        ("model.ground", "No,x,y\n1,0,5\n2,10,5\n3,20,9\nyhteensä,30,19", "summary"),
        ("model.supports", "node,x,y\nA,○,○\nB,x,○", "'x' under 'x' is unclear beside '○'"),
        ("model.supports", "node,x,y\nA,✓,✓\nB,✓,X", "unclear"),
        ("model.supports", "node,x,y\nA,●,●\nB,○,●", "unclear"),
        ("model.supports", "node,x,y\nA,x,x\nB,o,x", "unclear"),
        ("model.supports", "node,x,y\nA,1,5000", "unclear"),
    ],
)
def test_doubt_is_refused(table, key, text, message):
    with pytest.raises(StudyError, match=message):
        table(key, text)


@pytest.mark.parametrize("marks", ["1,0", "Yes,No", "x,", "○,-", "◯,自由", "+,-", "✓,", "TRUE,FALSE"])
def test_one_mark_for_held(table, marks):
    held, free = marks.split(",")
    text = f"Joint,Ux,Uy,θz\nA,{held},{held},{held}\nB,{free},{held},{free}"
    assert table("model.supports", text) == {"A": ["x", "y", "rz"], "B": ["y"]}


def test_marks_can_be_declared_and_directions_held(table):
    found = table("model.supports", "節点,x,y\nA,○,○\nB,×,○", marks={"held": "○", "free": "×"})
    assert found == {"A": ["x", "y"], "B": ["y"]}
    assert table("model.supports", "node,x,y\nA,0,1", marks={"held": 0, "free": 1}) == {"A": ["x"]}
    assert table("model.supports", "node,x,y\nA,x,y\nB,,y") == {"A": ["x", "y"], "B": ["y"]}
    assert table("model.supports", "node,held\nA,-22.5 rz\nB,Ux Uy") == {"A": [-22.5, "rz"], "B": ["x", "y"]}


def test_units_are_refused_exactly_where_they_change_the_product(tmp_path):
    """E times the area is a force, so the sizes of the three units must multiply likewise."""
    stresses = {"GPa": 1e9, "MPa": 1e6, "N/mm²": 1e6, "kN/m^2": 1e3, "kN cm-2": 1e7, "kgf/cm2": 98066.5, "МПа": 1e6}
    areas, forces = {"mm2": 1e-6, "cm²": 1e-4, "㎡": 1}, {"N": 1, "KN": 1e3, "MN": 1e6, "kgf": 9.80665}
    rng = random.Random(4)
    for stress, area, force in itertools.product(stresses, areas, forces):
        form = rng.choice(["E ({}),A ({}),tension ({})", "E [{}],A in {},tension, {}", "E,A,tension\n,{},{},{}"])
        text = "name;" + form.replace(",", ";").replace("; ", ", ").format(stress, area, force) + "\ns;1;2;3"
        if stresses[stress] * areas[area] == pytest.approx(forces[force]):
            assert read(tmp_path, "model.sections", text) == {"s": {"e": 1, "area": 2, "tension": 3}}
        else:
            with pytest.raises(StudyError, match="mix units"):
                read(tmp_path, "model.sections", text)


def test_words_are_no_units():
    assert not any(map(parse_unit, ["min", "mean", "pin", "nt", "ms2x", "", "1", "/"]))
    assert parse_unit("KN-m") == parse_unit("kNm") == parse_unit("kN·m")


def test_units_are_compared_between_tables(tmp_path):
    for name, text in {"n": "node,x (m),y (m)\nA,0,0", "s": "name,Mp (N mm)\ns,1", "l": "node,fx (N)\nA,1"}.items():
        save(tmp_path / f"{name}.csv", text)
    save(tmp_path / "bars.csv", "name,E (MPa),A (mm2)\ns,1,1")
    with pytest.raises(StudyError, match=r"'x \(m\)' of n.csv and 'Mp \(N mm\)' of s.csv mix units"):
        expand_references({"model": {"type": "frame", "nodes": "n.csv", "sections": "s.csv"}}, tmp_path)
    truss = {"model": {"type": "truss", "nodes": "n.csv", "sections": "bars.csv", "loads": "l.csv"}}
    assert expand_references(truss, tmp_path)["model"]["loads"] == [{"node": "A", "fx": 1}]
    save(tmp_path / "l.csv", "node,fx (kN)\nA,1")
    with pytest.raises(StudyError, match="mix units"):
        expand_references(truss, tmp_path)


def test_a_column_of_units_labels_the_variables_and_checks_the_formulas(tmp_path):
    save(tmp_path / "v.csv", "name,mean,unit\nfy,355,MPa\nA,2000,mm2\nP,400,kN\nQ,9000,N\nk,1,-")

    def study(margin, **more):
        return expand_references({"variables": "v.csv", "limits": {"g": {"margin": margin}}, **more}, tmp_path)

    for margin in ("fy * A / 1000 - P", "k * fy * A - Q", "fy * A - 1e3 * P"):
        assert study(margin, units={"P": "kN, down"})["units"] == {"fy": "MPa", "A": "mm2", "P": "kN, down", "Q": "N"}
    for margin in ("fy * A - P", "0.9 * k * P - Q", "max(P, Q) < 5"):
        with pytest.raises(StudyError, match=r"limits\.g\.margin: this mixes units.*P in kN"):
            study(margin)
    with pytest.raises(StudyError, match="mix units"):
        study("1", model={"sections": {"s": {"tension": "fy * A"}}, "loads": [{"node": "A", "fy": "-P"}]})


@pytest.mark.parametrize(
    ("family", "names"),
    {
        "lognormal": ["Log-normal", "log normal distribution", "対数正規分布", "LN"],
        "gumbel": ["Extreme value type I", "Type I largest", "Gumbel (max)", "極値Ⅰ型分布", "ガンベル分布", "EV1"],
        "gumbel_min": ["Gumbel (min)", "Type I smallest", "smallest extreme value type 1", "極値I型最小値分布"],
        "frechet": ["Fréchet", "Type II largest", "極値Ⅱ型分布"],
        "weibull": ["ワイブル分布", "Type III smallest"],
        "log_pearson3": ["Log-Pearson type III", "対数ピアソンⅢ型分布"],
        "gev": ["Generalized extreme value", "一般化極値分布"],
        "student": ["Student's t", "t分布"],
        "": ["extreme value", "Type III", "Type II smallest", "Weibull max", "log10 normal", "half-normal", "極値分布"],
    }.items(),
)
def test_families_by_their_usual_names(family, names):
    assert [family_called(name) for name in names] == ([family] * len(names) if family else names)


def test_a_parameter_keeps_its_name_against_a_familys(tmp_path):
    save(tmp_path / "v.csv", "name,dist\nR,N")
    assert expand_references({"variables": "v.csv", "parameters": {"N": "gumbel"}}, tmp_path)["variables"] == {
        "R": {"dist": "N"}
    }


def test_a_zero_that_a_script_stored_is_no_result(tmp_path):
    def std(formula, mean=120, calculated=False):
        book = workbook(Data=[["name", "mean", "std"], ["S", mean, f"={formula}"]])
        return read(tmp_path, "variables", with_results(book, {formula: 0, "2*60": 120}, calculated))["S"]["std"]

    for formula, mean in (("0.1*B2", 120), ("SIN(0)", 120), ("0.1*B2", "=2*60")):
        with pytest.raises(StudyError, match="C2 has a stored 0 that was never calculated"):
            std(formula, mean)
    with collecting() as doubts:
        assert std("SIN(0)", calculated=True) == std("0*B2") == std("$B$2-120") == 0
        assert not doubts
        assert std("SIN(0)", "=2*60") == 0
    assert "C2 has a stored 0, perhaps never calculated" in doubts[0]


def test_a_hidden_sheet_never_beats_a_visible_one(tmp_path):
    old, new = "name,mean\nR,250", "name,mean\nR,180"
    book = workbook(variables=old, revised=new)
    book["variables"].sheet_state = "hidden"
    with pytest.raises(StudyError, match=r"variables \(hidden\), revised; name one"):
        read(tmp_path, "variables", book)
    assert read(tmp_path, "variables", book, sheet="variables") == {"R": {"mean": 250}}
    book["revised"].title = "parameters"
    assert read(tmp_path, "variables", book) == {"R": {"mean": 250}}


def test_merged_headings_and_styled_cells_far_to_the_right(tmp_path):
    book = workbook(Data="Node,Coordinates,\n,X,Y\n,mm,\n" + "\n".join(f"{n},{n},0" for n in range(80)))
    page = book["Data"]
    for area in ("A1:A3", "B1:C1", "B3:C3"):
        page.merge_cells(area)
    for row in range(1, 84):
        page.cell(row, 16384).fill = PatternFill("solid", "FFFF00")
    assert read(tmp_path, "model.nodes", book) == {str(n): [n, 0] for n in range(80)}
    assert read(tmp_path, "model.nodes", "name,x,y" + "," * 16000 + "\nA,1,2" + "," * 16000) == {"A": [1, 2]}


def test_per_cent_over_several_columns(tmp_path):
    text = "name,Scatter (%),\n,cov,sigma_log\nR,10,20"
    with pytest.raises(StudyError, match=r"unclear whether 'Scatter .%.' stands over 'sigma_log'"):
        read(tmp_path, "variables", text)
    book = workbook(Data=text)
    book["Data"].merge_cells("B1:C1")
    assert read(tmp_path, "variables", book) == {"R": {"cov": 0.1, "sigma_log": 0.2}}


def test_units_under_headings_that_are_merged_downwards(tmp_path):
    book = workbook(Data="name,dist,mean,std,note\n,,kN,%,\nR,normal,250,10,tested")
    for area in ("A1:A2", "B1:B2", "E1:E2"):
        book["Data"].merge_cells(area)
    assert read(tmp_path, "variables", book) == R
    book = workbook(Data="c,phi,gamma\nkPa,°,\n5,30,18")
    book["Data"].merge_cells("C1:C2")
    assert read(tmp_path, "model.layers", book) == [{"c": 5, "phi": 30, "gamma": 18}]


def test_headings_merged_over_a_value_and_its_unit(tmp_path):
    book = workbook(Data="name,dist,Mean,,Std,\n,,value,unit,value,unit\nR,normal,250,kN,10,%")
    for area in ("A1:A2", "B1:B2", "C1:D1", "E1:F1"):
        book["Data"].merge_cells(area)
    assert read(tmp_path, "variables", book) == R


def test_a_mark_merged_across_columns_is_refused(tmp_path):
    book = workbook(Data="node,x,y\nA,fixed,")
    book["Data"].merge_cells("B2:C2")
    with pytest.raises(StudyError, match="merged across columns"):
        read(tmp_path, "model.supports", book)


def test_a_row_of_names_is_no_row_of_units(table):
    assert table("model.loads", "node,fx,fy\nA,N,m") == [{"node": "A", "fx": "N", "fy": "m"}]
    assert table("model.ground", "x,y\ns,h\n9,h") == [["s", "h"], [9, "h"]]
    assert table("model.sections", "name,E (MPa),Thickness (t)\ns,2,1") == {"s": {"e": 2, "thickness": 1}}
    assert table("model.layers", "top,c,phi,gamma\n,c,phi,gamma") == [{"c": "c", "phi": "phi", "gamma": "gamma"}]


def test_a_table_holds_every_kind_of_variable(tmp_path):
    save(tmp_path / "cores.csv", "No,fc\n1,31.2\n2,28.4\n3,35.1\n4,30.6")
    save(
        tmp_path / "v.csv",
        """name,dist,mean,cov,fractile,characteristic,maximum of,values,probabilities,data,fit
        Q,Type I largest,,0.3,98%,200,50,,,,
        fc,対数正規分布,,,,,,,,cores.csv,likelihood
        ft,Gaussian,,,,,,,,2.1; 2.5; 2.2; 2.9,
        n,discrete,,,,,,"1, 2",25%; 75%,,
        k,deterministic,1.5,0,,,,,,,""",
    )
    save(tmp_path / "f.csv", 'name,formula,note\nuse,"Q / max(fc, ft) / n",utilisation')
    save(tmp_path / "c.csv", "a,b,Spearman\nfc,ft,0.5")
    rest = {"model": {"type": "expression"}, "limits": {"g": {"type": "margin", "margin": "40 * k - use"}}}
    save(tmp_path / "s.json", json.dumps({"variables": "v.csv", "formulas": "f.csv", "correlation": "c.csv", **rest}))
    typed = betafield.Study(
        variables={
            "Q": {"dist": "gumbel", "cov": 0.3, "fractile": [0.98, 200], "maximum_of": 50},
            "fc": {"dist": "lognormal", "data": [31.2, 28.4, 35.1, 30.6], "fit": "likelihood"},
            "ft": {"dist": "normal", "data": [2.1, 2.5, 2.2, 2.9]},
            "n": {"dist": "discrete", "values": [1, 2], "probabilities": [0.25, 0.75]},
            "k": {"dist": "constant", "value": 1.5},
        },
        formulas={"use": "Q / max(fc, ft) / n"},
        correlation=[["fc", "ft", 0.5, "spearman"]],
        **rest,
    )
    assert betafield.load(tmp_path / "s.json").document == typed.document
