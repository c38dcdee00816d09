"""Put a fault into words: the kernel, the thread, what it did and where, and what to try."""

from gpu_lab._ptxsim import layout
from gpu_lab._ptxsim.memory import Storage
from gpu_lab._ptxsim.names import demangle
from gpu_lab._ptxsim.reports import Report, Scene, coordinates, image_size

_SPACE_NAMES = {number: name for name, number in layout.SPACES.items()}
_QUALIFIERS = {"shared": "__shared__", "const": "__constant__", "global": "__device__"}
_VERBS = {layout.LOAD: "reads", layout.STORE: "writes", layout.ATOMIC: "atomically updates"}


def describe(report: Report, scene: Scene) -> tuple[str, str]:
    """The message and the hint."""
    start = f"In kernel {demangle(scene.program.name)}, {scene.who(report.block, report.thread)}"
    if report.is_race:
        what, hint = _race(report, scene)
        return f"{start} {what}.", hint
    what, hint = (report.stop.what, report.stop.hint) if report.stop else _what(report, scene)
    message = f"{start} {what}, at {scene.program.where(report.instruction)}."
    if layout.NEVER_WRITTEN <= report.fault <= layout.ABSENT_LANE:
        if report.used_at is None:
            message += " The value is thrown away."
        elif (place := scene.place(report.used_at)) != scene.place(report.instruction):
            message += " The value is used at {}:{}.".format(*place)
    return message, hint


def also_stray(same: list[Report], scene: Scene) -> str:
    """A sentence for a second array that one line overruns."""
    for other in same:
        if other.storage not in (same[0].storage, None) and other.fault == layout.OUT_OF_BOUNDS:
            return f" The same line {_verb(other, scene)} {_target(other, scene)}."
    return ""


def is_constant(report: Report) -> bool:
    return bool(report.storage and report.storage.space == layout.CONSTANT)


def variable_and_element(report: Report, scene: Scene) -> tuple[str | None, int | None]:
    """What an access went to, if that has a name."""
    storage = report.storage
    if storage and storage.label:
        return storage.label.name, (report.address - report.start) // storage.label.element_size
    if storage and storage.variable and storage.variable.space in _QUALIFIERS:
        element = (report.address - report.start) // _element_size(report, scene)
        name = storage.variable.name
        return name if " " in name else demangle(name), element
    return None, None


def _what(report: Report, scene: Scene) -> tuple[str, str]:
    fault = report.fault
    if fault <= layout.READ_ONLY:
        return _bad_access(report, scene)
    if fault == layout.NEVER_WRITTEN:
        return _never_written(report, scene)
    if fault == layout.OTHER_BARRIER:
        elsewhere = scene.program.where(report.other)
        return (
            f"waits at {elsewhere}, and so never reaches a barrier that others wait at",
            "All threads must reach the same __syncthreads(): take it out of the branch or loop.",
        )
    return {
        layout.DIVIDED_BY_ZERO: ("divides an integer by zero", "Test the divisor first."),
        layout.ABSENT_LANE: (
            f"shuffles from the absent lane {report.address}",
            "That lane has exited, is not in the mask or lies past the end of the block.",
        ),
        layout.EXITED_EARLY: (
            "has exited, and so never reaches a barrier that others wait at",
            "Today's GPUs allow it, but it is safer to return after the last __syncthreads().",
        ),
        layout.MISSED_COLLECTIVE: (
            "waits for lanes of its mask that never arrive",
            "Every lane in the mask must make the same call. Take it out of the branch.",
        ),
        layout.OUTSIDE_MASK: (
            f"is not in its own mask {report.other & 0xFFFFFFFF:#010x}",
            "Only the lanes that the mask names may make the call.",
        ),
        layout.TRAPPED: ("traps", ""),
        layout.ENDLESS: (
            f"is still running after its budget of {scene.budget:,} instructions",
            "Check that the loop can end, and waits for no later block. "
            "If it is only long, raise the budget.",
        ),
    }[fault]


def _bad_access(report: Report, scene: Scene) -> tuple[str, str]:
    op = scene.program.code[report.instruction]
    size = int(op["width"] * op["count"])
    how, hint = {
        layout.OUT_OF_BOUNDS: ("out of bounds", _bounds_hint(report, scene)),
        layout.MISALIGNED: (
            "misaligned",
            f"An access of {size} bytes must start at a multiple of {size}. Check the cast.",
        ),
        layout.WRONG_SPACE: (f"as if they were {_SPACE_NAMES.get(int(op['space']))} memory", ""),
        layout.READ_ONLY: ("of read-only memory", "Only the host can set it."),
    }[report.fault]
    return f"{_verb(report, scene)} {_count(size, 'byte')} {how}: {_target(report, scene)}", hint


def _bounds_hint(report: Report, scene: Scene) -> str:
    storage = report.storage
    if storage is None:
        return "Check where the pointer comes from, and that its memory is not freed."
    if storage.space == layout.SHARED and storage.variable and not storage.variable.size:
        return "An extern __shared__ array has only the bytes that the launch asks for."
    if storage.space != layout.GLOBAL:
        return "Check the index against the array's size, and that against the block's."
    if report.address - report.start >= max(2**31, 2 * storage.size):
        return "An unsigned index that goes below 0 becomes huge. Use int, and clamp it."
    if stray := scene.stray_thread(report):
        return f"{stray}. The grid is rounded up to whole blocks, so test the bounds first."
    if image_size(storage) and not scene.writes(report):
        return "A pixel at the edge has no neighbour beyond it: clamp x and y to the image."
    return "Test the index against the size first; a grid is rounded up to whole blocks."


def _never_written(report: Report, scene: Scene) -> tuple[str, str]:
    hint = {
        layout.CONSTANT: "Nobody has set this __constant__: give it a value, or set it first.",
        layout.SHARED: "Shared memory starts undefined in each block. Write all that is read.",
        layout.LOCAL: "A local array starts undefined. Give it a first value, such as `= {}`.",
    }.get(
        report.storage.space if report.storage else 0,
        "Device memory starts undefined. Copy to it, clear it or write it before reading it.",
    )
    return f"{_verb(report, scene)} memory that was never written: {_target(report, scene)}", hint


def _race(report: Report, scene: Scene) -> tuple[str, str]:
    thread = report.other & layout.STAMP_THREAD
    earlier = "read" if report.fault == layout.RACE_WITH_READ else "wrote"
    deed = f"it {_verb(report, scene)} {_target(report, scene)}"
    deed += f" at {scene.program.where(report.instruction)}"
    where = "at {}:{}".format(*scene.stamped_place(report.other))
    if report.other_block == report.block:
        rival = f"thread {coordinates(thread, scene.block)}"
        what = f"races in its block: {deed}, which {rival} {earlier} {where}"
        hint = "Put __syncthreads() between the two; to update one place from many, use an atomic."
        if thread // layout.WARP == report.thread // layout.WARP:
            hint += "\nThe threads of a warp need not run in step; __syncwarp() orders them."
    else:
        rival = scene.who(report.other_block, thread)
        what = f"races with another block: {deed}, which {rival} {earlier} {where}"
        hint = (
            "Blocks run in any order. Write to another array than the one read, use an atomic, "
            "or split the kernel in two."
        )
        if (scene.program.code["kind"] == layout.ATOMIC).any():
            hint += "\nTo hand data to another block, call __threadfence() before the atomic."
    if report.fault == layout.SAME_VALUE:
        hint = "All store the same value and none reads it, so it does no harm; one would do."
    elif scene.writes(report) and earlier == "wrote":
        hint = "Give each thread a place of its own, or update this one with an atomic."
    is_global = report.storage and report.storage.space == layout.GLOBAL
    if is_global and (stray := scene.stray_thread(report)):
        hint = f"{stray}, so its index runs into the next row: a bounds test is missing."
    return what, hint


def _verb(report: Report, scene: Scene) -> str:
    return _VERBS[int(scene.program.code["kind"][report.instruction])]


def _target(report: Report, scene: Scene) -> str:
    storage, offset = report.storage, report.address - report.start
    if storage is None:
        return f"address {report.address % 2**64:#x}, which is not allocated or was freed"
    name, element = variable_and_element(report, scene)
    if name is None or element is None:
        name = {layout.LOCAL: "the thread's local arrays", layout.PARAMETER: "an argument"}.get(
            storage.space, "a global allocation"
        )
        return f"byte {offset} of {name} ({_count(storage.size, 'byte')})"
    size = storage.label.element_size if storage.label else _element_size(report, scene)
    if not storage.label and storage.variable and storage.variable.size:
        name = f"{_QUALIFIERS[storage.variable.space]} {name}"
    text = f"byte {offset % size} of " * bool(offset % size) + f"element {element} of {name}"
    whole = f"{_count(storage.size // size, 'element')} of {size} bytes"
    text += f" ({whole if size > 1 else _count(storage.size, 'byte')})"
    return text + _pixel(report, scene, storage, element)


def _pixel(report: Report, scene: Scene, storage: Storage, element: int) -> str:
    size = image_size(storage)
    if not size or not storage.label or element >= 2**31:
        return ""
    (width, height), pixel = size, element // storage.label.channels
    y, x = divmod(pixel, width)
    if 0 <= y < height:
        return f", pixel ({x}, {y})"
    # Rows run into each other, so take the column that is nearest to the thread's own.
    own = scene.position(report.block, report.thread)[0]
    widest = max([width, *(known[0] for known in map(image_size, scene.arrays) if known)])
    own = own * width // widest  # an enlargement has a thread for each result
    rows = round(((own if scene.grid[1] * scene.block[1] > 1 else own % width) - x) / width)
    return f", where pixel ({x + rows * width}, {y - rows}) of the {width}x{height} image would be"


def _element_size(report: Report, scene: Scene) -> int:
    """PTX declares most arrays as bytes, so the access has to tell."""
    declared = report.storage.variable if report.storage else None
    width = int(scene.program.code["width"][report.instruction])
    return max(declared.element_size if declared else 1, width)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
