"""A progress bar on standard error, when that is a terminal or a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gpu_lab._base.deferred import deferred
from gpu_lab._base.printable import printable

rich, consoles = deferred("rich.progress"), deferred("rich.console")

Progress = Callable[[str, float], None]  # what is being done, and the share of all that is done


def silent(text: str, share: float) -> None:
    """For when nobody watches."""


def part_of(progress: Progress, index: int, count: int, prefix: str = "") -> Progress:
    """For one of `count` equal parts of the work."""
    return lambda text, share: progress(prefix + text, (index + share) / count)


@contextmanager
def progress_bar(wanted: bool = True) -> Iterator[Progress]:
    console = consoles.Console(stderr=True)
    if not wanted or not (console.is_terminal or console.is_jupyter):
        yield silent
        return
    columns = rich.BarColumn(24), rich.TaskProgressColumn(), rich.TimeElapsedColumn()
    label = rich.TextColumn("{task.description}", markup=False)
    # Drawn only between measurements: a thread of its own would disturb them.
    with rich.Progress(*columns, label, console=console, transient=True, auto_refresh=False) as bar:
        task = bar.add_task("", total=1)
        yield lambda text, share: bar.update(
            task, description=printable(text), completed=share, refresh=True
        )
