"""The tables of the `pdg` package (data CC BY 4.0). They are read from its SQLite file when first needed."""

import re
from collections import namedtuple
from contextlib import closing
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_RANGE = re.compile(r"([\d.]+) TO (?:([\d.]+) TO )?([\d.]+)", re.IGNORECASE)


@cache
def database_file() -> Path:
    """Return the package's database. Importing the package would take longer than all our queries."""
    package = find_spec("pdg")
    if package and package.origin and (usual := Path(package.origin).with_name("pdg.sqlite")).is_file():
        return usual.resolve()
    import pdg

    return Path(pdg.connect().engine.url.database).resolve()


@cache
def _row_type(columns: tuple[str, ...]) -> Any:
    return namedtuple("Row", columns, rename=True)


def query(sql: str, *values: object) -> list[Any]:
    """Return the rows of a query, as tuples whose fields are named after the columns."""
    import sqlite3

    # A connection of its own is safe in any thread, and after a fork.
    with closing(sqlite3.connect(f"{database_file().as_uri()}?mode=ro&immutable=1", uri=True)) as connection:
        cursor = connection.execute(sql, values)
        return list(map(_row_type(tuple(column[0] for column in cursor.description))._make, cursor))


@cache
def info(name: str) -> str:
    """Return what the database says of itself, such as its "edition" or its "citation"."""
    return str(query("SELECT value FROM pdginfo WHERE name = ?", name)[0].value)


def estimated_range(text: str) -> tuple[float, float, float] | None:
    """Return the low end, middle and high end of an estimate such as "114 TO 117 TO 120", or else None."""
    found = _RANGE.fullmatch(text.strip())
    if not found:
        return None
    low = float(found[1])
    high = float(found[3])
    return low, float(found[2] or (low + high) / 2), high
