"""The first stage: a user's file or records as text cells, which a saved result can hold and give back."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.reading.files import PathLike, TableLike, decoded, read_bytes
from flavorsum.reading.tables.documents import MAX_MARKUP, sheet_of
from flavorsum.reading.tables.hepdata import hepdata_texts
from flavorsum.reading.tables.sheets import HasHeader, draft_delimiter, read_file, read_sheets
from flavorsum.reading.tables.structure import Sheet, SheetRow

RECORDS = "data"  # what rows that are in no file are called


class TableSource(NamedTuple):
    """The tables of the file called `name`: its `sheets`, or else the texts of `hepdata` by file name.

    `hidden` has a sentence on each part of a workbook that its user does not see.
    """

    name: str
    sheets: list[Sheet]
    hidden: list[str]
    hepdata: dict[str, str]

    def as_json(self) -> dict[str, Any]:
        """Return the form that `tables_in` takes back. It has the tables alone, and no text around them."""
        if self.hepdata:
            return {"file": self.name, "hepdata": self.hepdata}
        sheets = [{"name": sheet.name, "rows": list(map(_row_as_json, sheet.rows))} for sheet in self.sheets]
        return {"file": self.name, "sheets": sheets} | ({"hidden": self.hidden} if self.hidden else {})


def tables_in(source: TableLike, has_header: HasHeader, macros: Sequence[PathLike] = ()) -> TableSource:
    """Return the tables of a source, with the `macros` of some LaTeX files expanded."""
    if isinstance(source, str | os.PathLike):
        content = read_file(source)
        is_own = draft_delimiter(content[:1000].decode("utf-8-sig", "replace"))
        if not is_own and (texts := hepdata_texts(source, content)):
            return TableSource(os.fspath(source), [], [], texts)
        definitions = [decoded(path, read_bytes(path, MAX_MARKUP), "cp1252") for path in macros]
        return TableSource(os.fspath(source), *read_sheets(source, content, has_header, definitions), {})
    if isinstance(source, Mapping) and "file" in source:
        return _from_json(source)
    return TableSource(RECORDS, [sheet_of(source)], [], {})


def _row_as_json(row: SheetRow) -> dict[str, Any]:
    return {key: value for key, value in row._asdict().items() if value or key in ("place", "cells")}


def _from_json(held: Mapping[str, Any]) -> TableSource:
    try:
        sheets = [Sheet(str(x["name"]), list(map(_row_from_json, x["rows"]))) for x in held.get("sheets", ())]
        hepdata = {str(name): str(text) for name, text in held.get("hepdata", {}).items()}
        hidden = list(map(str, held.get("hidden", ())))
    except (LookupError, TypeError, AttributeError) as error:
        raise FlavorsumError(f"The saved tables of {quoted(held['file'])} are damaged ({error!r}).") from None
    if not hepdata and not sheets:
        raise FlavorsumError(f"The saved tables of {quoted(held['file'])} are empty.")
    return TableSource(str(held["file"]), sheets, hidden, hepdata)


def _row_from_json(row: Mapping[str, Any]) -> SheetRow:
    cells = list(map(str, row["cells"]))
    flags = bool(row.get("has_span")), bool(row.get("is_marked"))
    return SheetRow(str(row["place"]), cells, str(row.get("section", "")), *flags)
