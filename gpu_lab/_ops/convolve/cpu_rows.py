"""Rows that go on beyond the image's edges."""

from gpu_lab._simd.kinds import Memory, inline
from gpu_lab._simd.memory import copy


@inline
def copy_extended(
    target: Memory, row: Memory, start: int, stop: int, row_bytes: int, channels: int
) -> None:
    """Bytes start..stop of the row with its edge pixels repeated. They overlap the row itself."""
    first, last = max(start, 0), min(stop, row_bytes)
    copy(target + (first - start), row + first, last - first)
    channel = 0
    for x in range(first - start - 1, -1, -1):
        channel = (channel if channel else channels) - 1
        target[x] = row[channel]
    channel = 0
    for x in range(last - start, stop - start):
        target[x] = row[row_bytes - channels + channel]
        channel = channel + 1 if channel + 1 < channels else 0
