import numpy as np

from gpu_lab._algorithms.resampling.twin import HORIZONTAL, VERTICAL, first_pass, second_pass
from gpu_lab._algorithms.resampling.weights import Weights


def enlarge(images: np.ndarray, horizontal: Weights, vertical: Weights) -> np.ndarray:
    return second_pass(first_pass(images, horizontal, HORIZONTAL), vertical, VERTICAL)
