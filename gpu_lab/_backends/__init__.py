"""Choosing a backend, and the host code that `cuda` and `sim` share."""
