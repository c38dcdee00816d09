"""Loads, stores and atomics of one warp: checked, carried out and counted."""

from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine.native import bytes_at, compute, fail, lowest, native, population
from gpu_lab._ptxsim.engine.races import record_access
from gpu_lab._ptxsim.layout import ALLOCATION_SHIFT, VARIABLE_SHIFT


@native
def access(
    state: Any, warp: Any, regions: Any, registers: Any, op: Any, lanes: int, first_thread: int
) -> None:
    """Run a memory instruction on some lanes."""
    size = op.width * op.count
    global_lanes = shared_lanes = 0
    while lanes:
        lane = lowest(lanes)
        lanes &= lanes - 1
        thread = first_thread + lane
        address = registers[op.address, lane] + op.offset
        if op.space == layout.SHARED:
            address &= 0xFFFFFFFF
        warp.scratch[lane] = address
        row = region_row(address)
        region = regions[row if 0 <= row < len(regions) else 0]
        offset = address - region.base
        _check(state, region, op, thread, address, size)
        if region.space == layout.LOCAL:
            offset += thread * region.size
        elif region.space == layout.GLOBAL:
            global_lanes |= 1 << lane
        elif region.space == layout.SHARED:
            shared_lanes |= 1 << lane
        if (global_lanes | shared_lanes) >> lane:
            record_access(state, warp, region, op, thread, offset, size)

        written = bytes_at(region.written + offset)
        for byte in range(size):
            if op.kind == layout.STORE:
                written[byte] = 1
            elif not written[byte]:
                fail(state, layout.NEVER_WRITTEN, thread, address + byte, 0)
        _transfer(registers, op, lane, region.data + offset)
    if global_lanes:
        _count_sectors(state, warp.scratch, op, global_lanes)
    if shared_lanes:
        state.bank_conflicts += _bank_conflicts(warp.scratch, shared_lanes, max(size, 4))


@native
def region_row(address: int) -> int:
    """The region whose start is nearest to an address."""
    allocation = (address + (1 << ALLOCATION_SHIFT - 1)) >> ALLOCATION_SHIFT
    if allocation:
        return layout.VARIABLE_ROWS + allocation if allocation > 0 else 0
    variable = (address + (1 << VARIABLE_SHIFT - 1)) >> VARIABLE_SHIFT
    return variable if 0 <= variable < layout.VARIABLE_ROWS else 0


@native
def _check(state: Any, region: Any, op: Any, thread: int, address: int, size: int) -> None:
    fault = -1
    if address < region.base or address - region.base > region.size - size:
        fault = layout.OUT_OF_BOUNDS
    elif op.space != region.space and op.space != layout.GENERIC:
        fault = layout.WRONG_SPACE
    elif address & (size - 1):
        fault = layout.MISALIGNED
    elif op.kind != layout.LOAD and region.space >= layout.CONSTANT:
        fault = layout.READ_ONLY
    if fault >= 0:
        fail(state, fault, thread, address, 0)


@native
def _transfer(registers: Any, op: Any, lane: int, host_address: int) -> None:
    for element in range(op.count):
        data = bytes_at(host_address + element * op.width)
        row = op.operands[element]
        if op.kind != layout.STORE:
            value = 0
            for byte in range(op.width):
                value |= (data[byte] + 0) << 8 * byte
            spare = 64 - 8 * op.width if op.signed else 0
            value = value << spare >> spare
            if op.kind == layout.LOAD:
                registers[row, lane] = value
                continue
            registers[layout.ATOMIC_OLD, lane] = value
            compute(op, registers, 1 << lane)
            registers[op.target, lane] = value
        for byte in range(op.width):
            data[byte] = registers[row, lane] >> 8 * byte


@native
def _count_sectors(state: Any, addresses: Any, op: Any, lanes: int) -> None:
    asked = population(lanes) * op.width * op.count
    sectors = 0
    while lanes:  # the distinct sectors gather at the front of `addresses`
        sector = addresses[lowest(lanes)] // layout.SECTOR
        lanes &= lanes - 1
        earlier = sectors - 1
        while earlier >= 0 and addresses[earlier] != sector:
            earlier -= 1
        if earlier < 0:
            addresses[sectors] = sector
            sectors += 1
    if op.kind == layout.LOAD:
        state.load_requests += 1
        state.load_sectors += sectors
        state.load_bytes += asked
    elif op.kind == layout.STORE:
        state.store_requests += 1
        state.store_sectors += sectors
        state.store_bytes += asked
    else:
        state.atomic_requests += 1


@native
def _bank_conflicts(addresses: Any, lanes: int, size: int) -> int:
    """Extra passes over the banks. A pass serves 128 bytes: fewer lanes, the wider the access."""
    group = layout.BANKS * 4 // size
    shift = lowest(size)
    conflicts = 0
    for first in range(0, layout.WARP, group):
        waiting = lanes & ((1 << group) - 1) << first
        while waiting:
            busy_banks, served, left = 0, 0, waiting
            while left:
                lane = lowest(left)
                left &= left - 1
                word = addresses[lane] >> shift
                bank = 1 << (word & group - 1)
                if not busy_banks & bank or _is_broadcast(addresses, served, word, shift):
                    busy_banks |= bank
                    served |= 1 << lane
            waiting &= ~served
            conflicts += waiting != 0
    return conflicts


@native
def _is_broadcast(addresses: Any, served: int, word: int, shift: int) -> bool:
    while served and addresses[lowest(served)] >> shift != word:
        served &= served - 1
    return served != 0
