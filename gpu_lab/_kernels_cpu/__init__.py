"""Numba kernels, a module per family. They are imported only when one has to be compiled."""
