"""What we have read from the PDG's tables, kept in the user's cache for the next run.

A file is found again only by the same code with the same database. One that is damaged is written anew.
"""

import os
import pickle
import sys
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import Any, TypeVar, cast
from uuid import uuid4

from flavorsum.hadrons.database import database_file
from flavorsum.version import __version__

Reader = TypeVar("Reader", bound=Callable[..., Any])
KEPT_FOR = 30 * 86400  # seconds, for the files of another database or of other code


def cache_folder() -> Path | None:
    """Return the folder for our caches, or None if there can be none."""
    from platformdirs import user_cache_path

    try:
        return user_cache_path("flavorsum", appauthor=False, ensure_exists=True)
    except (OSError, RuntimeError):
        return None


@cache
def _key() -> str:
    """Return what changes with the database and with our code, even between two commits of one version."""
    package = Path(__file__).parent.parent
    patterns = ("core/*.py", "hadrons/*.py", "hadrons/*.toml", "pdg/*.py", "pdg/*.toml", "dataset/*.py")
    sources = sorted(path for pattern in patterns for path in package.glob(pattern))
    ours = repr([__version__, sys.version_info[:2], *(zlib.crc32(path.read_bytes()) for path in sources)])
    with database_file().open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
        return f"{zlib.crc32(content):08x}{zlib.crc32(ours.encode()):08x}"


def digested(read: Reader) -> Reader:
    """Return a function of a particle, or of nothing, whose results are kept in memory and in the cache."""

    @cache
    @wraps(read)
    def kept(*particle: Any) -> Any:
        folder = cache_folder()
        if not folder:
            return read(*particle)
        name = "".join(x.name.encode().hex() for x in particle)
        path = folder / f"pdg-{_key()}-{read.__name__}-{name}"
        with suppress(OSError):
            content = path.read_bytes()
            if content[:4] == _checksum(path, content[4:]):
                return pickle.loads(content[4:])
        found = read(*particle)
        with suppress(OSError):
            _write(path, pickle.dumps(found))
        return found

    return cast(Reader, kept)


def _checksum(path: Path, content: bytes) -> bytes:
    return zlib.crc32(content, zlib.crc32(path.name.encode())).to_bytes(4)


def _write(path: Path, content: bytes) -> None:
    """Write a file at once, so that another run finds all of it or nothing."""
    _drop_stale(path.parent)
    partial = path.with_name(f"pdg-partial-{uuid4().hex}")
    try:
        partial.write_bytes(_checksum(path, content) + content)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


@cache
def _drop_stale(folder: Path) -> None:
    for path in folder.glob("pdg-*"):
        with suppress(OSError):
            if _key() not in path.name and path.stat().st_mtime < time.time() - KEPT_FOR:
                path.unlink()
