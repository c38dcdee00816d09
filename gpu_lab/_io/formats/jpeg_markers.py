"""What a JPEG's markers promise of its coded data (ITU-T T.81, annex B)."""

import re
from collections.abc import Iterator

import numpy as np

from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._io.files import InputFile

_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_SEQUENTIAL, _PROGRESSIVE, _ARITHMETIC_PROGRESSIVE = (0xC0, 0xC1), 0xC2, 0xCA
_TABLES, _FIRST_RESTART, _END, _SCAN, _INTERVAL = 0xC4, 0xD0, 0xD9, 0xDA, 0xDD
_SHORT_INTERVAL = 512  # a lost sector takes a marker with it, and checking each would be slow
_MANY_ZEROS = bytes(128)
_CODES_AFTER_ZEROS = re.compile(rb"\0*+[^\xff]")  # padding is followed by a marker
_BITS = 16  # of a coefficient
_PIECE = 1 << 18


class Markers:
    def __init__(self, file: InputFile, data: bytes) -> None:
        self.file, self.data, self.codes = file, data, np.frombuffer(data, np.uint8)
        self.intervals: list[tuple[int, int]] = []  # of coded data: the long ones, and each last
        self.owed = 0  # bits that no scan gives, summed over the coefficients of all the components
        self.frame = self.units_in_interval = 0
        self.first_symbols: dict[int, int] = {}  # of each Huffman table: what zeros stand for
        places = np.concatenate(list(_places(self.codes)))
        is_restart = self.codes[places + 1] & 0xF8 == _FIRST_RESTART
        self.restarts, self.others = places[is_restart], np.append(places[~is_restart], len(data))
        at = 2
        while (at := self._next(at)) < len(data) and (marker := data[at + 1]) != _END:
            body = data[at + 4 : (at := at + 2 + int.from_bytes(data[at + 2 : at + 4]))]
            file.require(at)
            self._read(marker, body, at)
        self.has_end = at < len(data)

    @property
    def is_huffman(self) -> bool:
        return self.frame in (*_SEQUENTIAL, _PROGRESSIVE)

    def _next(self, offset: int) -> int:
        return int(self.others[self.others.searchsorted(offset)])

    def _read(self, marker: int, body: bytes, end: int) -> None:
        if marker in _FRAMES:
            self.frame, self.owed = marker, _BITS * 64 * body[5]
            self.size = int.from_bytes(body[3:5]), int.from_bytes(body[1:3])
            self.sampling = [(body[i], *divmod(body[i + 1], 16)) for i in range(6, len(body), 3)]
        elif marker == _INTERVAL:
            self.units_in_interval = int.from_bytes(body)
        elif marker == _TABLES:
            while len(body) > 17:
                self.first_symbols[body[0]], body = body[17], body[17 + sum(body[1:17]) :]
        elif marker == _SCAN:
            self._read_scan(body, end, self._next(end))

    def _read_scan(self, header: bytes, start: int, end: int) -> None:
        is_progressive = self.frame in (_PROGRESSIVE, _ARITHMETIC_PROGRESSIVE)
        first, last, bits = header[-3:] if is_progressive else (0, 63, 0)
        # A coefficient's first scan leaves its low bits to a further scan each.
        self.owed -= header[0] * (last - first + 1) * (1 if bits >> 4 else _BITS - bits)
        # Unless zeros end a block at once, they fill it with a pattern that no picture has.
        is_busy = any(self.first_symbols.get(16 | tables & 15, 1) for tables in header[2:-3:2])
        if is_busy and self.frame in _SEQUENTIAL:
            at = self.data.find(_MANY_ZEROS, start, end)
            if at >= 0 and _CODES_AFTER_ZEROS.match(self.data, at, end):
                self.file.note_zeros()
        restarts = self.restarts[slice(*self.restarts.searchsorted([start, end]))]
        if self.is_huffman:
            self._check_restarts(restarts, header[1:-3:2])
        starts, ends = np.append(start, restarts + 2), np.append(restarts, end)
        is_checked = (ends - starts >= _SHORT_INTERVAL) | (ends == end)
        self.intervals += zip(starts[is_checked].tolist(), ends[is_checked].tolist(), strict=True)

    def _check_restarts(self, restarts: np.ndarray, components: bytes) -> None:
        names, *factors = zip(*self.sampling, strict=True)
        units = 1
        for side, each in zip(self.size, factors, strict=True):
            own = each[names.index(components[0])] if len(components) == 1 else 1
            units *= ceil_div(side * own, 8 * max(each))
        needed = ceil_div(units, self.units_in_interval or units) - 1
        is_in_order = (self.codes[restarts + 1] % 8 == np.arange(len(restarts)) % 8).all()
        if len(restarts) < needed or not is_in_order:
            raise self.file.damaged("a part of its data is missing")
        if len(restarts) > needed + 1:  # some writers end the last interval with one too
            self.file.note_surplus()


def _places(codes: np.ndarray) -> Iterator[np.ndarray]:
    for start in range(0, len(codes) - 1, _PIECE):
        places = start + np.flatnonzero(codes[:-1][start : start + _PIECE] == 0xFF)
        yield places[(codes[places + 1] >= 0xC0) & (codes[places + 1] < 0xFF)]
