"""The result of an inspection: as data, as text and in a notebook."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from gpu_lab._backends.cuda.device import SIMULATED_MULTIPROCESSORS
from gpu_lab._base import markup
from gpu_lab._base.printable import printable
from gpu_lab._profile import listing
from gpu_lab._profile.advice import Advice, advice_as_html, advice_as_text
from gpu_lab._profile.facts import KernelFacts, cells, table
from gpu_lab._profile.totals import Lines
from gpu_lab._ptxsim import Finding
from gpu_lab._userkernel.rendering import as_html, as_text

FORMAT_VERSION = 1
_BUSIEST_LINES = 12


@dataclass(frozen=True)
class Inspection:
    """Counts, never times. Sizes are (width, height); `lines` has instructions by source line.

    `source` names a user's file, and only that can have `findings`.
    """

    operation: str
    arch: str
    nvrtc: str
    size: tuple[int, int]
    channels: int
    result_size: tuple[int, int]
    pixels: int
    instructions_per_pixel: float
    kernels: tuple[KernelFacts, ...]
    lines: dict[str, int]
    dtype: str = "uint8"
    sms: int = SIMULATED_MULTIPROCESSORS
    source: str | None = None
    findings: tuple[Finding, ...] = ()
    advice: tuple[Advice, ...] = ()
    _counts: Lines = field(default_factory=dict, compare=False, repr=False)
    _texts: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `gpulab inspect --json` prints."""
        public = asdict(replace(self, _counts={}, _texts={}))
        del public["_counts"], public["_texts"]
        return {"format": "gpulab-inspect", "version": FORMAT_VERSION, **public}

    def to_text(self, lines: bool = False) -> str:
        """With `lines`, the busiest source lines too."""
        parts = [[self._heading()], table(self.kernels, self.pixels), [self._total()]]
        parts += [self._busiest_lines()] * lines
        texts = ["\n".join(map(printable, rows)) for rows in parts]
        texts += [as_text(each, self._texts) for each in self.findings]
        return "\n\n".join(filter(None, [*texts, advice_as_text(self.advice, self._texts)]))

    def __str__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return markup.for_notebook(self._html())

    def _html(self) -> str:
        headings, *rows = cells(self.kernels, self.pixels)
        if self.source:
            ran = {self.source, *(file for file, _ in self._counts)}
            names = [name for name in reversed(self._texts) if name in ran]
            source = listing.whole_files(self._counts, self._texts, names)
        else:
            source = listing.busiest_lines(self._counts, self._texts)
        parts = [
            markup.tag("p", self._heading()),
            *(as_html(each, self._texts) for each in self.findings),
            markup.table(headings, rows),
            markup.tag("p", f"{self._total()}."),
            source,
            advice_as_html(self.advice, self._texts),
        ]
        return "".join(parts)

    def _heading(self) -> str:
        (width, height), channels = self.size, f"{self.channels} channel{'s' * (self.channels > 1)}"
        channels += f" of {self.dtype}" * (self.dtype != "uint8")
        subject = f"{self.source} as {self.operation}" if self.source else self.operation
        return (
            f"{subject} on {width}x{height} with {channels}, for {self.arch} with {self.sms} "
            f"multiprocessors (NVRTC {self.nvrtc}). These are counts, not times."
        )

    def _total(self) -> str:
        return f"{self.instructions_per_pixel:.1f} PTX instructions per output pixel"

    def _busiest_lines(self) -> list[str]:
        rows = ["a pixel  line"]
        for place, count in list(self.lines.items())[:_BUSIEST_LINES]:
            name, _, number = place.rpartition(":")
            code = self._texts.get(name, "").split("\n")[int(number) - 1 : int(number)]
            text = "".join(code).expandtabs(4).strip()
            rows.append(f"{count / self.pixels:7.2f}  {place:<22} {text}".rstrip())
        return rows
