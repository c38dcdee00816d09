"""From the sums over a pair of images to the figures that `compare` gives."""

import math
from fractions import Fraction
from typing import NamedTuple

from gpu_lab._ops.compare.record import Comparison
from gpu_lab._ops.compare.twin import constants

Exact = int | Fraction


class Moments(NamedTuple):
    """Sums over the `n` samples that count: |a − b|, a, b, a², b² and ab."""

    n: int
    distance: Exact
    a: Exact
    b: Exact
    aa: Exact
    bb: Exact
    ab: Exact


def figures(moments: Moments, ssim: float | None, data_range: float) -> Comparison:
    """`ssim` is the windows' mean, if there are any."""
    (n, distance, a, b, aa, bb, ab), (c1, c2) = moments, constants(data_range)
    mse = (aa + bb - 2 * ab) / n
    luminance = (2 * a * b / n**2 + c1) / ((a * a + b * b) / n**2 + c1)
    # n² times the population's variances and covariance. Only sums of floats can make one negative.
    var_a, var_b, cov = max(n * aa - a * a, 0), max(n * bb - b * b, 0), n * ab - a * b

    sample = n * max(n - 1, 1)
    deviations = math.sqrt(var_a * var_b) if var_a != var_b else var_a
    contrast = (2 * deviations + c2 * sample) / (var_a + var_b + c2 * sample)
    structure = (2 * cov + c2 * sample) / (2 * deviations + c2 * sample)
    one_window = luminance * (2 * cov + c2 * n**2) / (var_a + var_b + c2 * n**2)
    return Comparison(
        mad=float(distance / n),
        rmse=math.sqrt(mse),
        psnr=10 * math.log10(data_range**2 / mse) if mse else math.inf,
        ssim=one_window if ssim is None else ssim,
        global_ssim=luminance * contrast * math.copysign(abs(structure) ** 0.1, structure),
    )
