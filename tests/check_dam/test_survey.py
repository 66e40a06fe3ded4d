"""Reading surveys, and refusing bad ones."""

import json

import numpy as np
import pytest

from betafield import StudyError
from betafield.study.survey import load_survey
from tests.check_dam.dams import PIPES, SURVEY, varied

BARE = {f"groups.{name}": {"pipe": pipe} for name, pipe in PIPES.items()}


def from_tables(folder, changes, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    (folder / "survey.json").write_text(json.dumps(varied(SURVEY, changes)))
    return load_survey(folder / "survey.json").evidence


@pytest.mark.parametrize(
    "table",
    [
        "row,member,dent\nthick,a,0.1\nthin,b,0.2\nthick,c,0\nthin,d,0.4",
        "group,dent,count\nthick,0.1,1\nthin,0.2,1\nthick,0,1\nthin,0.3,0\nthin,0.4,1",
        "Group;Dent (%)\nthick;10,0\nthin;20\nthick;0\nthin;40",
        "group,depth (m)\nthick,0.06096\nthin,0.1016\nthick,0\nthin,0.2032",
    ],
)
def test_tables_and_lists_give_the_same_dents(tmp_path, table):
    listed = varied(SURVEY, BARE | {"groups.thick.dents": [0.1, 0], "groups.thin.depths": [0.1016, 0.2032]})
    tabulated = from_tables(tmp_path, BARE | {"measurements": "dents.csv"}, dents=table)
    for evidence in (tabulated, load_survey(listed).evidence):
        assert evidence.surveyed == pytest.approx(np.array([[0.05, 0.3], [0.005**0.5, 0.02**0.5]]))
        assert [group.count for group in evidence.groups] == [2, 2]


def test_measured_boulders_give_intervals(tmp_path):
    changes = {"known.boulder_diameter.measurements": "bed.csv"}
    known = from_tables(tmp_path, changes, bed="Diameter (m)\n" + "0.7\n1.1\n" * 200).known
    assert known[0] == pytest.approx((0.9 - 0.0197, 0.9 + 0.0197), abs=5e-4)
    assert known[1][0] < 0.2 < known[1][1] and known[2:] == (None, None)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("group,dent\n", "empty"),
        ("group,dent\nthin,0.2\nthin,26.3", "line 3: .* per cent, write 0.263"),
        ("group,dent\nthin,0.2\nthinn,0.3", "line 3: .*did you mean 'thin'"),
        ("group,dent\nthin,0.2\nthin,", "line 3: expected a number"),
        ("group,dent (m)\nthin,0.2", "head it 'depth'"),
        ("group,dent,unit\nthin,0.2,mm", "head it 'depth'"),
        ("group,depth (%)\nthin,20", "head it 'dent'"),
        ("group,depth (cm)\nthin,0.2", "cannot be 0.6096 cm wide"),
        ("No,group,dent\n1,thin,0.2\n2,thin,0.3\n小計,thin,0.5\n3,thick,0.1", "line 4: this looks like a summary"),
        ("group,depth\nthin,120", "same unit"),
        ("group,dent\nthin,0.2\nthin,0.3", "groups.thick: .*empty"),
    ],
)
def test_bad_tables_are_refused(tmp_path, table, words):
    with pytest.raises(StudyError, match=words):
        from_tables(tmp_path, BARE | {"measurements": "dents.csv"}, dents=table)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"groups": {}}, "groups: the survey is empty"),
        ({**BARE, "groups.thick.dents": []}, "groups.thick: .*empty"),
        ({**BARE, "groups.thick.dents": [0.1]}, "two different"),
        ({**BARE, "groups.thick.dents": [0.1, -0.2]}, "dents.1: .*from 0 to 1"),
        ({**BARE, "groups.thick.dents": [0.5, 1.9]}, "dents.1: .*per cent"),
        ({"groups.thin.mean": 26.3}, "thin.mean: .*per cent, write 0.263"),
        ({"groups.thin.std": 13.2}, "thin.std: .*per cent"),
        ({"groups.thin.std": None}, "either std or cov"),
        ({"groups.thin.dents": [0.1, 0.2]}, "in one way"),
        ({"groups.thin.exposure": 50}, "up to 1"),
        ({"groups.thin.pipe.yield_stress": 300}, "one set of units"),
        ({"groups.thin.pipe.thickness": 9.5}, "same unit"),
        ({"boulder_density": None}, "required"),
        ({"velocity.mean": [20, 3]}, "velocity.mean: expected .lowest, highest"),
        ({"known.boulder_diameter": 90}, "outside the range"),
        ({"known.velocity.measurements": [7, None]}, "list of numbers"),
        ({"points": 200}, "fewer points"),
        ({"model": {}}, "this is a study"),
    ],
)
def test_bad_surveys_are_refused(changes, words):
    with pytest.raises(StudyError, match=words):
        load_survey(varied(SURVEY, changes))
