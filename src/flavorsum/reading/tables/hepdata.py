"""HEPData's tables, in YAML and as it exports them in CSV, brought to the shape of any other table.

A table has independent variables, and dependent ones with their qualifiers and errors. The process is in an
independent variable, in the heading of the dependent one, or in the qualifier RE.
"""

import os
import re
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

from flavorsum.errors import FlavorsumError
from flavorsum.hadrons.particles import particles
from flavorsum.reading.files import PathLike
from flavorsum.reading.process import ARROW
from flavorsum.reading.tables.columns import COMMENT, ERROR, PROCESS, VALUE, Column, read_column
from flavorsum.reading.tables.sheets import MAX_ROWS, Row, csv_rows

MAX_YAML = 500_000  # characters; its parser is slow
_WITH_PROCESS = re.compile(r"(.*?)(?:\\left)?\((.*)\)(.*?)")


class Table(NamedTuple):
    header: str
    """Its place."""
    columns: list[Column]
    rows: list[Row]


def is_yaml(text: str) -> bool:
    return re.search(r"""(?:^|[{,] *)["']?dependent_variables["']?:""", text, re.MULTILINE) is not None


def is_csv(text: str) -> bool:
    return text.lstrip().startswith("#:")


def csv_tables(path: PathLike, text: str) -> Iterator[Table]:
    """Each dependent variable is a block of its own, under its qualifiers."""
    lines = text.split("\n")
    reactions = {number: line[6:] for number, line in enumerate(lines, 1) if line.startswith("#: RE,")}
    rows = csv_rows(path, "\n".join("" if line.startswith("#") else line for line in lines), ",")
    start = 0
    for is_filled, block in groupby(rows, lambda row: any(row.cells)):
        header, *body = block
        if is_filled:
            end = int(header.place.split()[-1])
            reaction = next((reactions[n].strip(",") for n in range(start, end) if n in reactions), "")
            start = end
            yield _table(header, body, reaction)


def yaml_tables(path: PathLike, text: str) -> list[Table]:
    import yaml

    if len(text) > MAX_YAML:
        raise FlavorsumError(f"{os.fspath(path)} is past the limit of {MAX_YAML:,} characters for YAML.")
    try:
        documents = [x for x in yaml.load_all(text, yaml.BaseLoader) if x and "dependent_variables" in x]
        variables = [(document, one) for document in documents for one in document["dependent_variables"]]
        if (
            sum(
                len(point.get("errors") or "-")
                for _, one in variables[:1000]
                for point in one["values"][:MAX_ROWS]
            )
            > MAX_ROWS
            or len(variables) > 1000
        ):
            raise FlavorsumError(f"{os.fspath(path)} is past the limit of {MAX_ROWS:,} numbers.")
        return [
            _variable(n, document.get("independent_variables") or [], one)
            for n, (document, one) in enumerate(variables, 1)
        ]
    except FlavorsumError:
        raise
    except (yaml.YAMLError, RecursionError, KeyError, IndexError, TypeError, AttributeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise FlavorsumError(
            f"{os.fspath(path)} is no table in HEPData's YAML: {type(error).__name__}, {cause}."
        ) from None


def _heading(variable: Any) -> str:
    units = variable["header"].get("units")
    name: str = variable["header"]["name"].strip()
    return f"{name} [{units.strip()}]" if units else name


def _variable(number: int, independent: list[Any], variable: Any) -> Table:
    points = variable["values"]
    count = max((len(point.get("errors") or ()) for point in points), default=0)
    headings = [*map(_heading, independent), _heading(variable)]
    rows = []
    for index, point in enumerate(points):
        cells = [one["values"][index].get("value", "") for one in independent] + [point["value"]]
        errors = sorted(point.get("errors") or (), key=lambda error: not _is_total(error.get("label", "")))
        for error in errors[:1] if errors and _is_total(errors[0].get("label", "")) else errors:
            cells += _shifts(error)
        rows.append(Row(f"variable {number} value {index + 1}", [cell.strip() for cell in cells]))
    headings += [f"source {i} {sign}" for i in range(count) for sign in "+-"]
    reaction = next((x["value"].strip() for x in variable.get("qualifiers") or () if x["name"] == "RE"), "")
    return _table(Row(f"variable {number}", headings), rows, reaction)


def _is_total(label: str) -> bool:
    return label.lower() in ("total", "tot", "total error", "total uncertainty")


def _shifts(error: Any) -> list[str]:
    if "asymerror" in error:
        return [error["asymerror"]["plus"], error["asymerror"]["minus"]]
    size = error["symerror"].strip().lstrip("+-")
    return [size, size and f"-{size}"]


def _table(header: Row, rows: list[Row], reaction: str) -> Table:
    """The process goes into a new first column."""
    headings = [heading for heading in header.cells if heading]
    first_error = next((i for i, text in enumerate(headings) if i and text.endswith(" +")), len(headings))
    name, place = headings[first_error - 1], first_error - 1
    if (inner := _WITH_PROCESS.fullmatch(name[:300])) and ARROW.search(inner[2]):
        name, reaction = inner[1] + inner[3], inner[2]
    named = next(
        (i for i in range(place) if any(ARROW.search(cell) for r in rows for cell in r.cells[i : i + 1])),
        None,
    )
    named = (
        next((i for i in range(place) if read_column(headings[i]).role == PROCESS), None)
        if named is None
        else named
    )
    value = read_column(name)
    columns = [
        Column("process", PROCESS),
        *(Column(text, COMMENT if i == named else None) for i, text in enumerate(headings[:place])),
    ]
    columns.append(value if value.role == VALUE else Column(name, None))
    for position, text in enumerate(headings[first_error:]):
        label = "total" if _is_total(text[:-2]) else f"source {position // 2}"
        columns.append(
            Column(text, ERROR, side=-1 if position % 2 else 1, label=label)
            if text.endswith((" +", " -"))
            else Column(text, None)
        )
    processes = (reaction if named is None else [*row.cells, *[""] * place][named] for row in rows)
    return Table(
        header.place,
        columns,
        [Row(r.place, [_usual_case(p), *r.cells]) for r, p in zip(rows, processes, strict=True)],
    )


def _usual_case(process: str) -> str:
    """HEPData's older records write PI+ and LAMBDA/C+."""
    return " ".join(_capitals().get(word, word) for word in process.split()) if process.isupper() else process


@cache
def _capitals() -> dict[str, str]:
    names = {name.upper().replace("_", "/"): name for name in particles()}
    return names | {
        "D/S+": "Ds+",
        "D/S-": "Ds-",
        "B/S0": "Bs0",
        "KBAR0": "K0bar",
        "DBAR0": "D0bar",
        "BBAR0": "B0bar",
    }
