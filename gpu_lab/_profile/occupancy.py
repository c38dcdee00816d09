"""How many of a multiprocessor's warps a kernel can keep in flight."""

from typing import NamedTuple

from gpu_lab._base.arithmetic import ceil_div, round_up

WARP = 32
SCHEDULERS = 4  # each has its own quarter of the registers, and a warp stays with one
REGISTERS_PER_SCHEDULER = 16384
REGISTER_UNIT = 256  # a warp's registers come in multiples of this


class Multiprocessor(NamedTuple):
    warps: int
    blocks: int
    shared_kib: int
    shared_unit: int = 128
    reserved_shared: int = 1024  # bytes that the driver keeps in each block


# The limits are those of NVIDIA's headers cuda_occupancy.h and arch_traits.h.
MULTIPROCESSORS = {
    "sm_61": Multiprocessor(64, 32, 96, 256, 0),
    "sm_70": Multiprocessor(64, 32, 96, 256, 0),
    "sm_75": Multiprocessor(32, 16, 64, 256, 0),
    "sm_80": Multiprocessor(64, 32, 164),
    "sm_86": Multiprocessor(48, 16, 100),
    "sm_87": Multiprocessor(48, 16, 164),
    "sm_88": Multiprocessor(48, 16, 100),
    "sm_89": Multiprocessor(48, 24, 100),
    "sm_90": Multiprocessor(64, 32, 228),
    "sm_100": Multiprocessor(64, 32, 228),
    "sm_103": Multiprocessor(64, 32, 228),
    "sm_107": Multiprocessor(32, 16, 328),
    "sm_110": Multiprocessor(48, 24, 228),
    "sm_120": Multiprocessor(48, 24, 100),
    "sm_121": Multiprocessor(48, 24, 100),
}


def occupancy(arch: str, threads: int, registers: int, shared_bytes: int) -> tuple[float, str]:
    """The share of the warps that can be resident, and the resource that runs out first."""
    blocks, limit = resident_blocks(arch, threads, registers, shared_bytes)
    return blocks * ceil_div(threads, WARP) / MULTIPROCESSORS[arch].warps, limit


def resident_blocks(arch: str, threads: int, registers: int, shared_bytes: int) -> tuple[int, str]:
    """How many one multiprocessor holds at once, and the resource that runs out first."""
    unit, warps = MULTIPROCESSORS[arch], ceil_div(threads, WARP)
    warp_registers = round_up(max(registers, 1) * WARP, REGISTER_UNIT)
    shared = round_up(max(shared_bytes + unit.reserved_shared, 1), unit.shared_unit)
    blocks = {
        "warps": unit.warps // warps,
        "blocks": unit.blocks,
        "registers": REGISTERS_PER_SCHEDULER // warp_registers * SCHEDULERS // warps,
        "shared memory": unit.shared_kib * 1024 // shared,
    }
    limit = min(blocks, key=blocks.__getitem__)
    return blocks[limit], limit
