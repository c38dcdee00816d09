"""How many threads this process can really keep running."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = cpu_quota()
    return quota if quota and cores and quota < cores else cores or 1


@cache
def cpu_quota(process: str = "/proc/self") -> int | None:
    """The cores' worth of time that Linux's control groups allow, rounded up."""
    with suppress(OSError, ValueError):
        return min(filter(None, map(_quota_of, _groups(Path(process)))), default=None)
    return None


def _groups(process: Path) -> Iterator[Path]:
    """The folders of the process's groups, and of those above them, whose limits hold too."""
    places = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, place = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            places["cgroup" if controllers else "cgroup2"] = PurePosixPath(place)
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        mount, _, system = line.partition(" - cgroup")
        kind = "cgroup2" if system.startswith("2") else "cgroup"
        if kind in places and (kind == "cgroup2" or "cpu" in system.split(" ")[-1].split(",")):
            root, folder = mount.split(" ")[3:5]
            # A container may see its own group as the whole tree.
            inner = places[kind].relative_to(root) if places[kind].is_relative_to(root) else ""
            yield from (Path(folder, each) for each in (inner, *PurePosixPath(inner).parents))


def _quota_of(group: Path) -> int | None:
    for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
        with suppress(OSError, ValueError, ZeroDivisionError):  # no limit is "max", or -1
            quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
            return math.ceil(quota / period) if quota > 0 else None
    return None
