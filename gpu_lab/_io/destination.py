"""Whether a name can be written to, and in which format."""

import errno
import os
from pathlib import Path

from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.storage import PathLike
from gpu_lab._io.formats import EXTENSIONS, READ, Format


def check_output(path: PathLike) -> Format:
    """Refuse a name that cannot be written, so that no work is done in vain."""
    if Path(path).is_dir():
        raise ArgumentError(f"{os.fspath(path)} is a folder; name the file to write.")
    extension = Path(path).suffix
    if extension.lower() not in EXTENSIONS:
        cause = f"the unknown extension {extension}" if extension else "no extension"
        if extension.lower() in READ:
            cause = f"the extension {extension}, which is read but not written"
        raise ArgumentError(
            f"{os.fspath(path)} has {cause}; "
            "end it in .tga, .bmp, .png, .jpg, .webp, .avif, .tif, .pgm or .ppm."
        )
    check_writable(path)
    return EXTENSIONS[extension.lower()]


def check_new_output(path: PathLike, inputs: list[object]) -> None:
    """For a picture about the inputs, which must not take the place of one."""
    check_output(path)
    for each in inputs:
        if (
            isinstance(each, str | os.PathLike)
            and Path(path).exists()
            and Path(path).samefile(each)
        ):
            raise ArgumentError(f"{os.fspath(path)} is an input; draw in another file.")


def extension_of(format: str) -> str:
    """From a format as the user names it: png, .PNG or JPEG."""
    extension = "." + str(format).lower().removeprefix(".")
    if extension not in EXTENSIONS:
        raise ArgumentError(
            f"format must be tga, bmp, png, jpg, webp, avif, tif, pgm, ppm or pnm, not {format!r}."
        )
    return extension


def result_name(path: Path, extension: str | None, keep_format: bool) -> Path:
    """Scripts rely on WebP becoming .png, so that takes `keep_format` to stop."""
    own = path.suffix.lower()
    if own in EXTENSIONS and (keep_format or own != ".webp"):
        return path.with_suffix(extension) if extension else path
    stem = path.stem if own in READ else path.name  # scan.001 keeps its number
    return path.with_name(stem + (extension or ".png"))


def check_writable(path: PathLike, *, as_folder: bool = False) -> None:
    """`check_output` for any kind of content."""
    name, target = os.fspath(path), Path(os.path.realpath(path))
    if not target.parent.is_dir():
        folder = (target if Path(path).is_symlink() else Path(path)).parent
        raise FileNotFoundError(errno.ENOENT, "No such folder", os.fspath(folder))
    if not as_folder and target.exists() and not target.is_file():
        raise ArgumentError(f"{name} is not an ordinary file; choose another name.")
    if not all(os.access(part, os.W_OK) for part in (target.parent, target) if part.exists()):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
