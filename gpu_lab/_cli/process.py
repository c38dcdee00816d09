"""`gpulab OP IN OUT`: its flags, in groups, and whether it is for a file, a folder or tiles.

For a new flag, add a field to a group, or a group to `Invocation`. The fields of `ReadFlags` and
`WriteFlags` become those of `ReadOptions` and `WriteOptions`, which every mode is given.
"""

import glob
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from gpu_lab._base.errors import ArgumentError
from gpu_lab._cli.declare import Argument, Option
from gpu_lab._cli.flags import Request, SourceFlags
from gpu_lab._cli.pipes import PIPE, check_ends
from gpu_lab._io import JPEG_QUALITY, ReadOptions, WriteOptions
from gpu_lab._io.arrays import zarr
from gpu_lab._io.destination import extension_of, result_name
from gpu_lab._io.options import COMPRESSIONS, METADATA, wants_as_stored
from gpu_lab._io.targets import is_array_target
from gpu_lab._model.options import Options

ARRAY_FORMATS = (".zarr", ".npy")
PATHS_HELP = "Each a file, a folder, or - for a pipe. OUT may be IN."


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
        str | None, Option(metavar="EXT", help="The format to write, also for -. Default: as read.")
    ] = None
    recursive: Annotated[bool, Option("--recursive", help="Subfolders too.")] = False
    skip_existing: Annotated[bool, Option("--skip-existing", help="Resume a stopped run.")] = False


@dataclass
class TileFlags:
    tile: Annotated[int | None, Option(metavar="N", help="Work in tiles of N×N pixels.")] = None
    cluster: Annotated[
        str | None, Option(metavar="local|ADDRESS", help="A Dask cluster to use.")
    ] = None


@dataclass(kw_only=True)
class Invocation:
    request: Request
    paths: Annotated[list[str] | None, Argument(metavar="IN OUT", help=PATHS_HELP)] = None
    to: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where the results of any number of INs go.")
    ] = None
    options: Options
    read: ReadFlags
    write: WriteFlags
    time: Annotated[bool, Option("--time", help="Also time it on each backend.")] = False
    as_json: Annotated[bool, Option("--json", help="Print the outcome as JSON.")] = False
    quiet: Annotated[bool, Option("--quiet", "-q", help="Only warnings and failures.")] = False
    folder: FolderFlags
    tiles: TileFlags
    kernel: SourceFlags

    def __post_init__(self) -> None:
        self.reading = ReadOptions(max_pixels=self.options.max_pixels, **vars(self.read))
        self.writing = WriteOptions(**vars(self.write))
        self.pipeline = self.request.pipeline()
        self.compute: Any = None  # a user's kernel, in place of the pipeline
        words = _checked(self.paths or [], self.to)
        self.reads_pipe, self.writes_pipe = words[0] == PIPE, words[-1] == PIPE
        self.sources = [
            path for word in (words if self.to else words[:1]) for path in _matches(word)
        ]
        if len(self.sources) > 1 and not self.to:
            raise ArgumentError(f"{words[0]} matches several files; give --to FOLDER, and no OUT.")
        self.in_path, self.out_path = self.sources[0], self.to or Path(words[1])
        self.is_many = bool(self.to) or (not self.reads_pipe and _is_plain_folder(self.in_path))
        if not self.is_many and not self.writes_pipe and _is_plain_folder(self.out_path):
            self.out_path, self.folder.format = self._name_in(self.out_path), None

    def _name_in(self, folder: Path) -> Path:
        if self.reads_pipe:
            raise ArgumentError(f"{folder} is a folder, and a pipe has no name; name a file.")
        path, format = folder / self.in_path.name, self.folder.format
        if format is None and _is_array(self.in_path):
            return path
        return result_name(path, format and extension_of(format), keep_format=True)


def _checked(words: list[str], to: Path | None) -> list[str]:
    if to is None and len(words) != 2:
        cause = "There are more files than IN and OUT" if words[2:] else "IN and OUT are needed"
        raise ArgumentError(f"{cause}; for any number of files, give --to FOLDER and no OUT.")
    if to is not None and (not words or PIPE in (*words, str(to))):
        raise ArgumentError("--to takes a folder, and goes with one file or more; - is neither.")
    return words


def _matches(word: str) -> list[Path]:
    """Some shells leave patterns to the program. A name that exists is no pattern."""
    is_pattern = glob.escape(word) != word and not os.path.lexists(word)
    found = is_pattern and sorted(glob.glob(word, recursive=True))  # noqa: PTH207 (any root)
    return [Path(name) for name in found or [word]]


def _is_array(path: Path) -> bool:
    return path.suffix.lower() in ARRAY_FORMATS or zarr.is_store(path)


def _is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not _is_array(path)


def mode_of(call: Invocation) -> str:
    """The module that carries it out. Flags that mean nothing there are refused."""
    if call.reads_pipe or call.writes_pipe:
        check_ends(call.reads_pipe, call.writes_pipe)
        if call.writes_pipe:
            _refuse("OUT as -", time=call.time, json=call.as_json)
        if not call.reads_pipe and call.in_path.is_dir():
            raise ArgumentError(f"{call.in_path} is a folder, which cannot go into a pipe.")
        unused = vars(call.folder) | ({"format": None} if call.writes_pipe else {})
        _refuse("a pipe", **vars(call.tiles), **unused)
        return "file"
    is_array = not call.to and (_is_array(call.in_path) or is_array_target(call.out_path))
    if call.to or (call.is_many and not is_array and not call.out_path.suffix):
        _refuse("a folder", **vars(call.tiles))
    if call.kernel.source:  # how far it reads is not known
        _refuse("a kernel of your own", **vars(call.tiles))
    elif call.tiles != TileFlags() or is_array:
        _refuse("an image in tiles", time=call.time, **vars(call.folder))
        return "tiles"
    if call.is_many:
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
