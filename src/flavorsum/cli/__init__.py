"""The command."""

import gc
import os
import sys

from flavorsum.errors import FlavorsumError


def _shielded(argument: str) -> str:
    """Return an argument, with a space before a relation whose minus sign would make it read as options."""
    is_relation = argument.startswith("-") and "(" in argument and not argument.startswith(("--", "-H", "-o"))
    return " " * is_relation + argument


def run(arguments: list[str]) -> None:
    """Run one command, and exit with 0 for an answer, 2 for bad input and 130 on Ctrl-C."""
    try:
        from flavorsum.cli.commands import app

        app(list(map(_shielded, arguments)), prog_name="flavorsum")
    except FlavorsumError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)


def main() -> None:
    """Run the command that this process was started with."""
    # Most of a short run goes into importing libraries, which collections only slow down.
    gc.set_threshold(500_000)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # or Typer has it search every package for them
    try:
        run(sys.argv[1:])
    except BrokenPipeError:  # a reader such as `head` has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        gc.freeze()
