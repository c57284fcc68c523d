"""What every subcommand does: it groups its help, hints at missing quotes, and writes over no input."""

from typing import Any

from typer.core import TyperCommand

from flavorsum.errors import FlavorsumError
from flavorsum.formats.files import is_same_file, require_no_input
from flavorsum.reports.provenance import FILE_ARGUMENTS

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
        inputs = [path for name in (*FILE_ARGUMENTS, "file") if (path := ctx.params.get(name))]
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
