"""Choosing a writer, and putting its output in a file without risk to the old one."""

import csv
import io
import json
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from flavorsum.errors import FlavorsumError, choice, quoted
from flavorsum.formats.document import Document
from flavorsum.formats.html import write_page
from flavorsum.formats.latex import write_latex
from flavorsum.formats.text import TextWriter, to_ascii
from flavorsum.reading.files import PathLike

# CSV, and JSON that is written piece by piece so that a large result needs little memory.

_FORMULA = re.compile(r"\s*[-=+@]|[\t\r]")
_ENCODER = json.JSONEncoder(allow_nan=False)


class Encoded(str):
    """An item that is JSON already."""


def _encoded(item: object) -> str:
    return item if isinstance(item, Encoded) else _ENCODER.encode(item)


def stream(data: dict[str, Any]) -> Iterator[str]:
    """Yield a JSON object, with a line for each key and for each item of a value that is an iterator."""
    for position, (key, value) in enumerate(data.items()):
        yield f"{',' if position else '{'}\n {json.dumps(key)}: "
        if isinstance(value, Iterator):
            yield "["
            yield from (f"{',' if i else ''}\n  {_encoded(item)}" for i, item in enumerate(value))
            yield "]"
        else:
            yield _encoded(value)
    yield "\n}\n"


def csv_text(rows: Iterable[Iterable[str | float | None]], ascii: bool = True) -> str:
    """Return some rows as CSV. In `ascii` it reads the same in every spreadsheet.

    An apostrophe keeps a text from becoming a formula there.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        cells = (to_ascii(x) if isinstance(x, str) and ascii else x for x in row)
        writer.writerow(f"'{x}" if isinstance(x, str) and _FORMULA.match(x) else x for x in cells)
    return text.getvalue()


# Choosing a writer, and putting its output in a file without risk to the old one.

DOCUMENT_FORMATS = ("text", "latex", "html", "json")
PREDICTION_FORMATS = (*DOCUMENT_FORMATS, "csv", "bib")
_SUFFIXES = {
    ".tex": "latex",
    ".html": "html",
    ".htm": "html",
    ".json": "json",
    ".wl": "wolfram",
    ".m": "wolfram",
    ".csv": "csv",
    ".bib": "bib",
}
_TEXT_ENDINGS = ("", ".txt", ".text", ".out", ".log", ".dat", ".md", ".rst")
_UNWRITABLE = {
    ".pdf": "Write a .tex file and run pdflatex on it, or print an .html file from a browser.",
    **dict.fromkeys((".png", ".svg", ".jpg", ".jpeg", ".eps"), "Pictures come from `plot` and --plot."),
    **dict.fromkeys(
        (".doc", ".docx", ".odt", ".xls", ".xlsx", ".ipynb", ".nb"), "Use .txt, .tex, .html or .json."
    ),
}


def format_of(format: str | None, path: PathLike | None, allowed: Collection[str]) -> str:
    """Return the format asked for, or else the one that the file's ending implies."""
    ending = Path(path or "").suffix.lower()
    if ending in _UNWRITABLE:
        raise FlavorsumError(f"flavorsum cannot write a {ending} file here. {_UNWRITABLE[ending]}")
    return choice("format", format or _SUFFIXES.get(ending, "text"), allowed)


def require_known_ending(format: str | None, path: PathLike | None) -> None:
    """Refuse a file whose ending implies no format, unless one is named."""
    ending = Path(path or "").suffix.lower()
    if not format and ending not in (*_SUFFIXES, *_UNWRITABLE, *_TEXT_ENDINGS):
        raise FlavorsumError(
            f"The ending {quoted(ending)} names no format that we write. Use .txt, .tex, .html, .json, .csv "
            "or .bib, or name one with --format."
        )


def write_document(
    document: Document, format: str, whole: bool = False, width: int = 100, ascii: bool = False
) -> str:
    if format == "latex":
        return write_latex(document, whole)
    return write_page(document) if format == "html" else TextWriter(width, ascii).write(document)


def require_writable(path: PathLike | None) -> None:
    """Refuse a path that cannot be written, so that this fails before the work and not after it."""
    if path is None:
        return
    given = Path(path).expanduser()
    if os.path.isdir(given) or not os.path.isdir(given.parent):
        raise FlavorsumError(
            f"Cannot write {quoted(os.fspath(path))}: it must name a file in a folder that exists."
        )
    if os.path.exists(given) and not os.path.isfile(given):  # a device or a pipe
        return
    try:
        with tempfile.TemporaryFile(dir=given.resolve().parent):
            pass
    except OSError as error:
        raise _unwritable(path, error) from None


def require_no_input(path: PathLike | None, inputs: Iterable[PathLike]) -> None:
    """Refuse to write to a file that is among the inputs, under any spelling or through any link."""
    for other in inputs:
        if path is not None and is_same_file(path, other):
            raise FlavorsumError(
                f"Cannot write {quoted(os.fspath(path))}: it is the input {quoted(os.fspath(other))}, which "
                "would be lost. Choose another path."
            )


def is_same_file(first: PathLike, second: PathLike) -> bool:
    """Return whether two paths lead to one regular file, or would once it is written."""
    one, other = (os.path.realpath(os.path.expanduser(path)) for path in (first, second))
    if os.path.exists(one) and os.path.exists(other):
        return os.path.isfile(one) and os.path.samefile(one, other)
    return one == other


def _unwritable(path: PathLike, error: OSError) -> FlavorsumError:
    return FlavorsumError(f"Cannot write {quoted(os.fspath(path))}: {error.strerror}. Choose another path.")


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` only once it is complete."""
    given = Path(path).expanduser()
    try:
        if given.exists() and not given.is_file():  # a device or a pipe cannot be replaced
            with given.open("wb") as file:
                yield file
            return
        target = given.resolve()
        partial = target.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def save(path: PathLike, chunks: Iterable[str]) -> None:
    with replacing(path) as file:
        file.writelines(chunk.encode("utf-8", "backslashreplace") for chunk in chunks)
