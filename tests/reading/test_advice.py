"""Each piece of advice in a refusal, followed to the letter, gives the right value."""

import re

import pytest
from helpers import compare_with, data_of
from test_layouts import expanded, latex

import flavorsum as fs

RATE = "B(D0 -> K+ K-)", 0.00408, 5e-5
RATIO = "B(D0 -> K+ K-)/B(D0 -> K- pi+)", 0.1033, 0.0013
ASYMMETRY = "A_CP(D0 -> K+ K-)", 0.0007, 5e-4
GOOD = "0.00408(5)"
IGNORE_COLUMN = "begin its heading with `ignore`"
IGNORE_LINE = "begin that line with `ignore`"
# A file, the advice that it gets, the edits that follow that advice, and what the file then gives.
ADVICE = [
    (
        "mode,Relative branching fraction // KK,0.1033(13)",
        "in a column `normalisation`",
        ("mode,", "mode,normalisation,", "KK,", "KK,KP,"),
        RATIO,
    ),
    (
        "Relative rates // mode,BR // KK,0.1033(13)",
        "in a column `normalisation`",
        ("mode,", "mode,normalisation,", "KK,", "KK,KP,"),
        RATIO,
    ),
    (
        "mode,BR,Reference // KK,0.1033(13),KP",
        "goes in a column `normalisation`",
        ("Reference", "normalisation"),
        RATIO,
    ),
    (
        "mode,normalisation,Branching fraction // KK,KP,0.1033(13)",
        "head it `ratio`",
        ("Branching fraction", "ratio"),
        RATIO,
    ),
    (
        f"mode,normalisation,Branching fraction // KK,KP,{GOOD}",
        "heading of the normalisation with `ignore`",
        ("norm", "ignore norm"),
        RATE,
    ),
    (
        latex(rf"Mode & BR \\ KK & {GOOD}", "Rates, and the ratio of yields."),
        IGNORE_LINE,
        ("Rates", "ignore Rates"),
        RATE,
    ),
    (
        latex(rf"Mode & BR \\ KK & {GOOD}", "Fit in the signal region."),
        IGNORE_LINE,
        ("Fit", "ignore Fit"),
        RATE,
    ),
    (
        latex(rf"Mode & BR \\ KK & {GOOD}", r"Tagged by $D^{*+}\to D^0\pi^+$."),
        IGNORE_LINE,
        ("Tagged", "ignore Tagged"),
        RATE,
    ),
    (
        "Values multiplied by 100 // mode,BR // KK,0.408(5)",
        "Put the unit into the column's heading",
        ("Values", "ignore Values", "BR", "BR (%)"),
        RATE,
    ),
    (
        "CP violation // mode,Result // KK,0.0007(5)",
        "Head it BR, A_CP or mass",
        ("Result", "A_CP"),
        ASYMMETRY,
    ),
    (f"mode,ours,A_CP // KK,{GOOD},", "Head it BR, A_CP or mass", ("ours", "BR"), RATE),
    (f"mode,ours // KK,{GOOD}", "Head it BR, A_CP or mass", ("ours", "BR"), RATE),
    ("mode,type,BR // KK,ACP,0.0007(5)", "head the values `value`", ("BR", "value"), ASYMMETRY),
    (
        "mode,value,label // KK,0.0007(5),ACP",
        "Write the quantity around the decay",
        ("KK,", "A_CP(KK),"),
        ASYMMETRY,
    ),
    (
        "mode,BR,A_CP // A_CP(KK),0.0007(5),",
        "give the row a table of its own",
        ("mode,BR,A_CP", "mode,value"),
        ASYMMETRY,
    ),
    (
        "mode,BR,stat,tracking // KK,0.00408,3e-5,4e-5",
        "Head it stat, syst or unit only if it is one",
        ("tracking", "syst"),
        RATE,
    ),
    (f"mode,BR,factor // KK,{GOOD},0.98", IGNORE_COLUMN, ("factor", "ignore factor"), RATE),
    (f"mode,BR,Component // KK,{GOOD},mine", IGNORE_COLUMN, ("Component", "ignore Component"), RATE),
    (f"mode,decay,BR // KK,PP,{GOOD}", IGNORE_COLUMN, ("decay", "ignore decay"), RATE),
    (f"mode,BR,BF // KK,{GOOD},0.004(1)", IGNORE_COLUMN, ("BF", "ignore BF"), RATE),
    (
        "mode,BR,note // KK,0.408(5),in %",
        "Write a unit into the value or a column `unit`",
        ("note", "unit"),
        RATE,
    ),
    ("mode,BR,theory // KK,0.00408,5e-5", "add the word `error`", ("theory", "theory error"), RATE),
    (
        "mode,BR,error,error // KK,0.00408,3e-5,4e-5",
        "call them stat and syst",
        ("error,error", "stat,syst"),
        RATE,
    ),
    ("mode,BR,stat,error // KK,0.00408,3e-5,5e-5", "Call it `total error`", ("error", "total error"), RATE),
    ("mode,BR,stat,error // KK,0.00408,3e-5,4e-5", "or `syst`", ("error", "syst"), RATE),
    (
        "mode,BR,stat,total syst,syst1 // KK,0.00408,3e-5,4e-5,1e-5",
        "Keep it or its parts",
        (",syst1", "", ",1e-5", ""),
        RATE,
    ),
    (
        "mode,BR,stat,efficiency,syst // KK,0.00408,3e-5,0.3,4e-5",
        "right after its value",
        ("efficiency,syst", "syst,efficiency", "0.3,4e-5", "4e-5,0.3"),
        RATE,
    ),
    (f"mode,BR,error // KK,{GOOD},5e-5", "Give the error once", (GOOD, "0.00408"), RATE),
    (
        "mode,BR,error // KK,0.00408,-5e-5",
        "Use `error_plus` and `error_minus`",
        ("error", "error_plus,error_minus", "-5e-5", "5e-5,-5e-5"),
        RATE,
    ),
    ("mode,BR,error // KK,0.408%,0.005", "Write both alike", ("0.005", "0.005%"), RATE),
    ("mode,BR,error // KK,4.08e-3,0.05", "Write both alike", ("0.05", "0.05e-3"), RATE),
    ("mode,BR (10^-3) // KK,4.08(5)e-3", "Keep one", ("e-3", ""), RATE),
    ("mode,BR (%),unit // KK,4.08(5),ppm", "Keep one", (" (%)", "", "4.08(5)", "4080(50)"), RATE),
    ("mode,BR,unit // KK,4.08(5),furlong", "Write %, 1e-3", ("furlong", "1e-3"), RATE),
    ("mode,BR,unit // KP,3.9(1),% // KK,0.408(5),", "Repeat the unit", ("0.408(5),", "0.408(5),%"), RATE),
    ("mode,BR,unit // KP,3.9(1),% // KK,0.408(5),", "write 1 for none", ("0.408(5),", f"{GOOD},1"), RATE),
    ("mode,BR // KK,0,00408(5)", "separate cells by semicolons", ("mode,", "mode;", "KK,", "KK;"), RATE),
    ("mode;BR (10^-6);error // KK;4,080;50", "Use a point", ("4,080", "4080.0"), RATE),
    ("mode,BR,error // KK,(0.00408),5e-5", "Write it without them", ("(0.00408)", "0.00408"), RATE),
    ("mode,BR // KK,4.08 ± 0.05e-3", r"Write \(3.9 ± 0.1\)e-2", ("4.08 ± 0.05", "(4.08 ± 0.05)"), RATE),
    ("mode,BR // KK,0.00408 ± 5e-5 (ours)", r"Write \(stat\) or \(syst\)", ("ours", "stat"), RATE),
    ("mode,BR // KK,0.00408 ± 3e-5 ± 4e-5 ± 5e-5 (total)", "Keep one", (" ± 5e-5 (total)", ""), RATE),
    ("mode,BR // KK,many", "Write 0.0394", ("many", GOOD), RATE),
    (f"mode,BR // KP,3.9(1) // KK,{GOOD}", "write the % sign", ("3.9(1)", "3.9(1)%"), RATE),
    (f"mode,BR // KP,<4 // KK,{GOOD}", "write the % sign", ("<4", "<4%"), RATE),
    (f"mode,BR // KP,>0.01 // KK,{GOOD}", "Leave the row out", ("KP,>0.01 // ", ""), RATE),
    (f"mode,BR // KP, // KK,{GOOD}", "leave the row out", ("KP, // ", ""), RATE),
    ("mode,BR,error // PP,<0.01,1e-3 // KK,0.00408,5e-5", "Leave its error empty", ("1e-3", ""), RATE),
    (f"mode,BR // KK,{GOOD} // KK,0.004(1)", "Keep one", (" // KK,0.004(1)", ""), RATE),
    (f"mode,BR // KP,0.039(1) // K+ K-,{GOOD}", "Write its parent too", ("K+ K-", "KK"), RATE),
    (
        f"mode,BR // D0 -> K+ Kk-,0.004(1) // KK,{GOOD}",
        "begin it with `ignore`",
        ("D0 -> K+ Kk-", "ignore D0 -> K+ Kk-"),
        RATE,
    ),
    (
        "mode,BR (10^-3) // KP,39(1) // B(KK)/B(KP),0.1033(13)",
        "Give it a table of its own",
        ("B(KK)", "mode,value // B(KK)"),
        RATIO,
    ),
    (
        latex(r"Mode & BR \\ KK & 0.408(5)", columns=r"lc<{\%}"),
        "Put the unit into the column's heading",
        (r"<{\%}", "", "BR", r"BR (\%)"),
        RATE,
    ),
    (
        latex(r"Mode & BR \\ KK & \multirow{2}{*}{0.00408(5)} \\ PP &"),
        "Give it one row",
        (r"\\ PP &", ""),
        RATE,
    ),
    ("mode,value // 103B(KK),4.08(5)", r"Write it as 10\^6", ("103", "10^3 "), RATE),
    (f'mode,BR // "KK"x,{GOOD}', "Check its quotes", ('"KK"x', "KK"), RATE),
]


def outcome(tmp_path, text):
    """What a run says of the file, if it stops or passes over a row."""
    try:
        return " ".join(compare_with(tmp_path, expanded(text), cp=True).unmatched_rows)
    except fs.FlavorsumError as error:
        return str(error)


@pytest.mark.parametrize(("text", "advice", "edits", "expected"), ADVICE, ids=[x[0][-60:] for x in ADVICE])
def test_following_the_advice(text, advice, edits, expected, tmp_path):
    assert re.search(advice, outcome(tmp_path, text))
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    quantity, *figures = expected
    comparison = compare_with(tmp_path, expanded(text), cp=True, observable=quantity, exclude="pdg")
    (found,) = data_of(comparison)["observables"]
    assert [found["value"], found["error"]] == pytest.approx(figures, rel=1e-3)


def test_an_angle_needs_its_unit(tmp_path):
    (path := tmp_path / "mine.csv").write_text("quantity,value\nphi(Xi- -> Lambda pi-),1.2(3)")
    with pytest.raises(fs.FlavorsumError, match="Write deg or rad"):
        fs.read_data(path)
    path.write_text(path.read_text() + " rad")
    assert fs.read_data(path).rows[0].value == 1.2
