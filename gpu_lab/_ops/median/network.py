"""A sorting network for the medians of windows that lie one below another.

What the windows share is sorted once, and values that cannot be a median are dropped early. It is
written in full, and the compiler removes each minimum or maximum that nothing uses. `median.cu`
has the same network.
"""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Network(Generic[Value]):
    def __init__(self, ordered: Callable[[Value, Value], tuple[Value, Value]]) -> None:
        self.ordered = ordered

    def medians(self, rows: Sequence[list[Value]]) -> list[Value]:
        """Of each square of `rows`. Their number is a power of two, and at most a row's length."""
        side = len(rows[0])
        rows = [self.sort(row) for row in rows]
        count = len(rows) - side + 1
        return self._split([], rows[count - 1 : side], rows[: count - 1], rows[side:], side**2)

    def _split(
        self,
        kept: list[Value],
        shared: Sequence[list[Value]],
        above: Sequence[list[Value]],
        below: Sequence[list[Value]],
        unseen: int,
    ) -> list[Value]:
        """Every window has `kept`, the `shared` rows, and some of those `above` and `below`."""
        new = self._merge_all(shared)
        kept, unseen = self.merge(kept, new), unseen - len(new)
        dropped = max(len(kept) - unseen - 1, 0) // 2  # too far from the middle, at each end
        kept = kept[dropped : len(kept) - dropped]
        if not above:
            return kept
        half = len(above) // 2
        upper = self._split(kept, above[half:], above[:half], below[:half], unseen)
        lower = self._split(kept, below[: half + 1], above[half + 1 :], below[half + 1 :], unseen)
        return upper + lower

    def sort(self, values: list[Value]) -> list[Value]:
        return self._merge_all([[value] for value in values])

    def _merge_all(self, runs: Sequence[list[Value]]) -> list[Value]:
        if half := len(runs) // 2:
            return self.merge(self._merge_all(runs[:half]), self._merge_all(runs[half:]))
        return runs[0]

    def merge(self, a: list[Value], b: list[Value]) -> list[Value]:
        """Batcher's odd-even merge of two sorted runs."""
        if not a or not b:
            return a + b
        if len(a) == len(b) == 1:
            return list(self.ordered(a[0], b[0]))
        (first, *even), odd = self.merge(a[::2], b[::2]), self.merge(a[1::2], b[1::2])
        pairs = [value for pair in zip(odd, even, strict=False) for value in self.ordered(*pair)]
        return [first, *pairs, *odd[len(even) :], *even[len(odd) :]]
