"""A user's own measurements."""

import pytest
from helpers import compare_with, data_of, fraction

import flavorsum as fs
from flavorsum.reading.numbers import read_number

CLEAN = "process,value,error\nD0 -> K- pi+,0.039,0.002\nD0 -> K+ K-,0.004,0.0001\n"


@pytest.mark.parametrize(
    ("text", "value", "errors"),
    [
        ("3.9%", 0.039, None), ("3.936(30)e-2", 0.03936, (0.0003, 0.0003)), ("0,039", 0.039, None),
        ("(3.9 ± 0.2) × 10⁻²", 0.039, (0.002, 0.002)), ("3.9 +0.2 -0.1 %", 0.039, (0.002, 0.001)),
        ("3.9e-2 +- 2e-3", 0.039, (0.002, 0.002)), ("3,9E-02", 0.039, None), ("1,232.5", 1232.5, None),
    ],
)  # fmt: skip
def test_numbers(text, value, errors):
    assert read_number(text)[:2] == (value, errors)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        "My results, 2026\n,,\n"
        + CLEAN.replace("process,value,error", " Process ,VALUE,Error").replace("\nD0", "\n,,\nD0"),
        "Decay,Value\nD0 → π⁺ K⁻,3.9(2)%\nD0 -> K+ K-,(4.0 ± 0.1)e-3",
        "process,value,error_plus,error_minus,note\nD0 -> K- pi+,3.9%,+0.3%,-0.1%,new\nD0 -> K+ "
        "K-,0.004,1e-4,1e-4,",
    ],
)
def test_files_as_spreadsheets_save_them(content, tmp_path):
    tests = compare_with(tmp_path, content).tests
    assert tests[1].ratio == pytest.approx(0.004 / fraction("D0 -> pi+ pi-").n)
    assert [(t.ratio, pytest.approx(t.ratio_error)) for t in tests] == [
        (t.ratio, t.ratio_error) for t in compare_with(tmp_path, CLEAN).tests
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.039", "many"), "row 2: 'many' is not a number"),
        (CLEAN.replace("0.039", "<0.039"), "row 2: .* is a limit"),
        (CLEAN.replace("0.039", "3.9"), "row 2: 3.9 is no branching fraction"),
        (CLEAN.replace("0.039", "3.9%"), "row 2: Only one .* percent"),
        (CLEAN.replace(",0.002", ",5%"), "row 2: Only one .* percent"),
        (CLEAN.replace(",0.002", ""), "row 2: Give the error"),
        (CLEAN.replace("0.039,0.002", "3.9 ± 0.2e-2"), "row 2: .* unclear"),
        (CLEAN.replace(".", ","), "row 2: It has more cells"),
        (CLEAN + "D0 -> pi+ K-,0.04,0.001", "row 4: .* already given"),
        (CLEAN.replace("value", "number"), "no header row"),
    ],
)
def test_faulty_files(content, message, tmp_path):
    with pytest.raises(fs.FlavorsumError, match=message):
        compare_with(tmp_path, content)


def test_a_row_that_matches_no_channel_is_reported(tmp_path):
    assert "Not used: mine.csv row 4" in str(compare_with(tmp_path, CLEAN + "D0 -> K- rho+,0.1,0.01"))


def test_asymmetries_and_their_sign_convention(tmp_path):
    rows = "process,value,error\nA_CP(D0 -> K+ K-),-1e-3,1e-4\nA_CP(D0bar -> pi+ pi-),1e-3,2e-4\n"
    rows += "D0 -> K+ K-,0.004,0\nD0 -> pi+ pi-,0.001,0\n"
    (test,) = compare_with(tmp_path, rows, cp=True).cp_tests
    assert abs(test.deviation) == pytest.approx((4 - 1) / (0.4**2 + 0.2**2) ** 0.5, rel=1e-3)
    assert all("--cp" in row for row in compare_with(tmp_path, rows).unmatched_rows)
    assert len(compare_with(tmp_path, rows).unmatched_rows) == 2


@pytest.mark.parametrize(
    ("row", "system", "process", "value"),
    [
        ("D+ -> K_S K+,0.003,1e-5", "D+ -> K0bar K+", "D+ -> K0bar K+", 0.006),
        ("D- -> K0L K-,0.003,1e-5", "D+ -> K0bar K+", "D+ -> K0bar K+", 0.006),
        ("J/psi -> K*+ K- + c.c.,0.006,1e-4", "J/psi -> K*+ K-", "J/psi -> K*+ K-", 0.003),
    ],
)
def test_rows_that_are_no_single_channel(row, system, process, value, tmp_path):
    data = data_of(compare_with(tmp_path, f"process,value,error\n{row}\n", system))
    (found,) = (x for x in data["measurements"] if x["process"] == process)
    assert (found["value"], found["source"]) == (pytest.approx(value), "mine.csv row 2")


def test_the_pdg_is_credited_only_where_it_is_used(tmp_path):
    rows = CLEAN + "D0 -> pi+ pi-,0.0015,1e-4\nD0 -> K+ pi-,1.4e-4,1e-5\n"
    assert "Particle Data Group" in str(compare_with(tmp_path, CLEAN))
    assert "Particle Data Group" not in str(compare_with(tmp_path, rows))
