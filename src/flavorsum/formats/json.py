"""JSON, written piece by piece so that a large result needs little memory."""

import json
from collections.abc import Iterator
from typing import Any


def stream(data: dict[str, Any]) -> Iterator[str]:
    """An object with one line for each key, and for each item of a value that is an iterator."""
    for position, (key, value) in enumerate(data.items()):
        yield f"{',' if position else '{'}\n {json.dumps(key)}: "
        if isinstance(value, Iterator):
            yield "["
            yield from (
                f"{',' * bool(i)}\n  {json.dumps(item, allow_nan=False)}" for i, item in enumerate(value)
            )
            yield "]"
        else:
            yield json.dumps(value, allow_nan=False)
    yield "\n}\n"
