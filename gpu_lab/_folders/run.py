"""One run over a folder: check the call, list the images, and account for each of them."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from gpu_lab._base.errors import ArgumentError
from gpu_lab._folders import listing
from gpu_lab._folders.listing import Outcome
from gpu_lab._folders.scheduler import Scheduler
from gpu_lab._io import ReadOptions, WriteOptions
from gpu_lab._io.destination import extension_of
from gpu_lab._model.options import Options
from gpu_lab._runtime.pipeline import Pipeline
from gpu_lab._transfer import Compute


@dataclass
class FolderSummary:
    """How a run went. `ignored` counts files that are hidden or no images."""

    written: int = 0
    skipped: int = 0
    ignored: int = 0
    failed: dict[Path, str] = field(default_factory=dict)  # the input, and one sentence on why


def process_folder(
    pipeline: Pipeline,
    sources: Sequence[Path],
    target: Path,
    *,
    options: Options,
    reading: ReadOptions,
    writing: WriteOptions,
    format: str | None = None,
    recursive: bool = False,
    skip_existing: bool = False,
    keep_format: bool = False,
    compute: Compute | None = None,
    on_note: Callable[[str], None] = lambda note: None,
    on_start: Callable[[int], None] = lambda count: None,
    on_file: Callable[[Outcome], None] = lambda outcome: None,
) -> FolderSummary:
    """Apply the pipeline to files, and to folders' images. Callbacks run on the caller's thread."""
    extension = None if format is None else extension_of(format)
    _check_folders(sources, target, skip_existing)
    scheduler = Scheduler(pipeline, options, reading, writing)
    keep_format |= any(step.operation.name == "thumbnail" for step in pipeline.steps)
    images, others = listing.list_images(
        sources, target, extension, recursive, keep_format, on_note
    )
    if not images:
        if (source := sources[0]).is_file():
            raise ArgumentError(f"{source} is not an image, nor is any other file that was named.")
        remedy = "name another folder" if recursive else "add --recursive to look in subfolders"
        raise ArgumentError(f"There are no images in {source}; {remedy}.")
    target.mkdir(parents=True, exist_ok=True)
    listing.refuse_clashes(images, target)

    on_start(len(images))
    summary, waiting = FolderSummary(ignored=others), []

    def account_for(outcome: Outcome) -> None:
        if outcome.error:
            summary.failed[Path(outcome.source)] = explain(outcome)
        elif outcome.skipped:
            summary.skipped += 1
        else:
            summary.written += 1
        on_file(outcome)

    for image in images:
        if skip_existing and not image.error:
            image.skipped = os.path.isfile(image.target)  # noqa: PTH113 (Path's can raise)
        if image.error or image.skipped:
            account_for(image)
        else:
            waiting.append(image)
    with closing(scheduler.run(waiting, compute)) as outcomes:
        for outcome in outcomes:
            account_for(outcome)
    return summary


def explain(outcome: Outcome) -> str:
    """One sentence on a failure, which names the input."""
    error, source = outcome.error, outcome.source
    if isinstance(error, OSError) and error.strerror:
        if os.fspath(error.filename or source) == source:
            return (
                f"{source} cannot be read ({error.strerror}); check the file and its permissions."
            )
        return (
            f"The result of {source} cannot be written to {error.filename} ({error.strerror}); "
            "check that name and its permissions."
        )
    return str(error) if source in str(error) else f"{source}: {error}"


def _check_folders(sources: Sequence[Path], target: Path, skip_existing: bool) -> None:
    if target.exists() and not target.is_dir():
        raise ArgumentError(
            f"{target} is a file, but the input is a folder or has --to; name an output folder."
        )
    folders = {source if source.is_dir() else source.parent for source in sources}
    if skip_existing and any(listing.is_same_folder(folder, target) for folder in folders):
        raise ArgumentError(
            "--skip-existing cannot tell results from inputs in one folder; "
            "choose another output folder."
        )
