"""Deblurring with a four-quadrant recursive filter, which `filter` defines and `fitting` makes."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.errors import ArgumentError
from gpu_lab._base.storage import PathLike
from gpu_lab._model.geometry import Shape
from gpu_lab._model.options import Keywords
from gpu_lab._model.parameters import Float, Parameter, describe
from gpu_lab._model.samples import SAMPLE_TYPES
from gpu_lab._ops.restore import cuda, twin, weights
from gpu_lab._ops.restore.filter import RestoreFilter, response
from gpu_lab._ops.restore.fitting.fit import NOISE_RANGE, SIGMA_RANGE, for_gaussian
from gpu_lab._ops.restore.generic import GenericRestore
from gpu_lab._ops.restore.sweeps import Sweeps
from gpu_lab._runtime.operation import Image, Operation
from gpu_lab._runtime.plan import Plan


def restore(
    image: Image,
    filter: RestoreFilter | PathLike | None = None,
    sigma: float | None = None,
    noise: float | None = None,
    **keywords: Unpack[Keywords],
) -> Image:
    """Undo blur with a recursive filter; colour is filtered on Lab's L alone.

    `filter` is what `fit_restore` returns, or the path of a saved one. For a known Gaussian blur,
    give its `sigma` instead, and the `noise` in 8-bit levels if it is not 0.5.
    """
    return _RESTORE.run(image, keywords, filter, sigma, noise)


@dataclass(frozen=True)
class Restore(Plan):
    filter: RestoreFilter

    types = SAMPLE_TYPES

    @property
    def bands_alone(self) -> bool:  # type: ignore[override]
        return self.source.channels != 3

    @property
    def halo(self) -> tuple[int, int]:
        x, y = self._reach
        return min(x, self.source.width), min(y, self.source.height)

    @property
    def tolerance(self) -> int:
        return 1

    def generic(self) -> GenericRestore:
        return GenericRestore(self.samples, self.filter, self._sweeps)

    def twin(self, images: np.ndarray) -> np.ndarray:
        return np.stack([twin.restored(image, self.filter) for image in images])

    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        self._sweeps.cpu(cpu, images, out, self._offset)

    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        cuda.restore(gpu, images, out, self._sweeps.quadrants, self._offset, self.halo)

    @cached_property
    def _offset(self) -> float:
        return weights.MIDDLE * self.filter.gain

    @property
    def _channels(self) -> int:
        return 1 if self.bands_alone else 3

    @property
    def _reach(self) -> tuple[int, int]:
        return response.reach(self.filter, self._channels, is_deep=not self.is_fast)

    @cached_property
    def _sweeps(self) -> Sweeps:
        real = response.precision(self.filter, self._channels) if self.is_fast else np.float64
        # The separable form keeps its halos in memory, and rounds a little differently.
        is_endless = self._reach[0] == response.ENDLESS
        separable = None if is_endless else weights.separable_table(self.filter, real)
        return Sweeps(weights.quadrant_table(self.filter, real), separable, self.halo)


def _plan(
    source: Shape, filter: RestoreFilter | None, sigma: float | None, noise: float | None
) -> Restore:
    if filter is not None and sigma is None and noise is None:
        return Restore(source, filter)
    if filter is None and sigma is not None:
        return Restore(source, for_gaussian(sigma, noise))
    raise ArgumentError(
        "restore needs either filter (--filter) or sigma (--sigma); noise goes with sigma."
    )


@dataclass(frozen=True)
class _Filter(Parameter):
    metavar = "FILTER.json"

    def check(self, name: str, value: Any) -> RestoreFilter:
        if isinstance(value, RestoreFilter):
            return value
        if isinstance(value, str | os.PathLike):
            return RestoreFilter.load(value)
        raise TypeError(
            f"{name} must be a path or what fit_restore returns, not {describe(value)}."
        )


_RESTORE = Operation(
    restore,
    _plan,
    takes_border=False,
    filter=_Filter(help="A filter made by gpulab fit-restore."),
    sigma=Float(
        *SIGMA_RANGE, help="In place of a filter: the σ of a Gaussian blur.", example="2.4"
    ),
    noise=Float(*NOISE_RANGE, help="With --sigma: the noise's σ in 8-bit levels; 0.5 if left out."),
)
