"""Measured values are read whole, and nothing else is read as one of them."""

import random
import statistics

import pytest

from betafield.errors import StudyError
from betafield.study.files.doubts import collecting
from betafield.study.survey import load_survey
from tests.check_dam.dams import PIPES, SURVEY, varied
from tests.files.saving import read, with_results, workbook

CORES = [31.2, 28.4, 35.1, 30.6, 33.9]
PLAIN = "\n".join(map(str, CORES))
NUMBERED = "No,fc\n" + "\n".join(f"{n},{value}" for n, value in enumerate(CORES, 1))


@pytest.fixture(params=["csv", "xlsx"])
def data(request, tmp_path):
    def run(text, **options):
        return read(tmp_path, "variables.fc.data", workbook(Data=text) if request.param == "xlsx" else text, **options)

    return run


def beside(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "Strength (MPa)\n" + PLAIN,
        "Cores of pier 2\n\n圧縮強度\nN/mm²\n" + PLAIN,
        NUMBERED + "\n6,\n7,-\nTested in May",
        NUMBERED.replace("No,fc", "Probe,Festigkeit"),
        NUMBERED.replace("\n4,", "\n3a,"),
        beside("storey,fc,diameter", [1, 1, 2, 2, 3], CORES, [100] * 5),
        beside("Stab,fc", [14, 27, 9, 31, 12], CORES),
        beside("year,peak", range(1990, 1995), CORES),
        beside("core,date,strength,unit", ["C1", "C2", "C3", "C4", "C5"], ["2024-05-01"] * 5, CORES, ["MPa"] * 5),
        beside("place,age,FC [MPa],note", ["deck", "pier", "wall", "cap", "pile"], [28] * 5, CORES, "  x  "),
    ],
    ids=lambda text: text[:20],
)
def test_the_values_are_found(data, text):
    assert data(text) == CORES


def test_a_single_column_with_decimal_commas(tmp_path):
    assert read(tmp_path, "variables.dent.data", "Survey, May\nDent (m)\n0,05\n0,125\n") == [0.05, 0.125]
    assert read(tmp_path, "model.damage.velocity.data", "No;Velocity\n1;7,5\n2;9\n") == [7.5, 9]


def test_a_column_and_rows_can_be_chosen(data):
    text = beside("pier,density,strength (MPa)", "AABAB", [2.3, 2.4, 2.3, 2.2, 2.4], CORES)
    with pytest.raises(StudyError, match=r"which of 'density', 'strength \(MPa\)' holds the values.*column:"):
        data(text)
    assert data(text, column="Strength") == CORES
    assert data(text, column="strength", where={"pier": "B"}) == [35.1, 33.9]
    with pytest.raises(StudyError, match="no column headed 'strenght'"):
        data(text, column="strenght")


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (NUMBERED + "\n平均,31.84\n標準偏差,2.68", 7),
        (NUMBERED + "\nTotal,159.2\nTested in May", 7),
        (NUMBERED.replace("\n1,", "\nKeskiarvo,31.8\n1,"), 2),
        (NUMBERED.replace("\n3,", "\nVälisumma,59.6\n3,"), 4),
        (NUMBERED + "\n5% fractile,26.1", 7),
        (NUMBERED + "\nP5,26.1", 7),
        (NUMBERED + "\n1-5,31.8", 7),
        (f"fc\n{PLAIN}".replace("28.4", "28.4\n31.84"), 4),
        (NUMBERED + "\n,31.8", 7),
        (NUMBERED + "\n,35.1", 7),
        (NUMBERED.replace("fc", "fc,note") + "\n6,31.8,ortalama", 7),
        (beside("id,fc", ["C1", "C2", "C3", "C4", "C5", "charakteristisch"], [*CORES, 26.0]), 7),
        (beside("id,fc", [*"abcde", "átlag"], [*CORES, 31.8]), 7),
        (beside("place,fc", ["deck", "pier", "wall", "cap", "pile", "gemiddelde"], [*CORES, 31.8]), 7),
        (beside("place,fc", ["deck", "Mean", "pier", "wall", "cap", "pile"], [31.2, 30.0, *CORES[1:]]), 3),
        (f"fc\n{PLAIN}\n\n31.8", 8),
        (f"fc\n{PLAIN}\n159.2", 7),
        (f"fc\n{PLAIN}\n31.84", 7),
        (f"fc\n{PLAIN}\n31.8\n2.7", 7),
    ],
    ids=lambda text: str(text)[-18:],
)
def test_a_summary_is_refused_wherever_it_stands(data, text, line):
    with pytest.raises(StudyError, match=rf"{line}: this looks like a summary.*skip_rows: \[{line}"):
        data(text)


def test_a_suspect_row_can_be_left_out_or_kept(data):
    assert data(NUMBERED + "\n平均,31.84\n標準偏差,2.68", skip_rows=[7, 8]) == CORES
    assert data(NUMBERED + "\nspare,29", keep_rows=7) == [*CORES, 29]


def test_a_formula_over_its_own_column_is_a_summary(tmp_path):
    book = workbook(Data=[["fc"], *([value] for value in CORES), ["=MAX(A2:A6)"]])
    with pytest.raises(StudyError, match="row 7: this looks like a summary, since its formula"):
        read(tmp_path, "variables.fc.data", with_results(book, {"MAX(A2:A6)": 35.1}, calculated=True))


def test_counts_repeat_their_values(data):
    for heading in ("count", "Frequency", "本数"):
        assert data(f"fc,{heading}\n30,2\n35,0\n40,1") == [30, 30, 40]
    assert data("fc,ilość\n30,2\n40,1", columns={"ilość": "count"}) == [30, 30, 40]
    assert data("fc,ilość\n30,2\n40,1", columns={"ilość": "ignore"}) == [30, 40]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fc,ilość\n30,20\n35,3\n40,1", "'ilość' may say how often"),
        ("n,fc\n12,30\n3,35\n6,40", "'n' may say how often"),
        ("fc,kpl\n35,3\n30,20\n40,1", "'kpl' may say how often"),
        ("fc,osuus\n30,0.5\n35,0.3\n40,0.2", "'osuus' may say how often"),
        ("fc,count\n30,2.5", "no whole number"),
        ("fc,count\n30,2\n31,", "3: the cell under 'count' is empty"),
        ("fc,count\n30,2000000", "counts must add up"),
        ("fc\n30\n<20", "neither a number"),
        ("fc\n30\nbroken", "3: expected a number"),
        ("fc,unit\n30,MPa\n31,N/mm2\n4500,psi", "4: 'psi' here and 'MPa' above mix units"),
        ("strength,days\n30 MPa,28\n31 MPa,56", "unclear which"),
        ("No,strength\n1,30\n2,31\n\nstatistic,fc\nmean,30.5", "values stand above the header"),
        ("fc", "holds no measurement"),
        ("strength,age\n,28\n,56", "no column holds"),
        ("fc\n5%\n7", "among values in per cent"),
        ("fc,No.\n30,20\n35,3\n40,1", "may say how often"),
        ("kpl,fc\n3,35\n20,30\n1,40", "may say how often"),
        ("fc,number of cores\n30,2\n35,2\n30,2", "may say how often"),
    ],
)
def test_doubt_is_refused(data, text, message):
    with pytest.raises(StudyError, match=message):
        data(text)


def test_random_tables_never_give_a_summary_as_a_value(tmp_path):
    """Labels are random words, so no list can help. Without the summary, each table is read."""
    rng = random.Random(15)
    figures = (sum, statistics.fmean, statistics.stdev, max, min, statistics.median, len)
    for _ in range(100):
        values = [round(rng.lognormvariate(3, 0.3), rng.choice([1, 1, 2])) for _ in range(rng.randint(3, 25))]
        pattern, flipped = rng.choice(["{}", "C{}", "S-{:02}", "{}.", "供試体{}"]), rng.choice([1, -1])
        rows = [("ID", "fc"), *((pattern.format(n), value) for n, value in enumerate(values, 1))]

        def text(rows=rows, flipped=flipped):
            return "\n".join(f"{a},{b}" for a, b in (row[::flipped] for row in rows))

        assert read(tmp_path, "variables.fc.data", text()) == values
        label = "".join(
            rng.choices(rng.choice(["aeiklmnst", "абвгдежз", "값균평차", "あいう計値"]), k=rng.randint(2, 9))
        )
        rows.insert(rng.randint(1, len(rows)), (rng.choice([label, ""]), round(rng.choice(figures)(values), 2)))
        with pytest.raises(StudyError, match="summary"):
            read(tmp_path, "variables.fc.data", text())


PLACES = ["deck", "pier", "wall", "cap", "pile"]
LOTS = [31.2, 28.4, 35.1, 31.6, 30.6, 33.9, 29.5, 31.3]


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (beside("place,fc", [*["Pier"] * 3, "Pier mean", *["Deck"] * 3, "Deck mean"], LOTS), [5, 9]),
        (beside("place,fc", [*["Pfeiler"] * 3, "i.M.", *["Decke"] * 3, "i.M."], LOTS), [5, 9]),
        (beside("lot,No,fc", "AAAABBBB", [1, 2, 3, ""] * 2, LOTS), [5, 9]),
        (beside("lot,No,fc", "AAAABBBB", ["", 1, 2, 3] * 2, LOTS[::-1]), [2, 6]),
        (beside("place,fc", [*PLACES, "設計基準強度"], [*CORES, 24]), [7]),
        (beside("place,fc", [*PLACES, "vaihteluväli"], [*CORES, 6.7]), [7]),
        (beside("place,fc", [*PLACES, "lukumäärä"], [*CORES, 5]), [7]),
        (beside("core,fc", ["C1", "C2", "C3", "C4", "C5", "C1-C5"], [*CORES, 30]), [7]),
    ],
)
def test_summaries_of_groups_and_below_names(tmp_path, text, lines):
    with pytest.raises(StudyError, match=rf"skip_rows: \{lines}"):
        read(tmp_path, "variables.fc.data", text)


@pytest.mark.parametrize(
    "labels",
    [[*PLACES, "目標"], ["A-1", "A-2", "B-1", "B-2", "C-1", "tavoite"], ["C1", "C2", "C3", "C4", "C5", "C25/30"]],
)
def test_a_last_row_unlike_the_others_is_read_with_a_warning(tmp_path, labels):
    text = beside("place,fc", labels, [*CORES, 30])
    with collecting() as doubts:
        assert read(tmp_path, "variables.fc.data", text, keep_rows=7) == [*CORES, 30]
        assert not doubts
        assert read(tmp_path, "variables.fc.data", text) == [*CORES, 30]
    assert len(doubts) == 1 and "line 7" in doubts[0] and "skip_rows: [7]" in doubts[0]


def test_a_coarse_value_that_happens_to_be_the_mean_is_read_with_a_warning(tmp_path):
    (tmp_path / "d.csv").write_text(beside("member,dent", PLACES, [0.06, 0.11, 0.08, 0.15, 0.1]))
    groups = {"groups": {"thin": {"pipe": PIPES["thin"]}}, "measurements": str(tmp_path / "d.csv")}
    survey = load_survey(varied(SURVEY, groups))
    assert survey.evidence.groups[0].count == 5
    assert "line 6: this is read like the other rows, but 0.1 is the mean" in survey.table_doubts[0]


@pytest.mark.parametrize(
    "text",
    [
        beside("年,流量", ["平成28年", "平成29年", "平成30年", "令和元年", "令和2年"], CORES),
        beside("Winter,Snow", [f"20{n}/{n + 1}" for n in range(11, 16)], CORES),
        beside("Core,Strength", [1, 2, 3, "3R", 4], CORES),
        beside("phi,Frequency (Hz)", CORES, [50, 48, 55, 50, 53]),
        beside("c (kPa),φ (°)", [8.2, 11.5, 6.9, 9.4, 12.8], CORES),
    ],
)
def test_ordinary_labels_and_headings_pass_without_a_word(tmp_path, text):
    with collecting() as doubts:
        assert read(tmp_path, "variables.phi.data", text) == CORES
    assert not doubts


def test_several_specimens_in_a_row(data):
    assert data("Lot,1,2,3,Mean\nA,31.2,28.4,35.1,31.6\nB,30.6,33.9,,32.3") == CORES
    with pytest.raises(StudyError, match="may be months"):
        data("Year," + ",".join(map(str, range(1, 13))) + "\n2001" + ",5" * 12)


def test_an_unsorted_tally_and_a_merged_value_are_refused(tmp_path):
    with pytest.raises(StudyError, match="'Specimens' may say how often"):
        read(tmp_path, "variables.fc.data", "Strength,Specimens\n32,9\n30,5\n34,4\n28,2\n36,1", column="Strength")
    book = workbook(Data=NUMBERED + "\n6,")
    book["Data"].merge_cells("B6:B7")
    with pytest.raises(StudyError, match=r"row 7: .*merged with the one above"):
        read(tmp_path, "variables.fc.data", book)


@pytest.mark.parametrize("mark", ["-999", "-99.9", "9999", "999.9"])
def test_a_loggers_mark_for_no_reading_is_refused(data, mark):
    with pytest.raises(StudyError, match=r"missing value.*skip_rows: \[7\]"):
        data(f"{NUMBERED}\n6,{mark}")
    assert data(f"{NUMBERED}\n6,{mark}", skip_rows=[7]) == CORES


def test_nines_among_their_like_are_a_measurement(data):
    assert data("No,fc\n1,980\n2,999\n3,1043\n4,951") == [980, 999, 1043, 951]
