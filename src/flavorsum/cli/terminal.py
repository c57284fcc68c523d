"""What every subcommand does with its help, its files, its output and its progress."""

import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from typer.core import TyperCommand

from flavorsum.core.progress import Progress
from flavorsum.errors import FlavorsumError
from flavorsum.formats.files import is_same_file, require_no_input, save
from flavorsum.formats.text import needs_ascii
from flavorsum.reports.provenance import FILE_ARGUMENTS

# What every subcommand does: it groups its help, hints at missing quotes, and writes over no input.

OUTPUT = "Output"
_LAST = (OUTPUT, "Help")


class Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                default = "Arguments" if parameter.param_type_name == "argument" else "Options"
                title = "Help" if parameter.name == "help" else getattr(parameter, "rich_help_panel", None)
                groups.setdefault(title or default, []).append(record)
        for title in sorted(groups, key=lambda title: (title != "Arguments", title in _LAST)):
            with formatter.section(title):
                formatter.write_dl(groups[title])

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.allow_extra_args = True
        if extra := super().parse_args(ctx, args):
            raise FlavorsumError(
                f"{' '.join(extra)!r} is not expected. Put a process or a relation in quotes, as in "
                '"D0 -> K- pi+". Without them a shell takes the > as an order to write a file.'
            )
        return extra

    def invoke(self, ctx: Any) -> Any:
        given = (ctx.params.get(name) for name in (*FILE_ARGUMENTS, "file"))
        inputs = [path for own in given if own for path in (own if isinstance(own, list | tuple) else [own])]
        output = ctx.params.get("output")
        picture = ctx.params.get("plot")
        require_no_input(output, inputs)
        require_no_input(picture, inputs)
        if output and picture and is_same_file(output, picture):
            raise FlavorsumError("--output and --plot name one file. Give each its own.")
        return super().invoke(ctx)


def example(*commands: str) -> dict[str, Any]:
    """Return the settings of a command whose help ends with these uses of it."""
    return {
        "cls": Command,
        "epilog": "\b\nExample:\n" + "\n".join(f"  flavorsum {line}" for line in commands),
    }


# Results to standard output or a file, and progress to standard error.


def text_options(output: Path | None) -> dict[str, Any]:
    """Return the width and the character set that suit where text is going."""
    if output:
        return {"width": 100, "ascii": False}
    return {
        "width": max(40, shutil.get_terminal_size((100, 24)).columns) if sys.stdout.isatty() else 100,
        "ascii": needs_ascii(sys.stdout),
    }


def emit(chunks: Iterable[str], output: Path | None) -> None:
    """Write to a file or to standard output, where a letter that its encoding lacks is escaped."""
    if output:
        save(output, chunks)
        print(f"Wrote {output}", file=sys.stderr)
        return
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.writelines(chunk.encode(encoding, "backslashreplace").decode(encoding) for chunk in chunks)
    sys.stdout.flush()


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a callback that shows a bar on a terminal, from the first report on."""
    bars: list[tuple[Any, Any]] = []
    with ExitStack() as stack:

        def report(stage: str, done: int, total: int | None) -> None:
            if not bars and sys.stderr.isatty():
                from rich import console, progress

                columns = (
                    progress.TextColumn("{task.description}"),
                    progress.BarColumn(),
                    progress.MofNCompleteColumn(),
                )
                bar = progress.Progress(
                    *columns,
                    progress.TimeElapsedColumn(),
                    console=console.Console(stderr=True),
                    transient=True,
                    redirect_stdout=False,
                )
                bars.append((stack.enter_context(bar), bar.add_task(stage, total=None)))
            for bar, task in bars:
                bar.update(task, description=stage, completed=done, total=total)

        yield report
