"""Click's options and arguments, declared as `Annotated[type, Option(...)]`.

Typer does the same, but importing it takes as long as all else that a command on one image does.
"""

import inspect
import re
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import click

Exit = click.exceptions.Exit


class Option:
    """With no names it is called after its parameter, and a switch also gets `--no-NAME`."""

    def __init__(
        self, *names: str, metavar: str | None = None, help: str = "", **limits: float
    ) -> None:
        self.names, self.metavar, self.help = names, metavar, help
        self.limits = limits  # a number's `min` and `max`


class Argument(Option):
    pass


def info_of(parameter: inspect.Parameter) -> Option:
    info: Option = parameter.annotation.__metadata__[0]
    return info


class _HelpedArgument(click.Argument):
    help: str

    def make_metavar(self, ctx: click.Context) -> str:
        text = f"{self.metavar}{'...' * (self.nargs < 0)}"
        return text if self.required or self.nargs < 0 else f"[{text}]"

    def get_help_record(self, ctx: click.Context) -> tuple[str, str]:
        return str(self.metavar), self.help


def declared(parameter: inspect.Parameter) -> click.Parameter:
    """The type is a plain one, a Path, a Literal or a tuple; or a list; any may be `| None`."""
    info, kind = info_of(parameter), parameter.annotation.__origin__
    if type(None) in get_args(kind):
        kind = get_args(kind)[0]
    settings: dict[str, Any] = {"metavar": info.metavar}
    if is_list := get_origin(kind) is list:
        (kind,) = get_args(kind)
        settings["callback"] = lambda _context, _parameter, values: list(values) or None
    if parameter.default is parameter.empty:
        settings["required"] = True
    elif not is_list:
        settings["default"] = parameter.default
    if re.fullmatch(r"[a-z0-9]+(\|[a-z0-9]+)+", info.metavar or ""):
        choices = str(info.metavar).split("|")
        settings["shell_complete"] = lambda _c, _p, typed: [
            c for c in choices if c.startswith(typed)
        ]
    settings["type"] = _type(kind, info)

    if isinstance(info, Argument):
        argument = _HelpedArgument([parameter.name], nargs=-1 if is_list else 1, **settings)
        argument.help = info.help
        return argument
    flag = parameter.name.replace("_", "-")
    if kind is bool:
        names = info.names or [f"--{flag}/--no-{flag}"]
        return click.Option([parameter.name, *names], is_flag=True, help=info.help, **settings)
    names = [parameter.name, *(info.names or [f"--{flag}"])]
    return click.Option(names, multiple=is_list, help=info.help, show_default=True, **settings)


def _type(kind: Any, info: Option) -> Any:
    if kind is Path or (kind is str and isinstance(info, Argument)):  # so that files complete
        return click.Path(readable=False, path_type=kind)
    if get_origin(kind) is Literal:
        return click.Choice(get_args(kind))
    if info.limits:
        ranged: Any = click.IntRange if kind is int else click.FloatRange
        return ranged(**info.limits)
    return get_args(kind) or kind
