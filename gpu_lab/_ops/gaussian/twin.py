"""Along each axis, weights exp(−t²/2σ²) for |t| ≤ radius, scaled to sum to 1.

Weights are 15-bit integers whose sum is a power of two, so a flat image stays flat. Column sums
keep 5 bits after the point, and the sum along the row fills 32 bits.

Why that is within 0.6 of the definition for any image: `_summing_to_power_of_two` leaves errors
that cancel and total at most r + 1 units, so a pass is off by at most 127.5·(r + 1) / sum levels.

    vertical, where only the 15 bits limit the sum, so sum ≥ 2¹³·(r + 1)      0.0156
    rounding the column sums                                                  0.0157
    horizontal, where the sum is also at most 2¹⁹, and r ≤ 255                0.0623
    the negligible taps that are left out                                     0.0045
    rounding the result                                                       0.5
"""

import math

import numpy as np

from gpu_lab._algorithms.generic_passes.twin import planes, weighted_sums
from gpu_lab._algorithms.samples.twin import to_samples
from gpu_lab._algorithms.separable.twin import weighted_mean
from gpu_lab._algorithms.separable.weights import Separable
from gpu_lab._model.samples import Samples

FRACTION_BITS = 5  # of a column sum
VERTICAL_BITS, HORIZONTAL_BITS = 22, 19  # the most that 32-bit sums leave room for
NEGLIGIBLE = 2**-17  # beside the centre's weight


def gaussian(images: np.ndarray, sigma: tuple[float, float], radius: tuple[int, int]) -> np.ndarray:
    return weighted_mean(images, whole_weights(sigma, radius))


def bell(sigma: float, radius: int) -> np.ndarray:
    """The weights, with 1 in the centre."""
    # Below σ = 0.01 all the others are 0 in any case.
    return np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 0.01)) ** 2)


def whole_weights(sigma: tuple[float, float], radius: tuple[int, int]) -> Separable:
    horizontal, _ = _summing_to_power_of_two(bell(sigma[0], radius[0]), HORIZONTAL_BITS)
    vertical, bits = _summing_to_power_of_two(bell(sigma[1], radius[1]), VERTICAL_BITS)
    return Separable(horizontal, vertical, bits - FRACTION_BITS)


def _summing_to_power_of_two(exact: np.ndarray, most_bits: int) -> tuple[np.ndarray, int]:
    """Symmetric weights below 2¹⁵, and the power of two that they sum to."""
    exact = exact[exact >= NEGLIGIBLE]
    bits = min(int(math.log2(32766 * exact.sum())), most_bits)
    half = exact[len(exact) // 2 :] * 2**bits / exact.sum()
    half[0] /= 2  # the centre belongs to both halves
    whole = half.astype(np.int64)
    # Those that lost the most by rounding down get back what is missing.
    whole[np.argsort(whole - half, kind="stable")[: 2 ** (bits - 1) - whole.sum()]] += 1
    return np.concatenate([whole[:0:-1], 2 * whole[:1], whole[1:]]), bits


def generic(
    images: np.ndarray, samples: Samples, horizontal: np.ndarray, vertical: np.ndarray
) -> np.ndarray:
    """For any sample type, in float32. With no-data, the valid samples' weights sum to 1."""

    def blurred(plane: np.ndarray) -> np.ndarray:
        return weighted_sums(weighted_sums(plane, vertical, axis=1), horizontal, axis=2)

    values, valid = planes(images, samples, np.float32)
    with np.errstate(all="ignore"):
        mean = blurred(values) if samples.nodata is None else blurred(values) / blurred(valid)
        return to_samples(mean, samples)


def float_weights(sigma: float, radius: int, samples: Samples) -> np.ndarray:
    """From the centre outwards, as far as they are normal float32 numbers and can matter."""
    exact = bell(sigma, radius)
    half = exact[radius:] / exact.sum()
    weights: np.ndarray = half[half >= (2.0**-126 if samples.is_float else 2.0**-40)]
    return weights.astype(np.float32)
