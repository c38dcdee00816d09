"""`gpulab OP IN OUT`: on a file, a folder, or an image in tiles."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpu_lab._backends.choice import resolve
from gpu_lab._base.errors import ArgumentError
from gpu_lab._cli.flags import Request
from gpu_lab._cli.messages import announce_backend
from gpu_lab._io import JPEG_QUALITY, Picture, check_jpeg_quality, check_output, load, save
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Options
from gpu_lab._runtime.call import call_eagerly
from gpu_lab._runtime.pipeline import Pipeline

ARRAY_FORMATS = (".zarr", ".npy")


@dataclass(frozen=True)
class Job:
    pipeline: Pipeline
    source: Path
    target: Path
    options: Options
    gray: bool
    jpeg_quality: int
    as_json: bool
    format: str | None
    recursive: bool
    skip_existing: bool
    tile: int | None
    cluster: str | None


def process(
    request: Request,
    source: Annotated[Path, Argument(metavar="IN", help="An image, or a folder.", readable=False)],
    target: Annotated[Path, Argument(metavar="OUT", help="May be IN.", readable=False)],
    options: Options,
    gray: Annotated[bool, Option("--gray", help="Make colour grey first.")] = False,
    jpeg_quality: Annotated[int, Option(metavar="N", help="For a JPEG OUT.")] = JPEG_QUALITY,
    time: Annotated[bool, Option("--time", help="Also time it on each backend.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the outcome as JSON.")] = False,
    format: Annotated[
        str | None, Option(metavar="EXT", help="Folders: the format to write. Default: as read.")
    ] = None,
    recursive: Annotated[bool, Option("--recursive", help="Folders: subfolders too.")] = False,
    skip_existing: Annotated[
        bool, Option("--skip-existing", help="Folders: resume a stopped run.")
    ] = False,
    tile: Annotated[
        int | None, Option(metavar="N", help="Large images: work in tiles of N×N pixels.")
    ] = None,
    cluster: Annotated[
        str | None, Option(metavar="local|ADDRESS", help="Large images: a Dask cluster to use.")
    ] = None,
) -> None:
    check_jpeg_quality(jpeg_quality)
    files = (gray, jpeg_quality, as_json, format, recursive, skip_existing)
    job = Job(request.pipeline(), source, target, options, *files, tile, cluster)
    folder_flags = {"format": format, "recursive": recursive, "skip-existing": skip_existing}
    is_array = any(path.suffix.lower() in ARRAY_FORMATS for path in (source, target))
    if source.is_dir() and not is_array and not target.suffix:
        _refuse({"tile": tile, "cluster": cluster}, "a folder")
    if tile is not None or cluster is not None or is_array:
        _refuse({"time": time, **folder_flags}, "an image in tiles")
        from gpu_lab._cli.tiles import run_tiled

        run_tiled(job)
    elif source.is_dir():
        _refuse({"time": time}, "a folder")
        from gpu_lab._cli.folders import run_folder

        run_folder(job)
    else:
        source.stat()  # a mistyped folder is missing, not a file with the wrong flags
        _refuse(folder_flags, "a single file")
        _run_file(job, time)


def _refuse(flags: Mapping[str, object], what: str) -> None:
    for flag, given in flags.items():
        if given:
            raise ArgumentError(f"--{flag} does not apply to {what}; leave it out.")


def _run_file(job: Job, time: bool) -> None:
    check_output(job.target)
    backend = resolve(job.options.backend)
    picture = load(job.source, gray=job.gray, max_pixels=job.options.max_pixels)
    result = call_eagerly(job.pipeline, picture.pixels, job.options)
    save(job.target, Picture(result, picture.metadata), jpeg_quality=job.jpeg_quality)
    announce_backend(job.options)  # last, so that a failure is the only line
    if time:
        from gpu_lab._cli.bench import show_times

        show_times(job.pipeline, picture.pixels, job.options, job.as_json)
    elif job.as_json:
        size = Shape.of(result.shape)._asdict()
        print(json.dumps({"output": str(job.target), **size, "backend": backend}))
