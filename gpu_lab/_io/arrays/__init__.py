"""The formats that hold a bare array, of any type and with any axes: NumPy's and Zarr."""
