"""`gpulab OP IN OUT`: its flags, in groups, and whether it is for a file, a folder or tiles.

For a new flag, add a field to a group, or a group to `Invocation`. The fields of `ReadFlags` and
`WriteFlags` become those of `ReadOptions` and `WriteOptions`, which every mode is given.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpu_lab._base.errors import ArgumentError
from gpu_lab._cli.flags import Request
from gpu_lab._io import JPEG_QUALITY, ReadOptions, WriteOptions
from gpu_lab._io.arrays import zarr
from gpu_lab._io.options import COMPRESSIONS, METADATA, wants_as_stored
from gpu_lab._io.targets import is_array_target
from gpu_lab._model.options import Options

ARRAY_FORMATS = (".zarr", ".npy")


@dataclass
class ReadFlags:
    gray: Annotated[bool, Option("--gray", help="Make colour grey first.")] = False
    as_stored: Annotated[
        bool, Option("--as-stored", help="Keep the sample type, bands, pages and calibration.")
    ] = False

    def __post_init__(self) -> None:
        self.as_stored = wants_as_stored(self.as_stored or None)


@dataclass
class WriteFlags:
    jpeg_quality: Annotated[int, Option(metavar="N", help="For a JPEG OUT.")] = JPEG_QUALITY
    quality: Annotated[
        int | None, Option(metavar="N", help="1 to 100. Default: JPEG 95, WebP 90, AVIF 80.")
    ] = None
    compression: Annotated[
        str | None, Option(metavar="|".join(COMPRESSIONS), help="For a TIFF OUT.")
    ] = None
    metadata: Annotated[
        str | None,
        Option(
            metavar="|".join(METADATA),
            help="Exif, XMP and IPTC to keep. Default: public, without location or serial numbers.",
        ),
    ] = None
    background: Annotated[
        str | None,
        Option(metavar="COLOUR", help="Behind transparency, if OUT has no alpha. Default: white."),
    ] = None
    force: Annotated[
        bool, Option("--force", help="Go on, even if OUT is IN and would lose something.")
    ] = False


@dataclass
class FolderFlags:
    format: Annotated[
        str | None, Option(metavar="EXT", help="Folders: the format to write. Default: as read.")
    ] = None
    recursive: Annotated[bool, Option("--recursive", help="Folders: subfolders too.")] = False
    skip_existing: Annotated[
        bool, Option("--skip-existing", help="Folders: resume a stopped run.")
    ] = False


@dataclass
class TileFlags:
    tile: Annotated[
        int | None, Option(metavar="N", help="Large images: work in tiles of N×N pixels.")
    ] = None
    cluster: Annotated[
        str | None, Option(metavar="local|ADDRESS", help="Large images: a Dask cluster to use.")
    ] = None


@dataclass(kw_only=True)
class Invocation:
    request: Request
    in_path: Annotated[Path, Argument(metavar="IN", help="An image, or a folder.", readable=False)]
    out_path: Annotated[Path, Argument(metavar="OUT", help="May be IN.", readable=False)]
    options: Options
    read: ReadFlags
    write: WriteFlags
    time: Annotated[bool, Option("--time", help="Also time it on each backend.")] = False
    as_json: Annotated[bool, Option("--json", help="Print the outcome as JSON.")] = False
    folder: FolderFlags
    tiles: TileFlags

    def __post_init__(self) -> None:
        self.reading = ReadOptions(max_pixels=self.options.max_pixels, **vars(self.read))
        self.writing = WriteOptions(**vars(self.write))
        self.pipeline = self.request.pipeline()


def mode_of(call: Invocation) -> str:
    """The module that carries it out. Flags that mean nothing there are refused."""
    is_array = call.in_path.suffix.lower() in ARRAY_FORMATS or zarr.is_store(call.in_path)
    is_array = is_array or is_array_target(call.out_path)
    if call.in_path.is_dir() and not is_array and not call.out_path.suffix:
        _refuse("a folder", **vars(call.tiles))
    if call.tiles != TileFlags() or is_array:
        _refuse("an image in tiles", time=call.time, **vars(call.folder))
        return "tiles"
    if call.in_path.is_dir():
        _refuse("a folder", time=call.time)
        return "folders"
    call.in_path.stat()  # a mistyped folder is missing, not a file with the wrong flags
    _refuse("a single file", **vars(call.folder))
    return "file"


def _refuse(what: str, **flags: object) -> None:
    for name, given in flags.items():
        if given:
            flag = name.replace("_", "-")
            raise ArgumentError(f"--{flag} does not apply to {what}; leave it out.")
