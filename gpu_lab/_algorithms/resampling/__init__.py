"""Sizes, weights and gather tables, for every operation that changes the size."""
