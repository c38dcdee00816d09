"""Whole folders: `listing` names the files, and `scheduler` keeps the machine busy."""

import warnings
from pathlib import Path
from typing import Unpack

from gpu_lab._base.errors import GpuLabWarning
from gpu_lab._base.storage import PathLike
from gpu_lab._folders.listing import Outcome
from gpu_lab._folders.run import FolderSummary, explain, process_folder
from gpu_lab._io import JPEG_QUALITY, ReadOptions, WriteOptions
from gpu_lab._io.options import Colour, wants_as_stored
from gpu_lab._model.options import Keywords, Options
from gpu_lab._ops.chain import StepLike, pipeline_of

__all__ = ["FolderSummary", "Outcome", "chain_folder", "explain", "process_folder"]


def chain_folder(
    source: PathLike,
    target: PathLike,
    *steps: StepLike | list[StepLike],
    format: str | None = None,
    recursive: bool = False,
    skip_existing: bool = False,
    gray: bool = False,
    as_stored: bool | None = None,
    force: bool = False,
    jpeg_quality: int = JPEG_QUALITY,
    quality: int | None = None,
    compression: str | None = None,
    metadata: str | None = None,
    background: Colour | None = None,
    **keywords: Unpack[Keywords],
) -> FolderSummary:
    """Apply one or more steps, as `chain` takes them, to every image in the folder `source`.

    Results go to the folder `target` under the same names, or with the extension `format`.
    `quality`, `compression`, `metadata` and `background` are those of `write`.
    `as_stored` keeps sample types, bands and pages, as it does for `read`. A file that would lose
    something by replacing itself fails, unless `force` is given.
    A bad file stops nothing and gets a `GpuLabWarning`. The record that is returned has the counts
    `written`, `skipped` and `ignored`, and `failed`, which maps each bad input to the reason.
    """
    if "out" in keywords:
        raise TypeError("There is no argument named 'out'; results go to the folder target.")
    notes: list[str] = []
    pipeline, others = pipeline_of(steps).taking(keywords)
    options = Options.of(others)
    summary = process_folder(
        pipeline,
        [Path(source)],
        Path(target),
        options=options,
        format=format,
        recursive=recursive,
        skip_existing=skip_existing,
        reading=ReadOptions(gray, options.max_pixels, as_stored=wants_as_stored(as_stored)),
        writing=WriteOptions(jpeg_quality, quality, compression, metadata, background, force),
        on_note=notes.append,
        on_file=lambda outcome: notes.extend(outcome.notes),
    )
    for note in (*notes, *summary.failed.values()):
        warnings.warn(note, GpuLabWarning, stacklevel=2)
    return summary
