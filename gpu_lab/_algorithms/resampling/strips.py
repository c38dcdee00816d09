"""Bounding the memory between a vertical pass and a horizontal one."""

from gpu_lab._base.arithmetic import ceil_div, round_up

STRIP_SAMPLES = 32 << 20  # held between the passes at once, by the twin and the GPU


def strips(shape: tuple[int, ...], out_height: int) -> list[range]:
    """The result's rows, some at a time: a batch of wide images may become a tall result."""
    count, _, width, channels = shape
    rows, step = range(out_height), round_up(ceil_div(STRIP_SAMPLES, count * width * channels), 4)
    return [rows[top : top + step] for top in rows[::step]]
