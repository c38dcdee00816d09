"""Launching kernels, and asking about them."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from gpu_lab._backends.cuda.nvrtc import Resources
from gpu_lab._profile.occupancy import MULTIPROCESSORS, WARP, occupancy
from gpu_lab._program.runtime.allocations import could_be_the_hosts, slot
from gpu_lab._program.runtime.calls import Code, Misuse, Word, api
from gpu_lab._program.runtime.context import Context, Symbol
from gpu_lab._ptxsim import Finding, Label, LaunchRefused, Outcome, demangle, limits

# A card would stop for these, too. It would not notice the other kinds.
_FAULTS = {
    "out-of-bounds": Code.IllegalAddress,
    "misaligned": Code.MisalignedAddress,
    "assert": Code.Assert,
    "endless": Code.LaunchTimeout,
}
_MAX_DYNAMIC_SHARED = 8  # a cudaFuncAttribute
_PARAMETER_BYTES = 32764  # where a card takes fewer, the compiler has refused the kernel
_ALWAYS_FITS = 256  # threads, however many registers each one takes


@api("cudaLaunchKernel", handwritten=True)
def launch(
    context: Context,
    function: Word,
    pointers: Word,
    gx: Word,
    gy: Word,
    gz: Word,
    bx: Word,
    by: Word,
    bz: Word,
    shared_bytes: Word,
    stream: Word,
) -> None:
    kernel, grid, block = _kernel(context, function), (gx, gy, gz), (bx, by, bz)
    module, name = kernel.binary.module, demangle(kernel.name)
    context.request = context.request._replace(name=f"cudaLaunchKernel ({name}<<<...>>>)")
    context.handle(stream, "stream")
    sizes = [each.size for each in module.functions[kernel.name].parameters]
    addresses = context.host.get(pointers, f"{len(sizes)}Q")
    args = [context.host.read(*each).tobytes() for each in zip(addresses, sizes, strict=True)]
    context.machine.capacity = limits.Capacity(_most_shared(context, kernel), _PARAMETER_BYTES)
    _check(context, kernel, grid, block, args, shared_bytes)
    if context.fault:  # an earlier kernel's, which the program has yet to hear of
        return
    context.flush()

    def progress(done: int, blocks: int) -> None:
        context.host.watch()
        if done < blocks:
            context.progress(name, done, blocks)

    strays = dict(_stray_pointers(context, kernel, args))
    for start, mirror in context.mirrors.items():
        context.machine.write(mirror.address, context.host.read(start, mirror.size))

    def account_for(outcome: Outcome) -> None:
        context.profile.add(kernel.binary.ptx, kernel.name, grid, block, shared_bytes, outcome)
        context.output += outcome.output.encode(errors="surrogateescape")
        context.fault = _fault(outcome)
        _report(context, outcome.findings, strays)

    machine, blocks = context.machine, math.prod(grid)
    machine.put_labels = partial(_label_arguments, context, kernel, args)
    call = module, kernel.name, grid, block, tuple(args), shared_bytes
    try:
        context.progress(name, 0, blocks)
        outcome = context.repeats.outcome(call, partial(machine.launch, *call, progress))
    finally:
        context.progress(name, blocks, blocks)
        if machine.cut_short and machine.cut_short.lines:  # the run is ending
            account_for(machine.cut_short)
    for start, mirror in context.mirrors.items():
        context.host.write(start, machine.read(mirror.address, mirror.size)[None])
    account_for(outcome)


@api("cudaFuncGetAttributes", handwritten=True)
def get_attributes(context: Context, result: Word, function: Word) -> None:
    kernel = _kernel(context, function)
    needs, version = _needs(context, kernel), int(context.build.arch.removeprefix("sm_"))
    facts = needs.shared_bytes, needs.local_bytes, _most_threads(context, kernel), needs.registers
    shared_bytes = _most_shared(context, kernel) - needs.shared_bytes
    context.host.put(result, "6Q", *facts, version, shared_bytes)


@api("cudaFuncSetAttribute")
def set_attribute(context: Context, function: Word, attribute: int, value: int) -> None:
    kernel = _kernel(context, function)
    if attribute == _MAX_DYNAMIC_SHARED:
        wanted = value + _needs(context, kernel).shared_bytes
        if value < 0 or wanted > context.most_shared:
            raise Misuse(
                f"asks for {wanted:,} bytes of shared memory, and a block of "
                f"{context.build.arch} can have {context.most_shared:,}",
                hint="Name your own card with --arch.",
            )
        context.shared_limits[kernel] = wanted


@api("cudaFuncSetCacheConfig", "cudaFuncSetSharedMemConfig")
def set_preference(context: Context, function: Word) -> None:
    _kernel(context, function)


@api("cudaOccupancyMaxActiveBlocksPerMultiprocessor")
@api("cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags")
def active_blocks(
    context: Context, result: Word, function: Word, threads: int, shared_bytes: Word
) -> None:
    needs, arch = _needs(context, _kernel(context, function)), context.build.arch
    if threads < 1:
        raise Misuse(f"is given a block of {threads} threads")
    share, _ = occupancy(arch, threads, needs.registers, needs.shared_bytes + shared_bytes)
    blocks = round(share * MULTIPROCESSORS[arch].warps / math.ceil(threads / WARP))
    context.host.put(result, "i", blocks if threads <= limits.MAX_THREADS else 0)


def _kernel(context: Context, function: int) -> Symbol:
    symbol = context.symbols.get(function)
    if symbol is None or symbol.name not in symbol.binary.module.functions:
        raise Misuse("is given a function that is no kernel", Code.InvalidDeviceFunction)
    return symbol


def _needs(context: Context, kernel: Symbol) -> Resources:
    return context.build.resources(kernel.binary.ptx, kernel.name)


def _most_shared(context: Context, kernel: Symbol) -> int:
    return context.shared_limits.get(kernel, limits.MAX_SHARED_BYTES)


def _most_threads(context: Context, kernel: Symbol) -> int:
    registers = _needs(context, kernel).registers
    bound = kernel.binary.module.functions[kernel.name].max_threads or limits.MAX_THREADS
    sizes = (bound, *range(bound // WARP * WARP, 0, -WARP))
    return next(size for size in sizes if occupancy(context.build.arch, size, registers, 0)[0])


def _check(
    context: Context,
    kernel: Symbol,
    grid: limits.Dimensions,
    block: limits.Dimensions,
    args: list[bytes],
    shared_bytes: int,
) -> None:
    threads, capacity = math.prod(block), context.machine.capacity
    try:
        limits.check_launch(
            kernel.binary.module, kernel.name, grid, block, args, shared_bytes, capacity
        )
    except LaunchRefused as refusal:
        sides = zip((*grid, *block), (*limits.MAX_GRID, *limits.MAX_BLOCK), strict=True)
        fits = threads <= limits.MAX_THREADS and all(1 <= side <= most for side, most in sides)
        reason = str(refusal).partition(": ")[2].rstrip(".")
        code = Code.InvalidValue if fits else Code.InvalidConfiguration
        raise Misuse(f"is a launch that a GPU would refuse: {reason}", code) from None
    if threads > _ALWAYS_FITS and threads > (most := _most_threads(context, kernel)):
        raise Misuse(
            f"is a launch that a GPU would refuse: at {_needs(context, kernel).registers} "
            f"registers a thread, a block can have {most} threads and not {threads}",
            Code.LaunchOutOfResources,
            "Use smaller blocks, or __launch_bounds__.",
        )


def _label_arguments(context: Context, kernel: Symbol, args: list[bytes]) -> None:
    """Name each allocation as this kernel does."""
    for parameter, value in zip(context.build.parameters(kernel.name), args, strict=False):
        allocation = context.allocations.find(int.from_bytes(value, "little"))
        if (target := parameter.type.target) and allocation and allocation.freed is None:
            label = Label(parameter.name, target.dtype.itemsize or 1)
            context.machine.label(allocation.address, label)


def _stray_pointers(
    context: Context, kernel: Symbol, args: list[bytes]
) -> Iterator[tuple[int, str]]:
    """The slots of the arguments that the kernel must not follow, and what they are."""
    for index, value in enumerate(args):
        word = int.from_bytes(value, "little") * (len(value) == 8)
        allocation = context.allocations.find(word)
        if allocation.freed is not None if allocation else could_be_the_hosts(word):
            for parameter in context.build.parameters(kernel.name)[index : index + 1]:
                if parameter.type.target:
                    what = context.describe(allocation) if allocation else "a host pointer"
                    yield slot(word), f"{what} for {parameter.name}"


def _report(context: Context, findings: Sequence[Finding], strays: dict[int, str]) -> None:
    """A stray pointer is the caller's fault, so it is reported there and not where it is used."""
    hint = "Pass live memory from cudaMalloc or cudaMallocManaged."
    unused = dict(strays)
    for finding in findings:
        slots = [slot(int(text, 16)) for text in re.findall(r"0x[0-9a-f]+", finding.message)]
        if finding.kind == "out-of-bounds" and (used := strays.keys() & slots):
            for each in used & unused.keys():
                where = f"{finding.file}:{finding.line}"
                context.report(f"is given {unused.pop(each)}, and uses it at {where}", hint)
        else:
            context.found(replace(finding, hint=finding.hint.replace("the budget", "--budget")))
    for what in unused.values():
        context.report(f"is given {what}", hint, "warning")


def _fault(outcome: Outcome) -> Code | None:
    errors = (each.kind for each in outcome.findings if each.severity == "error")
    fault = next((_FAULTS[kind] for kind in errors if kind in _FAULTS), None)
    return fault or (None if outcome.finished else Code.LaunchFailure)
