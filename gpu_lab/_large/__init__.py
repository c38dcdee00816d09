"""Images larger than memory: files read and written in tiles, and Dask."""
