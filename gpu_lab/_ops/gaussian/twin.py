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
from operator import sub

import numpy as np

from gpu_lab._algorithms.generic_passes.twin import planes, weighted_sums
from gpu_lab._algorithms.samples.twin import to_samples
from gpu_lab._algorithms.separable.twin import weighted_mean
from gpu_lab._algorithms.separable.weights import Separable
from gpu_lab._model.samples import Samples

FRACTION_BITS = 5  # of a column sum
VERTICAL_BITS, HORIZONTAL_BITS = 22, 19  # the most that 32-bit sums leave room for
NEGLIGIBLE = 2**-17  # beside the centre's weight
LEAST_SIGMA = 0.01  # below this all weights but the centre's are 0 in any case

Half = tuple[list[int], int]  # weights below 2¹⁵ from the centre out; all sum to 2 to this power


def gaussian(images: np.ndarray, sigma: tuple[float, float], radius: tuple[int, int]) -> np.ndarray:
    return weighted_mean(images, whole_weights(sigma, radius))


def bell(sigma: float, radius: int) -> np.ndarray:
    """The weights, with 1 in the centre."""
    return np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, LEAST_SIGMA)) ** 2)


def whole_weights(sigma: tuple[float, float], radius: tuple[int, int]) -> Separable:
    (across, _), (down, bits) = half_weights(sigma, radius)
    horizontal, vertical = (np.array(half[:0:-1] + half, np.int64) for half in (across, down))
    return Separable(horizontal, vertical, bits - FRACTION_BITS)


def half_weights(sigma: tuple[float, float], radius: tuple[int, int]) -> tuple[Half, Half]:
    """Along x and along y. In plain Python, which for a few taps is quicker than NumPy."""
    down = _summing_to_power_of_two(sigma[1], radius[1], VERTICAL_BITS)
    if sigma[0] == sigma[1] and radius[0] == radius[1] and down[1] <= HORIZONTAL_BITS:
        return down, down
    return _summing_to_power_of_two(sigma[0], radius[0], HORIZONTAL_BITS), down


def _summing_to_power_of_two(sigma: float, radius: int, most_bits: int) -> Half:
    sigma = max(sigma, LEAST_SIGMA)
    exact = [w for t in range(radius + 1) if (w := math.exp(-0.5 * (t / sigma) ** 2)) >= NEGLIGIBLE]
    total = 2 * math.fsum(exact) - 1
    bits = min(int(math.log2(32766 * total)), most_bits)
    half = [weight * (1 << bits) / total for weight in exact]
    half[0] /= 2  # the centre belongs to both halves
    whole = list(map(int, half))
    # Those that lost the most by rounding down get back what is missing.
    changes = list(map(sub, whole, half))
    for i in sorted(range(len(half)), key=changes.__getitem__)[: (1 << bits - 1) - sum(whole)]:
        whole[i] += 1
    whole[0] *= 2
    return whole, bits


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
