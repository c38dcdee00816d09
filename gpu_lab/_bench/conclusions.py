"""What a bench's figures support. A lead within the noise is never called a win."""

from gpu_lab._bench.rows import Counted, Row
from gpu_lab._bench.statistics import Timing, is_faster, speedup
from gpu_lab._bench.tables import number


def against(one: Timing, other: Timing, name: str) -> str:
    """As in "2.5 times as fast as the CPU"."""
    if is_faster(one, other):
        return f"{number(speedup(one, other).value)} times as fast as {name}"
    if is_faster(other, one):
        return f"slower than {name}, taking {number(speedup(other, one).value)} times as long"
    return f"within noise of {name}"


def conclusions_of_bench(
    rows: list[Row], copy_gb_per_s: dict[str, float], floor: Timing | None = None
) -> list[str]:
    yours = [row for row in rows if row.setting.source]
    rows = [row for row in rows if not row.setting.source]
    on_cpu = [row for row in rows if row.setting.backend == "cpu"]
    if not on_cpu:
        return []
    single, cpu = on_cpu[0], on_cpu[-1]
    found = [f"The CPU path is {against(cpu.timing, cpu.over['twin'], 'the NumPy twin')}."]
    found.append(f"On one thread it moves {_beside_copy(single, copy_gb_per_s['cpu'])}.")
    gpu = {(r.setting.part, r.setting.memory): r for r in rows if r.setting.backend == "cuda"}
    if not gpu:
        return [" ".join(found)]
    kernel, total, pinned = gpu["kernel", None], gpu["total", "pageable"], gpu["total", "pinned"]
    copies = sum(gpu[part, "pageable"].timing.median for part in ("upload", "download"))
    share = copies / (copies + kernel.timing.median)
    whole, alone = ("our kernel", "Ours") if yours else ("the GPU", "The kernel")
    return [
        *([beside_ours(yours, [kernel, total])] if yours else []),
        f"With transfers {whole} is {against(total.timing, cpu.timing, 'the CPU')}. "
        f"From pinned memory it is {against(pinned.timing, cpu.timing, 'the CPU')}.",
        f"Of the time for upload, kernel and download, the copies take {share:.0%}.",
        f"{alone} alone is {against(kernel.timing, cpu.timing, 'the CPU')}. "
        f"It moves {_beside_copy(kernel, copy_gb_per_s['cuda'])}." + _near_floor(kernel, floor),
        " ".join(found),
    ]


def beside_ours(yours: list[Row], ours: list[Row], where: str = "") -> str:
    """Each list has a kernel's row and then a total's. Those of `yours` know the CPU's timing."""
    (kernel, total), (our_kernel, our_total) = yours[:2], ours[:2]
    return (
        f"Your kernel alone{where} is {against(kernel.timing, our_kernel.timing, 'ours')}. "
        f"With transfers it is {against(total.timing, our_total.timing, 'ours')}, "
        f"and {against(total.timing, total.over['cpu'], 'the CPU')}."
    )


def counted_beside_ours(yours: Counted, ours: Counted, where: str = "") -> str:
    ratios = [
        number(yours.counts["instructions"] / ours.counts["instructions"], 2),
        number(yours.sectors / ours.sectors, 2),
    ]
    return (
        f"By the simulator's counts, your kernel{where} has {ratios[0]} times the instructions of "
        f"ours and {ratios[1]} times the memory traffic. Only a GPU can time it."
    )


def _beside_copy(row: Row, copy: float) -> str:
    return f"{number(row.gb_per_s)} GB/s, where a plain copy moves {number(copy)}"


def _near_floor(kernel: Row, floor: Timing | None) -> str:
    if floor is None or kernel.timing.median > 2 * floor.median:
        return ""
    return " An empty kernel takes at least half as long, so time it on a larger image."
