"""gpulab's end of its socket to the program. standin/channel.cpp is the other end."""

import socket
import struct
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

MACROS = {"NAME_BYTES": 64, "MAX_WORDS": 12, "TRACE_FRAMES": 12}
_REQUEST = struct.Struct("{NAME_BYTES}s Q {MAX_WORDS}Q {TRACE_FRAMES}Q".format(**MACROS))
_COMMAND = struct.Struct("5Q")
_PATIENCE = 0.1  # seconds between looks at a silent program

Trace = tuple[int, ...]  # offsets into the executable, innermost call first


class Request(NamedTuple):
    name: str
    words: tuple[int, ...]
    trace: Trace


class Ended(Exception):
    """The program has ended, or closed its end."""


class BadPointer(Exception):
    """The program has no such memory."""


class _Action(IntEnum):
    RETURN = 0
    SEND = 1
    RECEIVE = 2
    MAP = 3
    UNMAP = 4
    PRINT = 5


class Channel:
    """Between `request` and `answer` the program waits, and lends us its memory.

    `watch` is called while the program is silent, and raises to give up on it.
    """

    def __init__(self, connection: socket.socket, watch: Callable[[], None]) -> None:
        self._socket, self.watch = connection, watch
        connection.settimeout(_PATIENCE)

    def request(self) -> Request:
        self.watch()
        name, count, *rest = _REQUEST.unpack(self._receive(_REQUEST.size))
        trace = tuple(filter(None, rest[MACROS["MAX_WORDS"] :]))
        return Request(name.rstrip(b"\0").decode(errors="replace"), tuple(rest[:count]), trace)

    def answer(self, code: int) -> None:
        self._command(_Action.RETURN, size=code)

    def read(self, address: int, width: int, pitch: int = 0, rows: int = 1) -> np.ndarray:
        """The bytes of `rows` rows that start `pitch` apart."""
        self._command(_Action.SEND, address, width, pitch, rows)
        data = self._receive(width * rows)
        if not self._succeeded():
            raise BadPointer(address)
        return np.frombuffer(data, np.uint8).reshape(rows, width)

    def write(self, address: int, data: np.ndarray, pitch: int = 0) -> None:
        rows, width = data.shape
        self._command(_Action.RECEIVE, address, width, pitch, rows)
        self._send(data.tobytes())
        if not self._succeeded():
            raise BadPointer(address)

    def get(self, address: int, layout: str) -> tuple[Any, ...]:
        """Values, laid out as `struct` spells it."""
        return struct.unpack(layout, self.read(address, struct.calcsize(layout)).tobytes())

    def put(self, address: int, layout: str, *values: float) -> None:
        self.write(address, np.frombuffer(struct.pack(layout, *values), np.uint8)[None])

    def text(self, address: int, length: int) -> str:
        return self.read(address, length).tobytes().decode(errors="replace")

    def map(self, address: int, size: int, offset: int) -> bool:
        """Put part of the shared file at an address, if that is free."""
        self._command(_Action.MAP, address, size, offset)
        return self._succeeded()

    def unmap(self, address: int, size: int) -> None:
        self._command(_Action.UNMAP, address, size)
        self._succeeded()

    def print(self, text: bytes) -> None:
        self._command(_Action.PRINT, size=len(text))
        self._send(text)
        self._succeeded()

    def _command(
        self, action: _Action, address: int = 0, size: int = 0, step: int = 0, rows: int = 0
    ) -> None:
        self._send(_COMMAND.pack(action, address % 2**64, size, step, rows))

    def _succeeded(self) -> bool:
        return any(self._receive(8))

    def _send(self, data: bytes) -> None:
        self._move(self._socket.send, memoryview(data))

    def _receive(self, size: int) -> bytearray:
        data = bytearray(size)
        self._move(self._socket.recv_into, memoryview(data))
        return data

    def _move(self, step: Callable[[memoryview], int], rest: memoryview) -> None:
        while len(rest):
            try:
                moved = step(rest)
            except TimeoutError:
                self.watch()
                continue
            except ConnectionError:
                moved = 0
            if not moved:
                raise Ended
            rest = rest[moved:]
