"""A menu of commands, and how `--help` lays them and their flags out: common ones first."""

import shlex
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import click

from gpu_lab._base.version import __version__
from gpu_lab._runtime.operation import Operation

SETTINGS = {"help_option_names": ["--help", "-h"]}

# What is not listed comes first. An operation's own flags are never listed, whatever their names.
COMMAND_SECTIONS = {
    "Your own CUDA code": "new check run inspect",
    "Timing": "bench sweep report",
    "Other tools": "compare fit-restore doctor completion",
}
FLAG_SECTIONS = {
    "Many files": "to format recursive skip_existing",
    "Reading and writing": "gray quality jpeg_quality compression metadata background force",
    "Scientific images": "as_stored channel_axis alpha nodata border fill",
    "Large images": "tile cluster max_pixels",
    "Your own kernel": "source entry arg grid shared budget",
    "Where it runs": "backend threads blocks workers",
    "What is printed": "quiet time as_json as_csv help",
}

Command = click.Command
Row = tuple[str, str]


class Menu(click.Group):
    """A group that builds only the command it is asked for, to start quickly."""

    def __init__(self, name: str, help: str, builders: Mapping[str, Callable[[], Command]]) -> None:
        super().__init__(name=name, help=help, context_settings=SETTINGS)
        self.builders = builders
        self.summaries: Mapping[str, str] = {}  # of commands that are too slow to build for a list
        self.commands: Any = dict.fromkeys(builders)  # the names, for "did you mean"

    def list_commands(self, ctx: Any) -> list[str]:
        return list(self.builders)

    def get_command(self, ctx: Any, cmd_name: str) -> Command | None:
        build = self.builders.get(cmd_name)
        return build() if build else None

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:  # Click would print an empty line
            raise click.Abort from None

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        room = formatter.width - 6 - max(map(len, self.builders))
        rows = {
            name: (name, self.summaries.get(name) or make().get_short_help_str(room))
            for name, make in self.builders.items()
        }
        write_sections(formatter, "Operations", rows, COMMAND_SECTIONS)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not args and not ctx.resilient_parsing:
            click.echo(ctx.get_help(), err=True)
            ctx.exit(2)
        if args == ["--version"]:
            click.echo(f"gpulab {__version__}")
            ctx.exit()
        return super().parse_args(ctx, args)


class SectionedCommand(click.Command):
    prepare: Callable[[list[str]], list[str]] = list  # sees the words before they are parsed

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, self.prepare(args))

    def format_arguments(self, ctx: Any, formatter: Any) -> None:
        """They come with the options, also in a Click that has no such method."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments: dict[str, Row] = {}
        flags: dict[str, Row] = {}
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                name = str(parameter.name).removeprefix("meaning_").removeprefix("common_")
                (flags if isinstance(parameter, click.Option) else arguments)[name] = row
        write_sections(formatter, "Arguments", arguments, {})
        write_sections(formatter, "Options", flags, FLAG_SECTIONS)


def write_sections(
    formatter: Any, first: str, rows: dict[str, Row], sections: Mapping[str, str]
) -> None:
    listed = {
        title: [rows.pop(name) for name in names.split() if name in rows]
        for title, names in sections.items()
    }
    for title, section in {first: list(rows.values()), **listed}.items():
        if section:
            with formatter.section(title):
                formatter.write_dl(section)


def with_examples(text: str, commands: Iterable[str]) -> str:
    """Click leaves a paragraph unwrapped if it begins with a backspace."""
    return f"{text}\n\n\b\nFor instance:" + "".join(f"\n  {command}" for command in commands)


def example_flags(operation: Operation) -> str:
    """Those that it cannot do without, with a space before each."""
    return "".join(
        f" --{name.replace('_', '-')} {shlex.quote(parameter.example)}"
        for name, parameter in operation.parameters.items()
        if parameter.example is not None
    )
