"""Tables that let a kernel gather scattered bytes of a row with one load and one shuffle.

Neighbouring outputs read neighbouring inputs. So a few outputs share a *window* of the row, and
each has its *place* in that window.
"""

import numpy as np

from gpu_lab._base.arithmetic import round_up

GROUP = 16  # bytes that a CPU shuffles among
BLOCK = 64  # output bytes that CPU tables are arranged by, to suit every width of vector
NOTHING = 128  # the place that a CPU shuffle reads as zero


def byte_offsets(columns: np.ndarray, channels: int) -> np.ndarray:
    """Where each sample of these pixels is in its row."""
    offsets: np.ndarray = columns.astype(np.int64)[:, None] * channels + np.arange(channels)
    return offsets.ravel()


def padded(table: np.ndarray, multiple: int) -> np.ndarray:
    """With its last entry repeated up to a multiple of entries."""
    return table.take(np.arange(round_up(len(table), multiple)), axis=0, mode="clip")


def windows(offsets: np.ndarray, outputs: int) -> tuple[np.ndarray, np.ndarray]:
    """The start of the window of every so many outputs, and their places in it."""
    shared = offsets.reshape(-1, outputs)
    starts = shared.min(axis=1)
    return starts, shared - starts[:, None]


def by_block(table: np.ndarray, vectors: int) -> np.ndarray:
    """From the order of the outputs to the order of the loads.

    `table` holds each group's entries (its last axis) for several `vectors` in turn. Within a
    block, the result has the groups of each vector side by side.
    """
    blocks = table.reshape(-1, BLOCK // GROUP, vectors, table.shape[-1])
    return blocks.swapaxes(1, 2).ravel()
