"""The report as a checker reads it: what governs, the values behind it, and the printed page."""

import datetime
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from scipy.stats import beta as beta_distribution
from scipy.stats import norm

import betafield
from betafield.study.examples import example
from betafield.views.pictures.subject import Source, Subject
from betafield.views.report import response, results
from betafield.views.report.document import report
from betafield.views.report.tables import Table
from betafield.views.table import governing_line, limit_rows, result_table
from tests.views.boards import CHROMIUM, needs_browser

RELEASED = Path(__file__).parents[1] / "store" / "format_1"
X = {"x": {"dist": "normal", "mean": 0, "std": 1}}


def study(limits, **entries):
    """Each limit's beta is its margin at x = 0."""
    limits = {name: {"type": "margin", "margin": f"{beta} - x"} | own for name, (beta, own) in limits.items()}
    plain = {"variables": X, "model": {"type": "expression"}, "methods": {"form": {}}, "confirm": False}
    return betafield.Study(**plain | entries, limits=limits)


def test_all_views_take_the_check_that_falls_shortest_of_its_own_target(client):
    # The least beta is that of sag, and the nominal k is 1.
    limits = {"sag": ("1 + k", {"target_beta": 1.5}), "strength": ("5 - k / 2", {"target_beta": 3.8})}
    formulas = {"used": "x / (5 - k / 2)", "half": "k / 2"}
    found = betafield.run(study(limits, parameters={"k": 1}, sweep={"k": [1, 3]}, formulas=formulas), client=client)
    source = Source(found)
    assert governing_line(found) == "The limit strength governs where k = 3, with beta 3.50."
    assert [row[:4] + row[-1:] for row in results.limits_table(source).rows] == [
        ["strength", "k = 3", "3.500", "3.8", "MISSED in 1 of 2"],
        ["sag", "k = 1", "2.000", "1.5", "met in all 2"],
    ]
    assert [row[3:] for row in response.formula_table(Subject(source, {})).rows] == [["0", "1"], ["1.5", "1.5"]]
    page = report(source)
    assert "Results: limit strength, k = 3" in page and "Target MISSED" in page
    assert "<svg" not in page  # of two points, or of one alpha


def standings(rows):
    return [(row[0], row[-2]) for row in rows if row[-2]]


@pytest.mark.parametrize("samples", [200_000, 600])
def test_met_stands_beside_the_result_that_decides_it(client, samples):
    # The corner is at 2.83, and the true beta is 3.28. Of the fewer samples none fails, which shows a beta of 2.5.
    margin, target = ("max(2 - y, 2 - x) + x", 3.1) if samples > 600 else ("max(1.7 - y, 1.7 - x) + x", 2.45)
    methods = {"form": {}, "mc": {"samples": samples}}
    made = study({"g": (margin, {})}, variables=X | {"y": X["x"]}, methods=methods, target_beta=target)
    found = betafield.run(made, client=client)
    if samples == 600:
        found.pf[1], found.beta[1], found.pf_lower[1], found.pf_upper[1] = 0, float("inf"), 0, norm.sf(2.5)
    assert found.beta.values[0, 0] < target
    assert standings(limit_rows(found, "g")[1]) == standings(limit_rows(found, "g", plain=True)[1]) == [("mc", "met")]
    ((_, _, beta, _, _, by, *_),) = results.limits_table(Source(found)).rows
    assert (by, float(beta.lstrip("> ")) > target) == ("mc", True)


def test_a_miss_stands_beside_the_sampler_but_in_a_pipe_on_the_first_row(client):
    methods = {"form": {}, "mc": {"samples": 20_000}}  # both tails give 1.69, and one gives 2
    found = betafield.run(study({"g": ("2 - abs(x) + x", {})}, methods=methods, target_beta=1.9), client=client)
    assert standings(limit_rows(found, "g")[1]) == [("mc", "MISSED")]
    assert standings(limit_rows(found, "g", plain=True)[1]) == [("form", "MISSED")]


def test_the_first_page_names_no_parameter_that_a_limit_ignores(client):
    limits = {"sag": ("3 + k", {}), "strength": ("2", {})}
    source = Source(betafield.run(study(limits, sweep={"k": [1, 2]}), client=client))
    assert governing_line(source.results) == "The limit strength governs, with beta 2.00."
    assert [row[:2] for row in results.limits_table(source).rows] == [["strength", "any"], ["sag", "k = 1"]]
    assert (Subject(source, {}).where(), Subject(source, {"k": 2}).where()) == (
        "limit strength",
        "limit strength, k = 2",
    )


def test_the_first_page_of_a_design_gives_its_objective_while_its_targets_stand(client, tmp_path):
    design = {"vary": {"b": [1, 9]}, "minimise": "cost", "starts": 1}
    entries = {"parameters": {"b": 5}, "formulas": {"cost": "2 * b"}, "units": {"cost": "kg"}, "target_beta": 3}
    found = betafield.design(study({"g": ("b", {})}, design=design, **entries), store := tmp_path / "s", client)
    assert re.search(r"meets every target \(cost = 6(\.0000\d)? kg\): b = 3", report(Source(found.result)))
    assert "design" in betafield.run(found.study.replace(title="Renamed"), store, client).attrs
    page = report(Source(betafield.run(found.study.replace(target_beta=4), store, client)))
    assert "Target MISSED" in page and "meets every target" not in page


def test_a_miss_governs_before_a_bound_that_is_too_low(client):
    limits = {"far": ("9", {"target_beta": 5}), "near": ("1", {"target_beta": 1.5})}
    source = Source(betafield.run(study(limits, methods={"mc": {"samples": 2000}}), client=client))
    (first, *_, missed), (_, _, bound, *_, unsettled) = results.limits_table(source).rows
    assert (first, missed, bound[:4], unsettled) == ("near", "MISSED", "> 2.", "not shown")


def test_the_first_page_gives_the_interval_of_the_sample_behind_the_standing(client):
    counted = betafield.run(study({"g": ("1", {})}, methods={"mc": {"samples": 200}}, target_beta=2), client=client)
    n = counted.failures.item()
    low, high = norm.isf([beta_distribution.ppf(0.975, n + 1, 200 - n), beta_distribution.ppf(0.025, n, 201 - n)])
    assert results.limits_table(Source(counted)).rows[0][6] == f"{low:.2f} to {high:.2f}"
    assert limit_rows(counted, "g")[1][0][4] == f"{n} of 200"
    confirmed = betafield.run(study({"g": ("2", {})}, target_beta=1.5, confirm=True), client=client)
    low, high = norm.isf([confirmed.confirm_pf_upper.item(), confirmed.confirm_pf_lower.item()])
    assert results.limits_table(Source(confirmed)).rows[0][5:7] == ["form", f"{low:.2f} to {high:.2f}"]


def test_a_surrogate_is_named_and_its_runs_are_no_share(client):
    found = betafield.run(study({"g": ("3", {})}, methods={"active": {}}, target_beta=2), client=client)
    assert found.samples.item() and limit_rows(found, "g")[1][0][4] == ""
    assert "A surrogate stood in" in report(Source(found))


def test_the_verdict_says_each_thing_once_and_no_more_than_is_known(client):
    limits = {"sag": ("a + b", {"target_beta": 1.5}), "strength": ("3.798 + a * b", {"target_beta": 3.8})}
    found = betafield.run(study(limits, sweep={"a": [0, 1], "b": [1, 2, 3]}), client=client)
    assert result_table(found).splitlines()[-6:] == [
        "target_beta (1.5 for sag, 3.8 for strength) is MISSED in 4 of 12 checks.",
        "It is met for a = 1 where b = 1.",
        "It is met for a = 1 where b = 2.",
        "It is met for a = 1 where b = 3.",
        "It is met for no swept value of b where a = 0.",
        "It is met for b = 1 to 3 where a = 1.",
    ]
    assert results.verdict(Source(found), warnings=False)[1][2:] == [
        "The target is met for no swept value of b where a = 0.",
        "The target is met for b = 1 to 3 where a = 1.",
    ]
    assert governing_line(found.sel(limit=["strength"])).endswith("with beta 3.798.")
    found["confirmation"][:] = ""  # as while the run goes on
    text = result_table(found.sel(a=[1]))
    assert "the run is unfinished" in text and "to be drawn" not in text and "to be met for any swept" in text


def test_the_collapse_factor_is_not_passed_off_as_that_of_another_limit(stores):
    found = betafield.open(stores("three_bar"))
    assert "collapse_factor" in limit_rows(found, "displacement")[0]
    assert "safety_factor" in limit_rows(found, "collapse")[0]
    assert "collapse_factor" not in result_table(found)  # scripts know the field's own name


def test_members_and_reactions_are_those_of_the_cell(stores):
    subject = Subject(Source(stores("three_bar")), {"limit": "collapse"})
    members, reactions = response.structure_tables(subject)
    # By symmetry: the left bar takes H / sqrt(2), and V / (2 + sqrt(2)).
    force = 1500 / 2**0.5 + 2500 / (2 + 2**0.5)
    assert members.rows[0][:3] == ["m1", f"{force / 2880:.3f}", f"{force:.0f}"]
    assert sum(float(row[2]) for row in reactions.rows if row[1] == "Ry [kgf]") == pytest.approx(2500, abs=1)


def test_a_function_is_not_called_but_its_formulas_have_values(client):
    def margin(y):
        return 7 - y

    entries = {"model": {"type": "function", "function": margin, "thread_safe": True}, "formulas": {"y": "2 * x + 1"}}
    made = betafield.Study(variables=X, limits={"g": {"type": "margin"}}, methods={"form": {}}, **entries)
    assert response.formula_table(Subject(Source(betafield.run(made, client=client)), {})).rows[0][3:] == ["1", "7"]


def test_the_date_is_that_of_the_results_and_a_copy_gives_the_same_file(client, tmp_path):
    before = datetime.datetime.now(datetime.UTC).date().isoformat()
    betafield.run(study({"g": ("3", {})}), tmp_path / "a.zarr", client)
    shutil.copytree(tmp_path / "a.zarr", tmp_path / "b.zarr", copy_function=shutil.copyfile)
    page = report(Source(tmp_path / "a.zarr"))
    assert re.search(r"Results of (\d{4}-\d\d-\d\d)", page)[1] >= before and page == report(Source(tmp_path / "b.zarr"))


def test_a_wide_table_goes_on_below_with_its_keys():
    bands = Table("", ["name", *map(str, range(30))], [["a", *["1234.5678"] * 30]]).bands
    assert len(bands) > 1 and all(band[0].at == 0 and Table.fits(band) for band in bands)
    assert [column.at for band in bands for column in band[1:]] == list(range(1, 31))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "said"), [("sweep", "N at the design point"), ("calibration", "not hold the pipes")])
def test_stores_of_the_first_release_have_reports_and_workbooks(command, name, said):
    store = RELEASED / f"{name}.zarr"
    assert command("report", store, "--out", "r.html")[0] == command("export", store, "--out", "r.xlsx")[0] == 0
    assert all(text in Path("r.html").read_text(encoding="utf-8") for text in (said, "has no date"))


@pytest.mark.slow
def test_load_cases_stand_side_by_side(client):
    found = betafield.run(betafield.load(example("roof_truss")).replace(confirm=False), client=client)
    *_, used, reactions = response.structure_tables(Subject(Source(found), {}))
    assert used.header == ["member", "snow", "drift", "wind"] == ["member", *reactions.header[2:]]
    snow = sum(float(row[2]) for row in reactions.rows if row[1] == "Ry [kN]")
    assert snow == pytest.approx(90 * (0.35 + 0.8 * 1.2) + found.weight.values.max(), abs=0.02)


@pytest.mark.slow
@needs_browser
def test_the_first_page_is_one_page_and_no_table_runs_off_it(client):
    wide = "WIDE" * 6
    limits = {f"{'砂防堰堤' * 6} {at}": (f"3 + {at} * {wide}0", {"target_beta": 3.2 + at}) for at in range(7)}
    sweep = {f"{wide}{at}": [0.123456789012, 1, 2][: 3 if at == 0 else 1] for at in range(6)}
    found = betafield.run(
        study(limits, title="A very long title " * 30, sweep=sweep, parameters=dict.fromkeys(sweep, 1)), client=client
    )
    for at in range(7):
        found["caution"][at] = f"Caution {at}: " + "many words " * 20 * at
    found["caution"][6] = "May be unsafe: the last."
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(viewport={"width": 688, "height": 1000})
        page.emulate_media(media="print")  # 688 pixels are the 182 mm between the margins
        page.set_content(report(Source(found)))
        front = page.locator(".front")
        assert front.evaluate("one => one.scrollHeight - one.clientHeight") == 0
        assert front.locator("figure").bounding_box()["height"] > 150
        assert page.evaluate("document.documentElement.scrollWidth") == 688
        assert "May be unsafe: the last." in front.inner_text() and "read section 1" in front.inner_text()
        assert all(f"Caution {at}: " + "many words " * (20 * at - 1) in page.content() for at in range(6))
