"""Which files of a folder are images, and what their results are called."""

import os
import stat
import tempfile
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from gpu_lab._base.errors import FileError
from gpu_lab._io.destination import result_name
from gpu_lab._io.formats import READ
from gpu_lab._io.reading import is_image

# These start as TIFF does, but their first page is only a preview.
_CAMERA_RAW = {".3fr", ".arw", ".cr2", ".dng", ".iiq", ".nef", ".nrw", ".pef", ".sr2", ".srw"}
_OTHER_RAW = {".cr3", ".crw", ".orf", ".raf", ".rw2", ".x3f"}
_UNREAD = {".dds", ".exr", ".hdr", ".ico", ".j2k", ".jp2", ".jxl", ".pcx", ".psd", ".qoi", ".svg"}
_REMEDIES = dict.fromkeys(_UNREAD, "convert it to PNG or TIFF") | dict.fromkeys(
    _CAMERA_RAW | _OTHER_RAW, "export it from a raw developer as TIFF or JPEG"
)


@dataclass(slots=True)
class Outcome:
    """What became of one input file. `notes` say what was set aside in reading or writing it."""

    source: str  # a Path takes several times the memory, and there is an outcome for each file
    target: str
    error: Exception | None = None
    skipped: bool = False
    notes: tuple[str, ...] = ()


def list_images(
    sources: Sequence[Path],
    target: Path,
    extension: str | None,
    recursive: bool,
    keep_format: bool,
    on_note: Callable[[str], None],
) -> tuple[list[Outcome], int]:
    """An outcome to be filled in for each image, by name, and how many other files there are."""
    images, others, seen = [], 0, set()
    for path, name, error in _inputs(sources, target, recursive):
        if len(sources) > 1:  # patterns may overlap
            if (key := (os.path.realpath(path), name)) in seen:
                continue
            seen.add(key)
        if error:
            images.append(Outcome(str(path), str(target / name), error))
        elif _is_wanted(path):
            result = result_name(target / name, extension, keep_format)
            images.append(Outcome(str(path), str(result)))
        else:
            others += 1
            if path.name[0] != "." and (remedy := _REMEDIES.get(path.suffix.lower())):
                on_note(f"{path} was left out, as gpulab does not read its format; {remedy}.")
    return images, others


def _inputs(
    sources: Sequence[Path], target: Path, recursive: bool
) -> Iterator[tuple[Path, Path, OSError | None]]:
    """Each file, its name within the target, and why it cannot be had."""
    for source in sources:
        try:
            is_folder = stat.S_ISDIR(source.stat().st_mode)
        except OSError as error:
            if len(sources) == 1:
                raise
            yield source, Path(source.name), error
            continue
        for path, failure in _files(source, target, recursive) if is_folder else [(source, None)]:
            yield path, path.relative_to(source if is_folder else source.parent), failure


def _files(source: Path, target: Path, recursive: bool) -> Iterator[tuple[Path, OSError | None]]:
    """The files, and the subfolders that cannot be listed. Links to folders are not followed."""
    folders = [source]
    while folders:
        folder = folders.pop()
        try:
            with os.scandir(folder) as listing:
                entries = sorted((e.name, e.is_dir(follow_symlinks=False)) for e in listing)
        except OSError as error:
            if folder == source:
                raise
            yield folder, error
            continue
        yield from ((folder / name, None) for name, is_folder in entries if not is_folder)
        for name, is_folder in reversed(entries if recursive else []):
            if is_folder and name[0] != "." and not is_same_folder(folder / name, target):
                folders.append(folder / name)


def is_same_folder(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return False


def _is_wanted(path: Path) -> bool:
    """A file named as an image counts even if it is none, so that it gets reported."""
    extension = path.suffix.lower()
    if path.name[0] == "." or extension in _CAMERA_RAW:
        return False
    is_named_so = extension in READ
    try:
        if path.is_file():
            return is_named_so or is_image(path)
        return is_named_so and not path.exists()  # a broken link, but no pipe or device
    except OSError:
        return is_named_so


def refuse_clashes(images: list[Outcome], target: Path) -> None:
    """Fail each image whose result would share a name with another result or another input."""
    identity = _identity_in(target)
    writers = defaultdict(list)
    for image in images:
        writers[identity(image.target)].append(image)
    for image in images:
        for writer in writers.get(identity(image.source), ()):
            if writer is not image:
                writer.error = FileError(
                    f"{writer.source} was left out, because its result would overwrite the input "
                    f"{image.source}; choose another output folder."
                )
    for group in writers.values():
        for image in group if len(group) > 1 else ():
            other = group[1] if image is group[0] else group[0]
            image.error = image.error or FileError(
                f"{image.source} was left out, because it and {other.source} would both be "
                f"written as {image.target}; rename one of them."
            )


def _identity_in(folder: Path) -> Callable[[str], str]:
    """A function that gives the same text for two paths if they are one file in that folder."""
    if not _ignores_case(folder):
        return os.path.realpath
    return lambda path: unicodedata.normalize("NFD", os.path.realpath(path)).casefold()


def _ignores_case(folder: Path) -> bool:
    """Found by trying: it depends on the disk, not on the operating system."""
    try:
        with tempfile.NamedTemporaryFile(prefix=".gpulab-", dir=folder) as probe:
            return (folder / Path(probe.name).name.upper()).exists()
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(folder)) from error
