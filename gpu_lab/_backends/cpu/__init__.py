"""Compiling, caching and running the CPU kernels. Nothing here knows of images."""
