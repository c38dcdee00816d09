"""Where gpulab keeps things, and writing a file whole or not at all."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from gpu_lab._base.deferred import deferred

tempfile = deferred("tempfile")

PathLike = str | os.PathLike[str]


def cache_folder() -> Path:
    """The user's cache folder for gpulab. It may be missing or read-only."""
    if chosen := os.environ.get("GPULAB_CACHE_DIR"):
        return Path(chosen)
    return home / "gpulab" if (home := home_cache()) else _private_temporary_folder()


def home_cache() -> Path | None:
    """Where the user's programs keep caches. A container's user often has no such place."""
    named = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", "")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    folders = Path(named), Path(os.path.expanduser(usual))  # noqa: PTH111 (Path's would raise)
    return next((folder for folder in folders if folder.is_absolute()), None)


@cache
def _private_temporary_folder() -> Path:
    """The cache holds machine code, so a folder that another user could write to will not do."""
    with suppress(OSError, AttributeError):  # Windows has no user ids
        folder = Path(tempfile.gettempdir(), f"gpulab-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o77:
            return folder
    return Path(os.devnull, "gpulab")  # cannot be made, so nothing is cached


def inherit(old: Path, new: Path, also: int = 0) -> None:
    """Give `new` the owner, group, extended attributes and mode of `old`, as far as is allowed."""
    try:
        status = old.stat()
    except FileNotFoundError:
        return
    for owner in (status.st_uid, -1):  # only root may give a file away
        with suppress(AttributeError, OSError):
            os.chown(new, owner, status.st_gid)
            break
    with suppress(AttributeError, OSError):  # Linux alone has these calls; ACLs are among them
        names = os.listxattr(old)
        for name in {*names, *os.listxattr(new)}:
            with suppress(OSError):
                if name in names:
                    os.setxattr(new, name, os.getxattr(old, name))
                else:
                    os.removexattr(new, name)
    mode = stat.S_IMODE(status.st_mode) | also
    if new.stat().st_gid != status.st_gid:  # another group gets no more than everybody has
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(PermissionError):  # as on a disk that has no modes
        new.chmod(mode)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` only if the block succeeds."""
    target = Path(os.path.realpath(path))  # write through a link, as open() would
    temporary = target.with_name(f".gpulab-{os.urandom(6).hex()}.part")
    try:
        if is_replaced := target.is_file():
            temporary.touch(0o600, exist_ok=False)
            inherit(target, temporary, also=stat.S_IRUSR | stat.S_IWUSR)
        yield temporary
        if is_replaced:  # again: writing clears the set-ID bits
            inherit(target, temporary)
        temporary.replace(target)
    except OSError as error:
        if error.errno is None or error.filename not in (None, temporary, str(temporary)):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
