"""Fitting a restoration filter to examples, edges or a known blur. NumPy only."""
