"""The part of the page on a user's kernel: its findings, its source with counts, and advice."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from gpu_lab._base.errors import ArgumentError, KernelError
from gpu_lab._base.markup import tag
from gpu_lab._check.user import UserKernel
from gpu_lab._inspect import Inspection, run_inspection
from gpu_lab._model.options import Options
from gpu_lab._ops.catalogue import OPERATIONS
from gpu_lab._profile.listing import whole_files
from gpu_lab._ptxsim import Finding
from gpu_lab._sweep.trials import SimulatorTrials
from gpu_lab._userkernel.compiler import compile_file
from gpu_lab._userkernel.rendering import as_html, distinct, has_error
from gpu_lab._workloads.images import InputImage
from gpu_lab._workloads.subjects import Subject


def operation_of(source: Any, entry: Any) -> str:
    """The one that the file or its kernels are named after."""
    file = compile_file(source, [entry] if isinstance(entry, str) else list(entry or ()))
    names = " ".join([file.source.path.stem, *(each.name for each in file.kernels)])
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", names).lower())
    named = set(words) & set(OPERATIONS)
    if len(named) != 1:
        raise ArgumentError(f"Say which operation {file.source.name} is for, as in --ops sharpen.")
    return named.pop()


class KernelPart:
    """The findings are those of `check`, and of a run on a part of the report's image."""

    def __init__(
        self, subject: Subject, image: InputImage, options: Options, user: UserKernel
    ) -> None:
        self.user, self.operation = user, subject.name
        self.findings = user.checked(options.threads, None, image.channels)
        self.inspection: Inspection | None = None
        (size,), _ = SimulatorTrials.default_sizes(subject, image, options.max_pixels)
        try:
            self.inspection = run_inspection(subject, image, size, options, user)
            self.add(self.inspection.findings)
        except KernelError as error:
            self.add(error.findings)

    @property
    def is_sound(self) -> bool:
        return not has_error(self.findings)

    def add(self, findings: Iterable[Finding]) -> None:
        self.findings = distinct([*self.findings, *findings])

    def html(self) -> str:
        name, texts = self.user.name, self.user.texts
        verdict = f"{name} passed as {self.operation}."
        if not self.is_sound:
            verdict = f"{name} failed as {self.operation}, so every time on this page is ours."
        parts = [tag("h3", "Your kernel"), tag("p", verdict)]
        parts += [as_html(each, texts) for each in self.findings]
        if self.inspection:
            return "".join([*parts, replace(self.inspection, findings=())._html()])
        return "".join([*parts, whole_files({}, texts, [name])])
