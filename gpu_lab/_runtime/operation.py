"""Declaring an operation once, for the API, the commands, timing, tiling and the tests."""

import inspect
from collections.abc import Callable, Mapping
from operator import is_
from typing import Any, TypeVar

from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.meaning import BORDER, DEFAULTS, MEANING
from gpu_lab._model.options import Keywords, Options
from gpu_lab._model.parameters import Parameter
from gpu_lab._runtime.call import call
from gpu_lab._runtime.pipeline import Pipeline, Step
from gpu_lab._runtime.plan import Plan

Image = TypeVar("Image")  # the kind of array that goes in comes out

REQUIRED = inspect.Parameter.empty

KEYWORDS_HELP = """
    `image` is H×W, H×W×C or a batch K×H×W×C, as a NumPy, CuPy or Dask array, or a Pillow image.
    The result has its type: uint8, uint16, int16 or float32.

    channel_axis: where the channels are, such as 0 for C×H×W; given, any number of them will do
    alpha: whether the last channel is alpha. Default: if it is the last of 2 or 4.
    nodata: the value, or NaN, that marks missing samples
    border: for neighbourhood filters, "nearest", "reflect", "mirror", "wrap" or "constant"
    fill: the value beyond a "constant" border
    backend: "auto", "cuda", "cpu", "numpy" or "sim"
    threads: threads per CUDA block, 1..1024, or an (x, y) pair
    blocks: most CUDA blocks to launch
    workers: CPU threads
    max_pixels: largest image to hold whole
    out: array to write into; may be `image`
"""


class Operation:
    """Name, defaults and help come from the public `function`; `parameters` check its values.

    `plan(shape, *values)` is usually a `Plan` subclass. With `flag_of=(SOBEL, "direction")`
    the operation is `gpulab sobel --direction` on the command line. One that is no
    neighbourhood filter, or whose definition fixes its border, has `takes_border=False`.
    `largest_scale(*values, size)` says how far a decoder may reduce the input; `plan` then takes
    the `Reduction` as one more value.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        plan: Callable[..., Plan],
        flag_of: tuple["Operation", str] | None = None,
        takes_border: bool = True,
        largest_scale: Callable[..., int] | None = None,
        **parameters: Parameter,
    ) -> None:
        own = list(inspect.signature(function).parameters.values())[1:-1]
        self.function = function
        self.name = function.__name__
        self.help = inspect.getdoc(function) or ""
        self.plan = plan
        self.flag_of = flag_of
        self.largest_scale = largest_scale
        self.takes_border = takes_border
        self.variants: dict[str, Operation] = {}  # by the flag that stands for each
        self.parameters = {p.name: parameters[p.name] for p in own}
        self.defaults = {p.name: p.default for p in own}
        self._rules = [
            (i, name, self.parameters[name].check, default, self._checked_default(name))
            for i, (name, default) in enumerate(self.defaults.items())
        ]
        self._default_values = tuple(self.defaults.values())
        self._default_pipeline = Pipeline((self._step(self._default_values),))
        show_keywords(function)
        vars(function)["_operation"] = self
        if flag_of:
            flag_of[0].variants[flag_of[1]] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return operation_of, (self.function,)

    def run(self, image: Image, keywords: Keywords, *values: Any) -> Image:
        """The body of the public function; `values` are its parameters, in order."""
        plain = all(map(is_, values, self._default_values))
        pipeline = self._default_pipeline if plain else Pipeline((self._step(values),))
        result: Image = call(pipeline, image, keywords)
        return result

    def step(self, given: Mapping[str, Any], examples: bool = False) -> Step:
        """Checked values, from some of them. With `examples`, none is required.

        A step may have a border of its own. What the samples mean is the same for a whole chain.
        """
        if border := {name: given[name] for name in BORDER if name in given}:
            own = {name: value for name, value in given.items() if name not in BORDER}
            return Pipeline((self.step(own, examples),)).given(border).steps[0]
        for name in given.keys() - self.parameters.keys():
            hint = "; give it to the whole chain" if name in MEANING else ""
            raise TypeError(f"{self.name} has no argument named {name!r}{hint}.")
        values = {**self.defaults, **given}
        for name, parameter in self.parameters.items():
            wanted = values[name] is REQUIRED or not given
            if examples and wanted and parameter.example is not None:
                values[name] = parameter.parse(name, parameter.example)
            if values[name] is REQUIRED:
                raise ArgumentError(f"{self.name} needs {name} (--{name.replace('_', '-')}).")
        return self._step(tuple(values.values()))

    def _step(self, values: tuple[Any, ...]) -> Step:
        checked = [
            checked_default if values[i] is default else check(name, values[i])
            for i, name, check, default, checked_default in self._rules
        ]
        return Step(self, tuple(checked))

    def _checked_default(self, name: str) -> Any:
        default = self.defaults[name]
        if default is None or default is REQUIRED:
            return default
        return self.parameters[name].check(name, default)


def operation_of(function: Any) -> Operation | None:
    """The declaration behind a public function."""
    return getattr(function, "_operation", None)


def show_keywords(function: Callable[..., Any]) -> None:
    """Spell out `**keywords` for `help` and notebooks; editors get them from the annotation."""
    signature = inspect.signature(function)
    common = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
        for name, default in {**DEFAULTS, **Options._field_defaults, "out": None}.items()
    ]
    own = list(signature.parameters.values())[:-1]
    function.__signature__ = signature.replace(parameters=own + common)  # type: ignore[attr-defined]
    function.__doc__ = f"{inspect.getdoc(function)}\n\n{inspect.cleandoc(KEYWORDS_HELP)}"
