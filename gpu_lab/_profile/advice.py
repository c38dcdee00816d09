"""What holds a kernel back, as far as counts can tell: in words, each with its count and line.

A rule speaks only of what is a fair share of the kernel's work, and only of its worst line.
"""

import math
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gpu_lab._base import markup
from gpu_lab._base.arithmetic import round_up
from gpu_lab._base.printable import printable
from gpu_lab._profile.facts import SECTOR_BYTES, KernelFacts
from gpu_lab._profile.occupancy import WARP
from gpu_lab._profile.totals import Place, Totals
from gpu_lab._ptxsim import LineCounts
from gpu_lab._userkernel.rendering import Texts, quoted

_LEAST_KERNEL_SHARE = 0.01  # of all warp instructions
_DOUBLE_LITERAL = re.compile(r"(?<![\w.])(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?(?![\w.])")
_WIDTH = 100


@dataclass(frozen=True)
class Advice:
    """`value` is that of the `count` which prompts it: the line's, or for a launch the kernel's."""

    kind: str
    kernel: str
    file: str
    line: int
    count: str
    value: float
    message: str
    hint: str


class _Kernel(NamedTuple):
    totals: Totals
    texts: Texts
    facts: KernelFacts | None
    multiprocessors: int | None

    @property
    def head(self) -> Place:
        return next(iter(self.totals.lines))

    def total(self, measure: Callable[[LineCounts], float]) -> float:
        return sum(map(measure, self.totals.lines.values()))

    def worst(self, measure: Callable[[LineCounts], float]) -> tuple[Place, LineCounts]:
        return max(self.totals.lines.items(), key=lambda item: measure(item[1]))

    def code(self, place: Place) -> str:
        file, line = place
        return "".join(self.texts.get(file, "").split("\n")[line - 1 : line]).partition("//")[0]

    def advice(self, kind: str, place: Place, count: str, value: float, *words: str) -> Advice:
        return Advice(kind, self.totals.name, *place, count, value, *words)


def advice_for(
    kernels: Sequence[Totals],
    texts: Texts,
    multiprocessors: int | None,
    facts: Sequence[KernelFacts] = (),
) -> tuple[Advice, ...]:
    """With no `multiprocessors` the grid is not judged, and with no `facts` nor is occupancy."""
    found: dict[tuple[str, str], Advice] = {}
    least = _LEAST_KERNEL_SHARE * sum(each.counts.warp_instructions for each in kernels)
    for index, totals in enumerate(kernels):
        if totals.counts.warp_instructions > least:
            kernel = _Kernel(totals, texts, facts[index] if facts else None, multiprocessors)
            for each in [each for rule in _RULES for each in rule(kernel)] or [_busiest(kernel)]:
                found.setdefault((each.kernel, each.kind + each.count), each)
    return tuple(found.values())


def _uncoalesced(kernel: _Kernel) -> Iterator[Advice]:
    x, y, _ = kernel.totals.block
    rows = min(WARP / x, y) if x < WARP else 1  # of its block, that a warp spans
    moved = kernel.total(lambda line: line.load_sectors + line.store_sectors)
    narrow = []
    for access in ("load", "store"):

        def traffic(line: LineCounts, access: str = access) -> tuple[int, int, float]:
            """Requests, their sectors, and the fewest sectors that could hold their bytes."""
            requests, sectors, asked = (
                getattr(line, f"{access}_{name}") for name in ("requests", "sectors", "bytes")
            )
            return requests, sectors, max(requests, asked / SECTOR_BYTES)

        def waste(line: LineCounts) -> float:
            _, sectors, fewest = traffic(line)
            return (sectors - fewest) * (sectors >= 1.9 * fewest)

        if kernel.total(waste) <= 0.1 * moved:
            continue
        place, line = kernel.worst(waste)
        requests, sectors, fewest = traffic(line)
        said = (
            f"A warp's {access} here touches {sectors / requests:.1f} sectors of 32 bytes, where "
            f"{fewest / requests:.1f} would do ({sectors:,} sectors in {requests:,} requests)."
        )
        evidence = place, f"{access}_sectors", sectors
        if rows > 1 and sectors <= 1.6 * rows * requests:  # a row may straddle two sectors
            hint = (
                f"In blocks of {x}x{y} a warp of 32 threads spans {rows:.2g} rows. "
                "Blocks that are 32 wide, such as 32x8, keep it to one."
            )
            narrow.append(kernel.advice("narrow-blocks", *evidence, said, hint))
        elif sectors - fewest > 2 * requests:  # more than a row's two ragged ends explain
            hint = (
                "Let neighbouring threads (threadIdx.x) touch neighbouring addresses, as in "
                "[y * width + x]. Take a pixel's channels, or several pixels, as one wider value; "
                "to go down columns, pass a tile through shared memory."
            ) + "\nA cache hides some of the cost if other loads use the rest." * (access == "load")
            yield kernel.advice("uncoalesced", *evidence, f"Uncoalesced access. {said}", hint)
    yield from narrow[:1]


def _bank_conflicts(kernel: _Kernel) -> Iterator[Advice]:
    if kernel.totals.counts.bank_conflicts > 0.1 * kernel.total(lambda line: line.shared_requests):
        place, line = kernel.worst(lambda line: line.bank_conflicts)
        message = (
            f"This line has {line.bank_conflicts:,} bank conflicts in {line.shared_requests:,} "
            "accesses to shared memory; each conflict is one more pass for the warp."
        )
        hint = (
            "Words that lie a multiple of 32 apart share a bank. Let neighbouring threads use "
            "neighbouring words, or pad each row by a word, as in float tile[32][33]."
        )
        if "atomic" in kernel.code(place):
            hint = "Where the data choose the address, as in a histogram, some are unavoidable."
        yield kernel.advice(
            "bank-conflicts", place, "bank_conflicts", line.bank_conflicts, message, hint
        )


def _divergence(kernel: _Kernel) -> Iterator[Advice]:
    counts, threads = kernel.totals.counts, math.prod(kernel.totals.block)
    active = counts.instructions / counts.warp_instructions
    place, line = kernel.worst(lambda line: line.divergent_branches)
    if line.divergent_branches and active < 0.85 * WARP * threads / round_up(threads, WARP):
        message = (
            f"Divergence. A warp's threads part at {line.divergent_branches:,} of this line's "
            f"{line.branches:,} branches, and over the kernel {active:.1f} of 32 are active."
        )
        hint = (
            "A warp runs both sides of a branch in turn, and a loop until its last thread is done. "
            "Let neighbouring threads decide alike, or pick values with min, max or ?:."
        )
        yield kernel.advice(
            "divergence", place, "divergent_branches", line.divergent_branches, message, hint
        )


def _doubles(kernel: _Kernel) -> Iterator[Advice]:
    doubles = kernel.total(lambda line: line.double_instructions)
    if doubles > 0.005 * kernel.totals.counts.instructions:
        place, line = kernel.worst(lambda line: line.double_instructions)
        message = (
            f"This line has {line.double_instructions:,} instructions in double precision, "
            "which most cards run at 1/32 or 1/64 of the rate of float."
        )
        hint = "If float is exact enough, use it throughout: 0.5f for 0.5, and expf, powf or sqrtf."
        if literal := _DOUBLE_LITERAL.search(kernel.code(place)):
            hint = f"{literal[0]} is a double, and makes what it meets one; write {literal[0]}f."
        yield kernel.advice(
            "doubles", place, "double_instructions", line.double_instructions, message, hint
        )


def _atomics(kernel: _Kernel) -> Iterator[Advice]:
    counts = kernel.totals.counts
    place, line = kernel.worst(lambda line: line.atomic_requests)
    warps = kernel.totals.blocks * math.ceil(math.prod(kernel.totals.block) / WARP)
    is_frequent = counts.atomic_requests > 0.25 * (counts.load_requests + counts.store_requests)
    has_shared = kernel.total(lambda line: line.shared_requests)
    if is_frequent and line.atomic_requests >= 0.9 * warps and not has_shared:
        message = (
            f"This line makes {line.atomic_requests:,} atomic requests to global memory from "
            f"{warps:,} warps, and those for one address take turns."
        )
        hint = "Gather a block's result in shared memory first, and add that once."
        yield kernel.advice(
            "atomics", place, "atomic_requests", line.atomic_requests, message, hint
        )


def _local_memory(kernel: _Kernel) -> Iterator[Advice]:
    requests = kernel.total(lambda line: line.local_requests)
    if requests > 0.05 * kernel.totals.counts.warp_instructions:
        place, line = kernel.worst(lambda line: line.local_requests)
        message = (
            f"This line makes {line.local_requests:,} requests to a thread's own array, which is "
            "in local memory, as far away as global memory."
        )
        hint = "An array stays in registers if every index is known when compiling: unroll loops."
        yield kernel.advice(
            "local-memory", place, "local_requests", line.local_requests, message, hint
        )


def _block(kernel: _Kernel) -> Iterator[Advice]:
    threads, facts = math.prod(kernel.totals.block), kernel.facts
    if threads < 0.9 * (lanes := round_up(threads, WARP)):
        message = f"Warps are whole, so a block of {threads} leaves {lanes - threads} lanes idle."
        hint = "Give a block a multiple of 32 threads."
        yield kernel.advice("partial-warps", kernel.head, "threads", threads, message, hint)
    elif facts and facts.occupancy < 0.5:
        message = (
            f"Occupancy is {facts.occupancy:.0%}, limited by {facts.occupancy_limit}, which leaves "
            "few warps to run while others wait for memory."
        )
        hint = {
            "registers": f"Keep fewer values at once: a thread has {facts.registers} registers.",
            "shared memory": f"Use less than {facts.shared_bytes:,} bytes, or larger blocks.",
        }.get(facts.occupancy_limit, "Try blocks of 128 or 256 threads.")
        yield kernel.advice("occupancy", kernel.head, "occupancy", facts.occupancy, message, hint)


def _few_blocks(kernel: _Kernel) -> Iterator[Advice]:
    totals, facts, multiprocessors = kernel.totals, kernel.facts, kernel.multiprocessors
    blocks = totals.blocks / totals.launches
    if multiprocessors and (blocks < multiprocessors or (facts and 0 < facts.waves < 0.5)):
        waves = f" ({facts.waves:.2g} waves)" if facts else ""
        idle = multiprocessors - math.ceil(blocks)
        message = (
            f"Too few blocks to fill the card. A launch has {blocks:,.0f}{waves}, so "
            f"{f'{idle} of ' * (idle > 0)}its {multiprocessors} multiprocessors "
            f"{'get none' if idle > 0 else 'are less than half full'}."
        )
        hint = "Give it more to do at once, or share the work among more threads and blocks."
        yield kernel.advice("few-blocks", kernel.head, "blocks", totals.blocks, message, hint)


def _busiest(kernel: _Kernel) -> Advice:
    place, line = kernel.worst(lambda line: line.instructions)
    message = (
        f"The counts show none of the usual faults. The busiest line has {line.instructions:,} "
        f"instructions, {line.instructions / kernel.totals.counts.instructions:.0%} of all."
    )
    return kernel.advice("busiest-line", place, "instructions", line.instructions, message, "")


_RULES = (
    _uncoalesced, _bank_conflicts, _divergence, _doubles, _atomics, _local_memory, _block,
    _few_blocks,
)  # fmt: skip


def advice_as_text(advice: Sequence[Advice], texts: Texts) -> str:
    parts = []
    for each in advice:
        said = printable(f"advice[{each.kind}] for {each.kernel}: {each.message}")
        parts.append("\n".join([textwrap.fill(said, _WIDTH), *_details(each, texts)]))
    return "\n\n".join(parts)


def advice_as_html(advice: Sequence[Advice], texts: Texts) -> str:
    return "".join(
        '<div class="advice" style="border-left:3px solid #0072b2;padding-left:.8em">'
        f"<p>{markup.tag('b', f'advice[{each.kind}] for {each.kernel}')}: "
        f'{markup.text(each.message)}</p><pre style="white-space:pre-wrap">'
        + "\n".join(map(markup.text, _details(each, texts)))
        + "</pre></div>"
        for each in advice
    )


def _details(advice: Advice, texts: Texts) -> list[str]:
    return quoted([(advice.file, advice.line, "")], advice.hint, texts)
