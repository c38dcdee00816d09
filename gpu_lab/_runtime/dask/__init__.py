"""An operation on a Dask array, as a Dask array."""
