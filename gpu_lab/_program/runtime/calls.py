"""The table of the calls that are served, and the codes that they return."""

import inspect
from collections.abc import Callable
from enum import IntEnum
from typing import Annotated, NamedTuple, TypeVar

Word = Annotated[int, "a pointer, a handle or a size"]  # a plain `int` is C's
_Function = TypeVar("_Function", bound=Callable[..., None])


class Code(IntEnum):
    """cudaError_t, with CUDA's names less their `cudaError`."""

    InvalidValue = 1
    MemoryAllocation = 2
    InvalidConfiguration = 9
    InvalidPitchValue = 12
    InvalidSymbol = 13
    InvalidChannelDescriptor = 20
    InvalidMemcpyDirection = 21
    InvalidFilterSetting = 26
    InvalidNormSetting = 27
    InvalidDeviceFunction = 98
    InvalidDevice = 101
    InvalidResourceHandle = 400
    IllegalAddress = 700
    LaunchOutOfResources = 701
    LaunchTimeout = 702
    Assert = 710
    HostMemoryAlreadyRegistered = 712
    HostMemoryNotRegistered = 713
    MisalignedAddress = 716
    LaunchFailure = 719
    NotSupported = 801


class Misuse(Exception):
    """A call fails. `what` goes on from the call's name, and `hint` says what to try."""

    def __init__(self, what: str, code: Code = Code.InvalidValue, hint: str = "") -> None:
        self.what, self.code, self.hint = what, code, hint


class Call(NamedTuple):
    function: Callable[..., None]
    words: tuple[bool, ...]  # for each argument, whether it is a Word
    waits: bool
    has_stream: bool  # as one more argument, which the function never sees
    is_handwritten: bool


CALLS: dict[str, Call] = {}


def api(
    *names: str, waits: bool = False, also_async: bool = False, handwritten: bool = False
) -> Callable[[_Function], _Function]:
    """Serve calls with a function of the context and their arguments, as far as it names them.

    waits: the call waits for the device, so a kernel's output and its fault show here
    also_async: there is a twin, named with Async, which takes a stream and does not wait
    handwritten: standin/ has the C++ for it
    """

    def register(function: _Function) -> _Function:
        _, *parameters = inspect.signature(function).parameters.values()
        words = tuple(each.annotation == Word for each in parameters)
        for name in names:
            CALLS[name] = Call(function, words, waits, False, handwritten)
            if also_async:
                CALLS[f"{name}Async"] = Call(function, (*words, True), False, True, handwritten)
        return function

    return register


def forwarders() -> str:
    """The C++ of each call that only passes numbers on."""
    lines = ['#include "channel.h"']
    for name, call in CALLS.items():
        if not call.is_handwritten:
            types = ("gpulab::Word" if is_word else "int" for is_word in call.words)
            declared = ", ".join(f"{each} a{i}" for i, each in enumerate(types))
            passed = "".join(f", a{i}" for i in range(len(call.words)))
            body = f'return gpulab::call("{name}"{passed});'
            lines.append(f'extern "C" int {name}({declared}) {{ {body} }}')
    return "\n".join(lines) + "\n"
