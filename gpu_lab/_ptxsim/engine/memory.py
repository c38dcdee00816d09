"""Loads, stores and atomics of one warp: checked, carried out and counted."""

from typing import Any

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.engine import costs, fences, poison
from gpu_lab._ptxsim.engine.lanes import add, all_bits, assign, extend, having, steps, within
from gpu_lab._ptxsim.engine.native import (
    bytes_at,
    compute,
    inlined,
    ints_at,
    lowest,
    native,
    population,
    report,
    shorts_at,
    words_at,
)
from gpu_lab._ptxsim.engine.races import record_accesses
from gpu_lab._ptxsim.layout import ALLOCATION_SHIFT, VARIABLE_SHIFT, WARP

_ALL_LANES = 2**WARP - 1
_WRITTEN = 0x0101010101010101  # the flags of eight bytes


@native
def quick_load(state: Any, warp: Any, regions: Any, registers: Any, op: Any) -> bool:
    """The commonest access: all lanes load one value each, from addresses that never fall.

    False, with nothing counted, if it is otherwise or there is anything to report.
    """
    addresses, width = warp.scratch, op.width
    add(addresses, _ALL_LANES, registers[op.address], op.offset, _address_bits(op))
    sectors, low, high = steps(addresses, layout.SECTOR) + 1, addresses[0], addresses[WARP - 1]
    row = region_row(low)
    region = regions[row if row < len(regions) else 0]
    if (
        sectors < 1
        or _fault(region, op, low, high - low + width) >= 0
        or all_bits(addresses) & width - 1
        or region.space == layout.LOCAL
    ):
        return False
    values, spare = warp.spare, 64 - 8 * width
    data, written = region.data - region.base, region.written - region.base
    if low == high:
        flags = _read(written + low, width)
    elif width == 1:
        flags = _gather(values, addresses, data, written, 1)
    elif width == 4:
        flags = _gather(values, addresses, data, written, 4)
    else:
        flags = _gather(values, addresses, data, written, width)
    if (flags ^ _WRITTEN) << spare:
        return False
    shift = spare if op.signed else 0
    if low == high:
        assign(registers[op.operands[0]], _ALL_LANES, _read(data + low, width) << shift >> shift)
    else:
        sign = 1 << 63 - shift
        extend(registers[op.operands[0]], values, sign)
    if region.watched == state.launch_time:
        record_accesses(state, warp, region, op, 3 if low == high else _ALL_LANES, 0)
    if region.space == layout.GLOBAL:
        costs.count_request(op, _ALL_LANES, sectors)
    elif region.space == layout.SHARED:
        costs.count_bank_conflicts(warp, op, _ALL_LANES)
    return True


@inlined
def _gather(values: Any, addresses: Any, data: int, written: int, width: int) -> int:
    """Returns the flags that the bytes of all lanes share."""
    flags = -1
    for lane in range(WARP):
        values[lane] = _read(data + addresses[lane], width)
        flags &= _read(written + addresses[lane], width)
    return flags


@native
def _address_bits(op: Any) -> int:
    return 0xFFFFFFFF if op.space == layout.SHARED else -1


@native
def access(
    state: Any, warp: Any, regions: Any, registers: Any, code: Any, op: Any, lanes: int
) -> None:
    """Run a memory instruction on some lanes, those that address one region at a time."""
    size, first, addresses = op.width * op.count, state.warp * WARP, warp.scratch
    add(addresses, _ALL_LANES, registers[op.address], op.offset, _address_bits(op))
    global_lanes = shared_lanes = local_lanes = changed = 0
    while lanes:
        lane = lowest(lanes)
        row = region_row(addresses[lane])
        region = regions[row if row < len(regions) else 0]
        fault = _fault(region, op, addresses[lane], size)
        if fault >= 0:  # the access is left out
            report(state, op, fault, first + lane, addresses[lane], 0)
            for element in range(op.count if op.kind == layout.LOAD else 0):
                registers[op.operands[element], lane] = 0
                poison.spoil(state, warp, registers, op, op.operands[element], lane)
            lanes &= lanes - 1
            continue
        group = lanes & within(addresses, region.base, region.size - size)
        lanes &= ~group
        misaligned = group & having(addresses, size - 1)
        if misaligned:
            lane = lowest(misaligned)
            report(state, op, layout.MISALIGNED, first + lane, addresses[lane], 0)

        is_local = region.space == layout.LOCAL
        stride = region.size if is_local else 0  # from one thread's copy to the next
        is_uniform = not is_local and group & ~within(addresses, addresses[lane], 0) == 0
        if op.kind == layout.LOAD:
            _load(state, warp, region, registers, op, group, stride, is_uniform)
        else:
            changed |= _store(state, warp, region, registers, code, op, group, stride)

        if region.space == layout.GLOBAL:
            global_lanes |= group
        elif region.space == layout.SHARED:
            shared_lanes |= group
        elif is_local:
            local_lanes |= group
        if region.watched == state.launch_time:
            if is_uniform and op.kind == layout.LOAD:  # two readers stand for them all
                others = group & group - 1
                group = group & -group | others & -others
            record_accesses(state, warp, region, op, group, changed)
    if op.strong and state.signals:
        fences.signal(state, warp, op, global_lanes | shared_lanes)
    if op.polls:  # a loop that changes nothing is surely waiting; any other, perhaps
        warp.impatience += 1 if changed else 16
        if op.kind == layout.ATOMIC and not changed:  # or a deadlock would take minutes to end
            state.budget_left = max(state.budget_left - population(global_lanes | shared_lanes), 0)
    if global_lanes:
        costs.count_request(op, global_lanes, costs.sectors_touched(warp, global_lanes))
    if shared_lanes:
        costs.count_bank_conflicts(warp, op, shared_lanes)
    op.local_requests += local_lanes != 0


@native
def region_row(address: int) -> int:
    """The region whose start is nearest to an address."""
    allocation = (address + (1 << ALLOCATION_SHIFT - 1)) >> ALLOCATION_SHIFT
    if allocation:
        return layout.VARIABLE_ROWS + allocation if allocation > 0 else 0
    variable = (address + (1 << VARIABLE_SHIFT - 1)) >> VARIABLE_SHIFT
    return variable if 0 <= variable < layout.VARIABLE_ROWS else 0


@native
def _fault(region: Any, op: Any, address: int, size: int) -> int:
    if address < region.base or address - region.base > region.size - size:
        return layout.OUT_OF_BOUNDS
    if op.space != region.space and op.space != layout.GENERIC:
        return layout.WRONG_SPACE
    if op.kind != layout.LOAD and region.space >= layout.CONSTANT:
        return layout.READ_ONLY
    return -1


@native
def _load(
    state: Any,
    warp: Any,
    region: Any,
    registers: Any,
    op: Any,
    lanes: int,
    stride: int,
    is_uniform: bool,
) -> None:
    width, data, written = op.width, region.data, region.written
    spare = 64 - 8 * width
    sign_shift, flags = spare if op.signed else 0, -1 << spare
    for element in range(op.count):
        values = registers[op.operands[element]]
        start = element * width + state.warp * WARP * stride - region.base
        left, unwritten = lanes & -lanes if is_uniform else lanes, 0
        while left:
            lane = lowest(left)
            left &= left - 1
            at = warp.scratch[lane] + start + lane * stride
            values[lane] = _read(data + at, width) << sign_shift >> sign_shift
            if _read(written + at, width) << spare != _WRITTEN & flags:
                unwritten |= 1 << lane
        if is_uniform:
            assign(values, lanes, values[lowest(lanes)])
            unwritten = lanes if unwritten else 0
        while unwritten:
            lane = lowest(unwritten)
            unwritten &= unwritten - 1
            at = warp.scratch[lane] + start + lane * stride
            poison.after_load(state, warp, region, registers, op, op.operands[element], lane, at)


@native
def _store(
    state: Any, warp: Any, region: Any, registers: Any, code: Any, op: Any, lanes: int, stride: int
) -> int:
    """Carry out a store or an atomic. Return the lanes that changed memory."""
    width, changed = op.width, 0
    spare = 64 - 8 * width
    while lanes:
        lane = lowest(lanes)
        lanes &= lanes - 1
        thread, address = state.warp * WARP + lane, warp.scratch[lane]
        for element in range(op.count):
            at = address - region.base + thread * stride + element * width
            old = _read(region.data + at, width)
            if op.kind == layout.ATOMIC:
                if (_read(region.written + at, width) ^ _WRITTEN) << spare:
                    poison.after_load(state, warp, region, registers, op, op.target, lane, at)
                    if op.poison_rule != layout.EXCHANGES:
                        poison.use(state, registers, code, op.target, 1 << lane)
                old = old << spare >> spare if op.signed else old
                registers[layout.ATOMIC_OLD, lane] = old
                compute(op, registers, 1 << lane)
                registers[op.target, lane] = old
            row = op.operands[element]
            new = registers[row, lane]
            changed |= ((old ^ new) << spare != 0) << lane
            _write(region.data + at, width, new)
            _write(region.written + at, width, _WRITTEN)
            if warp.poisoned and registers[state.shadow + row, lane]:
                poison.after_store(state, region, registers, code, op, row, lane, at)
    return changed


@native
def _read(host_address: int, width: int) -> int:
    if width == 1:
        return bytes_at(host_address)[0] + 0
    if width == 4:
        return ints_at(host_address)[0] + 0
    return shorts_at(host_address)[0] + 0 if width == 2 else words_at(host_address)[0]


@native
def _write(host_address: int, width: int, value: int) -> None:
    if width == 1:
        bytes_at(host_address)[0] = value
    elif width == 4:
        ints_at(host_address)[0] = value
    elif width == 2:
        shorts_at(host_address)[0] = value
    else:
        words_at(host_address)[0] = value
