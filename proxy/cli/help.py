"""Help in the manner of a man page: `FILE...`, where Typer writes `{file}... <list[Path]>`."""

from typing import Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from proxy.errors import InputError


class PlainCommand(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_usage(ctx, argument) for argument in self._arguments())]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = [(_name(ctx, each), each.help) for each in self._arguments() if each.help]
        options = []
        for option in self.get_params(ctx):
            if not isinstance(option, TyperArgument) and (record := option.get_help_record(ctx)):
                flag, _, kind = record[0].partition(" <")
                options.append((f"{flag} {_value(kind)}" if kind else flag, record[1]))
        for title, rows in (("Arguments", arguments), ("Options", options)):
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def _arguments(self) -> list[TyperArgument]:
        return [each for each in self.params if isinstance(each, TyperArgument)]


class PlainGroup(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> Any:
        if not args and not self.invoke_without_command:
            raise InputError(f"give one of these commands: {', '.join(self.list_commands(ctx))}")
        return super().parse_args(ctx, args)


class PlainApp(typer.Typer):
    def command(self, name: str | None = None, **options: Any) -> Any:
        options.setdefault("cls", PlainCommand)
        return super().command(name, **options)


def _name(ctx: Any, argument: TyperArgument) -> str:
    kind = argument.display_type(ctx)
    return _value(kind) if "|" in kind else argument.metavar or str(argument.name).upper()


def _usage(ctx: Any, argument: TyperArgument) -> str:
    name = _name(ctx, argument) + ("" if argument.nargs == 1 else "...")
    return name if argument.required else f"[{name}]"


def _value(kind: str) -> str:
    """What to call a value of the type that Typer shows as `<a|b>`, `<int range>` or `<str>`."""
    if "|" in kind:
        return kind.strip("<>")
    return "N" if kind.startswith(("int", "float")) else "VALUE"
