"""Known values in random layouts and units are read as they are, or refused. An ordinary table is never
refused.
"""

import random
from decimal import Decimal

import openpyxl
import pytest

import flavorsum as fs
from flavorsum.core.quantity import A_CP, B
from flavorsum.reading.tables.data import read_user_file
from flavorsum.reading.tables.measurements import require_usable, rows_for
from flavorsum.solver.choice import solver_for

MODES = {"D0 -> K- K+": r"$D^0\to K^+K^-$", "D0 -> pi- pi+": r"$D^0\to\pi^+\pi^-$"}
# The errors are 3 and 4 times the second number, and so 5 times in all.
TRUTH = {
    ("B", "D0 -> K- K+"): ("0.00408", "0.00001"),
    ("B", "D0 -> pi- pi+"): ("0.00145", "0.000006"),
    ("A", "D0 -> K- K+"): ("-0.0007", "0.0001"),
    ("A", "D0 -> pi- pi+"): ("0.0023", "0.0002"),
}
HEADINGS = {
    "B": ["BR", "Branching fraction", r"$\mathcal{B}$", "BF"],
    "A": ["A_CP", "$A_{CP}$", "CP asymmetry"],
}
LABELS = ["Mode", "decay", "Channel"]
NAMES = {"B": "Branching fractions", "A": "CP asymmetries"}
UNITS = {0: [""], 2: ["%", "percent"], 3: ["10^-3", "$10^{-3}$", "1e-3"], 4: ["10⁻⁴"]}
HARMLESS = [
    [("Ref.", "[3]")], [("year", "2024")], [("note", "preliminary")], [("PDG", "0.5 ± 0.1")],
    [("yield", "5120"), ("error", "72")], [("Efficiency (%)", "31.2"), ("stat", "0.2")],
]  # fmt: skip
TITLES = ["Results of 2026", "Table 2: charm at 3.773 GeV", "Limits are at 90% CL"]
ODD_ERRORS = ["tracking", "second", "uncert. B", "ε syst", "model", "±"]
ODD_UNITS = [
    "{names} are multiplied by 1{zeros}",
    "scaled by 10^{power}",
    "{names} times 1{zeros}",
    "x 10^{power}",
]


def quantity_columns(rng, kind, is_odd, is_alone):
    """Its columns as (heading, unit below it, cells), and a title."""
    power = rng.choice(list(UNITS))
    unit = rng.choice(UNITS[power])
    where = (
        rng.choice(["heading", "row", "title", "cell"] + ["column"] * (is_alone or is_odd) + ["odd"] * is_odd)
        if power
        else ""
    )
    numbers = [[Decimal(x).scaleb(power) for x in TRUTH[kind, mode]] for mode in MODES]
    heading = rng.choice(HEADINGS[kind]) + rng.choice([f" ({unit})", f" [{unit}]"]) * (where == "heading")
    second = rng.choice(ODD_ERRORS if is_odd else ["syst", "systematic", "Syst. unc."])
    styles = [
        {heading: "{0:f} ± {5:f}"},
        {heading: "{0:f} ± {3:f} (stat) ± {4:f} (syst)"},
        {heading: "${0:f}^{{+{3:f}+{4:f}}}_{{-{4:f}-{3:f}}}$"},
        {heading: "{0:f}", rng.choice(["error", "Uncertainty", "total error"]): "{5:f}"},
        {heading: "{0:f}", rng.choice(["stat", "statistical"]): "{3:f}", second: "{4:f}"},
        {heading: "{0:f}", "error_plus": "+{5:f}", "error_minus": "-{5:f}"},
        {heading: "{0:f}", "stat": "{3:f}", "syst": "{4:f}", "total": "{5:f}"},
    ]
    style = rng.choice(styles)
    if where == "cell":
        style = {heading: "({0:f} ± {5:f})" + (" %" if power == 2 else f" × 10^-{power}")}
    columns = [
        (
            name,
            unit * (where == "row"),
            [form.format(x, *(k * step for k in range(1, 6))) for x, step in numbers],
        )
        for name, form in style.items()
    ]
    columns += [("unit", "", [unit] * len(MODES))] * (where == "column")
    title = f"{NAMES[kind]} {rng.choice(['in', 'in units of', 'are given in'])} {unit}." * (where == "title")
    if where == "odd":
        title = rng.choice(ODD_UNITS).format(names=NAMES[kind], zeros="0" * power, power=power)
    return columns, title, where


def random_table(rng, kinds, is_odd):
    """Its titles and its rows."""
    made = [quantity_columns(rng, kind, is_odd, len(kinds) == 1) for kind in kinds]
    groups = [columns for columns, *_ in made]
    groups += [
        [(name, "", [cell] * len(MODES)) for name, cell in x] for x in rng.sample(HARMLESS, rng.randrange(3))
    ]
    rng.shuffle(groups)
    labels = [rng.choice([mode, latex]) for mode, latex in MODES.items()]
    groups.insert(rng.choice([0, 0, len(groups)]), [(rng.choice(LABELS), "", labels)])
    headings, units, cells = zip(*(column for group in groups for column in group), strict=True)
    titles = [title for _, title, _ in made if title] + rng.sample(TITLES, rng.randrange(2))
    return titles, [list(headings), *[list(units)] * any(units), *map(list, zip(*cells, strict=True))]


def with_parent_column(rng, rows):
    place = next(i for i, heading in enumerate(rows[0]) if heading in LABELS)
    parts = [
        row[place].replace("$", "").replace(r"\to", "->").partition("->")[::2] for row in rows[-len(MODES) :]
    ]
    above = [("Parent", rows[0][place]), *[("", "")] * (len(rows) - len(MODES) - 1)]
    return [[*row[:place], *pair, *row[place + 1 :]] for row, pair in zip(rows, above + parts, strict=True)]


def with_sign_columns(rng, rows):
    """Each cell with one ± becomes three."""
    split = {i for i, cell in enumerate(rows[-1]) if cell.count("±") == 1 and "(" not in cell}
    return [
        [x for i, cell in enumerate(row) for x in (cell.partition("±") if i in split else [cell])]
        for row in rows
    ]


def with_second_lines(rng, rows):
    """Each systematic error in a cell goes to a row of its own."""
    lines = ([cell.partition(" (stat) ")[::2] for cell in row] for row in rows)
    return [list(line) for pairs in lines for line in zip(*pairs, strict=True) if any(line)]


def side_by_side(rng, rows):
    gap = [""] * rng.randrange(2)
    return [*(row + gap + row for row in rows[:-2]), rows[-2] + gap + rows[-1]]


def transposed(rng, rows):
    columns = list(map(list, zip(*rows, strict=True)))
    return sorted(columns, key=lambda column: column[0] not in LABELS)


def reshaped(rng, titles, rows):
    """The table in some layout, and whether that may be refused."""
    layout = rng.choice(
        [None, None, with_parent_column, with_sign_columns, with_second_lines, side_by_side, transposed]
    )
    has_unit_row = len(rows) > len(MODES) + 1
    is_hard = layout in (side_by_side, transposed) and (
        has_unit_row or bool(titles) or rows[0][0] not in LABELS
    )
    return (titles, layout(rng, rows) if layout else rows), is_hard


def written(rng, tables, folder):
    form = rng.choice([",", ";", "\t", "md", "tex", "xlsx"])
    path = folder / "table"
    lines = []
    if form == "xlsx":
        book = openpyxl.Workbook()
        for titles, rows in tables:
            sheet = book.create_sheet() if rng.random() < 0.5 else book.worksheets[-1]
            for row in [[" "], *([title] for title in titles), *rows]:
                sheet.append(row)
        book.save(path)
        return path
    for titles, rows in tables:
        if form == "md":
            header, *rest = (f"| {' | '.join(row)} |" for row in rows)
            lines += [
                *(f"## {title}" for title in titles),
                "",
                header,
                "|---" * len(rows[0]) + "|",
                *rest,
                "",
            ]
        elif form == "tex":
            body = " \\\\ \\hline\n".join(" & ".join(row) for row in rows)
            tabular = rf"\begin{{tabular}}{{{'l' * len(rows[0])}}} {body} \end{{tabular}}"
            text = rf"\caption{{{' '.join(titles)}}} {tabular}"
            lines += [r"\begin{table}", text.replace("%", r"\%"), r"\end{table}"]
        else:
            lines += [*(rng.choice(["# ", ""]) + title for title in titles), *map(form.join, rows), ""]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


@pytest.mark.parametrize("is_odd", [False, True])
def test_random_dress(is_odd, tmp_path):
    table = solver_for(fs.derive("D0 -> K- pi+", cp=True).system).table
    refused = 0
    for seed in range(400):
        rng = random.Random(seed)
        grouping = rng.choice([["B"], ["A"], ["BA"], ["AB"], ["B", "A"], ["A", "B"]])
        tables, are_hard = zip(*(reshaped(rng, *random_table(rng, x, is_odd)) for x in grouping), strict=True)
        path = written(rng, tables, tmp_path)
        try:
            file = read_user_file(path)
            data = rows_for(file, None, table)
            require_usable(file, data, table)
        except fs.FlavorsumError as error:
            assert is_odd or any(are_hard), (seed, str(error), path.read_text(errors="replace")[:900])
            refused += 1
            continue
        measured = {"B": data.of(B).channels, "A": data.of(A_CP).channels}
        found = {(kind, str(table[i])): min(x.inputs) for kind in measured for i, x in measured[kind].items()}
        assert found.keys() == {key for key in TRUTH if key[0] in "".join(grouping)}, seed
        for key, x in found.items():
            value, step = map(float, TRUTH[key])
            assert (x.value, x.error_plus, x.error_minus) == pytest.approx((value, 5 * step, 5 * step)), seed
    assert 0 < refused < (300 if is_odd else 80)
