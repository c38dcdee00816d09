"""What `check` returns, as a record, as text, as JSON and in a notebook."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any

import numpy as np

from gpu_lab._backends.cuda.device import SIMULATED_MULTIPROCESSORS
from gpu_lab._base.arithmetic import ceil_div
from gpu_lab._base.markup import for_notebook, picture
from gpu_lab._base.printable import printable
from gpu_lab._check.tolerance import Judged, judge
from gpu_lab._check.trial import Trial
from gpu_lab._model.geometry import Shape
from gpu_lab._ops.compare.difference import panels, side_by_side
from gpu_lab._profile.advice import Advice, advice_as_html, advice_as_text, advice_for
from gpu_lab._profile.totals import Profile
from gpu_lab._ptxsim import Counts, Finding, demangle
from gpu_lab._runtime.pipeline import Step
from gpu_lab._userkernel.binding import Binding
from gpu_lab._userkernel.given import operation_values
from gpu_lab._userkernel.rendering import as_dict, as_html, as_text, has_error
from gpu_lab._userkernel.roles import Role, key
from gpu_lab._userkernel.source import Source

_OF_THE_RESULT = ("wrong-result", "unwritten")
_SECTOR_BYTES = 32
_CUT_OFF_SHARE = 0.2  # of all values; float arithmetic alone tips far fewer
_MOST_OUTPUT_LINES = 20
_MOST_SHOWN_SIDE = 512
_JSON = (
    "operation", "file", "passed", "wrong_pixels", "max_error", "tolerance",
    "instructions_per_pixel", "kernels", "images", "backends", "output",
)  # fmt: skip


@dataclass(frozen=True, repr=False)
class Check:
    """The outcome of `check`. It is true if it `passed`.

    `wrong_pixels`, which counts the unwritten ones too, and `max_error` are over all the `images`,
    and None if no run finished. `output`, from `printf`, is for the first image that failed, or
    else the first of all. A kernel with no error gets `advice` on its speed.
    """

    operation: str
    file: str
    passed: bool
    findings: tuple[Finding, ...]
    wrong_pixels: int | None
    max_error: int | None
    tolerance: int
    instructions_per_pixel: float | None
    kernels: tuple[str, ...]
    images: tuple[str, ...]
    backends: tuple[str, ...]
    output: str
    advice: tuple[Advice, ...]
    _texts: dict[str, str] = field(compare=False)
    _rows: tuple[tuple[str, str], ...] = field(compare=False)
    _shown: Judged | None = field(compare=False)

    @classmethod
    def of(
        cls,
        step: Step,
        source: Source,
        binding: Binding | None,
        trials: Sequence[Trial],
        findings: Sequence[Finding],
        tolerance: int,
        strict: bool,
    ) -> "Check":
        backends = tuple(dict.fromkeys(each.backend for each in trials))
        last = [each for each in trials if each.backend == backends[-1]]  # the GPU's, if it ran
        judged = judge(step, last, tolerance)
        shown = next((x for x in judged if not x.is_right), judged[0] if judged else None)
        stopped = [each for each in last if each.actual is None]
        telling = stopped[0] if stopped else shown.trial if shown else None
        wrong = sum(int(np.count_nonzero(each.wrong | each.unwritten)) for each in judged)
        worst = max((int(each.errors.max()) for each in judged), default=None)
        costed = _costed(trials)
        instructions = _counts(costed).instructions / _pixels(costed) if costed else None
        is_sound, rows = not has_error(findings), []
        if binding and trials:
            rows += [("Launch", each) for each in _launches(binding, trials[0])]
            rows += [("Images", ", ".join(each.sample.name for each in last))]
            result = _result(wrong, worst, tolerance, bool(stopped), backends)
            rows += [("Result", result + (_cut_off(judged) if is_sound and judged else ""))]
            rows += [("Safety", _safety(findings))]
            rows += [("Cost", _cost(costed))] if costed else []
        return cls(
            operation=step.operation.name,
            file=source.name,
            passed=not any(strict or each.severity == "error" for each in findings),
            findings=tuple(findings),
            wrong_pixels=wrong if judged else None,
            max_error=worst,
            tolerance=tolerance,
            instructions_per_pixel=instructions,
            kernels=tuple(each.name for each in binding.file.kernels) if binding else (),
            images=tuple(each.sample.name for each in last),
            backends=backends,
            output=telling.output if telling else "",
            advice=_advice(binding, costed) if binding and costed and is_sound else (),
            _texts=source.texts,
            _rows=tuple(rows),
            _shown=shown,
        )

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.to_text()

    def to_dict(self) -> dict[str, Any]:
        """Fit for JSON."""
        values = {name: getattr(self, name) for name in _JSON}
        lists = {name: list(x) for name, x in values.items() if isinstance(x, tuple)}
        findings, advice = [*map(as_dict, self.findings)], [*map(asdict, self.advice)]
        return values | lists | {"findings": findings, "advice": advice}

    def to_text(self, colour: bool = False) -> str:
        parts = [self._printed(), *(as_text(x, self._texts, colour) for x in self.findings)]
        rows = [f"{name:<7} {text}" for name, text in self._rows]
        summary = "\n".join(map(printable, [*rows, self._headline()]))
        return "\n\n".join(
            filter(None, [*parts, summary, advice_as_text(self.advice, self._texts)])
        )

    def diff(self) -> np.ndarray | None:
        """Expected, actual and difference side by side, as RGB. None if no run finished."""
        return side_by_side(self._panels()) if self._shown else None

    def _repr_html_(self) -> str:
        cell = '<td style="text-align:left">'
        rows = "".join(f"<tr><th>{name}{cell}{escape(printable(x))}" for name, x in self._rows)
        parts = [f"<p><b>{escape(printable(self._headline()))}</b></p><table>{rows}</table>"]
        parts += [as_html(each, self._texts) for each in self.findings]
        if self._shown:
            name = escape(printable(self._shown.trial.sample.name))
            pictures = "".join(f"<td>{_image_tag(each)}" for each in self._panels())
            parts.append(
                f"<table><caption>{name}</caption><tr><th>expected<th>actual<th>difference"
                f"<tr>{pictures}</table>"
            )
        if self.output:
            parts.append(f"<pre>{escape(self._printed())}</pre>")
        return for_notebook(*parts, advice_as_html(self.advice, self._texts))

    def _headline(self) -> str:
        return f"{self.file} {'passed' if self.passed else 'failed'} as {self.operation}."

    def _printed(self) -> str:
        lines = self.output.expandtabs().splitlines()
        more = len(lines) - _MOST_OUTPUT_LINES
        rest = [f"... and {more:,} more lines, which --json has"] * (more > 0)
        return "\n".join([*map(printable, lines[:_MOST_OUTPUT_LINES]), *rest])

    def _panels(self) -> list[np.ndarray]:
        assert self._shown
        trial, actual, errors, wrong, unwritten = self._shown
        return panels(trial.expected, actual, errors * wrong, unwritten)


def _launches(binding: Binding, trial: Trial) -> list[str]:
    """How each kernel was called, with the parameters' meanings where their names do not tell."""
    plan = binding.step.stage(Shape.of(trial.sample.pixels.shape)).plan
    described, values = [], operation_values(binding.step, plan) | binding.given
    for kernel, launch in zip(binding.file.kernels, trial.launches, strict=False):
        roles = binding.roles[kernel]
        names = [_meaning(each.name, roles.get(each), values) for each in kernel.parameters]
        threads = "x".join(map(str, launch.block[:2])).removesuffix("x1")
        described.append(f"{demangle(launch.name)}({', '.join(names)}), {threads} threads a block")
    return described


def _meaning(name: str, role: Role | None, values: dict[str, Any]) -> str:
    if role:
        return name if role.value == name else f"{name}: {role.value}"
    value = values.get(key(name))
    return f"{name}: {value}" if isinstance(value, int | float) else name


def _cut_off(judged: Sequence[Judged]) -> str:
    """A missing + 0.5f is within a tolerance of 1, but should not go unsaid."""
    steps = np.concatenate([(x.actual.astype(int) - x.trial.expected).ravel() for x in judged])
    is_cut_off = (steps.min(), steps.max()) == (-1, 0) and -steps.mean() > _CUT_OFF_SHARE
    return (
        f"; {-steps.mean():.0%} of the values are 1 too low, as if not rounded"
        if is_cut_off
        else ""
    )


def _result(
    wrong: int, worst: int | None, tolerance: int, stopped: bool, backends: tuple[str, ...]
) -> str:
    where = "on the simulator and the GPU" if "cuda" in backends else "on the simulator"
    if wrong:
        return f"{wrong:,} wrong or unwritten pixel{'s' * (wrong > 1)}"
    if stopped:
        return "unknown, since an error stopped the run"
    return f"right {where}: the largest difference is {worst} (tolerance {tolerance})"


def _safety(findings: Sequence[Finding]) -> str:
    severities = [each.severity for each in findings if each.kind not in _OF_THE_RESULT]
    counts = {name: severities.count(name) for name in ("error", "warning")}
    words = [f"{count} {name}{'s' * (count > 1)}" for name, count in counts.items() if count]
    return " and ".join(words) or "no bad access, race or other fault was found"


def _costed(trials: Sequence[Trial]) -> Trial | None:
    """Spare threads would inflate the counts, so an image of whole blocks is best."""
    finished = [each for each in trials if each.outcomes and each.actual is not None]
    return min(finished, key=lambda each: each.sample.kind != "whole blocks", default=None)


def _advice(binding: Binding, trial: Trial) -> tuple[Advice, ...]:
    """A grid that follows the image is small only because these images are."""
    multiprocessors = SIMULATED_MULTIPROCESSORS if binding.grid else None
    kernels = Profile(trial.launches, trial.outcomes).kernels
    return advice_for(kernels, binding.file.source.texts, multiprocessors)


def _counts(trial: Trial) -> Counts:
    return sum((each.counts for each in trial.outcomes), Counts())


def _pixels(trial: Trial) -> int:
    return int(trial.expected.shape[0] * trial.expected.shape[1])


def _cost(trial: Trial) -> str:
    counts, pixels = _counts(trial), _pixels(trial)
    moved = _SECTOR_BYTES * (counts.load_sectors + counts.store_sectors)
    return (
        f"{counts.instructions / pixels:,.1f} instructions, {moved / pixels:,.1f} bytes of memory "
        f"traffic and {counts.bank_conflicts / pixels:,.2g} bank conflicts a pixel"
    )


def _image_tag(pixels: np.ndarray) -> str:
    every = ceil_div(max(pixels.shape), _MOST_SHOWN_SIDE)
    return picture(pixels[::every, ::every], "")
