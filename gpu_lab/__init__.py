"""Image filters as hand-written CUDA kernels, with a NumPy twin and a fast CPU path."""
