"""A plan: one operation, with its parameters, worked out for one size of image."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from gpu_lab._backends.cpu.launcher import Cpu
from gpu_lab._backends.cuda.device import DeviceArray
from gpu_lab._backends.cuda.launcher import Gpu
from gpu_lab._base.arithmetic import round_up
from gpu_lab._model.geometry import Region, Shape
from gpu_lab._model.samples import EIGHT_BIT, UINT8, Samples, Types


class Work(Protocol):
    """What a backend runs: the methods `twin`, `cpu` and `gpu`, as `Plan` describes them."""

    @property
    def twin(self) -> Callable[..., Any]: ...
    @property
    def cpu(self) -> Callable[..., None]: ...
    @property
    def gpu(self) -> Callable[..., None]: ...


class Alpha(Enum):
    """What becomes of an alpha channel. `Stage` sees to it."""

    KEPT = auto()  # left as it is
    SEEN = auto()  # likewise, but the plan looks at it: see `Plan.seeing_alpha`
    MOVED = auto()  # goes through the plan like a grey image
    FILTERED = auto()  # likewise, and colour is weighted by it according to `Plan.taps`


class Taps(NamedTuple):
    """A linear filter along one axis, as the definition has it.

    Output i is the mean of the inputs from `first[i]` on, weighted by row `i % len(weights)`.
    Beyond the image the edge repeats. Integer weights are used exactly.
    """

    first: np.ndarray
    weights: np.ndarray

    def sums(self, values: np.ndarray, axis: int) -> np.ndarray:
        """The weighted sums along one axis of a batch. With a weight of 0, NaN adds nothing."""
        wide = np.promote_types(self.weights.dtype, np.int64)
        weights = self.weights[np.arange(len(self.first)) % len(self.weights)].astype(wide)
        along_axis = (-1,) + (1,) * (values.ndim - 1 - axis)
        total = np.zeros((), wide)
        for i, weight in enumerate(weights.T):
            tap = values.take(self.first + i, axis, mode="clip")
            factor = weight.reshape(along_axis)
            total = total + np.where(factor == 0, 0, factor * tap)
        return total


class Tile(NamedTuple):
    """How to make part of a result: run `plan` on `source`, and keep `crop` of what comes out."""

    source: Region
    plan: Plan
    crop: Region


@dataclass(frozen=True)
class Plan(ABC):
    """Subclasses are frozen dataclasses whose further fields are the operation's parameters.

    Plans are cached, so weights belong in a `cached_property`. `source` is without alpha.
    Arrays are contiguous batches, K×H×W×C, and `out` never overlaps `images`. The plan's own
    `twin`, `cpu` and `gpu` are the fast path: uint8, 1 or 3 channels, and nothing missing.
    """

    source: Shape
    samples: Samples = field(default=Samples(), kw_only=True)  # set by the runtime, afterwards

    types: ClassVar[Types] = EIGHT_BIT  # any others need `generic`
    bands_alone: ClassVar[bool] = True  # no channel's result depends on another channel
    alpha: ClassVar[Alpha] = Alpha.KEPT
    cpu_takes_rgba: ClassVar[bool] = False  # alpha too, as a fourth channel: no need to split

    @property
    def result(self) -> Shape:
        return self.source

    @property
    def tolerance(self) -> int:
        """By how many levels a backend's result may differ from the twin's."""
        return 0

    @abstractmethod
    def twin(self, images: np.ndarray) -> np.ndarray:
        """The definition in plain NumPy, in the arithmetic that the kernels share."""

    @abstractmethod
    def cpu(self, cpu: Cpu, images: np.ndarray, out: np.ndarray) -> None:
        """Launch the CPU kernels. A like call may only repeat the launches: see `replay`."""

    @abstractmethod
    def gpu(self, gpu: Gpu, images: DeviceArray, out: DeviceArray) -> None:
        """Launch the CUDA kernels."""

    def generic(self) -> Work:
        """The path for any of `types`, any number of channels, and `samples.nodata`.

        It must keep missing neighbours out of its results. What it makes of a sample that is
        itself missing does not matter, nor whether a result equals `nodata`: `Stage` mends both.
        """
        raise NotImplementedError

    @property
    def is_fast(self) -> bool:
        """Whether the fast path applies. Bands go through it one by one, if they are alone."""
        plain = self.samples.dtype == UINT8 and self.samples.nodata is None
        return plain and (self.bands_alone or self.source.channels in (1, 3))

    @property
    def cpu_keeps_alpha(self) -> bool:
        """Whether `cpu` puts the alpha of RGBA back itself, while the rows are still in cache."""
        return False

    @property  # cached, it would be a cycle, and each plan would wait for the collector
    def work(self) -> Work:
        return self if self.is_fast else self._generic

    @cached_property
    def _generic(self) -> Work:
        return self.generic()

    def seeing_alpha(self) -> Work:
        """With `Alpha.SEEN`: as `generic`, with a second input, K×H×W×1, that is 0 where unseen."""
        raise NotImplementedError

    def in_linear_light(self) -> Plan | None:
        """If the samples are sRGB and their light is to be filtered: the plan to run on that."""
        return None

    def nearest_inputs(self) -> tuple[np.ndarray, np.ndarray]:
        """The input column nearest to each of the result's, and likewise the rows."""
        return np.arange(self.source.width), np.arange(self.source.height)

    def taps(self) -> tuple[Taps, Taps]:
        """The filter along x and along y. Only plans with `Alpha.FILTERED` have them."""
        raise NotImplementedError

    # What follows lets an image be processed in tiles, with the same result.

    @property
    def halo(self) -> tuple[int, int]:
        """How far from a result pixel, in x and y, its inputs lie."""
        return 0, 0

    @property
    def grid(self) -> int:
        """Tiles start and end on multiples of this."""
        return 1

    @property
    def is_identity(self) -> bool:
        """Whether a tile can go without it."""
        return False

    def tile(self, region: Region) -> Tile:
        """How to make `region` of the result. A plan that changes the size has its own way."""
        (reach_x, reach_y), grid = self.halo, self.grid
        source = Region(
            max(region.left - reach_x, 0) // grid * grid,
            max(region.top - reach_y, 0) // grid * grid,
            min(round_up(region.right + reach_x, grid), self.source.width),
            min(round_up(region.bottom + reach_y, grid), self.source.height),
        )
        return Tile(source, self.moved_to(source), region.moved(-source.left, -source.top))

    def moved_to(self, source: Region) -> Plan:
        """This plan for a part of its input. Override it if results depend on position."""
        return replace(self, source=source.shape(self.source.channels))

    @property
    def statistics_passes(self) -> int:
        """How often the whole image must be looked at before any tile is made."""
        return 0

    def statistics(self, image: np.ndarray) -> Any:
        """What the next of those passes learns of a part, H×W×C.

        With `Alpha.SEEN`, an image that has alpha comes as its visible pixels, N×1×C; N may be 0.
        """
        raise NotImplementedError

    def with_statistics(self, statistics: Sequence[Any]) -> Plan:
        """The plan after a pass in which the image's parts gave these statistics."""
        raise NotImplementedError


class Mover(Plan):
    """One of the runtime's own plans. It only moves pixels, of any type and with all channels."""

    @property
    def is_fast(self) -> bool:
        return False

    def generic(self) -> Work:
        return self
