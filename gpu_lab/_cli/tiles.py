"""`gpulab OP IN OUT --tile N`, and `--cluster`."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from gpu_lab._cli.messages import announce_backend, progress_bar, say
from gpu_lab._large.extra import need
from gpu_lab._large.run import process_in_tiles

if TYPE_CHECKING:
    from gpu_lab._cli.process import Job

_TALKATIVE = ("asyncio", "distributed", "tifffile", "tornado")


def run_tiled(job: Job) -> None:
    if job.cluster is not None:
        need("distributed", "--cluster")  # importing it sets up its logs
    with _without_logs(), progress_bar() as update:
        frame, tiles = process_in_tiles(
            job.pipeline,
            job.source,
            job.target,
            job.options,
            tile=job.tile,
            cluster=job.cluster,
            gray=job.gray,
            jpeg_quality=job.jpeg_quality,
            progress=lambda done, total: update(completed=done, total=total),
        )
    if job.cluster in (None, "local"):
        announce_backend(job.options)
    else:  # what this machine has says nothing of the workers
        shares = ", ".join(f"{count} on {backend}" for backend, count in tiles.most_common())
        say(f"Tiles made by the cluster: {shares}.")
    if job.as_json:
        record = {"output": str(job.target), **frame._asdict()}
        print(json.dumps({**record, "backend": "+".join(sorted(tiles)), "tiles": tiles}))


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask and tifffile log at length what is then reported in one sentence, or recovered from."""
    names = {*_TALKATIVE, *logging.root.manager.loggerDict}
    loggers = [logging.getLogger(name) for name in names if name.startswith(_TALKATIVE)]
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    if not os.environ.get("GPULAB_DEBUG"):
        for logger in loggers:
            logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        yield
    finally:
        for logger, state in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = state
