"""Judge what the engine reported: how grave each fault is, and which only follow from another."""

from dataclasses import replace

from gpu_lab._ptxsim import layout, messages
from gpu_lab._ptxsim.findings import Finding
from gpu_lab._ptxsim.ptx.symbols import RESERVED_SHARED
from gpu_lab._ptxsim.reports import Report, Scene

_STRAY = (layout.OUT_OF_BOUNDS, layout.WRONG_SPACE, layout.READ_ONLY)
_UNDEFINED = (layout.NEVER_WRITTEN, layout.DIVIDED_BY_ZERO, layout.ABSENT_LANE)
_RACES = (layout.RACE_WITH_WRITE, layout.RACE_WITH_READ, layout.SAME_VALUE)  # the clearest first
_HARMLESS = (layout.SAME_VALUE, layout.EXITED_EARLY)
_KINDS = {
    **dict.fromkeys(_STRAY, "out-of-bounds"),
    layout.MISALIGNED: "misaligned",
    layout.NEVER_WRITTEN: "uninitialized",
    layout.ABSENT_LANE: "uninitialized",
    layout.DIVIDED_BY_ZERO: "division-by-zero",
    **dict.fromkeys(_RACES, "race"),
    layout.EXITED_EARLY: "barrier",
    layout.OTHER_BARRIER: "barrier",
    layout.MISSED_COLLECTIVE: "barrier",
    layout.OUTSIDE_MASK: "barrier",
    layout.TRAPPED: "assert",
    layout.ENDLESS: "endless",
}


def findings(reports: list[Report], scene: Scene) -> tuple[Finding, ...]:
    """At most one of each kind for a line; errors first, and otherwise in the order they came."""
    uses = {each.instruction: each for each in reports if each.fault == layout.POISON_USED}
    reports = [_as_used(each, uses.get(each.instruction)) for each in reports]
    alike: dict[object, list[Report]] = {}
    for report in sorted(_causes(reports, scene), key=_is_warning):
        alike.setdefault(_identity(report, scene), []).append(report)
    return tuple(_finding(same, scene) for same in alike.values())


def _as_used(report: Report, use: Report | None) -> Report:
    """An instruction's first undefined value may be thrown away, and a later one used."""
    if use is None or report.fault not in _UNDEFINED:
        return report
    address = report.address >> layout.ALLOCATION_SHIFT << layout.ALLOCATION_SHIFT | use.address
    if (use.block, use.thread) != (report.block, report.thread):
        report = replace(report, block=use.block, thread=use.thread, address=address)
    return replace(report, used_at=use.other)


def _is_warning(report: Report) -> bool:
    return report.fault in _HARMLESS or (report.fault in _UNDEFINED and report.used_at is None)


def _causes(reports: list[Report], scene: Scene) -> list[Report]:
    """Leave out what would go away with another fault."""

    def sides(report: Report) -> set[tuple[object, object]]:
        places = [scene.place(report.instruction)]
        if report.is_race:
            places.append(scene.stamped_place(report.other))
        return {(report.storage, place) for place in places}

    # With no bounds test, the threads past the end of a row write to the next one's pixels.
    overrun = set().union(*(sides(r) for r in reports if r.fault in _STRAY and scene.writes(r)))
    races = sorted((r for r in reports if r.is_race), key=lambda r: _RACES.index(r.fault))
    kept, raced = [], set[tuple[object, object]]()
    for race in races:  # one missing barrier sets many lines against each other
        is_overrun = sides(race) & overrun and scene.stray_thread(race, unknown=True)
        if not is_overrun and not sides(race) & raced:
            kept.append(race)
        raced |= sides(race)
    unordered = set().union(*(sides(race) for race in races if not _is_warning(race)))
    is_parted = any(each.fault == layout.OTHER_BARRIER for each in reports)

    def is_cause(report: Report) -> bool:
        if _is_nvidias_way(report, scene):
            return False
        if report.is_race:
            return report in kept
        if report.fault == layout.NEVER_WRITTEN:  # else it only came before the write
            return not sides(report) & unordered
        if report.fault == layout.EXITED_EARLY:
            return not is_parted
        return report.fault != layout.POISON_USED

    return list(filter(is_cause, reports))


def _is_nvidias_way(report: Report, scene: Scene) -> bool:
    """Cooperative groups store one value from many lanes, and clear their barriers bit by bit."""
    if report.fault == layout.SAME_VALUE:
        innermost = scene.program.statements[report.instruction].positions[:1]
        return any(file in scene.program.module.system_files for file, *_ in innermost)
    variable = report.storage and report.storage.variable
    return report.fault == layout.NEVER_WRITTEN and variable is RESERVED_SHARED


def _kind(report: Report) -> str:
    return report.stop.kind if report.stop else _KINDS[report.fault]


def _identity(report: Report, scene: Scene) -> object:
    if report.fault in (layout.EXITED_EARLY, layout.OTHER_BARRIER):
        return report.fault  # every later barrier is out of step too
    if report.fault == layout.NEVER_WRITTEN and messages.is_constant(report):
        return report.storage
    return _kind(report), scene.place(report.instruction)


def _finding(same: list[Report], scene: Scene) -> Finding:
    report = same[0]
    file, line = scene.place(report.instruction)
    other_file, other_line = None, 0
    if report.is_race:
        other_file, other_line = scene.stamped_place(report.other)
    elif report.fault == layout.OTHER_BARRIER:
        other_file, other_line = scene.place(report.other)
    message, hint = messages.describe(report, scene)
    if report.fault in _STRAY:
        message += messages.also_stray(same, scene)
    return Finding(
        _kind(report),
        "warning" if _is_warning(report) else "error",
        file if line else None,
        line or None,
        message,
        hint,
        other_file if other_line else None,
        other_line or None,
        *messages.variable_and_element(report, scene),
    )
