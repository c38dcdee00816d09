"""`gpulab OP IN OUT --tile N`, and `--cluster`."""

import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from gpu_lab._base.extra import need
from gpu_lab._cli.messages import announce_backend, inform, progress_bar
from gpu_lab._cli.process import Invocation
from gpu_lab._large.run import process_in_tiles

_TALKATIVE = ("asyncio", "distributed", "tornado")


def run(call: Invocation) -> None:
    if call.tiles.cluster is not None:
        need("distributed", "--cluster")  # importing it sets up its logs
    with _without_logs(), progress_bar() as update:
        shape, tiles = process_in_tiles(
            call.pipeline,
            call.in_path,
            call.out_path,
            call.options,
            call.reading,
            call.writing,
            **vars(call.tiles),
            progress=lambda done, total: update(completed=done, total=total),
        )
    if call.tiles.cluster in (None, "local"):
        announce_backend(call.options)
    else:  # what this machine has says nothing of the workers
        shares = ", ".join(f"{count} on {backend}" for backend, count in tiles.most_common())
        inform(f"Tiles made by the cluster: {shares}.")
    if call.as_json:
        record = {"output": str(call.out_path), **shape._asdict()}
        print(json.dumps({**record, "backend": "+".join(sorted(tiles)), "tiles": tiles}))


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs at length what is then reported in one sentence, or recovered from."""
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
