"""CUDA kernels on a card or the simulator. Only this package uses CuPy."""
