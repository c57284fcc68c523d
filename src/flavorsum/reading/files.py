"""The one place where a user's file is decoded."""

import codecs
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from flavorsum.errors import FlavorsumError, quoted

PathLike = str | os.PathLike[str]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class DataFrame(Protocol):
    """A table of pandas, or of any library that gives its rows in the same way."""

    def to_dict(self, orient: Any) -> Any: ...


Records = Sequence[Mapping[str, object]] | DataFrame
TableLike = PathLike | Records | Mapping[str, Any]
"""A file, records, or the tables of a file as a saved result holds them."""


def read_text(path: PathLike, limit: int) -> str:
    return decoded(path, read_bytes(path, limit))


def read_bytes(path: PathLike, limit: int) -> bytes:
    name = quoted(os.fspath(path))
    try:
        with Path(path).expanduser().open("rb") as file:
            data = bytearray()
            too_long = os.fstat(file.fileno()).st_size > limit
            # In pieces, as a pipe has no size and one read would reserve the whole limit.
            while not too_long and (piece := file.read(1 << 20)):
                data += piece
                too_long = len(data) > limit
    except (OSError, ValueError, RuntimeError) as error:
        raise FlavorsumError(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}.") from None
    if too_long:
        raise FlavorsumError(f"{name} is larger than the limit of {limit:,} bytes.")
    return bytes(data)


def decoded(path: PathLike, data: bytes, fallback: str | None = None) -> str:
    """Return the text, with plain line ends, from UTF-8, UTF-16, UTF-32 or else the `fallback` code page."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:  # UTF-16 without its mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback and encoding == "utf-8":
            return decoded(path, data.decode(fallback, "replace").encode())
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise FlavorsumError(
            f"{quoted(os.fspath(path))}, line {line}: the byte {data[error.start]:#x} is not "
            f"{encoding.upper()} text. Save "
            "the file as UTF-8."
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
