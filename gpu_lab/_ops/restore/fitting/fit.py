"""`fit_restore`: from examples, edges or a known blur to a checked filter."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal, get_args

import numpy as np

from gpu_lab._base.errors import ArgumentError, FitError
from gpu_lab._model.parameters import Float
from gpu_lab._ops.restore.filter import RestoreFilter
from gpu_lab._ops.restore.filter.recursion import filtered
from gpu_lab._ops.restore.fitting import examples, published, spectra
from gpu_lab._ops.restore.fitting.blur import gaussian_blur_of, noise_of
from gpu_lab._ops.restore.fitting.spectra import Pair, Spectra
from gpu_lab._ops.restore.fitting.summed import fit_summed

Method = Literal["summed", "ls", "lad"]

SIGMA_RANGE = (0.1, 10)
NOISE_RANGE = (0, 50)
DEFAULT_NOISE = 0.5

_CHART_SIDE = 96  # from here a pair's own spectrum can be trusted
_PATCH_SIDE = 32  # from here it is worth trying


def fit_restore(
    pairs: Iterable[Sequence[np.ndarray]] | None = None,
    method: Method = "summed",
    *,
    image: np.ndarray | None = None,
    edges: Iterable[Sequence[int]] | None = None,
    sigma: float | None = None,
    noise: float | None = None,
) -> RestoreFilter:
    """Fit a deblurring filter for `restore`. It is stable and keeps flat areas at their level.

    Give examples (`pairs`, or `image` with `edges`, or both), or else `sigma`.

    Args:
        pairs: (blurred, sharp) images, aligned and equally exposed: a chart or several fragments.
            They may be uint8, uint16, int16 or float32, and the filter suits all those types.
        method: "summed" fits the four quadrants' summed response, and restores best. "ls" is least
            squares on each quadrant. "lad" is least absolute deviations, which withstands outliers.
        image: a blurred image that has no sharp original.
        edges: (x, y, width, height) of fragments of `image`, each crossed by one straight edge
            that is known to be sharp.
        sigma: the standard deviation of a known Gaussian blur, in pixels, 0.1 to 10.
        noise: with `sigma`, the noise's standard deviation in 8-bit levels, 0 to 50; 0.5 by
            default. For other types, a level is 1/255 of the way from black to white.

    Raises:
        ValueError: the examples cannot determine a filter; the message says why.
    """
    return fit_with_examples(pairs, method, image, edges, sigma, noise)[0]


def fit_with_examples(
    pairs: Iterable[Sequence[np.ndarray]] | None,
    method: str,
    image: np.ndarray | None,
    edges: Iterable[Sequence[int]] | None,
    sigma: float | None,
    noise: float | None,
) -> tuple[RestoreFilter, list[Pair]]:
    """The filter, and the planes that it was fitted on (none for `sigma`)."""
    if method not in get_args(Method):
        raise ArgumentError(f"method must be summed, ls or lad, not {method!r}.")
    if (image is None) != (edges is None):
        raise ArgumentError("image and edges go together; give both.")
    if (sigma is None) == (pairs is None and edges is None):
        raise ArgumentError("Give either examples (pairs, or image with edges) or sigma.")
    if sigma is not None:
        if method != "summed":
            raise ArgumentError(f"method {method} needs examples; leave it out with sigma.")
        return for_gaussian(sigma, noise), []
    if noise is not None:
        raise ArgumentError("noise goes with sigma; leave it out, as examples show their own.")

    given = [] if pairs is None else examples.from_pairs(pairs)
    steps = [] if image is None or edges is None else examples.from_edges(image, edges)
    examples.check_enough(given + steps)
    return _fit_examples(given, steps, method), given + steps


def for_gaussian(sigma: float, noise: float | None) -> RestoreFilter:
    """The filter for a known Gaussian blur."""
    noise = DEFAULT_NOISE if noise is None else noise
    return _for_gaussian(
        Float(*SIGMA_RANGE).check("sigma", sigma), Float(*NOISE_RANGE).check("noise", noise)
    )


def mean_squared_error(pairs: Sequence[Pair], filter: RestoreFilter | None = None) -> float:
    """How far the blurred planes are from the sharp ones, as they are or once restored."""
    total = 0.0
    for plane, sharp in pairs:
        if filter is not None:
            plane = np.floor(filtered(plane, filter) + 0.5).clip(0, 255)
        total += np.sum((plane - sharp) ** 2)
    return total / sum(sharp.size for _, sharp in pairs)


@lru_cache(maxsize=32)
def _for_gaussian(sigma: float, noise: float) -> RestoreFilter:
    return fit_summed(spectra.modelled(sigma**2 * np.eye(2), noise))


def _fit_examples(given: list[Pair], steps: list[Pair], method: str) -> RestoreFilter:
    if method == "lad":
        given = [(published.without_specks(blurred), sharp) for blurred, sharp in given]
    # A step is centred in its blur, so it says as much about the opposite direction.
    pairs = given + steps + [(blurred[::-1, ::-1], sharp[::-1, ::-1]) for blurred, sharp in steps]
    blur = _spectra_of(given, steps)
    if method == "summed":
        filters = [fit_summed(estimate) for estimate in blur]
        if len(filters) == 1:
            return filters[0]
        return min(filters, key=lambda filter: mean_squared_error(pairs, filter))

    filter = published.fit_ls(pairs) if method == "ls" else published.fit_lad(pairs)
    if all(spectra.error_added(estimate, filter) > 0.5 for estimate in blur):
        raise FitError(
            f"The {method} fit to these examples would make pictures worse; "
            "add fragments with edges in more directions, or use the default method."
        )
    return filter


def _spectra_of(given: list[Pair], steps: list[Pair]) -> list[Spectra]:
    """One or two estimates of the blur: charts show it directly, small fragments need a model."""
    if charts := [pair for pair in given if min(pair[0].shape) >= _CHART_SIDE]:
        return [spectra.measured(charts)]
    estimates = [spectra.modelled(gaussian_blur_of(given + steps), noise_of(given + steps))]
    if patches := [pair for pair in given if min(pair[0].shape) >= _PATCH_SIDE]:
        estimates.append(spectra.measured(patches))
    return estimates
