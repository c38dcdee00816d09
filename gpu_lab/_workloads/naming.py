"""From what a caller names, and its parameters, to the subjects to time."""

import itertools
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpu_lab._algorithms.resampling.size import Size
from gpu_lab._base.errors import ArgumentError
from gpu_lab._model.meaning import MEANING
from gpu_lab._model.parameters import Choice, Integer, Pair, Parameter, Switch
from gpu_lab._ops.chain import pipeline_of
from gpu_lab._ops.compare import compare
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._workloads.axes import MOST_VALUES, values_of
from gpu_lab._workloads.subjects import CompareSubject, PipelineSubject, Subject, plain

_SCALARS = (Integer, Pair, Size, Choice, Switch)


def subject_of(named: Any, given: Mapping[str, Any], labels: Mapping[str, Any] = {}) -> Subject:
    """`named` is `compare`, a step as `chain` takes it, a list of steps, or a ready pipeline."""
    _check_names(named, given)
    if _is_compare(named):
        return CompareSubject()
    if own := {name: value for name, value in given.items() if name not in MEANING}:
        step, fixed = named if isinstance(named, tuple) else (named, {})
        named = step, {**fixed, **own}
    pipeline = named if isinstance(named, Pipeline) else pipeline_of([named], examples=True)
    return PipelineSubject(pipeline.given(given), labels)


def subjects_of(named: Any, given: Mapping[str, Any]) -> list[Subject]:
    """One for each combination of the values listed in `given`."""
    _check_names(named, given)
    axes = {
        name: [(None, value)] if name in MEANING else _axis(name, parameters_of(named)[name], value)
        for name, value in given.items()
    }
    if math.prod(map(len, axes.values())) > MOST_VALUES:
        raise ArgumentError(f"The parameters make over {MOST_VALUES} combinations; list fewer.")
    subjects = []
    for combination in itertools.product(*axes.values()):
        chosen = dict(zip(axes, combination, strict=True))
        values = {name: value for name, (_, value) in chosen.items()}
        labels = {name: label for name, (label, _) in chosen.items() if len(axes[name]) > 1}
        subjects.append(subject_of(named, values, labels))
    return subjects


def parameters_of(named: Any) -> Mapping[str, Parameter]:
    """A chain has none of its own."""
    if isinstance(named, list | Pipeline) or _is_compare(named):
        return {}
    return pipeline_of([named], examples=True).steps[0].operation.parameters


def take_image_size(named: Any, parameters: dict[str, Any], *others: Any) -> Any:
    """Whichever size was given. `size` leaves `parameters`, unless it is the operation's own."""
    size = None if "size" in parameters_of(named) else parameters.pop("size", None)
    given = [value for value in (size, *others) if value is not None]
    if len(given) > 1:
        raise ArgumentError("The image's size is given twice; use one of size, input_size, sizes.")
    return given[0] if given else None


def _is_compare(named: Any) -> bool:
    return named is compare or (isinstance(named, str) and named == "compare")


def _check_names(named: Any, given: Mapping[str, Any]) -> None:
    for name in given:
        if name not in parameters_of(named) and (name not in MEANING or _is_compare(named)):
            hint = "; a chain's parameters go in its steps" * isinstance(named, list)
            raise TypeError(f"There is no argument named {name!r}{hint}.")


def _axis(name: str, parameter: Parameter, given: Any) -> list[tuple[Any, Any]]:
    """A label and a value for each setting of one parameter."""
    if given is None:
        return [(None, None)]
    if isinstance(parameter, _SCALARS):
        return [(plain(parameter, value), value) for value in values_of(name, parameter, given)]
    # A matrix is itself a list, and its text has commas. Files and whole matrices can be listed.
    if isinstance(given, str) and all(map(os.path.isfile, given.split(","))):
        given = list(dict.fromkeys(given.split(",")))
    if not (isinstance(given, list) and given and all(map(_is_one_setting, given))):
        given = [given]
    return [
        (str(item), parameter.parse(name, str(item)))
        if isinstance(item, str | Path)
        else (f"#{number}", item)
        for number, item in enumerate(given, 1)
    ]


def _is_one_setting(item: Any) -> bool:
    """Rather than a row of a matrix, or a number."""
    if isinstance(item, list | tuple | np.ndarray):
        return len(item) > 0 and isinstance(item[0], list | tuple | np.ndarray)
    return not isinstance(item, int | float | np.number)
