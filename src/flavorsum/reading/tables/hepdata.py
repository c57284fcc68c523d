"""HEPData's formats: YAML or JSON as it is submitted, its exports in CSV and JSON, and archives of them."""

import io
import json
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from flavorsum.core.quantity import CROSS_SECTION
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.reading.files import PathLike, decoded
from flavorsum.reading.process import names_process
from flavorsum.reading.tables.asides import read_aside, with_asides
from flavorsum.reading.tables.headings import (
    COMMENT,
    ERROR,
    LEVEL,
    PROCESS,
    VALUE,
    TableColumn,
    decay_of,
    given_scale,
    level_in,
    read_column,
    split_scale,
)
from flavorsum.reading.tables.labels import with_parent
from flavorsum.reading.tables.sheets import csv_rows, is_zip
from flavorsum.reading.tables.structure import (
    MAX_COLUMNS,
    MAX_FILE,
    MAX_ROWS,
    MAX_YAML,
    Contents,
    ListedTable,
    Series,
    SheetRow,
    Standing,
    TableEntry,
    TableWords,
    chosen_tables,
)
from flavorsum.reading.words import from_capitals

# What a variable of HEPData measures.
#
# The process is an independent variable, stands in the heading, or is the qualifier RE. Any other independent
# variable or qualifier is a bin, a cut or a prediction, unless it is known to be none.

Labelled = list[tuple[str, str]]
_WITH_PROCESS = re.compile(r"(.*?)(?:\\left)?\((.*)\)(.*?)")
_SETTING = re.compile(r"sqrt|√|lumi|^l$|^l_?int|^(?:re|reaction)$|^e?_?cms?$|^plab$|cent(?:re|er)ofmass")
_MEASURED = re.compile(r"data|measured|measurement|observed|[.-]?", re.IGNORECASE)
_TOTAL = re.compile(
    r"(?:tot(?:al)?|combined)[ ._,]*(?:err(?:or)?|unc(?:ertainty|ert)?)?\.?|stat\W*(?:\+|oplus)\W*syst?\.?"
)


class HepDataPoint(NamedTuple):
    """One value of a HEPData table.

    `labels` are the independent variables by name. Each error is a label with its two shifts.
    """

    place: str
    labels: Labelled
    value: str
    errors: list[tuple[str, str, str]]


class HepDataVariable(NamedTuple):
    place: str
    heading: str
    description: str
    qualifiers: Labelled
    points: list[HepDataPoint]


def contents_of(variables: Sequence[HepDataVariable], words: TableWords) -> Contents:
    """Return the numbers of the variables that the user wants, each of which counts as a table."""
    if words.process_column or words.error_columns:
        raise FlavorsumError("HEPData's format names its own processes and errors. Leave out those options.")
    tables = [ListedTable(x.place, x.description, [x.heading], len(x.points)) for x in variables]
    contents = Contents([], [], [], tables)
    for variable in (variables[place] for place in chosen_tables(tables, words)):
        series = _series_of(variable, words)
        contents.series.append(series)
        if series.standing is not Standing.UNDERSTOOD:
            contents.guessed.append(
                f"Not used: {variable.place}, {quoted(variable.heading)}, another quantity."
            )
    return contents


def _series_of(variable: HepDataVariable, words: TableWords) -> Series:
    column, reaction = _heading(variable.heading)
    is_understood = (column.role == VALUE or words.value_column) and not column.is_ratio
    description = read_aside(f"The description of {variable.place}", variable.description, True)
    described, doubts = with_asides(column._replace(role=VALUE), [description], [], set())
    if words.unit is not None:
        described, doubts = column._replace(role=VALUE, scale=given_scale(words.unit)), []
    elif column.scale:
        described, doubts = column._replace(role=VALUE), []
    if description.is_relative or description.is_partial:
        doubts = [description.doubt]
    if not is_understood:
        doubts.append(f"The variable {quoted(variable.heading)} may be another quantity.")
    entries = [_entry(x, described, reaction, variable.qualifiers).doubted(*doubts) for x in variable.points]
    entries = [
        x._replace(process=with_parent(x.process, words.parent)) if words.parent else x for x in entries
    ]
    is_harmless = description.is_harmless({decay_of(x.process) for x in entries[:200]}, described)
    unjudged = () if is_harmless else (f"{description.place} says {description.quotation}",)
    standing = Standing.UNDERSTOOD if is_understood else Standing.GUESSED
    return Series(described, entries, True, True, standing, unjudged)


def _heading(text: str) -> tuple[TableColumn, str]:
    """Return the column that a heading describes, and the process that it names."""
    name = text
    reaction = ""
    if (inner := _WITH_PROCESS.fullmatch(text[:300])) and names_process(inner[2]):
        name = inner[1] + inner[3]
        reaction = inner[2]
    words, scale = split_scale(name)
    if words in ("sig", "σ", "\\sigma", "sigma"):
        return TableColumn(text, VALUE, scale, CROSS_SECTION), reaction
    return read_column(name)._replace(heading=text), reaction


def _entry(point: HepDataPoint, column: TableColumn, reaction: str, qualifiers: Labelled) -> TableEntry:
    named = _processes_among(point.labels)
    qualified = _processes_among(qualifiers)
    process, *others = [*named, *filter(None, [reaction])] or qualified or [""]
    labels = (*point.labels, *qualifiers)
    levels = {x: level_in(f"{x[1].rstrip(' %')}% CL") for x in labels if read_column(x[0]).role == LEVEL}
    conditions = [
        f"{name} = {value}"
        for name, value in labels
        if value not in (*named, *qualified) and not (_is_harmless(name, value) or levels.get((name, value)))
    ]
    conditions += others
    unused = (
        f"it is for {quoted(conditions[0])}, which may be a bin, a cut or a prediction." if conditions else ""
    )
    cells = [(column, point.value), *_errors(point)]
    level = next((x for stated in levels.values() for x in stated), None)
    label = from_capitals(process, is_hepdata=True)
    entry = TableEntry(point.place, label, cells, unused=unused, level=level, typed=process)
    return entry.doubted(
        "Its errors may be at the confidence level of its table." * bool(level and cells[1:])
    )


def _processes_among(labels: Labelled) -> list[str]:
    return [x for name, x in labels if names_process(x) or read_column(name).role == PROCESS]


def _is_harmless(name: str, value: str) -> bool:
    word = re.sub(r"[\s\\]|\[.*", "", name.lower().replace("$", "").replace("{", "").replace("}", ""))
    is_source = read_column(name).role == COMMENT and read_column(name).label in (
        "experiment",
        "year",
        "reference",
    )
    return bool(_SETTING.search(word.replace("mathcal", "")) or _MEASURED.fullmatch(value)) or is_source


def _errors(point: HepDataPoint) -> Iterator[tuple[TableColumn, str]]:
    seen = []
    for text, plus, minus in point.errors:
        known = read_column(text)
        is_named = known.role == ERROR and not known.side and known.label
        label = "total" if _TOTAL.fullmatch(text.lower()) else known.label if is_named else text or "error"
        label = "total systematic" if label == "systematic total" else label
        seen.append(label)
        label += f" {seen.count(label)}" * (seen.count(label) > 1)
        yield from (
            (TableColumn(text, ERROR, side=side, label=label), x) for side, x in ((1, plus), (-1, minus))
        )


# HEPData's formats: YAML or JSON as it is submitted, its exports in CSV and JSON, and archives of them.

_METADATA = re.compile(r"#: (table_doi|name|description|data_file|data_license|keyword [^:]*):")


def hepdata_texts(path: PathLike, data: bytes) -> dict[str, str]:
    """Return HEPData's YAML and JSON files by name, or else its CSV exports. Other files have none."""
    members = _members(path, data)
    if members is None and is_zip(data):
        return {}
    files = {name: decoded(path, x, "cp1252") for name, x in (members or {"": data}).items()}
    exports = {name: text for name, text in files.items() if text.lstrip().startswith("#:")}
    texts = _documents_among(files) or exports
    if not texts and members is not None:
        raise FlavorsumError(f"{os.fspath(path)} is an archive with no table of HEPData. Unpack it.")
    return texts


def read_variables(path: PathLike, texts: dict[str, str]) -> list[HepDataVariable]:
    """Return the dependent variables in the texts of HEPData's files."""
    if documents := _documents_among(texts):
        return _from_documents(path, documents)
    return [variable for name, text in texts.items() for variable in _from_csv(path, name, text)]


def _documents_among(files: dict[str, str]) -> dict[str, str]:
    return {name: text for name, text in files.items() if _is_document(text) or name == "submission.yaml"}


def _members(path: PathLike, data: bytes) -> dict[str, bytes] | None:
    """Return the tables in an archive by file name, or None for a workbook or a plain file."""
    try:
        if is_zip(data):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if any(x == "[Content_Types].xml" or x.startswith("xl/") for x in archive.namelist()):
                    return None
                names = _table_names(path, {x.filename: x.file_size for x in archive.infolist()})
                return {os.path.basename(name): archive.read(name) for name in names}
        if data.startswith(b"\x1f\x8b"):
            return _tar_members(path, data)
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError) as error:
        raise FlavorsumError(
            f"Cannot read {os.fspath(path)} as an archive or an .xlsx workbook: {error}."
        ) from None
    return None


def _tar_members(path: PathLike, data: bytes) -> dict[str, bytes]:
    unpacked = zlib.decompressobj(wbits=31).decompress(data, 4 * MAX_FILE)
    with tarfile.open(fileobj=io.BytesIO(unpacked), mode="r:") as tar:
        names = _table_names(path, {x.name: x.size for x in tar if x.isfile()})
        return {os.path.basename(x): file.read() for x in names if (file := tar.extractfile(x))}


def _table_names(path: PathLike, sizes: dict[str, int]) -> list[str]:
    """Return the names of the YAML, JSON and CSV files in an archive, unless they are too large."""
    names = [x for x in sizes if re.search(r"(?:^|/)[^./][^/]*\.(?:ya?ml|json|csv)$", x)]
    if sum(sizes[name] for name in names) > MAX_FILE:
        raise FlavorsumError(f"{os.fspath(path)} holds tables past the limit of {MAX_FILE:,} bytes.")
    return names


def _is_document(text: str) -> bool:
    is_export = text.lstrip().startswith("{") and '"x_count"' in text
    return is_export or re.search(r"""(?<![\w#])dependent_variables["']?:""", text) is not None


def _from_documents(path: PathLike, texts: dict[str, str]) -> list[HepDataVariable]:
    import yaml

    if sum(map(len, texts.values())) > MAX_YAML:
        raise FlavorsumError(f"{os.fspath(path)} is past the limit of {MAX_YAML:,} characters for YAML.")
    try:
        documents = [(name, x) for name, text in texts.items() for x in _documents(text) if x]
        return _variables_in(path, documents)
    except FlavorsumError:
        raise
    except (yaml.YAMLError, ValueError, RecursionError, LookupError, TypeError, AttributeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise FlavorsumError(
            f"{os.fspath(path)} is no table in HEPData's YAML or JSON: {type(error).__name__}, {cause}."
        ) from None


def _variables_in(path: PathLike, documents: list[tuple[str, Any]]) -> list[HepDataVariable]:
    """Return the dependent variables of parsed documents, each given with the name of its file."""
    descriptions = {x["data_file"]: x.get("description", "") for _, x in documents if "data_file" in x}
    tables = [
        (name, _as_submitted(x)) for name, x in documents if {"dependent_variables", "x_count"} & set(x)
    ]
    found = [(name, table, one) for name, table in tables for one in table["dependent_variables"]]
    _require_few_numbers(path, [one for *_, one in found])
    return [
        _variable(f"{name} variable {n}".strip(), table, one, descriptions.get(name, ""))
        for n, (name, table, one) in enumerate(found, 1)
    ]


def _require_few_numbers(path: PathLike, variables: list[Any]) -> None:
    points = (point for variable in variables for point in variable["values"][:MAX_ROWS])
    if len(variables) > MAX_COLUMNS or sum(len(point.get("errors") or "-") for point in points) > MAX_ROWS:
        raise FlavorsumError(f"{os.fspath(path)} is past the limit of {MAX_ROWS:,} numbers.")


def _documents(text: str) -> list[Any]:
    """Return the parsed JSON or YAML documents, in which every number stays the text that it was."""
    import yaml

    if re.match(r'\s*\{\s*"', text):
        return [json.loads(text, parse_float=str, parse_int=str)]
    return list(yaml.load_all(text, yaml.BaseLoader))


def _as_submitted(table: Any) -> Any:
    """Return a table in the form of a submission.

    The site's JSON has a row for each point, and qualifiers that span variables.
    """
    if "dependent_variables" in table:
        return table
    count = int(table["x_count"])
    rows = table["values"]
    dependent = [
        {"header": header, "qualifiers": [], "values": [row["y"][i] for row in rows]}
        for i, header in enumerate(list(_per_column(table["headers"][count:])))
    ]
    for name, spans in (table.get("qualifiers") or {}).items():
        values = [x["value"] for x in _per_column(spans)]
        for variable, value in zip(dependent, values, strict=True):
            variable["qualifiers"].append({"name": name, "value": value})
    independent = [
        {"header": table["headers"][i], "values": [row["x"][i] for row in rows]} for i in range(count)
    ]
    return table | {"independent_variables": independent, "dependent_variables": dependent}


def _per_column(cells: Any) -> Iterator[Any]:
    """Yield each cell once for every column that it spans."""
    for cell in cells:
        yield from [cell] * min(int(cell.get("colspan", 1)), MAX_COLUMNS)


def _with_units(header: Any) -> str:
    name: str = header["name"].strip()
    return f"{name} [{header['units'].strip()}]" if header.get("units") else name


def _label(point: Any) -> str:
    return f"{point['low']} to {point['high']}" if "low" in point else str(point["value"]).strip()


def _variable(place: str, table: Any, variable: Any, description: str) -> HepDataVariable:
    independent = table.get("independent_variables") or []
    points = [
        HepDataPoint(
            f"{place} value {index + 1}",
            [(_with_units(one["header"]), _label(one["values"][index])) for one in independent],
            point["value"].strip(),
            [
                (x.get("label", "").strip(), *_shifts(x))
                for x in point.get("errors") or ()
                if not x.get("hide")
            ],
        )
        for index, point in enumerate(variable["values"])
    ]
    qualifiers = [(_with_units(x), x["value"].strip()) for x in variable.get("qualifiers") or ()]
    described = f"{description}{table.get('description') or ''}"
    return HepDataVariable(place, _with_units(variable["header"]), described, qualifiers, points)


def _shifts(error: Any) -> tuple[str, str]:
    if "asymerror" in error:
        return error["asymerror"]["plus"].strip(), error["asymerror"]["minus"].strip()
    size = error["symerror"].strip().lstrip("+-")
    return size, size and f"-{size}"


def _from_csv(path: PathLike, name: str, text: str) -> Iterator[HepDataVariable]:
    """Yield the variables of a CSV export, in which each block of rows stands under its own qualifiers."""
    lines = text.splitlines()
    if len(lines) > MAX_ROWS:
        raise FlavorsumError(f"{os.fspath(path)} is past the limit of {MAX_ROWS:,} rows.")
    notes = _notes(lines)
    description = ""
    start = 0
    rows = csv_rows(path, "\n".join("" if n in notes else line for n, line in enumerate(lines)), ",")
    for is_filled, block in groupby(rows, lambda row: any(row.cells)):
        if is_filled:
            header, *body = block
            end = int(header.place.split()[-1])
            above = [(notes[n], lines[n]) for n in range(start, end) if n in notes]
            description = _description_of_block(above, description)
            qualifiers = [line[2:].split(",") for kind, line in above if kind == "qualifier"]
            start = end
            yield from _block(name, header, body, description.removeprefix("#: description:"), qualifiers)


def _description_of_block(above: list[tuple[str, str]], previous: str) -> str:
    """Return the description in the notes above a block, or the previous one unless a new table is named."""
    own = " ".join(line for kind, line in above if kind == "description")
    is_new_table = any(kind == "name" for kind, _ in above)
    return own if own or is_new_table else previous


def _notes(lines: list[str]) -> dict[int, str]:
    """Return the kind of each line that is no row. A description may go on without its #."""
    kinds = {}
    open_since = None
    for number, line in enumerate(lines):
        known = _METADATA.match(line)
        if known and open_since is not None and known[1] not in ("table_doi", "name", "description"):
            kinds |= dict.fromkeys(range(open_since, number), "description")
        if known:
            kinds[number] = known[1]
            open_since = number if known[1] == "description" else None
        elif line.startswith("#"):
            kinds[number] = "qualifier" if line.startswith("#:") and "," in line else "description"
    return kinds


def _block(
    name: str, header: SheetRow, body: list[SheetRow], description: str, qualifiers: list[list[str]]
) -> Iterator[HepDataVariable]:
    headings = header.cells[: max(i for i, text in enumerate(header.cells) if text) + 1]
    first, values = _value_columns(headings)
    for count, (start, end) in enumerate(zip(values, [*values[1:], len(headings)], strict=True)):
        if (end - start) % 2 == 0:
            raise FlavorsumError(
                f"{name} {header.place}: each error needs a column + and a column -.".strip()
            )
        points = []
        for place, own, *_ in body:
            if any(own[len(headings) :]):
                raise FlavorsumError(f"{name} {place}: it has more cells than the header.".strip())
            cells = own + [""] * len(headings)
            errors = [(headings[i][:-2], cells[i], cells[i + 1]) for i in range(start + 1, end, 2)]
            labels = list(zip(headings[:first], cells, strict=False))
            points.append(HepDataPoint(f"{name} {place}".strip(), labels, cells[start], errors))
        own_qualifiers = _qualifiers(qualifiers, count, len(values))
        yield HepDataVariable(
            f"{name} {header.place}".strip(), headings[start], description, own_qualifiers, points
        )


def _value_columns(headings: list[str]) -> tuple[int, list[int]]:
    """Return the number of columns of independent variables, and the columns of values after them."""
    plain = [i for i, text in enumerate(headings) if not text.endswith((" +", " -")) or not i]
    first = next((i for i in plain if i + 1 not in plain), 0)
    return first, [i for i in plain if i >= first]


def _qualifiers(lines: list[list[str]], place: int, count: int) -> Labelled:
    """Return the qualifiers of the variable at `place`, of `count` in a block.

    Their values are not quoted. With several variables in a block, a line has one for each.
    """
    filled = [(name.strip(), [x.strip() for x in cells if x.strip()]) for name, *cells in lines]
    return [(name, cells[place] if len(cells) == count else ",".join(cells)) for name, cells in filled]
