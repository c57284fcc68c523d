"""Every cell of a user's table is understood or harmless, or else the run stops."""

import json
import tarfile
import zipfile

import openpyxl
import pytest
import yaml
from helpers import compare_with, data_of
from openpyxl.comments import Comment
from openpyxl.styles import Font

import flavorsum as fs

KK = "D0 -> K+ K-"
TRUE = pytest.approx((0.00408, 5e-5, 5e-5), rel=1e-6)


def used(comparison, process="D0 -> K- K+", key="measurements"):
    (found,) = (x for x in data_of(comparison)[key] if x["process"] == process)
    assert "mine" in found["source"]
    return found["value"], found["error_plus"], found["error_minus"]


def lines(text):
    return text.replace(" / ", "\n").replace("KK", KK)


@pytest.mark.parametrize(
    "content",
    [
        "mode,value,statistical,systematic / KK,0.00408,3e-5,4e-5",
        "mode,value,stat,syst1,syst2 / KK,0.00408,3e-5,2.4e-5,3.2e-5",
        "mode,value,stat,syst1,syst2,syst / KK,0.00408,3e-5,2.4e-5,3.2e-5,4e-5",
        "mode,value,stat,theory / KK,0.00408,3e-5,4e-5",
        'mode,value,stat +,stat -,"sys,lumi +","sys,lumi -" / KK,0.00408,3e-5,-3e-5,4e-5,-4e-5',
        "mode,value,stat,syst,Total unc. / KK,0.00408,3e-5,4e-5,5e-5",
        "mode,value,stat,syst,total / KK,0.00408,3e-5,4e-5,0",
        "mode,BR (%),error / ,%,- / KK,0.408,0.005",
        "mode,BR,error / KK,0.00408,(0.00005)",
        "mode,BR,error / KK,(4.08)×10^-3,(0.05)×10^-3",
        "mode,type,value,error / KK,BR,0.00408,5e-5",
        "mode,type,value,error / KK,SCS,0.00408,5e-5",
        "# all values in % / mode,BR,error / KK,0.408,0.005",
        "Branching fractions in units of 10^-3 / mode,BR,error / KK,4.08,0.05",
        "Branching fractions (×10^-3) at 3.8 GeV, 2.9 fb^-1; limits at 90% CL / mode,BR,error / KK,4.08,0.05",
        "mode,BR,error / KK,0.408,0.005 / Values are in per cent.",
        "Efficiencies are in %. / mode,BR,error,efficiency / KK,0.00408,5e-5,31.5",
        "ignore: my first try was in % / mode,BR,error / KK,0.00408,5e-5",
        "mode,BR,error / ,%,% / KK,0.408,0.005",
        "mode,BR,error / unit,1e-3,1e-3 / KK,4.08,0.05",
        ",BR (%),BR (%),BR (%) / mode,value,stat,syst / KK,0.408,0.003,0.004",
        "mode,BR (%),error / D0 -> pi+ pi-,0.145,0.002 / mode,BR (10^-3),error / KK,4.08,0.05",
        "mode,BR,error / KK,0.00408,5e-5 /  / mode,A_CP,error / KK,0.0007,0.0005",
        "mode,BR,error / KK,0.00408,5e-5 /  / mode,yield,error / KK,5000,70",
        "mode,yield,error,BR,error / KK,5000,70,0.00408,5e-5",
        "Decay,BR,stat +,stat -,Efficiency,stat +,stat - / KK,0.00408,5e-5,-5e-5,0.3,0.01,-0.01",
        "mode,BR,A_CP,A_CP_err,BR_err / KK,0.00408,0.0007,0.0005,5e-5",
        "Parameter [10^-3],New Avg. / KK,4.08 ± 0.05",
        "mode,B_exp (10^-3),A_CP / KK,4.08 ± 0.05,",
        "mode,Fraction (Γi/Γ) / KK,4.08(5)e-3",
        "mode,Branching fraction,Branching fraction Stat.,error syst / KK,0.00408,3e-5,4e-5",
        r"""\begin{tabular}{lcc} Mode & Signal $\epsilon$ [\%] & \begin{tabular}{c} BR \\ (\%) \end{tabular}
        \\ KK & 31 & $0.408\pm0.005$\tnote{a} \end{tabular}""",
        "mode,Average / KK,0.00408 ± 0.00005",
        "mode,Result (%),PDG (%) / KK,0.408 ± 0.005,0.401 ± 0.007",
        "mode,BR,error,average / KK,0.00408,5e-5,0.0041",
        "mode,BR,error,N_tags,Ref. / KK,0.00408,5e-5,152340,[12]",
        "mode,BR,error,ignore: correction / KK,0.00408,5e-5,0.98",
        "mode,BR / B(KK) [10^-3],4.08 ± 0.05 / Total,9.9 ± 0.1 / D0 -> K- X,0.5(1)",
        "mode,BR (10^-3) / KK,4.08^{+0.03+0.04}_{-0.04-0.03}",
        "mode,BR,error / # KK,0.005,1e-4 / KK,0.00408,5e-5 / B0 -> f0(9999) pi0,1,1",
        "| Mode | BR (%) | |\n|:--|--:|--|\n| **KK** | 0.408 ± 0.005 | |",
        r"""\begin{table}\centering\begin{tabular}{l r@{$\,\pm\,$}l c} \toprule
        Mode & \multicolumn{2}{c}{$\mathcal{B}$} & $\epsilon$ (\%) \\ \midrule % a comment, in 10^-6
        $D^0\to K^+K^-$ & 4.08 & 0.05 & 31 \\[2pt] \bottomrule
        \end{tabular}\caption{Branching fractions, in units of $10^{-3}$.}\label{tab:1}\end{table}""",
        r"""\begin{tabular}{lcc} & BR & Unit \\ \hline \decay{\Dz}{\pip\pim} & $0.145\pm0.002$ &
        \multirow{2}{*}{\%} \\ \decay{\Dz}{\Kp\Km} & $\mathbf{0.408\pm0.005}$ & \\ \end{tabular}""",
    ],
)
def test_what_is_read(content, tmp_path):
    assert used(compare_with(tmp_path, lines(content))) == TRUE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("mode,yield,error,BR / KK,5000,70,0.00408", "row 2: Give the error once"),
        ("decay,mass,error / KK,0.5,0.01", "no usable row .* holds a mass"),
        ("mode,BR / KK,0.408 ± 0.006 (per cent)", "row 2: .* is not a number"),
        ("mode,BR / KK,0.00408 ± 0.00006 (upper limit)", "row 2: .* 'upper limit' is no source"),
        ("mode,BR,error / B0 -> K+ pi-,2e-5,1e-6", "no usable row .* row 2"),
        ("mode,BR,error,tracking / KK,0.00408,5e-5,2e-5", "row 2: The column 'tracking' .* `ignore`"),
        ("mode,BR,error,factor / KK,4.08e-1,5e-3,1000", "row 2: The column 'factor'"),
        ("mode,BR,error,theory / KK,0.00408,5e-5,0.0039", "row 2: It is unclear whether '0.0039'"),
        ("mode,BR,stat,efficiency,syst / KK,0.00408,3e-5,0.3,4e-5", "whether the column 'syst' belongs"),
        ("mode,BR,error,note / KK,0.408,0.005,in %", "row 2: The column 'note' says 'in %'"),
        ("mode,BR,error,note / KK,0.00408,5e-5,upper limit", "row 2: The column 'note' says"),
        ("Values multiplied by 100 / mode,BR,error / KK,0.408,0.005", "row 3: row 1 says"),
        ("Branching fractions relative to K pi / mode,BR,error / KK,0.103,0.001", "row 3: row 1 says"),
        ("mode,BR,error / KK,(0.00408),5e-5", "row 2: The brackets .* negative"),
        ("mode,BR,error / KK,(0.408%),0.005%", "row 2: The brackets .* negative"),
        ("mode,BR,error / KK,(0.408)%,0.005%", "row 2: The brackets .* negative"),
        ("mode,BR,error / KK,(4.08E-03),5E-05", "row 2: The brackets .* negative"),
        ("mode,type,BR,sigma / KK,ACP,0.225,0.012", "row 2: The column 'type' says 'ACP'"),
        ("kind,mode,value,error / S,KK,0.14,0.03", "row 2: There is no S"),
        ("mode,value,error,label / KK,0.2,0.1,asymmetry", "row 2: The column 'label' says 'asymmetry'"),
        ("mode,BR,error,what / KK,0.2,0.1,f_L", "row 2: The column 'what' says 'f_L'"),
        ("Errors in % / mode,BR,error / KK,0.00408,0.5", "row 3: row 1 says"),
        ("In % / mode,BR (10^-3),error / KK,4.08,0.05", "row 3: row 1 says"),
        ("Mixing-induced CP asymmetries / mode,Average / KK,0.3(1)", "unclear what the column 'Average'"),
        ("Fit fractions / mode,Result (%) / KK,11.8(16)", "unclear what the column 'Result"),
        ("mode,ours,A_CP / KK,0.004(1),0.001(1)", "'ours' is not understood"),
        ("mode,ours / KK,0.004(1)", "(?s)no header row .* column 'ours' is not understood"),
        ("Efficiencies / mode,value,error / KK,0.31,0.01", "unclear what the column 'value' holds"),
        ("mode,BR,error / D0 -> K- pi+,0.039,0.001 / in units of 10^-3 / KK,0.408,0.005", "row 3 says"),
        ("mode,BR,error / KK,0.408,0.005 / * this row is in %", "row 3 says"),
        ("mode,BR,error,unit / D0 -> K- pi+,3.9,0.1,% / KK,0.408,0.005,", "row 3: .* no unit"),
        ("mode,BR,error / D0 -> K- pi+,0.039,0.001 / D0 -> K+ Kk-,0.004,1e-4", "row 3: .* `ignore`"),
        ("mode,BR,error / D0 -> K- pi+,0.039,0.001 / K+ K-,0.004,1e-4", "row 3: .* no arrow"),
        ("mode,BR,error / KK,0.004,1e-4 / ,0.0041,1e-4", "row 3: .* no arrow"),
        (
            "mode,BR,error / D0 -> K- pi+,0.039,0.001 / mode,rate,error / KK,0.4,0.1",
            "'rate' is not understood",
        ),
        ("| mode | BR |\n|--|--|\n| KK | ~~0.004(1)~~ |", "row 3: 'struck out"),
        ("x" * 99 + "\n" * 9 + "1,2,3\n" * 800_000, "no header row .* first 50,000 characters"),
    ],
    ids=lambda text: text[:60],
)
def test_what_stops_the_run(content, message, tmp_path):
    with pytest.raises(fs.FlavorsumError, match=message):
        compare_with(tmp_path, lines(content))


def test_a_sign_is_never_lost_to_brackets(tmp_path):
    data = tmp_path / "mine.csv"
    matrix = tmp_path / "matrix.csv"
    data.write_text("mode,A_CP,error\nB0 -> K+ pi-,(0.083),0.004\n")
    with pytest.raises(fs.FlavorsumError, match="row 2: The brackets"):
        fs.compare("B0 -> K+ pi-", cp=True, data=data)
    data.write_text(lines("mode,BR / KK,0.00408(5) / D0 -> pi+ pi-,0.00145(2)"))
    matrix.write_text(lines(",KK,D0 -> pi+ pi- / KK,1,(0.3) / D0 -> pi+ pi-,,1"))
    with pytest.raises(fs.FlavorsumError, match="row 2: The brackets"):
        fs.compare(KK, data=data, correlations=matrix)


@pytest.mark.parametrize("label", ["A_CP", "S", "C"])
def test_a_labelled_quantity_is_not_taken_for_that_of_another_column(label, tmp_path):
    data = tmp_path / "mine.csv"
    data.write_text(f"mode,BR,A_CP\n{label}(B0 -> pi+ pi-),0.31(3),\n")
    with pytest.raises(fs.FlavorsumError, match=r"row 2: .* names one quantity, and its column 'BR' another"):
        fs.compare("B0 -> pi+ pi-", symmetry="I", data=data)


def test_an_error_whose_value_is_not_understood_is_named(tmp_path):
    data = tmp_path / "mine.csv"
    data.write_text("mode,ours,BR_err,alpha,alpha_err\nLambda_c+ -> Sigma0 pi+,0.0127,6e-4,-0.466,0.018\n")
    with pytest.raises(fs.FlavorsumError, match="'BR_err' is about a branching fraction, but no heading"):
        fs.compare("Lambda_c+ -> Sigma0 pi+", symmetry="I", data=data)


def test_a_fraction_and_an_asymmetry_side_by_side(tmp_path):
    content = "Branching fractions (in %) and CP asymmetries / mode,B,stat,syst,A_CP,error / "
    content += "KK,0.408,0.003,0.004,0.0007,0.0005 / D0 -> pi+ pi-,0.145,0.001,0.001,-,-"
    comparison = compare_with(tmp_path, lines(content), cp=True)
    assert used(comparison) == TRUE
    assert used(comparison, key="asymmetries") == pytest.approx((7e-4, 5e-4, 5e-4))
    assert "B: branching fraction in %, errors statistical ⊕ systematic." in str(comparison)
    assert data_of(comparison)["columns"][1] == "A_CP: CP asymmetry, errors as given."
    with pytest.raises(fs.FlavorsumError, match="row 1 says"):
        compare_with(tmp_path, lines(content.replace("(in %) and CP asymmetries", "and A_CP in %")), cp=True)


@pytest.mark.parametrize("label", ["Bs0 -> Ds- K+ + Ds+ K-", '"Bs0 -> Ds- K+, Ds+ K-"', "Bs0 -> Ds∓ K±"])
def test_a_row_may_be_a_sum(label, tmp_path):
    comparison = compare_with(tmp_path, f"mode,BR\n{label},2.5(1)e-4", "Bs0 -> Ds- K+")
    (reason,) = (x["reason"] for x in data_of(comparison)["measurements"] if x["process"] == "Bs0 -> Ds- K+")
    assert "mine.csv row 2 is the sum" in reason and "0.000250" in reason


def test_both_signs_of_a_charged_parent_are_the_cp_average(tmp_path):
    comparison = compare_with(tmp_path, "mode,BR\nB± -> J/psi K±,1.0(1)e-3", "B+ -> J/psi K+")
    assert used(comparison, "B+ -> J/psi K+") == pytest.approx((1e-3, 1e-4, 1e-4))


def workbook(tmp_path, rows, dress):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    dress(book.active)
    book.save(path := tmp_path / "mine.xlsx")
    return fs.compare("D0 -> K- pi+", data=path)


def test_a_unit_that_is_merged_down_a_column(tmp_path):
    rows = [["mode", "BR", "error", "unit"], ["D0 -> pi+ pi-", 0.145, 0.002, "%"], [KK, 0.408, 0.005]]
    assert used(workbook(tmp_path, rows, lambda sheet: sheet.merge_cells("D2:D3"))) == TRUE


@pytest.mark.parametrize(
    ("shown", "value"), [('0.000" %"', 0.408), (r"0.000\ \%", 0.408), ("0.00%", 0.00408), ('0.00"E-3"', 4.08)]
)
def test_a_cell_is_what_its_format_shows(shown, value, tmp_path):
    def dress(sheet):
        sheet["B2"].number_format = sheet["C2"].number_format = shown

    assert used(workbook(tmp_path, [["mode", "BR", "error"], [KK, value, value * 5 / 408]], dress)) == TRUE


def test_what_is_hidden_is_not_used(tmp_path):
    def dress(sheet):
        sheet.row_dimensions[2].hidden = True
        sheet.column_dimensions.group("C", "D", hidden=True)
        old = sheet.parent.copy_worksheet(sheet)
        old.sheet_state = "hidden"

    rows = [["mode", "BR", "BR", "stat", "error"], [KK, 0.9, 0.9, 0.1, 0.1], [KK, 0.00408, 0.5, 0.1, 5e-5]]
    comparison = workbook(tmp_path, rows, dress)
    assert used(comparison) == TRUE
    assert "9 hidden cells" in str(comparison) and "hidden sheet 'Sheet Copy'" in str(comparison)


@pytest.mark.parametrize(
    ("attribute", "setting", "message"),
    [
        ("value", "=B2*0.01", "formula without a stored result"),
        ("number_format", '"<"0.0000', "is a limit"),
        ("font", Font(strike=True), "struck out"),
        ("comment", Comment("in %", ""), "cell D2 says"),
    ],
)
def test_cells_that_stop_a_workbook(attribute, setting, message, tmp_path):
    rows = [["mode", "BR", "stat", "syst"], [KK, 0.00408, 3e-5, 4e-5]]
    with pytest.raises(fs.FlavorsumError, match=message):
        workbook(tmp_path, rows, lambda sheet: setattr(sheet["D2"], attribute, setting))


def submitted(units="PCT", qualifiers=(), independent=(), value=0.408):
    errors = [{"symerror": 0.003, "label": "stat"}, {"symerror": 0.004, "label": "sys"}]
    modes = {"header": {"name": "Mode"}, "values": [{"value": "D0 --> K+ K-"}, {"value": "D0 --> PI+ PI-"}]}
    variable = {
        "header": {"name": "BR", "units": units},
        "qualifiers": [{"name": "SQRT(S)", "value": 3.773, "units": "GeV"}, *qualifiers],
        "values": [{"value": value, "errors": errors}, {"value": "---"}],
    }
    return {"independent_variables": [modes, *independent], "dependent_variables": [variable]}


EXPORTED = """#: name: Table 1
#: description: Branching fractions of the "D0,
with a further 2% for the luminosity.
#: data_file: data1.yaml
#: RE,,D0 --> K+ K-
SQRT(S) [GEV],BR [PCT],stat +,stat -,sys +,sys -,total +,total -
3.773,0.408,0.003,-0.003,0.004,-0.004,0,0
"""
SITE_JSON = {
    "description": "Branching fractions",
    "headers": [{"name": "Mode", "colspan": 1}, {"name": "BR [PCT]", "colspan": 1}],
    "qualifiers": {"SQRT(S)": [{"value": "3.773 GeV", "colspan": 1}]},
    "values": [{"x": [{"value": KK}], "y": [{"value": "0.408", "errors": [{"symerror": 0.005}]}]}],
    "x_count": 1,
}


@pytest.mark.parametrize(
    "content",
    [
        EXPORTED,
        EXPORTED.replace("total", "Total unc.").replace(",0,0", ",0.005,-0.005"),
        yaml.dump(submitted()),
        json.dumps(submitted(), indent=2),
        json.dumps(submitted(), indent="\t"),
        json.dumps(SITE_JSON),
    ],
)
def test_hepdata(content, tmp_path):
    assert used(compare_with(tmp_path, content)) == TRUE


@pytest.mark.parametrize("suffix", ["zip", "tar.gz"])
def test_a_submission(suffix, tmp_path):
    (tmp_path / "data1.yaml").write_text(yaml.dump(submitted(units="")))
    (tmp_path / "submission.yaml").write_text(
        "name: T\ndescription: Values in percent.\ndata_file: data1.yaml"
    )
    path = tmp_path / f"mine.{suffix}"
    with zipfile.ZipFile(path, "w") if suffix == "zip" else tarfile.open(path, "w:gz") as archive:
        for name in ("data1.yaml", "submission.yaml"):
            (archive.write if suffix == "zip" else archive.add)(tmp_path / name, f"record/{name}")
    assert used(fs.compare("D0 -> K- pi+", data=path)) == TRUE


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"qualifiers": [{"name": "Type", "value": "SM prediction"}]}, "Type = SM prediction"),
        ({"qualifiers": [{"name": "M(K K)", "value": "< 1.1"}]}, r"M\(K K\) = < 1.1"),
        ({"independent": [{"header": {"name": "PT"}, "values": [{"low": 1, "high": 2}] * 2}]}, "PT = 1 to 2"),
    ],
)
def test_a_bin_a_cut_or_a_prediction_is_not_the_whole(options, named, tmp_path):
    with pytest.raises(fs.FlavorsumError, match=f"no usable row .* '{named}'"):
        compare_with(tmp_path, yaml.dump(submitted(**options)))
    both = compare_with(tmp_path, yaml.dump_all([submitted(**options, value=0.1), submitted()]))
    assert used(both) == TRUE and "a bin, a cut or a prediction" in both.unmatched_rows[0]


def test_cross_sections_in_millibarn(tmp_path):
    content = "#: RE,,PI+ P --> PI+ P\nPLAB [GEV],SIG [MB],error +,error -\n0.3,200,5,-5"
    comparison = compare_with(tmp_path, content, "pi+ p -> pi+ p", symmetry="I")
    assert used(comparison, "pi+ p -> pi+ p") == pytest.approx((2e11, 5e9, 5e9))
