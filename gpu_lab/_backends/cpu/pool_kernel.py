"""The thread pool's native half: handing out a launch's bands without locks or the GIL."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gpu_lab._backends.cpu import words
from gpu_lab._simd.kinds import Memory, inline, pointer_at

WORKERS_SHIFT = 48
POLLS_BEFORE_SLEEP = 400  # each gives way to other threads; together about 0.2 ms


def _operation(result: Any, emit: Callable[..., Any], *arguments: Any) -> Any:
    return result(*arguments), lambda _, builder, __, args: emit(builder, *args)


@intrinsic
def _peek(_: Any, word: Any) -> Any:
    return _operation(types.int64, lambda b, p: b.load_atomic(p, "acquire", 8), word)


@intrinsic
def _add(_: Any, word: Any, amount: Any) -> Any:
    return _operation(
        types.int64, lambda b, p, n: b.atomic_rmw("add", p, n, "acq_rel"), word, types.int64
    )


@intrinsic
def _swap_if(_: Any, word: Any, expected: Any, value: Any) -> Any:
    def emit(builder: Any, *args: Any) -> Any:
        return builder.extract_value(builder.cmpxchg(*args, "acq_rel", "acquire"), 1)

    return _operation(types.boolean, emit, word, types.int64, types.int64)


@intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    def emit(builder: Any, address: Any, packed: Any) -> Any:
        values = [builder.extract_value(packed, i) for i in range(len(arguments))]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(address, function.as_pointer()), values)
        return address

    return _operation(types.int64, emit, address, arguments)


@inline
def _run_band(address: int, ticket: int, worker: int) -> None:
    launch = pointer_at(address, np.int64)
    image, band = divmod(launch[words.IMAGES] * launch[words.BANDS] - ticket, launch[words.BANDS])
    start, stop = (
        launch[words.ROWS] * band // launch[words.BANDS],
        launch[words.ROWS] * (band + 1) // launch[words.BANDS],
    )
    scratch = launch[words.SCRATCH] + worker * launch[words.SCRATCH_STRIDE]
    _call(launch[words.ENTRY], (address + 8 * words.ARGUMENTS, image, start, stop, scratch))


@inline
def _run_open_bands(board: Memory, worker: int) -> bool:
    worked = False
    while True:
        tickets = _peek(board + words.TICKETS)
        ticket = tickets & ((1 << WORKERS_SHIFT) - 1)
        if ticket == 0 or worker >= tickets >> WORKERS_SHIFT:
            return worked
        if _swap_if(board + words.TICKETS, tickets, tickets - 1):
            _run_band(board[words.LAUNCH], ticket, worker)
            _add(board + words.DONE, 1)
            worked = True


def take_part() -> Callable[..., int]:
    def entry(launch_address: int, _: int, worker: int, board_address: int, __: int) -> int:
        board = pointer_at(board_address, np.int64)
        if worker > 0:
            polls = 0
            while polls < POLLS_BEFORE_SLEEP:
                polls = 0 if _run_open_bands(board, worker) else polls + 1
                _call(board[words.GIVE_WAY], ())
            return 0

        launch = pointer_at(launch_address, np.int64)
        total = launch[words.IMAGES] * launch[words.BANDS]
        if board_address == 0:
            for ticket in range(total, 0, -1):
                _run_band(launch_address, ticket, 0)
            return 0

        board[words.LAUNCH], board[words.DONE] = launch_address, 0
        _add(
            board + words.TICKETS,
            (launch[words.WORKERS] << WORKERS_SHIFT) + total - _peek(board + words.TICKETS),
        )
        _run_open_bands(board, 0)
        while _peek(board + words.DONE) < total:
            _call(board[words.GIVE_WAY], ())
        return 0

    return entry
