"""Commands made from the operations' declarations.

A command is a function whose parameters `declare` reads, with three special kinds of parameter.
`request: Request` stands for an operation's own flags (or a chain's steps), and `options: Options`
for the common flags. Any other dataclass is a group of flags, declared as parameters are.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, is_dataclass
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Annotated, Any

from gpu_lab._cli import declare
from gpu_lab._cli.declare import Argument, Option, info_of
from gpu_lab._cli.menu import SETTINGS, Command, SectionedCommand, example_flags, with_examples
from gpu_lab._model.meaning import BORDER, MEANING
from gpu_lab._model.options import OPTIONS, Options
from gpu_lab._model.parameters import Parameter, Switch
from gpu_lab._ops.catalogue import COMMANDS, OPERATIONS
from gpu_lab._ops.chain import pipeline_of
from gpu_lab._runtime.operation import REQUIRED, Operation
from gpu_lab._runtime.pipeline import Pipeline

Function = Callable[..., None]

CHAIN_HELP = with_examples(
    "Apply several operations in a row, with one upload and one download.",
    [
        'gpulab chain in.png out.png "gaussian --sigma 1" sobel autocontrast',
        'gpulab chain *.jpg "thumbnail --size 800" unsharp --to web',
    ],
)
STEP_HELP = "An operation, in quotes together with its flags."
# These keep generated parameters apart from the function's.
_OWN, _MEANING, _COMMON = "own_", "meaning_", "common_"


@dataclass(frozen=True)
class Request:
    """An operation with its flags as typed, or (with no `operation`) the steps of a chain."""

    operation: Operation | None
    flags: Mapping[str, str]
    steps: tuple[str, ...] = ()
    meaning: Mapping[str, Any] = field(default_factory=dict)  # --border, --nodata and so on

    def values(self) -> dict[str, Any]:
        """The flags as Python values, still unchecked."""
        return {**self._own_values(), **self.meaning}

    def pipeline(self) -> Pipeline:
        if self.operation is None:
            return pipeline_of(self.steps).given(self.meaning)
        return Pipeline((self.operation.step(self._own_values()),)).given(self.meaning)

    def _own_values(self) -> dict[str, Any]:
        return _parsed(self.operation.parameters, self.flags) if self.operation else {}


@dataclass
class KernelFlags:
    """How to launch a user's file."""

    entry: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A kernel to run; repeat it for more. Default: all, in order."),
    ] = None
    arg: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A parameter or a __constant__; 1,2,1 is an array."),
    ] = None
    grid: Annotated[
        str | None, Option(metavar="N|XxY", help="Blocks. Default: a thread for every pixel.")
    ] = None
    shared: Annotated[int, Option(metavar="BYTES", help="For extern __shared__.")] = 0

    def keywords(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass
class SourceFlags(KernelFlags):
    source: Annotated[
        Path | None,
        Option(metavar="FILE.cu", help="Your own kernel. With no GPU it runs on the simulator."),
    ] = None
    budget: Annotated[
        int | None,
        Option(metavar="N", help="Instructions of one thread, past which it is endless."),
    ] = None


def builders_for(function: Function) -> dict[str, Callable[[], Command]]:
    return {name: partial(single, function, name) for name in (*COMMANDS, "chain")}


def single(function: Function, name: str | None = None) -> SectionedCommand:
    """One command. If `function` takes a request, `name` is its operation's, or "chain"."""
    declared = {parameter.name: parameter for parameter in _expanded(function)}
    name = name or function.__name__.replace("_", "-")
    operation = OPERATIONS.get(name) if "request" in declared else None
    is_chain = "request" in declared and operation is None
    own = _flags_of(operation) if operation else []
    plain = [
        _giving_way(parameter, operation)
        for parameter in declared.values()
        if parameter.name not in ("request", "options")
    ]
    # `bench chain [IN] STEP...`: only the words themselves tell whether the first is IN.
    in_among_steps = is_chain and "in_path" in declared and declared["in_path"].default is None
    has_paths = "paths" in declared
    if is_chain:
        plain = [parameter for parameter in plain if parameter.name not in ("in_path", "paths")]
        metavar = "IN OUT STEP" if has_paths else "[IN] STEP" if in_among_steps else "STEP"
        steps = Argument(metavar=metavar, help=STEP_HELP)
        own = [_parameter("steps", Annotated[list[str], steps], REQUIRED)]
    meaning = _meaning_flags(operation) if "request" in declared else []
    common = [
        _flag(_COMMON, key, parameter, Options._field_defaults[key])
        for key, parameter in OPTIONS.items()
        if "options" in declared and key not in declared
    ]

    def run(**typed: Any) -> None:
        values = {each.name: typed[each.name] for each in parameters}  # Click's order is the user's
        flags, options = _take(values, _OWN), _take(values, _COMMON)
        alpha = values.pop(_MEANING + "alpha", None)  # unlike other switches, it may be False
        meant = _parsed(MEANING, _take(values, _MEANING)) | {"alpha": alpha}
        if "options" in declared:
            values["options"] = Options.of(_parsed(OPTIONS, options))
        if is_chain:
            words = values.pop("steps")
            values.setdefault("in_path", None)
            if in_among_steps and not _is_step(words[0]):
                values["in_path"] = Path(words.pop(0))
            if has_paths:
                count = (
                    len(list(takewhile(lambda word: not _is_step(word), words)))
                    if values["to"]
                    else 2
                )
                values["paths"], words = words[:count], words[count:]
            values["request"] = Request(None, {}, tuple(words), meant)
        elif operation:
            chosen = [other for flag, other in operation.variants.items() if flags.pop(flag, 0)]
            values["request"] = Request(chosen[0] if chosen else operation, flags, (), meant)
        _call(function, values)

    arguments = [p for p in plain if isinstance(info_of(p), Argument)]
    parameters = [*arguments, *own, *(p for p in plain if p not in arguments), *meaning, *common]
    help = _help(function, operation, has_paths)
    return SectionedCommand(name, SETTINGS, run, list(map(declare.declared, parameters)), help)


def _help(function: Function, operation: Operation | None, has_paths: bool) -> str:
    if not has_paths:  # a tool, whose own text has an example
        own = inspect.getdoc(function) or ""
        return (f"{operation.help}\n\n{own}" if operation else own).replace("`", "")
    if not operation:
        return CHAIN_HELP
    start, flags = f"gpulab {operation.name}", example_flags(operation)
    examples = f"{start} in.png out.png{flags}", f"{start} *.jpg --to results{flags}"
    return with_examples(operation.help.replace("`", ""), examples)


def _is_step(word: str) -> bool:
    return word.partition(" ")[0].replace("-", "_") in OPERATIONS


def _expanded(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    """Its parameters, with each group's fields in the group's place."""
    for parameter in inspect.signature(function).parameters.values():
        yield from _expanded(parameter.annotation) if _is_group(parameter) else [parameter]


def _call(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Gather the values into their groups again."""
    arguments = {
        name: _call(parameter.annotation, values) if _is_group(parameter) else values[name]
        for name, parameter in inspect.signature(function).parameters.items()
    }
    return function(**arguments)


def _is_group(parameter: inspect.Parameter) -> bool:
    return parameter.name != "request" and is_dataclass(parameter.annotation)


def _flags_of(operation: Operation) -> list[inspect.Parameter]:
    switches = {
        flag: Switch(help=variant.help.partition("\n")[0])
        for flag, variant in operation.variants.items()
    }
    return [
        _flag(_OWN, key, parameter, operation.defaults.get(key))
        for key, parameter in (operation.parameters | switches).items()
    ]


def _meaning_flags(operation: Operation | None) -> list[inspect.Parameter]:
    alpha = Option("--alpha/--no-alpha", help=MEANING["alpha"].help)
    return [
        _parameter(_MEANING + key, Annotated[bool | None, alpha], None)
        if key == "alpha"
        else _flag(_MEANING, key, parameter, None)
        for key, parameter in MEANING.items()
        if key not in BORDER or operation is None or operation.takes_border
    ]


def _flag(prefix: str, key: str, parameter: Parameter, default: Any) -> inspect.Parameter:
    flag = f"--{key.replace('_', '-')}"
    if isinstance(parameter, Switch):
        option = Option(flag, help=parameter.help)
        return _parameter(prefix + key, Annotated[bool, option], False)
    note = "" if default is None else f"  [default: {default}]"
    help = parameter.help + ("  [required]" if default is REQUIRED else note)
    option = Option(flag, help=help, metavar=parameter.metavar)
    return _parameter(prefix + key, Annotated[str | None, option], None)


def _parameter(name: str, annotation: Any, default: Any) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, annotation=annotation, default=default)


def _giving_way(parameter: inspect.Parameter, operation: Operation | None) -> inspect.Parameter:
    """Where the operation has a flag of the same name, the command's becomes --input-NAME.

    The quality is that of the file written, so it becomes --output-quality.
    """
    annotation = parameter.annotation
    if operation and parameter.name in operation.parameters:
        info = info_of(parameter)
        side = "output" if parameter.name == "quality" else "input"
        option = Option(f"--{side}-{parameter.name}", help=info.help, metavar=info.metavar)
        annotation = Annotated[annotation.__origin__, option]
    return _parameter(parameter.name, annotation, parameter.default)


def _take(values: dict[str, Any], prefix: str) -> dict[str, str]:
    """Remove the generated flags with this prefix, and return those that were given."""
    taken = {key[len(prefix) :]: values.pop(key) for key in list(values) if key.startswith(prefix)}
    return {key: str(value) for key, value in taken.items() if value not in (None, False)}


def _parsed(parameters: Mapping[str, Parameter], flags: Mapping[str, str]) -> dict[str, Any]:
    return {key: parameters[key].parse(key, text) for key, text in flags.items()}
